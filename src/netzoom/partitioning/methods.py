"""TOP, PROF, HTOP and HPROF: sections 3.3 and 3.4 of the MaSSF paper."""

import bisect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from netzoom.partitioning.bisection import split
from netzoom.partitioning.coarsening import LARGE_NODES, coarse_clusters
from netzoom.partitioning.graph import Graph, clusters
from netzoom.partitioning.profile import Profile
from netzoom.partitioning.score import PartitionPlan, assess
from netzoom.topology.graph import Topology

SHORTEST_CUT_S = 1e-12
"""One tick of the packet engine's clock: a shorter link gives no lookahead."""

# The sweep tries as many thresholds as let METIS see this many edges, within these bounds.
_SWEEP_EDGES = 300_000
_FEWEST_THRESHOLDS, _MOST_THRESHOLDS = 3, 24
_REFINEMENTS = 3
_BALANCE_KEPT = 0.75
"""Ranks share a large network for its memory too, so lookahead may cost only the rest of its balance."""


def _shares(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values / (values.sum() or 1.0)


def _by_bandwidth(profile: Profile) -> Profile:
    """What the topology alone suggests: as much work in all, in proportion to bandwidth in and out."""
    topology = profile.topology
    bandwidth_bps = topology.bandwidth_bps + topology.bandwidth_bps.reshape(-1, 2)[:, ::-1].ravel()
    offered = _shares(bandwidth_bps) * (profile.node_work.sum() or 1.0)
    return replace(profile, offered_packets=offered, delivered_packets=np.zeros(topology.node_count))


def _weighted_graph(profile: Profile, method: str) -> Graph:
    topology = profile.topology
    delay_s = np.where(profile.in_use, topology.delay_s, np.inf).reshape(-1, 2).min(axis=1)
    least_delay_s = topology.delay_s.reshape(-1, 2).min(axis=1)
    shortness = _shares(np.where(least_delay_s < SHORTEST_CUT_S, 0, 1 / (least_delay_s + SHORTEST_CUT_S)))
    traffic = _shares(profile.offered_packets.reshape(-1, 2).sum(axis=1))
    # HPROF's threshold sees to the lookahead, which leaves the cut to minimise traffic.
    weight = {"top": shortness, "htop": shortness, "prof": shortness + traffic, "hprof": traffic}[method]
    return Graph(profile.node_work, topology.src[::2], topology.dst[::2], weight, delay_s)


def _idle_with_nearest(profile: Profile) -> NDArray[Any]:
    """Pairs that tie each node no route visits to the nearest that one does: METIS need not see them."""
    topology, count = profile.topology, profile.topology.node_count
    visited = np.zeros(count, np.bool_)
    visited[topology.src[profile.in_use]] = visited[topology.dst[profile.in_use]] = True
    if visited.all() or not visited.any():
        return np.empty((0, 2), np.int32)
    first, links = topology.outgoing
    lengths = csr_array(
        (topology.delay_s[links] + SHORTEST_CUT_S, topology.dst[links], first), (count, count)
    )
    sources = np.flatnonzero(visited)
    nearest = csgraph.dijkstra(lengths, indices=sources, min_only=True, return_predecessors=True)[2]
    idle = np.flatnonzero(~visited)
    return np.column_stack([idle, np.where(nearest[idle] < 0, sources[0], nearest[idle])])


def instant_pairs(topology: Topology) -> NDArray[np.int32]:
    """The ends of the links without delay."""
    links = np.flatnonzero(topology.delay_s < SHORTEST_CUT_S)
    return np.column_stack([topology.src[links], topology.dst[links]])


def _thresholds(graph: Graph, parts: int, to_beat: float) -> NDArray[np.float64]:
    """Delays worth trying: they merge something, yet leave clusters that could be balanced well enough."""
    delays_s = np.unique(graph.delay_s[np.isfinite(graph.delay_s)])[1:]
    needed = min(parts, int(np.count_nonzero(graph.node_weight)))

    def is_too_coarse(threshold_s: float) -> bool:
        weights = np.bincount(graph.clusters_under(threshold_s), graph.node_weight)
        return bool(np.count_nonzero(weights) < needed or weights.sum() / parts <= to_beat * weights.max())

    delays_s = delays_s[: bisect.bisect_left(delays_s, True, key=is_too_coarse)]
    affordable = _SWEEP_EDGES // max(len(graph.a), 1)
    count = min(max(affordable, _FEWEST_THRESHOLDS), _MOST_THRESHOLDS)
    if len(delays_s) <= count:
        return delays_s
    # Even steps as in the paper, and even ratios for networks whose delays span orders of magnitude.
    steps = np.linspace(0, delays_s[-1], count - count // 3 + 1)[1:]
    ratios = np.geomspace(delays_s[0], steps[0], count // 3 + 2)[1:-1]
    return np.unique(delays_s[np.searchsorted(delays_s[:-1], np.concatenate([ratios, steps]))])


def _sweep(
    graph: Graph,
    parts: int,
    unmerged: PartitionPlan,
    score: Callable[[Any], PartitionPlan],
    least_balance: float,
) -> PartitionPlan:
    best, best_s = unmerged, 0.0

    def try_threshold(threshold_s: float) -> None:
        nonlocal best, best_s
        cluster = graph.clusters_under(threshold_s)
        coarse = graph.merged(cluster)
        if coarse.node_weight.sum() / parts > best.efficiency * coarse.node_weight.max():
            candidate = score(split(coarse, parts)[cluster])
            if candidate.efficiency > best.efficiency and candidate.balance_efficiency >= least_balance:
                best, best_s = candidate, threshold_s

    tried_s = [0.0, *_thresholds(graph, parts, unmerged.efficiency).tolist()]
    for threshold_s in tried_s[1:]:
        try_threshold(threshold_s)
    # A large graph affords only coarse steps, so halve the wider gap beside the best a few times.
    for _ in range(_REFINEMENTS if len(tried_s) > 1 else 0):
        place = tried_s.index(best_s)
        farther_s = max(tried_s[max(place - 1, 0) : place + 2], key=lambda other_s: abs(other_s - best_s))
        bisect.insort(tried_s, middle_s := (best_s + farther_s) / 2)
        try_threshold(middle_s)
    return best


def divide(
    profile: Profile, method: str, parts: int, sync_cost_s: float, together: NDArray[Any] | None = None
) -> PartitionPlan:
    """Partition by one method. Its figures are those under `profile`, whatever the method looked at."""
    topology = profile.topology
    is_profiled = method in ("prof", "hprof") and profile.offered_packets.any()
    believed = profile if is_profiled else _by_bandwidth(profile)
    pairs = [instant_pairs(topology)]
    pairs += [] if together is None else [together]
    cluster: NDArray[np.int32] | slice = slice(None)
    is_large = topology.node_count > LARGE_NODES
    if is_profiled and is_large:
        believed = profile.merged(cluster := coarse_clusters(profile, np.concatenate(pairs), parts))
        unit = np.arange(believed.topology.node_count, dtype=np.int32)
    else:
        pairs += [_idle_with_nearest(profile)] if is_profiled else []
        unit = clusters(topology.node_count, *np.concatenate(pairs).T)
    graph = _weighted_graph(believed, method).merged(unit)

    def score(part_of_unit: NDArray[np.int32]) -> PartitionPlan:
        return assess(believed, method, part_of_unit[unit], parts, sync_cost_s)

    chosen = score(split(graph, parts))
    if method in ("htop", "hprof") and parts > 1:
        chosen = _sweep(graph, parts, chosen, score, _BALANCE_KEPT * chosen.balance_efficiency * is_large)
    return assess(profile, method, chosen.part_of_node[cluster], parts, sync_cost_s)
