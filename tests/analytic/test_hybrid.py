import pytest

import netzoom
from netzoom.support.errors import InputError
from tests.analytic.networks import chain, delay_file, exact_mm1k, link_row, poisson, scenario, tcp

FAST = {"bandwidth": 1e11, "delay": 0, "queue": 1000}
LINE = chain("ax", **FAST) + chain("xy") + chain("yb", **FAST)


def test_packets_meet_the_background_and_their_own_load():
    flows = [poisson("a", "b", 4e6), poisson("x", "y", 6e6)]
    result = netzoom.run(
        scenario(LINE, flows, 100, hybrid={"cloud": ["x", "y"], "reorder": True, "window": 1})
    )
    loss, waiting, _ = exact_mm1k(1.25, 11)
    assert list(result.flows["packets_lost"] / result.flows["packets_sent"]) == pytest.approx(
        [loss] * 2, abs=0.01
    )
    assert list(result.flows["mean_delay"]) == pytest.approx([0.011 + waiting / 1e3] * 2, rel=0.02)
    assert link_row(result, "x", "y")["utilization"] == pytest.approx(1.25 * (1 - loss), rel=0.01)
    assert result.summary["packet_hops"] <= 2 * result.flows["packets_sent"][0]
    assert result.tables["drops"].row(0) == ("x", "y", "model", result.flows["packets_lost"][0])


def test_the_estimate_fades_when_a_path_falls_silent():
    flows = [poisson("a", "b", 8e7, stop=2), poisson("a", "b", 1e5, start=2.5)]
    assert netzoom.run(scenario(LINE, flows, hybrid={"cloud": ["x", "y"]})).flows["packets_lost"][1] == 0


def test_a_flow_keeps_its_order_unless_asked():
    def resent(reorder):
        links = chain("ax", **FAST) + chain("xy", queue=10_000) + chain("yb", **FAST)
        flows = [tcp("a", "b", size=3e5), poisson("x", "y", 6.4e6)]
        result = netzoom.run(scenario(links, flows, hybrid={"focus": ["a"], "reorder": reorder}))
        return result.flows["retransmissions"][0]

    assert resent(False) == 0 < resent(True)


def test_background_tcp_yields_to_tcp_in_focus():
    links = chain("ax", **FAST) + chain("xy", queue=50) + chain("yb", **FAST)
    flows = netzoom.run(scenario(links, [tcp("a", "b"), tcp("x", "y")], 100, hybrid={"focus": ["a"]})).flows
    assert flows["bytes_delivered"].to_list() == pytest.approx([4.8e7] * 2, rel=0.35)


def test_waits_cross_between_packets_and_load():
    flows = [
        tcp("x", "y", id="load", size=1000),
        tcp("y", "b", id="packets", size=1000, after="load", wait=1),
        tcp("b", "y", id="back", size=1000, after="packets"),
        tcp("y", "x", id="load again", size=1000, after="back", wait=1),
    ]
    plain, hybrid = (
        netzoom.run(scenario(LINE, flows, **more)).flows for more in ({}, {"hybrid": {"focus": ["b"]}})
    )
    assert hybrid["finish"].to_list() == pytest.approx(plain["finish"].to_list(), abs=0.005)


def test_any_number_of_workers_gives_the_same_tables(tmp_path):
    links = chain("abcdefgh", queue=20)
    flows = [
        tcp("a", "h"),
        poisson("h", "a", 2e6),
        poisson("b", "c", 3e6),
        tcp("f", "g"),
        tcp("g", "f", size=1e5),
    ]
    domains = [{"node": node, "delays": delay_file(tmp_path, [2, 3, 9])} for node in "ce"]
    events = [{"at": 3, "link": ["f", "g"], "state": "down"}, {"at": 3.5, "link": ["f", "g"], "state": "up"}]
    case = scenario(links, flows, 6, domain=domains, event=events, hybrid={"focus": ["a"]})
    one, two = (netzoom.run(case, workers=workers) for workers in (1, 2))
    assert one.flows.equals(two.flows) and one.links.equals(two.links)
    assert (one.flows["bytes_delivered"] > 0).all()


@pytest.mark.parametrize(
    ("hybrid", "message"),
    [
        ({}, "names no node"),
        ({"focus": ["q"]}, "'q' is not a node"),
        ({"cloud": ["a", "b"]}, "no link joins"),
    ],
)
def test_bad_settings_are_explained(hybrid, message):
    with pytest.raises(InputError, match=message):
        netzoom.run(scenario(LINE, [], hybrid=hybrid))


@pytest.mark.parametrize("queue", [5, 10, 20])
def test_a_link_drops_the_part_of_a_burst_that_does_not_fit(queue):
    links = chain("ax", bandwidth=1e9, delay=1e-5, queue=100) + chain("xy", delay=1e-4, queue=queue)
    case = scenario(links, [tcp("a", "y", size=40_000)])
    hybrid, plain = (netzoom.run(case | more) for more in ({"hybrid": {"cloud": ["x", "y"]}}, {}))
    assert hybrid.summary["packets_dropped"] == pytest.approx(plain.summary["packets_dropped"], abs=2)
    assert hybrid.flows["finish"][0] == pytest.approx(plain.flows["finish"][0], rel=0.1)


def test_a_burst_that_one_link_has_spread_out_fits_the_next():
    links = chain("ax", **FAST) + chain("xy", queue=1000) + chain("yb", queue=3, bandwidth=8e8)
    burst = [poisson("a", "b", 8e9, protocol="udp", stop=2e-4)]
    assert netzoom.run(scenario(links, burst, hybrid={"cloud": list("xyb")})).summary["packets_dropped"] == 0


def test_packets_still_in_a_queue_do_not_count_as_sent():
    links = chain("ax", **FAST) + chain("xy", queue=10**5)
    result = netzoom.run(scenario(links, [poisson("a", "y", 24e6)], 2, hybrid={"cloud": ["x", "y"]}))
    assert link_row(result, "x", "y")["utilization"] == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("queue", [10, 100])
@pytest.mark.parametrize("flows", [[tcp("a", "b"), tcp("x", "y")], [tcp("a", "b"), poisson("x", "y", 5e4)]])
def test_packets_and_load_together_do_not_exceed_a_slow_link(queue, flows):
    links = chain("ax", **FAST) + chain("xy", bandwidth=1e5, queue=queue) + chain("yb", **FAST)
    result = netzoom.run(scenario(links, flows, 60, hybrid={"focus": ["a"]}))
    assert 0.85 < link_row(result, "x", "y")["utilization"] <= 1
    assert result.flows["bytes_delivered"].sum() <= 60 * 1e5 / 8
