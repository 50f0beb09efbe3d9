"""`slowdown`, `limited_by` and `bottleneck`, on cases built to have each value."""

import heapq
import struct
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netzoom

NODES = "abcde"
WIDE = {"bandwidth": "1Gbps", "delay": "1ms", "queue": 10_000}
NARROW = {"bandwidth": "10Mbps", "delay": "10ms", "queue": 30}
FAR = WIDE | {"delay": "50ms"}
STREAM = {"protocol": "udp", "rate": "5Mbps", "stop": "2s"}
MIDDLE, MIDDLE_BACK = 2, 3


def chain(links, flows, duration="20s", **keys):
    """Links from a onwards, and flows from end to end unless they say otherwise."""
    ends = {"src": "a", "dst": NODES[len(links)]}
    return {
        "duration": duration,
        "topology": {"links": [{"a": a, "b": b, **link} for a, b, link in zip(NODES, NODES[1:], links)]},
        "traffic": [{"kind": "trace", "flows": [{"id": f"f{n}"} | ends | f for n, f in enumerate(flows)]}],
        **keys,
    }


def through(middle, *flows, **keys):
    return chain([WIDE, middle, WIDE], flows, **keys)


def outage(down, up=None):
    return [{"at": at, "link": ["b", "c"], "state": s} for at, s in ((down, "down"), (up, "up")) if at]


def silence(down, up):
    return [{"at": at, "link": ["b", "c"], "bandwidth": rate} for at, rate in ((down, 0), (up, "10Mbps"))]


# The scenario, and what its first flow should say. ... leaves the bottleneck open.
CASES = {
    "alone on a narrow link": (through(NARROW, {"size": "5MB"}), "link", MIDDLE),
    "one of eight on it": (
        through(NARROW, *[{"size": "1MB", "start": n / 50} for n in range(8)]),
        "link",
        MIDDLE,
    ),
    "unlimited": (through(NARROW, {"stop": "5s"}), "link", MIDDLE),
    "a deep queue": (through(NARROW | {"queue": 9000}, {"size": "2MB"}), "link", MIDDLE),
    "behind another's queue": (
        through(NARROW | {"queue": 9000}, {"size": "20kB", "start": 1}, {"size": "5MB"}),
        "link",
        MIDDLE,
    ),
    "a large reply": (through(NARROW, {"size": 300, "reply_size": "5MB"}), "link", MIDDLE_BACK),
    "a small window that fills the link": (
        through(NARROW, {"size": "5MB"}, tcp={"receive_window": "50kB"}),
        "link",
        MIDDLE,
    ),
    "written faster than the link": (through(NARROW, {"size": "5MB", "rate": "30Mbps"}), "link", MIDDLE),
    "random loss": (through(FAR | {"loss": 0.005}, {"size": "6MB"}), "loss", MIDDLE),
    "a short one far away": (through(FAR, {"size": "200kB"}), "slow_start", ...),
    "a window of 64 kB": (
        through(FAR, {"size": "100MB"}, tcp={"receive_window": "64kB"}),
        "receive_window",
        ...,
    ),
    "a window for two thirds of the link": (
        through(NARROW, {"size": "5MB"}, tcp={"receive_window": "21kB"}),
        "receive_window",
        ...,
    ),
    "written at four fifths of the link": (
        through(NARROW, {"size": "3MB", "rate": "8Mbps"}),
        "application",
        ...,
    ),
    "heavy loss": (through(NARROW | {"loss": 0.25}, {"size": "100kB"}), "timeouts", ...),
    "an outage": (through(NARROW, {"size": "500kB"}, event=outage("0.2s", "4s")), "timeouts", ...),
    "cut off for good": (through(NARROW, {"size": "5MB"}, event=outage("1s")), "no_route", ...),
    "never a route": (through(NARROW, {"size": "5MB"}, event=outage("0s")), "no_route", None),
    "a stream that fits": (through(NARROW, STREAM), "application", None),
    "a stream that does not": (through(NARROW, STREAM | {"rate": "15Mbps"}), "link", MIDDLE),
    "a stream that only queues": (
        through(NARROW | {"queue": 9000}, STREAM | {"rate": "15Mbps"}),
        "link",
        MIDDLE,
    ),
    "a stream on a lossy link": (through(NARROW | {"loss": 0.05}, STREAM), "loss", MIDDLE),
    "a stream that is cut off": (through(NARROW, STREAM, event=outage("1s")), "no_route", ...),
    "a stream through a silence": (through(NARROW, STREAM, event=silence(1, 1.2)), "no_route", ...),
    "not started": (through(NARROW, {"size": 1, "start": 99}), None, None),
}
PACKET_CASES = CASES | {
    "CoDel": (through(NARROW | {"discipline": "codel", "queue": 999}, {"size": "5MB"}), "link", MIDDLE),
    "marks": (
        through(NARROW | {"discipline": "codel", "queue": 999, "ecn": True}, {"size": "5MB"}),
        "link",
        MIDDLE,
    ),
    "BBR": (through(NARROW | {"queue": 999}, {"size": "5MB", "congestion": "bbr"}), "link", MIDDLE),
    "a queue too short to keep the link busy": (
        through(FAR | {"bandwidth": "100Mbps", "queue": 2}, {"size": "3MB"}),
        "loss",
        MIDDLE,
    ),
}
HALVES = {"domain": [{"name": "west", "nodes": ["a", "b"]}, {"name": "east", "nodes": ["c", "d"]}]}
LINUX = {"tcp": {"stack": "linux"}}
LOSSLESS = [
    case
    for case in CASES
    if not any(word in case for word in ("loss", "window", "short", "queue", "silence"))
]
RUNS = [
    *(("packet", LINUX, case) for case in PACKET_CASES if case != "a queue too short to keep the link busy"),
    *((engine, {}, case) for engine in ("fluid", "analytic", "auto") for case in CASES),
    *(("guts", {}, case) for case in LOSSLESS if case not in ("unlimited", "an outage")),
    *(("packet", {}, case) for case in PACKET_CASES),
    *(
        ("packet", {"hybrid": {"cloud": ["b", "c"]}}, case)
        for case in ("random loss", "a stream that does not")
    ),
    *(("genesis", {"genesis": HALVES}, case) for case in ("a large reply", "a stream that does not")),
]


