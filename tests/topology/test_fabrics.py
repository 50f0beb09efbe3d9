"""Fat trees and leaf-spine fabrics, against their textbook counts."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

import netzoom
from netzoom.model import build_model
from netzoom.topology.export import as_networkx
from tests.topology.networks import build, degrees, value


@pytest.mark.parametrize("k", [2, 4, 6])
def test_a_fat_tree_has_k_ports_a_switch_and_a_path_through_every_core_switch(k):
    topology, hosts = build(generator={"kind": "fat_tree", "k": k}), k**3 // 4
    assert Counter(zip(topology.is_host, degrees(topology))) == {(True, 1): hosts, (False, k): 5 * k**2 // 4}
    graph = nx.Graph(as_networkx(topology))
    far = list(nx.all_shortest_paths(graph, "h0", f"h{hosts - 1}"))
    assert sorted(path[3] for path in far) == sorted(f"core{number}" for number in range(k**2 // 4))
    in_rack, in_pod = k // 2, k**2 // 4
    distances = nx.shortest_path_length(graph, "h0")
    expected = [2] * (in_rack - 1) + [4] * (in_pod - in_rack) + [6] * (hosts - in_pod)
    assert [distances[f"h{number}"] for number in range(1, hosts)] == expected


def test_a_leaf_spine_fabric_is_a_complete_bipartite_graph_over_its_hosts():
    keys = {"leaves": 3, "spines": 2, "hosts_per_leaf": 5, "fabric_bandwidth": "40Gbps"}
    topology = build(generator={"kind": "leaf_spine"} | keys, bandwidth="10Gbps")
    graph = nx.Graph(as_networkx(topology))
    switches = graph.subgraph(topology.names.filter(~topology.is_host))
    assert nx.is_isomorphic(switches, nx.complete_bipartite_graph(3, 2)) and topology.is_host.sum() == 15
    assert value(topology, "bandwidth_bps", "h5", "leaf1") == 1e10
    assert value(topology, "bandwidth_bps", "spine1", "leaf2") == 4e10


@pytest.mark.parametrize(("generator", "top", "paths"), [("fat_tree", "core", 4), ("leaf_spine", "spine", 2)])
def test_ecmp_spreads_flows_over_the_whole_top_tier(generator, top, paths):
    traffic = {"kind": "transfers", "count": 2000, "sources": "h0", "destinations": "h15"}
    scenario = {"duration": 1, "topology": {"generator": generator}, "traffic": [traffic]}
    model = build_model(netzoom.load_scenario(scenario, {"routing.ecmp": True}))
    for routes in (model.route, model.return_route):
        passed = model.topology.names.gather(model.topology.dst[model.routes.paths(routes).links()[0]])
        counts = np.array(list(Counter(passed.filter(passed.str.starts_with(top))).values()))
        assert counts == pytest.approx([2000 / paths] * paths, rel=0.15)
    assert any("routing.ecmp" in note for note in netzoom.run(scenario, "guts").summary["notes"])


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        ({"kind": "fat_tree", "k": 5}, "generator.k: 5 is odd"),
        ({"kind": "fat_tree", "k": 10_000}, "smaller network"),
        ({"kind": "leaf_spine", "leaves": 1e9, "spines": 1e9}, "smaller network"),
    ],
)
def test_impossible_fabrics_are_refused(generator, message):
    with pytest.raises(netzoom.InputError, match=message):
        build(generator=generator)
