"""The default fluid model against ns-2, ns-3, the packet engine and closed forms.

The errors that the docs give are in tests/published.
"""

import numpy as np
import pytest
from pytest import approx

from tests.flow.cases import OVERLOAD, bulk, dumbbell, flow, link, run, run_scenario, scenario, times, udp
from tests.reference.accuracy import LOADED_CASES, UDP_CASES, engine_errors

RENO = {"congestion": "newreno"}
PAYLOAD = 1460 / 1500


@pytest.mark.parametrize("case", LOADED_CASES)
def test_every_reference_transfer_finishes(case):
    assert engine_errors(case, "fluid")["unfinished"] == 0


@pytest.mark.parametrize("case", UDP_CASES)
def test_udp_reference_cases(case):
    errors = engine_errors(case, "fluid")
    assert errors["udp_loss_max"] < 2
    assert errors["udp_delay_max"] < 15


@pytest.mark.parametrize("tcp", [RENO, {}, {"delayed_ack": True}, {"sack": False}], ids=str)
@pytest.mark.parametrize("links", [dumbbell(), [link("s0", "r", "20Mbps"), link("r", "d0", "20Mbps")]])
def test_loaded_links_against_the_packet_engine(tcp, links):
    traffic = {"kind": "transfers", "load": 0.6, "sources": "s*", "destinations": "d*", "stop": 100}
    source = {"duration": 130, "topology": {"links": links}, "tcp": tcp, "traffic": [traffic]}
    fluid, packet = (times(run_scenario(model, source)) for model in ("tcp", "packet"))
    assert np.median(fluid) == approx(np.median(packet), rel=0.15)
    assert fluid.mean() == approx(packet.mean(), rel=0.3)


def test_overshoot_near_the_end_is_repaired_without_a_timeout():
    links = [link("a", "r", "100Mbps", "5ms"), link("r", "b", "100Mbps", "5ms")]
    fluid, packet = (run(model, links, [flow(size="1MB")]) for model in ("tcp", "packet"))
    assert fluid.flows["retransmissions"][0] > 0
    assert times(fluid) == approx(times(packet), rel=0.1)


@pytest.mark.parametrize(
    ("rate_bps", "delay_s", "queue", "size", "tcp"),
    [
        (20e6, 0.35, 300, "30MB", {}),
        (25e6, 0.005, 43, "450kB", {}),
        (200e6, 0.003, 105, "2MB", {"delayed_ack": True}),
        (10e6, 0.07, 53, "2MB", RENO),
        (10e6, 0.025, 13, "500kB", RENO | {"sack": False}),
    ],
)
def test_a_lone_overshoot_times_out_only_if_packets_do(rate_bps, delay_s, queue, size, tcp):
    links = [
        link("a", "r", 9.7 * rate_bps, "1ms", queue=10_000),
        link("r", "b", rate_bps, delay_s, queue=queue),
    ]
    fluid, packet = (run(model, links, [flow(size=size)], 100, tcp=tcp) for model in ("tcp", "packet"))
    assert packet.flows["retransmissions"][0] > 0
    assert fluid.flows["timeouts"][0] == packet.flows["timeouts"][0]
    assert times(fluid) == approx(times(packet), rel=0.02)


def test_a_reply_goes_in_trains_after_a_request_that_overshot():
    links = [link("a", "r", "200Mbps", queue=10_000), link("r", "b", "20Mbps", queue=200)]
    events = [
        run("tcp", links, [flow(size="500kB", reply_size=reply)], tcp={"receive_window": "400kB"}).summary[
            "fluid"
        ]["events"]
        for reply in (1, "250kB")
    ]
    assert events[1] - events[0] < 250_000 / 1460 / 2


@pytest.mark.parametrize("tcp", [RENO, {}], ids=str)
@pytest.mark.parametrize("loss", [0.01, 0.05])
def test_long_flows_under_random_loss(loss, tcp):
    links = [link("a", "b", "100Mbps", "12ms", loss=loss)]
    fluid, packet = (run(model, links, [flow()], 600, tcp=tcp) for model in ("tcp", "packet"))
    assert fluid.summary["goodput"] == approx(packet.summary["goodput"], rel=0.1)
    assert fluid.flows["timeouts"][0] == approx(packet.flows["timeouts"][0], rel=0.5)


def test_windows_that_random_loss_limits_keep_a_short_queue():
    links = [own | {"loss": 0.001} for own in dumbbell()]
    fluid, packet = (run(model, links, bulk(3), 100) for model in ("tcp", "packet"))
    assert fluid.summary["goodput"] == approx(packet.summary["goodput"], rel=0.04)
    assert fluid.links["mean_queue"][0] == approx(packet.links["mean_queue"][0], rel=0.3)


