import random

import numpy as np
import pytest
from hypothesis import given, settings

import netzoom
from benchmarks.even_split import even_loads, without
from netzoom.model import build_model
from netzoom.routing.paths import LOOPED
from netzoom.runs.check import spot_check
from tests.routing.matrices import random_network
from tests.routing.networks import links_at, router_for
from tests.routing.test_convergence import LONG_AFTER, internets

STREAM = {"kind": "aggregate", "sources": ["a"], "destinations": ["d"], "rate": "12Mbps", "protocol": "udp"}
DIAMOND = {
    "duration": 1,
    "topology": {"links": [{"a": a, "b": b} for a, b in ("ab", "ac", "bd", "cd")], "bandwidth": "10Mbps"},
    "routing": {"ecmp": True},
    "traffic": [STREAM],
}


def rates_at(model, time_s):
    rates = np.zeros(model.topology.link_count)
    for route, rate in zip(model.route, model.flows.rate_bps):
        rates[model.routes.path(route, time_s)[0]] += rate
    return rates.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_routers_split_evenly_before_and_after_a_failure(seed, tmp_path):
    scenario, edges, demands = random_network(random.Random(seed), tmp_path)
    ends = edges[2 * seed][:2]
    scenario["event"] = [{"at": 0.5, "link": ends, "state": "down"}]
    model = build_model(netzoom.load_scenario(scenario))
    for time_s, left in ((0.0, edges), (0.9, without(edges, *ends))):
        loads = even_loads(left, demands)[0]
        assert rates_at(model, time_s) == pytest.approx([loads.get(row, 0) for row in sorted(edges)])


def even_shares(router, node, dst, time_s):
    """What arrives, and its share on each link, if routers divide among the next hops of hashed flows."""
    links = {router._forwarding._step(node, dst, bucket, time_s)[0][:1] for bucket in range(32)} - {()}
    shares, arriving = np.zeros(router.topology.link_count), 0.0
    if not links:
        return links_at(router, router.find_one(node, dst, 0), time_s) == [], shares
    for (link,) in links:
        further, further_shares = even_shares(router, int(router.topology.dst[link]), dst, time_s)
        shares += further_shares / len(links)
        shares[link] += further / len(links)
        arriving += further / len(links)
    return arriving, shares


@settings(max_examples=20, derandomize=True, deadline=None)
@given(internets())
def test_routers_split_on_the_way_to_other_ases_and_to_prefixes(internet):
    text, events, _ = internet
    links = [" ".join(link.split()[:3]) for link in text.split(",")]  # equal delays make equal paths
    topology = router_for(", ".join(links)).topology
    ases = sorted(set(topology.asn.tolist()))
    prefixes = [{"name": "p", "origins": [{"asn": asn} for asn in ases[-2:]]}] if len(ases) > 1 else []
    router = router_for(topology, events, ecmp=True, prefix=prefixes)
    for dst in (topology.node_count - 1, topology.node_count - 1 + len(prefixes)):
        split = router.split(np.array([0], np.int32), np.array([dst], np.int32))
        for time_s in (0, LONG_AFTER):
            shares = np.zeros(topology.link_count)
            for share, route in zip(split.share, split.route):
                shares[links_at(router, route, time_s) or []] += share
            assert shares == pytest.approx(even_shares(router, 0, dst, time_s)[1])


def test_a_split_flow_is_cut_off_once_and_for_its_share_of_the_time():
    links = [{"a": a, "b": b} for a, b in ("ab", "ac", "ae", "bd", "cd", "ed")]
    overrides = {"topology.links": links, "event": [{"at": 0.5, "link": ["a", "b"], "state": "down"}]}
    result = netzoom.run(DIAMOND, overrides=overrides)
    # A third of the traffic meets the dead link for the 100 ms until its router has new routes.
    assert result.summary["flows_cut_off"] == 1
    assert result.summary["cut_off_seconds"] == pytest.approx(0.1 / 3)
    assert result.flows["packets_lost"].item() == pytest.approx(1500 * 0.1 / 3, abs=2)


def test_gravity_is_split_if_asked_and_else_says_that_it_is_not():
    gravity = STREAM | {"kind": "gravity", "rate": None, "load": 0.5}
    model = build_model(netzoom.load_scenario(DIAMOND | {"traffic": [gravity | {"split": True}]}))
    assert rates_at(model, 0) == pytest.approx([5e6, 0] * 4)
    assert any(
        "split = true" in note for note in netzoom.run(DIAMOND | {"traffic": [gravity]}).summary["notes"]
    )