@pytest.mark.parametrize(
    ("engine", "keys", "case"), RUNS, ids=lambda value: " ".join(value) if isinstance(value, dict) else None
)
def test_a_flow_names_what_held_it_back(engine, keys, case):
    scenario, limit, link = PACKET_CASES[case]
    flow = netzoom.run(scenario | {k: scenario.get(k, {}) | v for k, v in keys.items()}, engine).flows.row(
        0, named=True
    )
    assert flow["limited_by"] == limit
    assert link is ... or flow["bottleneck"] == link


@pytest.mark.parametrize("engine", ["packet", "fluid", "analytic"])
def test_a_silence_is_neither_a_round_trip_nor_time_spent_sending(engine):
    """Only the last flow meets nothing, and so waits nowhere."""
    flows = [{"size": "500kB"}, {"size": 1, "start": 3.7}, {"size": 1, "start": 19}]
    found = netzoom.run(through(NARROW, *flows, event=silence(0.2, 4)), engine).flows
    assert found["limited_by"].to_list() == ["timeouts", "timeouts", "slow_start"]
    assert found["bottleneck"][2] is None


def test_the_bottleneck_is_that_of_the_flows_own_time():
    """Each link is the busiest at another time, and the first one over the whole run."""
    crowd = [{"size": "9MB", "dst": "b"}, {"size": "2MB", "src": "b", "start": 10}]
    probes = [{"size": "30kB", "start": start} for start in (1, 11)]
    flows = netzoom.run(chain([NARROW | {"queue": 200}] * 2, probes + crowd)).flows
    assert flows["bottleneck"].to_list() == [0, 2, 0, 2]


def test_a_link_on_two_paths_of_a_flow_counts_whole():
    """The stream loses 30% on its first link throughout, and 60% of the rest on each of two ways on."""
    links = [("a", "b", 0.3), ("b", "c", 0.6), ("b", "x", 0.6), ("x", "c", 0)]
    scenario = chain([WIDE] * 2, [STREAM], event=outage("0.5s", "1.5s"))
    scenario["topology"] = {"links": [WIDE | {"a": a, "b": b, "loss": loss} for a, b, loss in links]}
    assert netzoom.run(scenario).flows["bottleneck"].item() == 0


