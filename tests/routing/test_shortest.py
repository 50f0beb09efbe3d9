from collections import Counter
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netzoom.routing import pairs, shortest
from netzoom.routing.paths import BLACK_HOLE
from netzoom.support.phases import watching_phases
from netzoom.topology.graph import Topology, numbered
from tests.routing.networks import all_pairs, follow, links_at, network, router_for, way


@st.composite
def graphs(draw):
    """Small whole weights, zero among them, so that ties and parallel links are common."""
    count = draw(st.integers(2, 12))
    node, weight = st.integers(0, count - 1), st.integers(0, 3)
    links = draw(
        st.lists(st.tuples(node, st.integers(1, count - 1), weight, weight), min_size=1, max_size=24)
    )
    a, step, there, back = np.array(links).T
    return Topology.from_duplex(
        [f"n{k}" for k in range(count)], a, (a + step) % count, delay_s=there / 10, cost=np.c_[there, back]
    )


@settings(max_examples=120, derandomize=True, deadline=None)
@given(graphs(), st.sampled_from(["delay", "hops", "cost"]), st.booleans())
def test_every_method_gives_the_same_path_and_it_is_shortest(topology, metric, ecmp):
    weight = {"delay": topology.delay_s, "cost": topology.cost, "hops": np.ones(topology.link_count)}[metric]
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(topology.node_count))
    graph.add_weighted_edges_from(zip(topology.src.tolist(), topology.dst.tolist(), weight, strict=True))
    distance = dict(nx.all_pairs_dijkstra_path_length(graph))
    by_trees = router_for(topology, metric=metric, ecmp=ecmp)
    routes = all_pairs(by_trees)
    with mock.patch.multiple(shortest, _SMALL_AREA=0, _VISITS_PER_TASK=20):
        mixed, by_meeting = (router_for(topology, metric=metric, ecmp=ecmp) for _ in range(2))
        mixed_routes = all_pairs(mixed)
        for (src, dst), route in routes.items():
            links = links_at(by_trees, route)
            assert links == links_at(by_meeting, by_meeting.find_one(src, dst, 0))
            assert links == links_at(mixed, mixed_routes[src, dst])
            assert (links is not None) == (dst in distance[src])
            if links is not None:
                assert [src, *topology.dst[links]] == [*topology.src[links], dst]
                assert weight[links].sum() == pytest.approx(distance[src][dst])


def test_lone_pairs_on_a_large_grid_full_of_ties():
    side = 50
    a, b = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges).T
    topology = Topology.from_duplex(list(map(str, range(side * side))), a, b, delay_s=0.001)
    src, dst = np.random.default_rng(1).integers(0, side * side, (2, 200), np.int32)
    meeting = router_for(topology)
    with mock.patch.object(shortest, "_SMALL_AREA", 10**9):
        trees = router_for(topology)
        expected = [links_at(trees, route) for route in trees.find(src, dst, np.arange(200))]
    assert list(map(len, expected)) == list(abs(src // side - dst // side) + abs(src % side - dst % side))
    assert [links_at(meeting, meeting.find_one(s, d, 0)) for s, d in zip(src, dst, strict=True)] == expected


@pytest.mark.parametrize("seed", range(24))
def test_meetings_agree_with_trees_past_hubs_ties_and_failures_and_when_they_outgrow_their_room(seed):
    random, count = np.random.default_rng(seed), 300
    a = random.integers(count, size=random.integers(300, 900))
    b = (a + random.integers(1, 4, len(a))) % count if seed % 4 == 0 else random.zipf(1.3, len(a)) % count
    # All alike, a few values with zero among them, or spread over nine powers of ten.
    shape = (len(a), 1 + seed // 12)
    cost = (np.ones(shape), random.integers(0, 4, shape), 10 ** random.uniform(-4, 5, shape))[seed % 3]
    topology = Topology.from_duplex(numbered("n", count), a, b, cost=cost).without_self_loops()
    trees = router_for(topology, metric="cost").shortest()
    with mock.patch.multiple(shortest, _SMALL_AREA=0, _FIRST_VISITS=16):
        meetings = router_for(topology, metric="cost").shortest()
        failed = random.choice(topology.link_count, 40)
        for view in (frozenset(), frozenset(np.append(failed, failed ^ 1).tolist()), frozenset()):
            for src, dst in random.integers(count, size=(60, 2)).tolist():
                assert meetings.path(src, dst, 0, view) == trees.path(src, dst, 0, view)


def test_routing_many_pairs_reports_its_progress():
    router, shares = router_for("a - b, b - c, c - d, d - a"), []
    with (
        mock.patch.object(shortest, "_VISITS_PER_TASK", 1),
        watching_phases(lambda *news: shares.append(news)),
    ):
        router.find(np.array([0, 2], np.int32), np.array([1, 3], np.int32), np.arange(2))
    assert [news for news in shares if news[1]] == [("routing", 0.5), ("routing", 1)]


def test_metrics_choose_differently():
    topology = network("a - b 1, b - c 1, a - c 5, a - d 9, d - c 9")
    topology.cost[:6] = 10
    assert [way(router_for(topology, metric=m), "a", "c") for m in ("delay", "hops", "cost")] == [
        "a b c",
        "a c",
        "a d c",
    ]


def test_a_tie_goes_to_fewer_hops_despite_rounding():
    assert way(router_for("a - b 100, b - c 700, a - c 800"), "a", "c") == "a c"  # 0.1 + 0.7 < 0.8 in floats


def test_of_parallel_links_the_first_quickest_is_used_both_ways():
    router = router_for("a - b 2, b - a 1, a - b 1")
    assert [links_at(router, router.find_one(*ends, 0)) for ends in ((0, 1), (1, 0))] == [[3], [2]]


def test_an_unconnected_pair_has_no_links():
    assert follow(router_for("ha - a, a - b, c - d"), "ha", "d") == ("ha", BLACK_HOLE)


def test_repeats_share_a_route_across_chunks_and_calls():
    router = router_for("a - b, b - c, c - d")
    src, dst = np.random.default_rng(1).integers(0, 4, (2, 500), np.int32)
    with mock.patch.object(pairs, "_CHUNK", 3):
        routes = router.find(src, dst, np.arange(500))
    assert router.routes.epoch_count == 16
    assert [len(links_at(router, route)) for route in routes] == list(abs(src - dst))
    assert (router.find(src, dst, np.arange(500)) == routes).all()
    assert router.find_one(src[7], dst[7], 7) == routes[7]
    assert len(router.find(src[:0], dst[:0], np.arange(0))) == 0


def test_ecmp_spreads_flows_evenly_over_equal_paths_only():
    router = router_for("a - b, b - d, a - c, c - d, a - d 2, a - e, e - d 2", ecmp=True)
    routes = router.find(np.zeros(3000, np.int32), np.full(3000, 3, np.int32), np.arange(3000))
    shares = Counter(tuple(links_at(router, route)) for route in routes)
    assert shares == pytest.approx({(0, 2): 1000, (4, 6): 1000, (8,): 1000}, rel=0.1)
