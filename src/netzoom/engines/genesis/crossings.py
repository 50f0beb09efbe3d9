"""Every path cut at the borders. A crossing is one passage of one direction of a flow through a domain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.genesis.division import Division
from netzoom.model import NO_ROUTE, Model
from netzoom.support.arrays import Indices, last_greatest, run_starts
from netzoom.workload.protocols import TCP


@dataclass(eq=False)
class SenderPaths:
    """One for each end that sends and each epoch of its route, in that order."""

    end: Indices
    until_s: NDArray[np.float64]
    ending: NDArray[np.int32]
    """ARRIVED, BLACK_HOLE or LOOPED."""


@dataclass(eq=False)
class Crossings:
    """In order along each path. A link belongs to the domain of the node that it leaves."""

    paths: SenderPaths
    hops: NDArray[np.int32]
    first_hop: Indices
    link_count: Indices
    """The crossing's links are those in `hops` from `first_hop` on. Only an empty path has none."""
    path: Indices
    flow: Indices
    domain: NDArray[np.int32]
    is_tcp: NDArray[np.bool_]
    carries_data: NDArray[np.bool_]
    is_modelled: NDArray[np.bool_]
    """Whether no packet domain runs it, so that the flow's home counts what it is offered."""
    is_external: NDArray[np.bool_]
    """Of those, whether a program runs it, which reports as finely as a packet domain."""
    propagation_s: NDArray[np.float64]
    seconds_per_byte: NDArray[np.float64]
    narrowest_link: NDArray[np.int32]
    border_link: NDArray[np.int32]
    """The link by which it leaves for another domain, or -1 at the end of a path."""
    unloaded_s: NDArray[np.float64]
    """A full packet's time over the whole path in an empty network; for TCP, there and back."""

    def __len__(self) -> int:
        return len(self.path)

    @cached_property
    def is_averaged(self) -> NDArray[np.bool_]:
        """Whether its report has one row for the whole interval."""
        return self.is_modelled & ~self.is_external


def _all_paths(model: Model) -> tuple[SenderPaths, NDArray[np.int32], Indices]:
    """The paths, their hops with the endings, and the path of each hop."""
    routes = model.routes
    route_of_end = np.column_stack([model.route, model.return_route]).ravel().astype(np.int64)
    ends = np.flatnonzero(route_of_end != NO_ROUTE)
    epoch, owner = routes.epochs_of(route_of_end[ends])
    used = routes.paths(epoch)
    paths = SenderPaths(ends[owner], routes.epochs["until_s"][epoch], used.hops[used.end])
    return paths, *replace(used, end=used.end + 1).links()


def find_crossings(model: Model, division: Division) -> Crossings:
    topology, flows = model.topology, model.flows
    paths, hops, path_of_hop = _all_paths(model)
    is_link, starts_path = hops >= 0, run_starts(path_of_hop)
    links = np.where(is_link, hops, topology.link_count)
    node = np.append(topology.src, 0)[links]
    node[~is_link] = np.roll(node, 1)[~is_link]  # an ending goes with the link before it
    node[starts_path] = np.column_stack([flows.src, flows.dst]).ravel()[paths.end]
    domain_of_hop = division.of_node[node]
    starts = starts_path | run_starts(domain_of_hop)
    first_hop = np.flatnonzero(starts)
    path, domain = path_of_hop[first_hop], domain_of_hop[first_hop]
    flow = paths.end[path] >> 1
    is_tcp = flows.protocol[flow] == TCP

    byte_s = np.append(8 / topology.bandwidth_bps, 0)[links]
    propagation_s = np.add.reduceat(np.append(topology.delay_s, 0)[links], first_hop)
    seconds_per_byte = np.add.reduceat(byte_s, first_hop)
    link_count = np.add.reduceat(is_link.astype(np.int64), first_hop)
    full_bytes = np.where(is_tcp, model.scenario.tcp.mss, flows.packet_bytes[flow])
    path_s = np.bincount(path, propagation_s + full_bytes * seconds_per_byte)
    return Crossings(
        paths=paths,
        hops=hops,
        first_hop=first_hop,
        link_count=link_count,
        path=path,
        flow=flow,
        domain=domain,
        is_tcp=is_tcp,
        carries_data=((paths.end[path] & 1) == 0) | (flows.reply_bytes[flow] > 0),
        is_modelled=~division.at_packet_level[domain],
        is_external=np.isin(domain, list(division.external)),
        propagation_s=propagation_s,
        seconds_per_byte=seconds_per_byte,
        narrowest_link=hops[last_greatest(byte_s, starts)],
        border_link=np.where(is_link[first_hop + link_count], hops[first_hop + link_count - 1], -1),
        unloaded_s=path_s[path] * (1 + is_tcp),
    )
