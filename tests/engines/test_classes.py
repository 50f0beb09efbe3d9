"""Traffic classes on the engines, against Cobham's formula and other answers worked out by hand."""

import numpy as np
import polars as pl
import pytest

import netzoom
from netzoom.files.examples import EXAMPLES
from netzoom.results.overview import run_overview
from netzoom.results.sweep import metrics_of

NAMES = ("gold", "silver", "default")
BYTE_S, DELAY_S = 1e-6, 0.01


def stream(name, load, size=1000, protocol="poisson", **keys):
    flow = {"src": "a", "dst": "b", "protocol": protocol, "rate": load * 8e6, "packet_size": size}
    return flow | {"class": name} | keys


def simulate(engine, flows, duration, weights=None, workers=1, model="md1k", **overrides):
    link = {"bandwidth": "8Mbps", "delay": DELAY_S, "queue": 50}
    scenario = {
        "duration": duration,
        "topology": {"links": [{"a": "a", "b": "b"}], "scheduler": "weighted" if weights else "priority"}
        | link,
        "traffic_class": [{"name": name, "weight": weight} for name, weight in zip(NAMES, weights or (1, 1))],
        "traffic": [{"kind": "trace", "flows": flows}],
        "analytic": {"queue_model": model},
    }
    return netzoom.run(scenario, engine, workers, overrides=overrides)


def by_class(result, column):
    return result.tables["link_classes"].filter(src="a")[column].to_list()


def cobham(loads, residuals_s):
    """The mean waits of M/G/1 with priorities and no pre-emption, from the highest class to the lowest."""
    up_to = np.cumsum(loads)
    return np.dot(loads, residuals_s) / ((1 - up_to) * (1 - up_to + loads))


@pytest.mark.parametrize(
    ("engine", "model", "error"),
    [("packet", "md1k", 0.03), ("analytic", "md1k", 1e-5), ("analytic", "mm1k", 1e-5)],
)
@pytest.mark.parametrize(
    ("loads", "sizes"), [((0.2, 0.3, 0.3), (200, 1500, 600)), ((0.5, 0.02, 0.2), (1500, 100, 1000))]
)
def test_waits_follow_cobhams_formula(engine, model, error, loads, sizes):
    flows = [stream(*row) for row in zip(NAMES, loads, sizes)]
    result = simulate(engine, flows, 1000, model=model, **{"topology.queue": 5000})
    sending_s = np.array(sizes) * BYTE_S
    waits_s = cobham(loads, sending_s / (2 if model == "md1k" else 1))
    assert by_class(result, "mean_wait") == pytest.approx(waits_s, rel=error)
    assert by_class(result, "mean_queue") == pytest.approx(waits_s * loads / sending_s, rel=error)
    delays_s = np.array([result.summary["classes"][name]["mean_delay"] for name in NAMES])
    assert delays_s - DELAY_S - sending_s == pytest.approx(waits_s, rel=error)


def test_analytic_quantiles_follow_a_queue_simulated_the_slow_way():
    loads, random, count = (0.4, 0.35), np.random.default_rng(1), 100_000
    arrivals = [[*np.cumsum(random.exponential(1 / load, int(count * load))), np.inf] for load in loads]
    waits, now = ([], []), 0.0
    while now < 0.95 * count:
        heads = [times[len(done)] for times, done in zip(arrivals, waits)]
        now = max(now, min(heads))
        rank = int(heads[0] > now)
        waits[rank].append(now - heads[rank])
        now += 1
    paths = simulate("analytic", [stream(*row) for row in zip(NAMES, loads)], 100).tables["paths"]
    assert paths["class"].to_list() == ["gold", "silver"]
    for path, own in zip(paths.to_dicts(), waits):
        found = [1000 * (path[name] - DELAY_S) - 1 for name in ("delay_p95", "delay_p99")]
        assert found == pytest.approx(np.quantile(own, [0.95, 0.99]), rel=0.1)
        assert 1000 * path["jitter"] == pytest.approx(np.std(own), rel=0.1)


@pytest.mark.parametrize("engine", ["packet", "analytic"])
def test_an_overload_falls_on_the_lowest_classes(engine):
    flows = [stream(*row) for row in zip(NAMES, (0.3, 0.9, 0.1))]
    result = simulate(engine, flows, 60)
    assert by_class(result, "utilization") == pytest.approx([0.3, 0.7, 0], abs=0.005)
    assert by_class(result, "loss_ratio") == pytest.approx([0, 2 / 9, 1 - 50 / 6000], abs=0.01)
    assert by_class(result, "mean_queue")[1:] == pytest.approx([48, 50], abs=1)
    assert result.links["utilization"][0] <= 1
    assert any("'default' next to nothing" in note for note in result.summary["notes"]) == (
        engine != "packet"
    )


