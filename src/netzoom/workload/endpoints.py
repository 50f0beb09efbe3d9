"""Which nodes talk, and to whom."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.scenario.traffic.common import Between
from netzoom.workload.expansion import Context
from netzoom.workload.sampling import draw_weighted


def _named(names: list[str], key: str, context: Context) -> NDArray[np.int32]:
    topology = context.topology
    found = []
    for name, node in zip(names, topology.find_nodes(pl.Series(names, dtype=pl.String))):
        matches: Any = [node] if node >= 0 else []
        if node < 0 and re.search(r"[*?]", name):
            pattern = pl.escape_regex(name).replace(r"\*", ".*").replace(r"\?", ".")
            matches = topology.names.str.contains(f"(?i)^{pattern}$").arg_true()
        if any(prefix.name == name for prefix in context.scenario.routing.prefix):
            context.fail(
                key,
                f"{name!r} is a prefix, which can only be an entry's sole `destinations`; name nodes here",
            )
        if not len(matches):
            context.fail(key, topology.not_a_node(name))
        found += list(matches)
    return np.array(list(dict.fromkeys(found)), np.int32)


def free_endpoints(context: Context, taken: Any) -> NDArray[np.int32]:
    endpoints = context.topology.endpoints
    return endpoints[~np.isin(endpoints, np.asarray(taken, np.int32))]


def select_nodes(
    selection: list[str] | int | None, key: str, context: Context, taken: Any = (), may_share: bool = False
) -> NDArray[np.int32]:
    """The nodes named at `key`, or that many endpoints at random, or all; the last two avoid `taken`.

    With `may_share`, a count may exceed the endpoints, which are then repeated evenly.
    """
    if isinstance(selection, list):
        return _named(selection, key, context)
    free = free_endpoints(context, taken)
    if not len(free) or (selection and selection > len(free) and not may_share):
        context.fail(
            key,
            f"needs {selection or 1:,} of the endpoints, and {len(free):,} are free; "
            "ask for fewer, name the nodes or use a larger topology",
        )
    return free if selection is None else np.resize(context.random(key).permutation(free), selection)


def named_nodes(selection: list[str] | int | None, key: str, context: Context) -> NDArray[np.int32]:
    """The nodes at `key` if they are given by name, so that random choices for other roles avoid them."""
    return _named(selection if isinstance(selection, list) else [], key, context)


def node_names(nodes: Any, context: Context) -> list[str]:
    return context.topology.names.gather(np.asarray(nodes, np.int32)).to_list()


def _node_weights(spec: Between, context: Context) -> NDArray[Any]:
    topology = context.topology
    if spec.pairs == "uniform":
        return np.ones(topology.node_count)
    if spec.weights is None:
        return np.bincount(topology.src, topology.bandwidth_bps, topology.node_count)
    weights = np.zeros(topology.node_count)
    weights[topology.nodes(list(spec.weights), context.key("weights"))] = list(spec.weights.values())
    return weights


def _prefix_address(selection: list[str] | int | None, context: Context) -> int | None:
    if context.router.interdomain and isinstance(selection, list) and len(selection) == 1:
        return context.router.interdomain.addresses.by_name.get(selection[0])
    return None


@dataclass(eq=False)
class Pairs:
    """Each source with each destination but itself, as likely as the product of their weights."""

    sources: NDArray[np.int32]
    destinations: NDArray[np.int32]
    weights: NDArray[np.float64]
    """By node, and by address if the destination is a prefix."""

    @classmethod
    def of(cls, spec: Between, context: Context) -> Self:
        weights = _node_weights(spec, context)
        address = _prefix_address(spec.destinations, context)
        sites = [] if address is None else list(context.router.sites(address))

        def selected(selection: list[str] | int | None, key: str) -> NDArray[np.int32]:
            nodes = select_nodes(selection or list(spec.weights or ()) or None, key, context, sites)
            return nodes[(weights[nodes] > 0) & ~np.isin(nodes, sites)]

        ends = [selected(spec.sources, "sources")]
        if address is None:
            ends.append(selected(spec.destinations, "destinations"))
        else:
            ends.append(np.array([address], np.int32))
            weights = np.append(weights, np.full(address + 1 - len(weights), weights.max()))
        if not (len(ends[0]) and len(ends[1]) and np.ptp(np.concatenate(ends))):
            context.fail(
                "weights" if spec.weights is not None else "destinations",
                "leaves no pair of different nodes; give at least one source and one other destination",
            )
        return cls(ends[0], ends[1], weights / weights.max())

    def __len__(self) -> int:
        """Counts the pairs of a node with itself too."""
        return len(self.sources) * len(self.destinations)

    def all(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
        """`(src, dst, share)` of every pair."""
        src = np.repeat(self.sources, len(self.destinations))
        dst = np.tile(self.destinations, len(self.sources))
        src, dst = src[src != dst], dst[src != dst]
        product = self.weights[src] * self.weights[dst]
        return src, dst, product / product.sum()

    def _source_weights(self) -> NDArray[np.float64]:
        own = self.weights[self.sources]
        others = self.weights[self.destinations].sum() - own * np.isin(self.sources, self.destinations)
        return own * np.maximum(others, 1e-300 * (len(self.destinations) > 1))

    def draw(self, random: np.random.Generator, count: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        src = self.sources[draw_weighted(random, self._source_weights(), count)]
        weights = self.weights[self.destinations]
        dst = self.destinations[draw_weighted(random, weights, count)]
        clashes = np.flatnonzero(src == dst)
        clashes = clashes[np.argsort(src[clashes], kind="stable")]
        nodes, counts = np.unique(src[clashes], return_counts=True)
        for node, rows in zip(nodes, np.split(clashes, np.cumsum(counts))):
            others = draw_weighted(random, weights * (self.destinations != node), len(rows))
            dst[rows] = self.destinations[others]
        return src, dst

    def even_sample(self, random: np.random.Generator, count: int) -> tuple[Any, Any, NDArray[np.float64]]:
        """As `all`, from about `count` pairs in which each node appears as often as its weight says."""
        ends = []
        for nodes in (self.sources, self.destinations):
            cumulative = np.cumsum(self.weights[nodes])
            picks = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
            ends.append(random.permutation(nodes[picks]))
        src, dst = (nodes[ends[0] != ends[1]] for nodes in ends)
        if not len(src):
            src, dst = self.draw(random, count)
        return src, dst, np.full(len(src), 1 / len(src))