def test_paced_flows_fill_a_long_queue_no_sooner_than_packets():
    flows = [flow(f"s{n}", f"d{n}", rate="10.5Mbps", start=n) for n in range(2)]
    fluid, packet = (run(model, dumbbell(2000), flows, 6).links for model in ("tcp", "packet"))
    assert fluid["packets_dropped"][0] == packet["packets_dropped"][0] == 0
    assert fluid["mean_queue"][0] == approx(packet["mean_queue"][0], rel=0.2)


def test_overload_against_the_packet_engine():
    fluid, packet = (run_scenario(model, OVERLOAD) for model in ("tcp", "packet"))
    assert fluid.summary["goodput"] == approx(packet.summary["goodput"], rel=0.1)
    assert fluid.summary["transfers_finished"] == approx(packet.summary["transfers_finished"], rel=0.25)
    assert fluid.links["utilization"].to_list() == approx([1, 1], abs=0.01)


def test_a_paced_flow_sends_full_segments_after_an_outage():
    events = [{"at": at, "link": ["left", "right"], "state": to} for at, to in ((5, "down"), (7, "up"))]
    links = run("tcp", dumbbell(50), [flow("s0", "d0", rate="5Mbps")], event=events).links
    assert links["utilization"].max() == approx(5 / 20 / PAYLOAD, rel=0.02)


def test_a_long_flow_fills_what_a_paced_one_leaves():
    flows = [flow("s0", "d0", rate="5Mbps"), flow("s1", "d1", start=3)]
    fluid, packet = (run(model, dumbbell(200), flows) for model in ("tcp", "packet"))
    assert fluid.summary["goodput"] == approx(packet.summary["goodput"], rel=0.05)


def test_a_short_transfer_written_too_fast_meets_no_standing_queue():
    links = [link("a", "r", "5Mbps", "0.1ms"), link("r", "b", "1Mbps", "1ms", queue=300)]
    fluid, packet = (run(model, links, [flow(size="100kB", rate="1.2Mbps")]) for model in ("tcp", "packet"))
    assert times(fluid) == approx(times(packet), rel=0.05)


def test_long_flows_survive_a_flood():
    flood = [udp("3Mbps", f"s{n}", f"d{n}", start=2, stop=22) | {"protocol": "poisson"} for n in range(8)]
    results = (run(model, dumbbell(100, 8), bulk(8) + flood, 30) for model in ("tcp", "packet"))
    fluid, packet = (result.flows["bytes_delivered"][:8].sum() for result in results)
    assert fluid == approx(packet, rel=0.25)


def _transfers(load, mean_size, stop_s, sources="*", destinations="*"):
    size = {"distribution": "exponential", "mean": mean_size}
    ends = {"sources": sources, "destinations": destinations}
    return {"kind": "transfers", "load": load, "size": size, "stop": stop_s, **ends}


def _two_way_traffic():
    """ACKs must meet the queue on the way back as it is when they get there."""
    links = [link("a", "b", "500Mbps", "4ms", queue=500)]
    return {"duration": 5, "topology": {"links": links}, "traffic": [_transfers(0.9, "20kB", 1)]}


def _short_beside_long():
    """The median transfer slips through while the long flow has backed off."""
    links = [link(host, "h", "2Gbps", "0.2ms", queue=1000) for host in "ab"]
    source = scenario([*links, link("h", "d", "200Mbps", "0.2ms", queue=50)], [flow("b", "d", stop=8)], 10)
    source["traffic"].insert(0, _transfers(0.5, "80kB", 8, ["a"], ["d"]))
    return source


def _merging(access_rate):
    """Bursts collide at a link that is no slower than those before it."""
    generator = {"kind": "dumbbell", "pairs": 4, "bottleneck_bandwidth": "50Mbps", "bottleneck_queue": 30}
    topology = {"generator": generator, "bandwidth": access_rate, "delay": "4ms", "queue": 1000}
    traffic = [_transfers(0.65, "20kB", 20, *ends) for ends in (("s*", "d*"), ("d*", "s*"))]
    return {"duration": 25, "topology": topology, "traffic": traffic}


@pytest.mark.parametrize(
    "source",
    [_two_way_traffic(), _short_beside_long(), _merging("50Mbps"), _merging("50.1Mbps")],
    ids=["two-way", "short beside long", "merging", "merging from faster links"],
)
def test_congestion_against_the_packet_engine(source):
    fluid, packet = (run_scenario(model, source).summary for model in ("tcp", "packet"))
    # The tail moves in steps of timers that double: another seed shifts the packet engine's by a third.
    for figure, tolerance in (("p50", 0.1), ("mean", 0.25), ("p99", 0.5)):
        assert fluid["completion_time"][figure] == approx(packet["completion_time"][figure], rel=tolerance)
    assert fluid["packets_dropped"] == approx(packet["packets_dropped"], rel=0.25, abs=100)