@pytest.mark.parametrize("engine", ["packet", "analytic"])
def test_a_starved_class_keeps_a_queue_of_packets_until_the_link_is_free(engine):
    """Of the 1,000 packets that it sends in those 2 s, 50 wait nearly that long and the rest are lost."""
    result = simulate(engine, [stream("gold", 1.5, start=10, stop=12), stream("default", 0.5)], 40)
    low = result.summary["classes"]["default"]
    assert low["end_to_end_loss"] == pytest.approx(950 / 20_000, rel=0.1)
    assert low["mean_delay"] - DELAY_S - 0.0015 == pytest.approx(50 * 2 / 19_050, rel=0.1)


@pytest.mark.parametrize("engine", ["packet", "analytic"])
def test_tcp_gets_what_higher_classes_leave(engine):
    flows = [stream("gold", 0.3, 200), *[{"src": "a", "dst": "b", "start": start} for start in (0, 1)]]
    classes = simulate(engine, flows, 30).summary["classes"]
    assert classes["gold"]["end_to_end_loss"] == 0
    assert classes["default"]["goodput"] == pytest.approx(0.7 * 8e6 * 1460 / 1500, rel=0.03)


def test_analytic_classes_meet_failures_loss_and_domains_as_other_flows_do(tmp_path):
    (delays := tmp_path / "delays.csv").write_text("delay_ms\n4\n5\n6\n")
    links = [{"a": a, "b": b} for a, b in ("am", "mb")] + [{"a": "a", "b": "b", "delay": 0.1}]
    keys = {"topology.links": links, "topology.loss": 0.01, "domain": [{"node": "m", "delays": delays}]}
    keys["event"] = [{"at": at, "link": ["m", "b"], "state": state} for at, state in ((3, "down"), (6, "up"))]
    flows = [stream(name, 1e-3) for name in NAMES]
    apart, together = (
        simulate("analytic", flows, 10, **keys, **{"topology.scheduler": word})
        for word in ("priority", "fifo")
    )
    for table, column in (("flows", "mean_delay"), ("flows", "bytes_delivered"), ("links", "utilization")):
        found, wanted = (getattr(result, table)[column].to_list() for result in (apart, together))
        assert found == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("loads", "shares"), [((1, 1, 1), (0.5, 0.3, 0.2)), ((0.1, 1, 1), (0.1, 0.54, 0.36))]
)
def test_weights_share_bytes_and_pass_on_what_a_class_leaves(loads, shares):
    flows = [stream(*row, "udp") for row in zip(NAMES, loads, (1500, 100, 700))]
    assert by_class(simulate("packet", flows, 5, (5, 3, 2)), "utilization") == pytest.approx(shares, abs=1e-3)


def test_an_idle_class_saves_up_no_share():
    flows = [stream("gold", 1, 1000, "udp", start=3), stream("silver", 1, 1000, "udp")]
    assert by_class(simulate("packet", flows, 4, (1, 1)), "utilization") == pytest.approx(
        [1 / 8, 7 / 8], abs=1e-3
    )


def test_weights_conserve_work():
    """Kleinrock's law: whatever the order, the waits weighted by load sum to those of one queue."""
    loads = (0.3, 0.2, 0.3)
    flows = [stream(*row) for row in zip(NAMES, loads, (200, 1500, 600))]
    waits_s = by_class(simulate("packet", flows, 200, (5, 1, 2), **{"topology.queue": 5000}), "mean_wait")
    assert np.dot(loads, waits_s) == pytest.approx(0.8 * 0.00027 / 0.2, rel=0.03)


def test_each_class_has_the_links_discipline_to_itself():
    flows = [stream("gold", 0.2), {"src": "a", "dst": "b"}]
    result = simulate("packet", flows, 10, **{"topology.discipline": "codel", "topology.queue": 1000})
    assert (
        result.tables["drops"]["cause"].to_list() == ["aqm"] and by_class(result, "packets_dropped")[0] == 0
    )
    assert by_class(result, "mean_wait")[1] < 0.02


def test_one_class_on_a_link_with_a_scheduler_is_a_plain_queue():
    flows = [stream("silver", 0.6), {"src": "a", "dst": "b", "class": "silver"}]
    plain = simulate("packet", flows, 3, **{"topology.scheduler": "fifo"})
    for result in (simulate("packet", flows, 3), simulate("packet", flows, 3, (1, 2))):
        assert result.flows.equals(plain.flows)


