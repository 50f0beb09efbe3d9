import random

import numpy as np
import pytest

import netzoom
from benchmarks.even_split import even_loads, without
from netzoom.model import build_model
from netzoom.routing.paths import LOOPED
from netzoom.runs.check import spot_check
from tests.routing.matrices import random_network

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
