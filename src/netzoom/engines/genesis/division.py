"""Which node is in which domain, and what models each domain."""

import fnmatch
import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.engines.packet.api import PacketEngine
from netzoom.model import Model
from netzoom.scenario.genesis import MAX_DOMAINS
from netzoom.support.errors import SettingError, suggestion
from netzoom.support.mpi import decided_by_first_rank
from netzoom.topology.graph import NO_AS, Topology

_UNLABELLED = -1


@dataclass(eq=False)
class Division:
    names: list[str]
    of_node: NDArray[np.int32]
    modelled: dict[int, int]
    """For each domain that a model stands for, its place among the `[[genesis.domain]]` entries."""
    external: dict[int, int]
    """The same for those that a program simulates."""

    @property
    def at_packet_level(self) -> NDArray[np.bool_]:
        return ~np.isin(np.arange(len(self.names)), [*self.modelled, *self.external])


def _matching_nodes(topology: Topology, patterns: list[str], key: str) -> NDArray[np.int64]:
    found = topology.find_nodes(pl.Series(patterns, dtype=pl.String))
    nodes = found[found >= 0].tolist()
    for pattern in (patterns[index] for index in np.flatnonzero(found < 0)):
        matches = re.compile(fnmatch.translate(pattern), re.IGNORECASE).match
        if not (matching := [node for node, name in enumerate(topology.names) if matches(name)]):
            raise SettingError(key, topology.not_a_node(pattern))
        nodes += matching
    return np.array(nodes, np.int64)


def _labels(model: Model) -> tuple[list[str], NDArray[np.int32]]:
    topology = model.topology
    names: list[str] = []
    of_node = np.full(topology.node_count, _UNLABELLED, np.int32)
    for index, entry in enumerate(model.scenario.genesis.domain):
        if entry.nodes:
            key = f"genesis.domain.{index}.nodes"
            nodes = _matching_nodes(topology, entry.nodes, key)
            if (taken := nodes[of_node[nodes] != _UNLABELLED]).size:
                node, other = topology.names[int(taken[0])], names[of_node[taken[0]]]
                raise SettingError(key, f"{node!r} is already in the domain {other!r}; list each node once")
            of_node[nodes] = len(names)
            names.append(entry.name)
    return names, of_node


def _partitioned(model: Model, parts: int) -> NDArray[np.int32]:
    from netzoom.partitioning.choice import partition_network  # METIS and SciPy load slowly

    # One rank decides, as a profile may come from a run. Short cut links cost Genesis nothing.
    return decided_by_first_rank(
        lambda: partition_network(model, parts, PacketEngine.profile_run, sync_cost_s=0.0).part_of_node
    )


def _groups(model: Model, workers: int, has_labels: bool) -> tuple[NDArray[np.int64], str]:
    """A number for each node, and the pattern that makes a domain's name of it."""
    topology, way = model.topology, model.scenario.genesis.domains
    if way == "as":
        if (unknown := np.flatnonzero(topology.asn == NO_AS)).size == topology.node_count:
            raise SettingError("genesis.domains", "'as', but no node has an AS number; give a count instead")
        asn = topology.asn.copy()
        # A host without a number goes with a neighbour that has one.
        links = np.flatnonzero(np.isin(topology.src, unknown) & (asn[topology.dst] != NO_AS))
        asn[topology.src[links]] = asn[topology.dst[links]]
        return asn, "AS{}"
    if way is None and has_labels:
        return np.zeros(topology.node_count, np.int64), "rest"
    parts = way or workers
    return (_partitioned(model, parts) if parts > 1 else np.zeros(topology.node_count)).astype(np.int64), "{}"


def divide(model: Model, workers: int) -> Division:
    """`workers` counts the threads of all ranks."""
    names, of_node = _labels(model)
    if (rest := of_node == _UNLABELLED).any():
        groups, pattern = _groups(model, workers, bool(names))
        numbers, position = np.unique(groups[rest], return_inverse=True)
        of_node[rest] = len(names) + position
        names += [pattern.format(number) if number != NO_AS else "rest" for number in numbers]
    if len(names) > MAX_DOMAINS:
        raise SettingError(
            "genesis.domains", f"{len(names):,} domains are over {MAX_DOMAINS:,}; give a count"
        )
    modelled, external = {}, {}
    for index, entry in enumerate(model.scenario.genesis.domain):
        if names.count(entry.name) != 1:
            problem = "is also the name of an automatic domain; rename it"
            if entry.name not in names:
                problem = f"lists no nodes and is no automatic domain; {suggestion(entry.name, names)}"
            raise SettingError(f"genesis.domain.{index}.name", f"{entry.name!r} {problem}")
        if entry.command:
            external[names.index(entry.name)] = index
        elif entry.file or str(entry.model).lower() != "packet":
            modelled[names.index(entry.name)] = index
    if len(modelled | external) == len(names):
        names.append("hosts")  # without nodes: the ends of the flows must run somewhere
    return Division(names, of_node, modelled, external)
