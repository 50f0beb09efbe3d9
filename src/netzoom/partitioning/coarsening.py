"""Merges the nodes of a large network into a few thousand, so that METIS and the sweep have little to do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.partitioning.graph import clusters
from netzoom.partitioning.profile import Profile
from netzoom.support.arrays import positions

LARGE_NODES = 50_000
"""A network of more nodes is coarsened."""
_FEWEST_CLUSTERS, _CLUSTERS_PER_PART = 4096, 64


def coarse_clusters(profile: Profile, together: NDArray[Any], parts: int) -> NDArray[np.int32]:
    """A cluster for each node. Those that no route visits join the first.

    In rounds, each light cluster joins the neighbour at its link with the most packets for its delay.
    """
    topology, wanted = profile.topology, max(_FEWEST_CLUSTERS, _CLUSTERS_PER_PART * parts)
    links = 2 * np.flatnonzero(profile.in_use[::2] | profile.in_use[1::2])
    packets = profile.offered_packets[links] + profile.offered_packets[links + 1]
    cost = (packets + 1) / (np.minimum(topology.delay_s[links], topology.delay_s[links + 1]) + 1e-12)
    cluster = clusters(topology.node_count, *together.T)
    a, b = cluster[topology.src[links]], cluster[topology.dst[links]]
    is_visited = np.zeros(topology.node_count, np.bool_)
    is_visited[a] = is_visited[b] = True
    number = positions(np.flatnonzero(is_visited), topology.node_count, absent=0)
    work = np.bincount(cluster := number[cluster], profile.node_work)
    merged = np.arange(len(work), dtype=np.int32)
    while len(work) > wanted:
        a, b = number[a], number[b]
        a, b, cost = (values[a != b] for values in (a, b, cost))
        most, chosen = np.zeros(len(work)), np.arange(len(work), dtype=np.int32)
        for near in (a, b):
            np.maximum.at(most, near, cost)
        for near, far in ((a, b), (b, a)):
            dearest = np.flatnonzero(cost == most[near])
            chosen[near[dearest]] = far[dearest]
        if not len(light := np.flatnonzero((work * wanted <= work.sum()) & (most > 0))):
            break
        number = clusters(len(work), light, chosen[light])
        work, merged = np.bincount(number, work), number[merged]
    return merged[cluster]
