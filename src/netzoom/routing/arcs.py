"""The graph that shortest paths are sought in: whole-number weights, and leaves folded into their routers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.routing.search import NONE, Adjacency, Arc
from netzoom.support.arrays import grouping_order
from netzoom.support.cores import in_blocks
from netzoom.support.memory import release_freed_memory
from netzoom.topology.graph import Topology

STEP = 256
"""The weight of the least difference in metric. Links of zero metric, and ties among exits, weigh less."""
_WEIGHT_LIMIT = 1 << 59


def link_metric(
    topology: Topology, metric: str, costs: Iterable[tuple[int, float]] = ()
) -> NDArray[np.float64]:
    """`costs` are links, each with a cost that replaces its own."""
    if metric != "cost":
        return topology.delay_s if metric == "delay" else np.ones(topology.link_count)
    values = topology.cost.copy()
    for link, cost in costs:
        values[link] = cost
    return values


def link_weights(metric: NDArray[np.float64], headroom: int = 1) -> NDArray[np.int64]:
    """Round to twelve decimals, or to as many as let `headroom` times the sum of all weights fit."""
    finest = headroom * STEP * max(float(metric.sum()), 1e-12) / _WEIGHT_LIMIT
    decimals = min(12, math.floor(-math.log10(finest)))
    return np.maximum(np.rint(metric * 10.0**decimals).astype(np.int64) * STEP, 1)


@dataclass(frozen=True)
class Exits:
    """Border links as arcs into extra nodes, the sinks: the nearest exit is then a shortest path."""

    sink_count: int
    link: NDArray[Any]
    sink: NDArray[Any]
    weight: NDArray[Any]


NO_EXITS = Exits(0, np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))


class ArcGraph:
    def __init__(
        self, topology: Topology, weight: NDArray[np.int64], inner: NDArray[np.bool_], exits: Exits = NO_EXITS
    ) -> None:
        """`inner` marks the links inside an AS. Sinks are numbered after the nodes."""
        src, dst, nodes = topology.src, topology.dst, topology.node_count
        self.link_count, self.real_count, self.node_count = (
            topology.link_count,
            nodes,
            nodes + exits.sink_count,
        )
        is_leaf = np.bincount(src, minlength=nodes) == 1
        uplinks = np.flatnonzero(inner & is_leaf[src] & ~is_leaf[dst])
        self.uplink = np.full(self.node_count, NONE, np.int32)
        self.uplink[src[uplinks]] = uplinks
        self.gateway = np.arange(self.node_count, dtype=np.int32)
        self.gateway[src[uplinks]] = dst[uplinks]

        is_folded = self.uplink != NONE
        is_core = inner[::2] & ~is_folded[src[::2]] & ~is_folded[dst[::2]]
        self.is_symmetric = not (is_core & (weight[::2] != weight[1::2])).any()
        sizes = np.unique(topology.asn[~is_folded[:nodes]], return_counts=True)[1]
        self.largest_area = int(sizes.max(initial=1))
        """The most routers in one AS, leaves aside."""

        link = np.arange(self.link_count, dtype=np.int32)
        rows = link[is_core.repeat(2)]
        if len(exits.link):
            rows = np.append(rows, self.link_count + np.arange(len(exits.link)))
            link, weight = np.append(link, exits.link), np.append(weight, exits.weight)
            src, dst = np.append(src, src[exits.link]), np.append(dst, nodes + exits.sink)
        self.inward = inward = self._adjacency(rows, dst, src, link, weight)
        if self.is_symmetric and not len(exits.link):
            self.outward = Adjacency(first=inward.first, arcs=inward.arcs, links=inward.links, mirror=1)
        else:
            self.outward = self._adjacency(rows, src, dst, link, weight)

    def _adjacency(
        self,
        rows: NDArray[np.int32],
        near: NDArray[np.int32],
        far: NDArray[np.int32],
        link: NDArray[np.int32],
        weight: NDArray[np.int64],
    ) -> Adjacency:
        """Of these rows of the other columns."""
        first, near = zeros(self.node_count + 1, np.int32), near[rows]
        np.cumsum(np.bincount(near, minlength=self.node_count), out=first[1:])
        rows = rows[grouping_order(near)]
        release_freed_memory()
        arcs, links = zeros(len(rows), Arc), zeros(len(rows), np.int32)

        def fill(block: slice) -> None:
            own = rows[block]
            arcs["weight"][block], arcs["node"][block], links[block] = weight[own], far[own], link[own]

        in_blocks(fill, len(rows))
        return Adjacency(first=first, arcs=arcs, links=links)