def test_a_part_loops_while_routers_disagree():
    ring = [{"a": a, "b": b, "cost": cost} for a, b, cost in (("a", "b", 1), ("b", "d", 1), ("a", "d", 2))]
    overrides = {"topology.links": ring, "routing.metric": "cost"}
    overrides["event"] = [{"at": 0.5, "link": ["b", "d"], "state": "down"}]
    model = build_model(netzoom.load_scenario(DIAMOND, overrides))
    # b turns round at 0.6 s, and a hears of it 2 ms later.
    assert [model.routes.path(route, 0.601)[1] == LOOPED for route in model.route].count(True) == 1
    assert rates_at(model, 0.7) == [0, 0, 0, 0, 12e6, 0]


@pytest.mark.parametrize("engine", ["packet", "auto", "fluid", "guts", "analytic", "genesis"])
def test_every_engine_splits_an_aggregate_and_lists_it_once(engine):
    overrides = {"genesis.domains": 2} if engine == "genesis" else {}
    result = netzoom.run(DIAMOND, engine, overrides=overrides)
    assert result.links["offered_load"][::2].to_list() == pytest.approx([0.6] * 4, rel=0.01)
    (flow,) = result.flows.to_dicts()
    assert (flow["packets_sent"], flow["packets_lost"]) == (pytest.approx(1500, abs=2), 0)
    sojourn_s = 0.0008 / (1 - 0.6) if engine == "analytic" else 0.0008  # M/M/1, or no wait
    assert flow["mean_delay"] == pytest.approx(2 * (0.001 + sojourn_s), rel=0.01)


@pytest.mark.parametrize("engine", ["packet", "auto", "fluid", "guts", "analytic"])
@pytest.mark.parametrize("sizes", [(1000, 1000), (500, 1000)])
def test_offered_load_passes_one(engine, sizes):
    traffic = [STREAM | {"protocol": "poisson", "packet_size": size} for size in sizes]
    overrides = {"routing.ecmp": False, "traffic": traffic, "topology.queue": 20}
    links = netzoom.run(DIAMOND, engine, overrides=overrides).links
    assert links["offered_load"].max() == pytest.approx(2.4, rel=0.05)


def test_the_parts_of_an_even_stream_take_turns():
    links = [{"a": a, "b": b} for a, b in ("sa", "ab", "ac", "bd", "cd")]
    overrides = {"topology.links": links, "topology.bandwidth": "13Mbps", "traffic.0.sources": ["s"]}
    assert netzoom.run(DIAMOND, overrides=overrides).links["mean_queue"].max() == 0


def test_series_checks_and_stories_speak_of_the_whole_flow():
    transfers = {"kind": "transfers", "count": 3, "size": 2000, "name": "t"}
    results = {"flows": ["aggregate0-0"], "interval": 0.5, "warmup": 0.25}
    scenario = netzoom.load_scenario(DIAMOND | {"traffic": [STREAM, transfers], "results": results})
    result = netzoom.run(scenario, "analytic")
    assert result.flows["id"].to_list() == ["aggregate0-0", "t-0", "t-1", "t-2"]
    assert result.tables["flow_series"]["throughput"].to_list() == pytest.approx([12e6] * 2, rel=0.02)
    assert spot_check(scenario, result)["flows"] == 4
    assert 0 < spot_check(scenario, result, 2000)["packet_hops"] <= 2000
    assert "into 2 parts" in netzoom.explain(result, "aggregate0-0").summary["notes"][0]


def test_load_counts_the_split_and_scale_comes_after_it(tmp_path):
    (tmp_path / "m.csv").write_text("src,dst,rate\na,d,1Mbps\n")
    traffic = [{"kind": "demands", "file": tmp_path / "m.csv", "load": 0.5, "scale": 1.3}]
    model = build_model(netzoom.load_scenario(DIAMOND | {"traffic": traffic}))
    assert rates_at(model, 0) == pytest.approx([6.5e6, 0] * 4)


def test_auto_counts_a_split_flow_once():
    result = netzoom.run(DIAMOND, "auto", overrides={"auto.tolerance": 0})
    assert result.summary["auto"]["packet_flows"] == result.summary["flows"] == 1
    assert spot_check(netzoom.load_scenario(DIAMOND), result)["packet_hops"] == 0
