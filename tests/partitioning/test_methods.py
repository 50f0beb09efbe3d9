import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netzoom.engines.packet.api import PacketEngine
from netzoom.partitioning import coarsening, methods
from netzoom.partitioning.choice import partition_network
from netzoom.partitioning.profile import build_profile
from netzoom.partitioning.score import assess
from netzoom.scenario.parallel import PARTITION_METHODS
from tests.partitioning.networks import chain, groups, model, stream


def test_figures_by_hand():
    # n0 and n1 each send the 1,000 packets on, and n2 takes delivery at 2 hops each. Cutting n1-n2
    # adds 1,500 hops to either side: 3,500 hops or 175 us of work, against 50 windows of 1 us.
    built = model(chain("1ms", "10ms"), [stream("n0", "n2")])
    found = assess(
        build_profile(built, PacketEngine.profile_run), "file", np.array([0, 0, 1], np.int32), 2, 1e-6
    )
    assert (found.lookahead_s, found.cut_links, found.cut_share) == (0.01, 1, 0.5)
    assert found.imbalance == pytest.approx(500 / 1500)
    assert found.balance_efficiency == pytest.approx(2000 / 3500)
    assert found.sync_efficiency == pytest.approx(175 / 225)


def test_only_the_profile_methods_follow_the_traffic():
    links, flows = chain(*["1ms"] * 7), [stream("n0", "n1"), stream("n2", "n3"), stream("n4", "n7", 1)]
    found = {}
    for method in PARTITION_METHODS:
        built = model(links, flows, parallel={"partition": method})
        found[method] = groups(built, partition_network(built, 2, PacketEngine.profile_run))
    assert found["top"] == found["htop"] == {"n0 n1 n2 n3", "n4 n5 n6 n7"}
    assert found["prof"] == found["hprof"] == {"n0 n1", "n2 n3 n4 n5 n6 n7"}


@pytest.mark.parametrize("method", ["htop", "hprof"])
@pytest.mark.parametrize(("sync_cost_s", "lookahead_s"), [(0.0, 1e-5), (1e-5, 1e-2)])
def test_dear_synchronisation_trades_balance_for_lookahead(method, sync_cost_s, lookahead_s):
    links = chain("10us", "10us", "10ms", *["10us"] * 8)
    built = model(links, [stream("n0", "n11"), stream("n11", "n0")], parallel={"partition": method})
    assert partition_network(
        built, 2, PacketEngine.profile_run, sync_cost_s=sync_cost_s
    ).lookahead_s == pytest.approx(lookahead_s)


def test_a_link_that_no_route_takes_does_not_limit_the_lookahead():
    built = model(chain("1ms", "1us", "1ms"), [stream("n0", "n1"), stream("n3", "n2")])
    found = partition_network(built, 2, PacketEngine.profile_run)
    assert groups(built, found) == {"n0 n1", "n2 n3"}
    assert found.lookahead_s == math.inf and found.figures()["lookahead"] is None


def test_a_link_taken_only_after_a_failure_limits_the_lookahead():
    links = [("a", "b", "5ms"), ("a", "c", "1ms"), ("c", "b", "9ms")]
    failure = [{"at": 0.2, "link": ["a", "b"], "state": "down"}]
    assert partition_network(
        model(links, [stream("a", "b")]), 3, PacketEngine.profile_run
    ).lookahead_s == pytest.approx(0.005)
    assert partition_network(
        model(links, [stream("a", "b")], event=failure), 3, PacketEngine.profile_run
    ).lookahead_s == pytest.approx(0.001)


def test_a_heavy_hub_leaves_no_part_empty_and_nothing_printed(capfd):
    links = [("hub", f"h{index}", "1ms") for index in range(40)]
    built = model(links, [stream(f"h{index}", "hub") for index in range(40)])
    found = partition_network(built, 21, PacketEngine.profile_run)
    assert len(groups(built, found)) == 21
    # At best the hub is alone, with 80 of the 120 units of work and half of 40 crossings, at 3 each.
    assert found.balance_efficiency == pytest.approx(120 / 21 / 140, rel=0.03)
    assert capfd.readouterr() == ("", "")


@st.composite
def _cases(draw):
    pair = st.lists(st.integers(0, 11), min_size=2, max_size=2, unique=True)
    delay = st.sampled_from([0, 1e-9, 1e-4, 1e-3, 0.05])
    links = [(str(a), str(b), draw(delay)) for a, b in draw(st.lists(pair, min_size=1, max_size=20))]
    names = sorted({name for link in links for name in link[:2]})
    ends = st.lists(st.integers(0, len(names) - 1), min_size=2, max_size=2, unique=True)
    flows = [{"src": names[a], "dst": names[b], "size": 50_000} for a, b in draw(st.lists(ends, max_size=5))]
    built = model(links, flows, parallel={"partition": draw(st.sampled_from(PARTITION_METHODS))})
    return built, draw(st.integers(1, 9)), np.array(draw(st.lists(ends, max_size=2)), int).reshape(-1, 2)


@given(_cases(), st.booleans())
def test_any_partition_is_sound_and_repeatable(case, is_coarsened):
    with pytest.MonkeyPatch.context() as patch:
        if is_coarsened:
            coarsen(patch, 3)
        _check_partition(*case)


def coarsen(patch, cluster_count):
    patch.setattr(methods, "LARGE_NODES", 0)
    patch.setattr(coarsening, "_FEWEST_CLUSTERS", cluster_count)
    patch.setattr(coarsening, "_CLUSTERS_PER_PART", 1)


def test_coarsening_keeps_the_long_links_to_cut(monkeypatch):
    coarsen(monkeypatch, 8)
    built = model(chain(*["1ms"] * 19, "9ms", *["1ms"] * 19), [stream("n0", "n39"), stream("n39", "n0")])
    profile = build_profile(built, PacketEngine.profile_run)
    cluster = coarsening.coarse_clusters(profile, np.empty((0, 2), np.int32), 2)
    assert 2 <= cluster.max() + 1 <= 8
    assert profile.merged(cluster).node_work == pytest.approx(np.bincount(cluster, profile.node_work))
    found = partition_network(built, 2, PacketEngine.profile_run)
    assert (found.lookahead_s, found.cut_links, found.imbalance) == (0.009, 1, 0)


def _check_partition(built, parts, together):
    found, topology = partition_network(built, parts, PacketEngine.profile_run, together), built.topology
    part = found.part_of_node
    assert part.dtype == np.int32 and len(part) == topology.node_count
    assert part.min() >= 0 and part.max() < parts
    assert (part[together[:, 0]] == part[together[:, 1]]).all()
    cut = part[topology.src] != part[topology.dst]
    assert not (topology.delay_s[cut] == 0).any()
    taken = {link for route in (*built.route, *built.return_route) for link in built.routes.path(route)[0]}
    assert found.lookahead_s == min((topology.delay_s[link] for link in taken if cut[link]), default=math.inf)
    assert 0 < found.efficiency <= 1
    assert (partition_network(built, parts, PacketEngine.profile_run, together).part_of_node == part).all()
