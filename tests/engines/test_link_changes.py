"""Links that get new values, on every engine that takes them."""

import numpy as np
import pytest

import netzoom
from netzoom.model import build_model
from netzoom.runs.run import Run
from tests.flow.cases import flow, link, scenario, udp

ENGINES = ["packet", "auto", "fluid", "analytic"]
IDEAL = {"fluid.model": "ideal"}


def changing(flows, events, duration=20, **values):
    listed = [{"at": at_s, "link": ["a", "b"]} | new for at_s, new in events.items()]
    return scenario([link("a", "b", **values)], flows, duration, event=listed)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stream_meets_each_value_in_turn(engine):
    # 4 Mbps for 10 s; half of it for 10 s; none for 5 s; four fifths of it for 15 s.
    events = {
        0: {"delay": "30ms"},
        10: {"bandwidth": "2Mbps", "queue": 10},
        20: {"bandwidth": 0},
        25: {"bandwidth": "16Mbps", "loss": 0.2, "delay": "100ms"},
    }
    result = netzoom.run(changing([udp("4Mbps")], events, 40), engine)
    (row,) = result.flows.to_dicts()
    assert 8e-6 * row["bytes_delivered"] == pytest.approx(40 + 20 + 48, rel=0.015)
    assert 1000 * row["mean_delay"] == pytest.approx((40 * 31 + 20 * 73 + 48 * 100.5) / 108, rel=0.02)
    assert result.links["bandwidth"][0] == pytest.approx((80 + 20 + 240) / 40 * 1e6)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_transfer_takes_as_long_as_the_capacity_needs_to_cover_it(engine):
    # 146 Mbit are 150 with headers: 80 in the first 10 s, 20 in the next 10, and the rest in 5 s.
    events = {10: {"bandwidth": "2Mbps"}, 20: {"bandwidth": "10Mbps"}}
    result = netzoom.run(changing([flow(size=146e6 / 8)], events, 40, queue=50), engine)
    assert result.flows["finish"][0] == pytest.approx(25, rel=0.05)


def test_ideal_shares_follow_the_capacity_exactly():
    # Each has 4 Mbit by 1 s and 5 by 2 s. The first then needs 0.25 s at 4 Mbps, the second 0.5 s more.
    events = {1: {"bandwidth": "2Mbps"}, 2: {"bandwidth": "8Mbps", "delay": "50ms"}}
    result = netzoom.run(
        changing([flow(size=750_000), flow(size=1_250_000)], events), "fluid", overrides=IDEAL
    )
    assert result.flows["finish"].to_list() == pytest.approx([2.3, 2.8])


@pytest.mark.parametrize(("before", "after"), [("100kbps", "10Mbps"), ("10Mbps", "100kbps")])
def test_trains_that_wait_take_the_new_rate_as_packets_do(before, after):
    flows = [flow(size=1460, start=k * 1e-5) for k in range(20)]
    at_s = 0.5 if before == "100kbps" else 0.03
    source = changing(flows, {at_s: {"bandwidth": after}}, bandwidth=before)
    packets, trains = (
        netzoom.run(source, engine).flows["finish"].to_list() for engine in ("packet", "fluid")
    )
    assert trains == pytest.approx(packets, rel=0.02)


@pytest.mark.parametrize("engine", ["fluid", "analytic"])
def test_a_download_fills_a_link_that_changes_within_a_round_trip(engine):
    rates_bps = np.random.default_rng(1).uniform(1e5, 2e7, 1500)
    source = changing([flow()], {k / 100: {"bandwidth": bps} for k, bps in enumerate(rates_bps)}, 15)
    bits = 8 * netzoom.run(source, engine).flows["bytes_delivered"][0]
    assert 0.88 < bits / (rates_bps.sum() / 100 * 1460 / 1500) <= 1


def test_fluid_counts_each_loss_rate_for_its_own_time():
    source = changing([flow()], {100: {"loss": 0}}, 200, loss=0.002, bandwidth="2Mbps", queue=1000)
    ratio = netzoom.run(source, "fluid", overrides={"tcp.receive_window": "15kB"}).links["loss_ratio"][0]
    assert ratio == pytest.approx(0.001, rel=0.25)


def test_fluid_says_when_a_bandwidth_changes_faster_than_the_queue_drains():
    def flickering(count):
        return changing([udp("1Mbps")], {k / 10: {"bandwidth": 1e6 + k} for k in range(1, count + 2)})

    assert "overstates the delay and loss" in netzoom.run(flickering(10), "fluid").summary["notes"][-1]
    with pytest.raises(netzoom.InputError, match="from 'a' to 'b', whose bandwidth changes faster"):
        netzoom.run(flickering(11), "fluid")


def test_an_analytical_link_of_a_hybrid_run_may_not_change():
    source = changing([udp("1Mbps")], {1: {"delay": "1ms"}}) | {"hybrid": {"cloud": ["a", "b"]}}
    with pytest.raises(netzoom.InputError, match="the link from 'a' to 'b' changes during the run"):
        netzoom.run(source)


@pytest.mark.parametrize("engine", ENGINES)
def test_pausing_at_a_change_does_not_alter_the_result(engine):
    events = {0: {"queue": 20}, 1: {"bandwidth": "2Mbps"}, 2: {"bandwidth": "9Mbps", "delay": "2ms"}}
    source = changing([flow(), flow(size=90_000, start=1), udp("1Mbps")], events, 3)
    simulation, whole = (
        Run.of(build_model(netzoom.load_scenario(source)), engine),
        netzoom.run(source, engine),
    )
    for until_s in (0.5, 1, 1.001, 2, 3):
        simulation.advance(until_s)
        paused = simulation.result()
    simulation.close()
    assert paused.flows.equals(whole.flows) and paused.links.equals(whole.links)


@pytest.mark.parametrize("engine", ["packet", "analytic"])
def test_the_lower_class_bears_a_fall_in_bandwidth(engine):
    flows = [udp("1Mbps", **{"class": "voice"}), udp("4Mbps")]
    events = {10: {"bandwidth": "3Mbps"}, 15: {"bandwidth": 0}}
    source = changing(flows, events, scheduler="priority", queue=20) | {"traffic_class": [{"name": "voice"}]}
    mbits = 8e-6 * netzoom.run(source, engine).flows["bytes_delivered"]
    assert mbits.to_list() == pytest.approx([15, 40 + 10], rel=0.01)


def test_auto_makes_packets_of_a_changing_link_and_leaves_the_calm_rest():
    links = [link("a", "b"), link("b", "c", "1Gbps"), link("c", "d", "1Gbps"), link("d", "e", "1Gbps")]
    calm = [flow("c", "e", size=100_000, start=k / 10) for k in range(50)]
    events = [{"at": 0.3, "link": ["a", "b"], "bandwidth": "1Mbps", "delay": "40ms"}]
    source = scenario(links, [flow("a", "e", size=300_000), *calm], event=events)
    auto, packet = (netzoom.run(source, engine) for engine in ("auto", "packet"))
    assert auto.summary["auto"]["packet_flows"] == 1
    assert auto.flows["finish"][0] == pytest.approx(packet.flows["finish"][0], rel=0.01)