@pytest.mark.parametrize("weights", [None, (3, 1, 2)])
def test_classes_add_up_to_their_link_and_agree_on_any_workers(weights):
    flows = [stream(name, 0.5, dst="d") for name in NAMES]
    flows += [{"src": src, "dst": dst, "class": name} for name, (src, dst) in zip(NAMES, ("da", "ac", "bd"))]
    keys = {
        "topology.links": [{"a": a, "b": b} for a, b in ("ab", "bc", "cd")],
        "link": [{"link": ["b", "c"], "discipline": "fq_codel", "loss": 0.01, "queue": "20kB"}],
        "event": [{"at": 0.7, "link": ["c", "d"], "bandwidth": "2Mbps"}],
    }
    one, several, auto = (
        simulate(engine, flows, 2, weights, workers, **keys)
        for engine, workers in (("packet", 1), ("packet", 3), ("auto", 1))
    )
    for other in (several, auto):
        assert one.flows.equals(other.flows) and one.links.equals(other.links)
        assert one.tables["link_classes"].equals(other.tables["link_classes"])
    columns = pl.col("packets_offered", "packets_dropped", "mean_queue", "utilization")
    sums = one.tables["link_classes"].group_by("link").agg(columns.sum()).sort("link")
    assert sums.select(columns).to_numpy() == pytest.approx(one.links.select(columns).to_numpy())


def test_a_failure_empties_the_queue_of_every_class():
    """889 packets arrive in time. One is low: at 1 ms the wire comes free just before the next high one."""
    flows = [stream(name, 1, 1000, "udp", stop=0.9) for name in NAMES[1:]]
    events = [{"at": at, "link": ["a", "b"], "state": state} for at, state in ((0.9, "down"), (1, "up"))]
    result = simulate("packet", flows, 2, event=events)
    assert result.flows["bytes_delivered"].to_list() == [888_000, 1000]
    assert result.flows["packets_lost"].to_list() == [12, 899]


def test_auto_and_hybrid_keep_a_link_with_a_scheduler_as_packets():
    line = [{"a": "a", "b": "b", "scheduler": "priority"}]
    line += [{"a": a, "b": b, "bandwidth": "1Gbps"} for a, b in ("bc", "cd", "de")]
    flows = [stream("gold", 0.3, dst="c"), stream("default", 0.9, dst="c")]
    flows += [{"src": "c", "dst": "e", "size": "20kB", "start": start / 1000} for start in range(1000)]
    keys = {"topology.links": line, "topology.scheduler": "fifo"}
    packet, auto = (simulate(engine, flows, 2, **keys) for engine in ("packet", "auto"))
    hybrid = simulate("packet", flows, 2, **keys, hybrid={"focus": ["a"]})
    assert auto.summary["auto"]["packet_flows"] == hybrid.summary["hybrid"]["packet_flows"] == 2
    assert all(other.tables["link_classes"].equals(packet.tables["link_classes"]) for other in (auto, hybrid))
    with pytest.raises(netzoom.InputError, match=r"'a' to 'b' has a scheduler.*cannot be analytical"):
        simulate("packet", flows, 2, **keys, hybrid={"cloud": ["a", "b"]})


def test_the_transfers_of_services_are_in_the_default_class():
    async def fetch(network):
        await network.host("b").fetch(network.host("a"), 100_000)

    traffic = [{"kind": "trace", "flows": [stream("gold", 2)]}, {"kind": "service", "function": fetch}]
    for order, finished in ((["gold"], 0), (["default", "gold"], 1)):
        result = simulate("packet", [], 1, traffic=traffic, traffic_class=[{"name": name} for name in order])
        assert result.summary["classes"]["default"]["transfers_finished"] == finished


def test_the_voice_example_by_hand():
    scenario = EXAMPLES / "voice-priority"
    result = netzoom.run(scenario)
    voice, bulk = result.summary["classes"].values()
    # The line is always busy: 8% with voice packets of 0.16 ms, and otherwise with full ones of 1.2 ms.
    wait_ms = (0.08 * 0.16 / 2 + 0.92 * 1.2 / 2) / (1 - 0.08)
    assert 1000 * voice["mean_delay"] - (10 + 5 + 0.0016 + 0.16) == pytest.approx(wait_ms, rel=0.03)
    assert voice["end_to_end_loss"] == 0 and bulk["goodput"] == pytest.approx(9.2e6 * 1460 / 1500, rel=0.02)
    assert metrics_of(result)["classes.voice.mean_delay"] == voice["mean_delay"]
    assert "'voice', '1'" in str(list(run_overview(result.summary, result.links)))

    # In one queue, the calls wait as long as the downloads: by Little's law, its length over its rate.
    shared = netzoom.run(scenario, overrides={"link.0.scheduler": "fifo"})
    (line,) = shared.links.filter(src="isp", dst="office").to_dicts()
    wait_s = line["mean_queue"] * 30 / (line["packets_offered"] - line["packets_dropped"])
    assert shared.summary["classes"]["voice"]["mean_delay"] - 0.01516 == pytest.approx(wait_s, rel=0.05)
    assert wait_s > 0.1

    # A weight of a twentieth gives the calls 500 of their 800 kbps.
    keys = {"link.0.scheduler": "weighted", "traffic_class.1.weight": 19}
    voice = netzoom.run(scenario, overrides=keys).summary["classes"]["voice"]
    assert voice["goodput"] == pytest.approx(5e5, rel=0.02)