def test_long_trains_keep_a_fast_link_full():
    links = [link("l", "r", "1Gbps", "20ms", queue=1000)]
    links += [link(f"s{n}", "l", "4Gbps", 0.001 * (n + 1), queue=10_000) for n in range(8)]
    source = scenario(links, [flow(f"s{n}", "r", start=0.01 * n) for n in range(8)], 15)
    source["traffic"].append(_transfers(0.1, "500kB", 15, "s*", ["r"]))
    # The packet engine's own goodput varies by a fifth from seed to seed.
    fluid, packet = (
        np.mean([run_scenario(model, source | {"seed": seed}).summary["goodput"] for seed in (1, 2, 3)])
        for model in ("tcp", "packet")
    )
    assert fluid == approx(packet, rel=0.1)


def test_a_reply_follows_a_request_that_took_a_share():
    request = flow(size="100MB", reply_size="1MB")
    fluid, packet = (run(model, [link("a", "b")], [request], 200) for model in ("tcp", "packet"))
    assert times(fluid) == approx(times(packet), rel=0.02)


def test_shares_leave_room_for_acks():
    result = run(
        "tcp", [link("a", "b", queue=1000)], [flow(), flow("b", "a")], 500, tcp={"receive_window": "64kB"}
    )
    assert result.links["utilization"].max() <= 1
    assert result.summary["goodput"] == approx(2 * 8e6 * 1460 / 1540, rel=0.01)


def test_a_long_flow_squeezed_by_short_ones_does_not_starve_them():
    mice = {
        "kind": "transfers",
        "load": 0.85,
        "size": "5kB",
        "sources": ["a"],
        "destinations": ["b"],
        "start": 100,
    }
    source = scenario([link("a", "b", "1Mbps", queue=30)], [flow()], 400, tcp=RENO)
    source["traffic"].append(mice)
    fluid, packet = (run_scenario(model, source).summary for model in ("tcp", "packet"))
    assert fluid["goodput"] == approx(packet["goodput"], rel=0.05)
    assert fluid["transfers_finished"] == approx(packet["transfers_finished"], rel=0.02)


def test_a_shorter_round_trip_gets_more():
    # With a queue of about 10 ms, the round trips are about 50 and 150 ms.
    links = [
        link("r", "d", "20Mbps", queue=25),
        link("near", "r", "1Gbps"),
        link("far", "r", "1Gbps", "60ms"),
    ]
    near, far = run("tcp", links, [flow("near", "d"), flow("far", "d")], 600, tcp=RENO).flows[
        "bytes_delivered"
    ]
    assert near / far == approx(3, rel=0.15)


def test_one_reno_flow_without_a_buffer_uses_three_quarters():
    links = [link("a", "b", "100Mbps", "20ms", queue=1)]
    early, result = (run("tcp", links, [flow()], duration, tcp=RENO) for duration in (100, 3600))
    assert result.summary["goodput"] == approx(0.75 * 100e6 * PAYLOAD, rel=0.03)
    assert result.summary["fluid"]["events"] - early.summary["fluid"]["events"] < 500


def test_random_loss_sets_the_rate_by_the_square_root_law():
    result = run("tcp", [link("a", "b", "1Gbps", "50ms", loss=1e-3, queue=10_000)], [flow()], 2000, tcp=RENO)
    assert result.summary["goodput"] == approx(8 * 1460 / 0.1 * (1.5 / 1e-3) ** 0.5, rel=0.04)
    assert result.links["loss_ratio"][0] == approx(1e-3, rel=0.05)


@pytest.mark.parametrize("tcp", [RENO, {}, {"receive_window": "64kB"}], ids=str)
def test_long_flows_keep_the_queue_that_packets_do(tcp):
    fluid, packet = (run(model, dumbbell(200), bulk(3), 100, tcp=tcp) for model in ("tcp", "packet"))
    assert fluid.summary["goodput"] == approx(packet.summary["goodput"], rel=0.02)
    assert fluid.links["mean_queue"][0] == approx(packet.links["mean_queue"][0], rel=0.15)


def test_long_flows_make_way_for_short_ones():
    mice = [flow("s3", "d3", start=20 + 0.05 * n, size=50_000) for n in range(1000)]
    result = run("tcp", dumbbell(), [*bulk(2), *mice], 80)
    assert result.summary["transfers_finished"] == 1000
    assert result.links["utilization"].max() <= 1
    assert result.summary["goodput"] == approx(20e6 * PAYLOAD, rel=0.03)


@pytest.mark.parametrize(
    ("stack", "loss", "is_noted"), [("linux", 0.2, True), ("linux", 0, False), ("rfc", 0.2, False)]
)
def test_a_note_says_that_linux_would_time_out_less(stack, loss, is_noted):
    flows = [flow(size="5kB", start=second) for second in range(15)]
    result = run("tcp", [link("a", "b", loss=loss)], flows, tcp={"stack": stack})
    assert any("recovers sooner" in note for note in result.summary["notes"]) == is_noted