def slowly(links, streams):
    """Each stream's waits and drops by link, packet by packet."""
    events = [
        (
            stream["start"] + count * 8 * stream["packet_size"] / stream["rate"],
            number,
            NODES.index(stream["src"]),
        )
        for number, stream in enumerate(streams)
        for count in range(1000)
        if stream["start"] + count * 8 * stream["packet_size"] / stream["rate"] < stream["stop"]
    ]
    heapq.heapify(events)
    waits, drops = [Counter() for _ in streams], [Counter() for _ in streams]
    starts, free = [[] for _ in links], [0.0] * len(links)
    while events:
        now, number, at = heapq.heappop(events)
        if NODES[at] == streams[number]["dst"]:
            continue
        if sum(start > now for start in starts[at]) >= links[at]["queue"]:
            drops[number][2 * at] += 1
            continue
        starts[at].append(max(now, free[at]))
        waits[number][2 * at] += starts[at][-1] - now
        free[at] = starts[at][-1] + 8 * streams[number]["packet_size"] / links[at]["bandwidth"]
        heapq.heappush(events, (free[at] + links[at]["delay"], number, at + 1))
    return waits, drops


def greatest(by_link):
    most = max(by_link.values(), default=0)
    return [link for link, value in by_link.items() if value > most - 1e-9] if most > 1e-9 else [None]


@settings(max_examples=25)
@given(st.randoms(use_true_random=True))
def test_streams_bottlenecks_are_those_of_a_slow_simulation(random):
    links = [
        {
            "bandwidth": random.uniform(2e6, 9e6),
            "delay": random.uniform(0, 0.01),
            "queue": random.choice([3, 500]),
        }
        for _ in range(4)
    ]
    streams = []
    for _ in range(5):
        src, dst = sorted(random.sample(NODES, 2))
        start, size = random.uniform(0, 0.2), random.randrange(500, 1500)
        times = {"start": start, "stop": start + random.uniform(0.01, 0.2)}
        streams.append(
            STREAM | times | {"src": src, "dst": dst, "rate": random.uniform(1e6, 5e6), "packet_size": size}
        )
    found = netzoom.run(chain(links, streams)).flows["bottleneck"]
    for link, waits, drops in zip(found, *slowly(links, streams)):
        assert link in greatest(drops or waits)


def captured(pcap):
    """The time, size without TCP options, source node, destination node and flow of each packet."""
    at = 24
    while at < len(pcap):
        seconds, nanoseconds, kept, size = struct.unpack_from(">4I", pcap, at)
        src, dst, *ports = struct.unpack_from(">IIHH", pcap, at + 28)
        yield seconds + nanoseconds / 1e9, size - kept + 40, src, dst, sum(ports)
        at += 16 + kept


@settings(max_examples=10)
@given(st.randoms(use_true_random=True))
def test_transfers_bottlenecks_are_those_of_queues_replayed_from_a_capture(random):
    links = [WIDE | {"bandwidth": random.uniform(2e6, 2e7)} for _ in range(4)]
    flows = [
        dict(
            zip(("src", "dst"), random.sample(NODES, 2)),
            start=number / 100,
            size=random.randrange(5000, 99_000),
        )
        for number in range(6)
    ]
    result = netzoom.run(chain(links, flows, capture={"links": list(pairwise(NODES))}))
    waits = {}
    for number, pcap in enumerate(result.files.values()):
        free = Counter()
        for now, size, src, dst, port in captured(pcap):
            link = 2 * number + (src > dst)
            waits.setdefault(port, Counter())[link] += max(free[link] - now, 0)
            free[link] = max(free[link], now) + 8 * size / links[number]["bandwidth"]
    assert result.flows["bottleneck"].to_list() == [
        waits[port].most_common(1)[0][0] for port in sorted(waits)
    ]


def test_slowdown_is_over_a_handshake_propagation_and_sending():
    """Four segments arrive in the least time. With a window of two, the last two come a round trip late."""
    scenario = chain(
        [NARROW, WIDE],
        [{"size": 4 * 1460}, {"size": 1, "reply_size": 1, "start": 1}, STREAM | {"start": 3, "stop": 4}],
    )
    assert netzoom.run(scenario).flows["slowdown"].to_list() == [1, 1, None]
    header_s, segment_s = (0.011 + 8 * size * (1e-7 + 1e-9) for size in (40, 1500))
    least_s = 2 * header_s + segment_s + 3 * 0.0012
    taken_s = 2 * header_s + (segment_s + header_s) + segment_s + 0.0012
    found = netzoom.run(scenario | {"tcp": {"initial_window": 2}}).flows["slowdown"][0]
    assert found == pytest.approx(taken_s / least_s, abs=1e-6)


