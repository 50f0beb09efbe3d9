"""The graph that shortest paths are sought in: whole-number weights, and leaves folded into their routers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.routing.search import NONE, Adjacency, Arc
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

        core = np.flatnonzero(inner & (self.uplink[src] == NONE) & (self.uplink[dst] == NONE))
        self.is_symmetric = bool((weight[core] == weight[core ^ 1]).all())
        link = np.concatenate([core, exits.link]).astype(np.int32)
        head = np.concatenate([dst[core], nodes + exits.sink]).astype(np.int32)
        weights = np.concatenate([weight[core], exits.weight])
        order = np.argsort(weights, kind="stable")
        self._link, self._head, self._weight = link[order], head[order], weights[order]
        self._tail = src[self._link]
        self.arc_count = len(link)
        sizes = np.unique(topology.asn[self.uplink[:nodes] == NONE], return_counts=True)[1]
        self.largest_area = int(sizes.max(initial=1))
        """The most routers in one AS, leaves aside."""

    @cached_property
    def outward(self) -> Adjacency:
        return self._adjacency(self._tail, self._head)

    @cached_property
    def inward(self) -> Adjacency:
        return self._adjacency(self._head, self._tail)

    def _adjacency(self, near: NDArray[np.int32], far: NDArray[np.int32]) -> Adjacency:
        # Sorting values is several times quicker than a stable argsort.
        order = np.sort((near.astype(np.int64) << 32) | np.arange(len(near))) & 0xFFFFFFFF
        arcs = np.empty(len(order), Arc.dtype)
        arcs["weight"], arcs["node"], arcs["link"] = self._weight[order], far[order], self._link[order]
        first = np.concatenate([[0], np.cumsum(np.bincount(near, minlength=self.node_count))])
        return Adjacency(first=first, arcs=arcs)
