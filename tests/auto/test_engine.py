import functools

import networkx
import numpy as np
import pytest

import netzoom
from netzoom.engines.auto import engine
from netzoom.model import build_model
from netzoom.runs.run import Run
from tests.auto.networks import beside_calm_traffic, both, chain, errors, held_up_by_loss, internet, times

BOUNDS = [0.02, 0.05, 0.10]


@functools.cache
def congested(seed=1):
    return both(internet(seed))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_finds_the_congested_links_and_is_close_with_few_packets(seed):
    auto, packet = congested(seed)
    assert (errors(auto, packet) < BOUNDS).all()
    assert 0 < auto.summary["packet_hops"] < 0.25 * packet.summary["packet_hops"]
    assert packet.links["packets_dropped"].arg_max() in auto.tables["packet_links"]["link"]
    assert len(auto.tables["packet_flows"]) == auto.summary["auto"]["packet_flows"]
    assert auto.links["utilization"].to_numpy() == pytest.approx(
        packet.links["utilization"].to_numpy(), abs=0.02
    )
    assert auto.tables["drops"]["packets"].sum() == auto.summary["packets_dropped"]


def test_a_calm_network_needs_no_packets():
    auto, packet = both(internet(load=0.05))
    assert auto.summary["auto"] == {"packet_flows": 0, "packet_links": 0, "widenings": 0}
    assert (errors(auto, packet) < 0.005).all()


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        (chain([(1e7, 0.01, 20)], [{}, {}, {"size": "1MB"}], duration=3), {}),
        (internet(), {"auto.tolerance": 0}),
    ],
    ids=["nothing to save", "no tolerance"],
)
def test_it_becomes_the_packet_engine(scenario, overrides):
    auto, packet = both(scenario, overrides)
    assert auto.flows.equals(packet.flows) and auto.links.equals(packet.links)
    assert auto.summary["auto"]["packet_flows"] == len(auto.flows)


def test_more_tolerance_means_fewer_packets():
    runs = [netzoom.run(internet(), "auto", overrides={"auto.tolerance": share}) for share in (0.1, 0.3, 1)]
    hops = [run.summary["packet_hops"] for run in runs]
    assert hops[0] > hops[1] > hops[2]


def test_a_small_incast_is_found_among_calm_traffic():
    scenario = internet(load=0.05)
    burst = [{"src": f"h{number}", "dst": "h0", "size": "30kB", "start": 2} for number in range(1, 25)]
    scenario["traffic"].append({"kind": "trace", "flows": burst})
    auto, packet = both(scenario)
    assert packet.flows["retransmissions"][-24:].sum() > 50
    assert set(auto.flows["id"][-24:]) <= set(auto.tables["packet_flows"]["id"])
    assert times(auto)[-24:].mean() == pytest.approx(times(packet)[-24:].mean(), rel=0.25)


@pytest.mark.parametrize(
    "other", [{"size": "8MB"}, {"protocol": "udp", "rate": "6Mbps"}], ids=["trains", "packets"]
)
def test_a_wrong_verdict_is_found_out_and_the_run_starts_over(other):
    flows = [{"id": "late", "after": "first", "size": "1MB"}, {"id": "other", "start": 3} | other]
    auto, packet = both(held_up_by_loss(flows))
    assert auto.summary["auto"]["widenings"] == 1 and auto.summary["auto"]["packet_flows"] == 3
    ours, theirs = (
        result.flows.filter(dst="z")["finish"].fill_null(0).to_list() for result in (auto, packet)
    )
    assert ours == pytest.approx(theirs, rel=0.02)
    series = auto.tables["link_series"]
    assert not series.select("time", "link").is_duplicated().any()
    assert series["utilization"].sum() / 12 == pytest.approx(auto.links["utilization"].sum())


def test_packets_that_outlast_the_scouts_trains_are_seen_to_meet_others():
    case = beside_calm_traffic([{"size": "1.5MB"}, {"start": 4}], queue=20, duration=8)
    case["topology"]["links"][0] |= {"loss": 0.02, "delay": 0.02}
    auto, packet = both(case)
    assert auto.summary["auto"]["widenings"] == 1
    ours, theirs = (result.flows.filter(dst="z")["bytes_delivered"].to_list() for result in (auto, packet))
    assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("load", [0.05, 0.8])
def test_neither_steps_nor_looks_change_the_result(load):
    simulation = Run.of(build_model(netzoom.load_scenario(internet(load=load))), "auto")
    for until_s in (0.003, 1.1, 1.1001, 3):
        simulation.advance(until_s)
        flows = simulation.result().flows
        assert not (flows["finish"] > until_s).any() and not (flows["bytes_delivered"] > flows["size"]).any()
    simulation.advance()
    stepped, whole = simulation.result(), netzoom.run(internet(load=load), "auto", 2)
    assert stepped.flows.equals(whole.flows) and stepped.links.equals(whole.links)


def test_flows_that_wait_for_others_start_when_those_finish(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_COST", 1.0)  # so small a run would not repay the set-up
    web = {
        "kind": "web",
        "servers": 60,
        "clients": 300,
        "loop": "closed",
        "think": 2,
        "size": "15kB",
        "embedded": 2,
    }
    auto, packet = both(internet(traffic=[web]))
    assert 0 < auto.summary["auto"]["packet_flows"] < len(auto.flows)
    assert auto.summary["transfers_finished"] == pytest.approx(packet.summary["transfers_finished"], rel=0.01)
    pages = [run.summary["services"]["web0"]["page_latency"]["mean"] for run in (auto, packet)]
    assert pages[0] == pytest.approx(pages[1], rel=0.05)


def test_a_failing_link_and_the_flows_that_it_moves_are_packets():
    busiest = congested()[1].links.sort("utilization").row(-1, named=True)
    events = [
        {"at": at, "link": [busiest["src"], busiest["dst"]], "state": state}
        for at, state in ((1, "down"), (3, "up"))
    ]
    auto, packet = both(internet(load=0.3, event=events))
    assert auto.summary["auto"]["packet_flows"] < len(auto.flows) / 2
    lost = [run.summary["packets_lost_by_cause"] for run in (auto, packet)]
    assert lost[0]["link_down"] == pytest.approx(lost[1]["link_down"], rel=0.1)
    assert (errors(auto, packet) < BOUNDS).all()


@pytest.mark.parametrize("tcp", [{}, {"receive_window": "150kB"}], ids=["lossy", "held by their windows"])
@pytest.mark.parametrize("size", [{}, {"size": "6MB"}], ids=["unlimited", "large"])
def test_two_long_flows_among_thousands_of_short_ones_share_their_link(tcp, size):
    scenario = internet(load=0.3, tcp=tcp)
    graph = netzoom.to_networkx(scenario)
    near = sorted(
        networkx.single_source_dijkstra_path_length(graph, "h0", weight="delay").items(), key=lambda n: n[1]
    )
    sources = [node for node, _ in near if node.startswith("h")][1:3]
    scenario["traffic"].append(
        {"kind": "trace", "flows": [{"src": src, "dst": "h0"} | size for src in sources]}
    )
    auto, packet = both(scenario)
    assert auto.links["utilization"].max() <= 1
    assert auto.flows["bytes_delivered"][-2:].sum() == pytest.approx(
        packet.flows["bytes_delivered"][-2:].sum(), rel=0.1
    )
    assert np.nansum(times(auto)[-2:]) == pytest.approx(np.nansum(times(packet)[-2:]), rel=0.15)