def test_two_that_share_a_link_take_twice_as_long_and_a_paced_one_is_not_slow():
    shared = through(NARROW, *[{"size": "5MB"}] * 2)
    assert netzoom.run(shared).flows["slowdown"].max() == pytest.approx(2, rel=0.03)
    ideal = netzoom.run(shared | {"fluid": {"model": "ideal"}}, "fluid").flows["slowdown"]
    assert ideal.to_list() == pytest.approx([8.012 / 4.012] * 2, abs=1e-6)
    paced = netzoom.run(through(NARROW, {"size": "1MB", "rate": "1Mbps"})).flows["slowdown"].item()
    assert 1 <= paced < 1.001


def test_slowdown_is_of_the_path_that_a_flow_had():
    scenario = chain([NARROW] * 2, [{"size": 1, "start": start} for start in (0, 2)], event=outage("1s"))
    scenario["topology"]["links"] += [FAR | {"a": "b", "b": "x"}, FAR | {"a": "x", "b": "c"}]
    flows = netzoom.run(scenario).flows
    assert flows["slowdown"].to_list() == [1, 1] and flows["finish"][1] > 2.3


def changed(at, **values):
    return {"at": at, "link": ["a", "b"], **values}


def test_slowdown_is_of_the_links_as_they_were_at_the_time():
    """Each transfer fits its first window. The last one's link speeds up halfway through its data."""
    events = [changed(1, bandwidth="1Mbps", delay="2ms"), changed(3.028, bandwidth="100Mbps", delay="30ms")]
    flows = [{"size": 4 * 1460, "start": start} for start in (0, 2, 3)]
    found = netzoom.run(chain([NARROW, WIDE], flows, event=events)).flows
    assert found["slowdown"].to_list() == pytest.approx([1, 1, 1], abs=1e-6)


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_no_transfer_beats_its_least_time(random):
    def values():
        rate, back = (10 ** random.uniform(5.5, 8.5) for _ in range(2))
        return {"bandwidth": rate, "reverse_bandwidth": back, "delay": random.uniform(0.002, 0.05)}

    events = [
        {"at": random.uniform(0, 2), "link": random.choice([["a", "b"], ["b", "c"]])} | values()
        for _ in range(random.choice([0, 30]))
    ]
    flows = [
        {
            "start": number / 5,
            "size": random.randrange(1, 30_000),
        }
        | random.choice([{}, {"reply_size": 9000}])
        for number in range(10)
    ]
    jitter = [{"link": ["a", "b"], "jitter": "2ms", "reorder": True}] * random.randrange(2)
    scenario = chain([values(), values(), values()], flows, event=events, link=jitter)
    assert netzoom.run(scenario).flows["slowdown"].min() >= 1


def test_a_domains_least_delay_is_part_of_the_least_time(tmp_path):
    (file := tmp_path / "delays.csv").write_text("delay_ms\n" + "40\n" * 50)
    scenario = chain([WIDE] * 2, [{"size": 1}], domain=[{"node": "b", "delays": str(file), "one_way": True}])
    assert netzoom.run(scenario).flows.select("finish", "slowdown").row(0) == pytest.approx(
        (0.126, 1), rel=1e-4
    )


def test_the_summary_gives_slowdown_by_size():
    flows = [{"size": size, "start": 3 * n} for n, size in enumerate((100, 9999, 10_000, 2_000_000))]
    result = netzoom.run(through(NARROW, *flows))
    classes, slowdowns = result.summary["slowdown_by_size"], result.flows["slowdown"]
    assert [(c["from_size"], c["to_size"], c["transfers"]) for c in classes] == [
        (0, 10**4, 2),
        (10**4, 10**5, 1),
        (10**6, 10**7, 1),
    ]
    assert [c["mean"] for c in classes] == pytest.approx([slowdowns[:2].mean(), *slowdowns[2:]])
    assert result.summary["limited_by"] == {"slow_start": 3, "link": 1}


def test_slow_start_is_inferred_to_double_under_linux_in_spite_of_delayed_acks():
    flows = [{"size": 100_000 * number, "start": number} for number in range(1, 16)]
    scenario = chain([FAR | {"bandwidth": "20Mbps", "queue": 9999}], flows)
    limits = [
        netzoom.run(scenario, "analytic", overrides=keys).flows["limited_by"].to_list()
        for keys in ({"tcp.stack": "linux", "tcp.congestion": "newreno"}, {"tcp.congestion": "newreno"})
    ]
    assert limits[0] == limits[1]
    assert len(set(limits[0])) > 1
