"""The load that a partition has to balance: estimated, sampled by a short run, or read from a result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.formulas.tcp import MTU_BITS
from netzoom.model import Model
from netzoom.partitioning.estimate import Estimate, estimate_traffic
from netzoom.results.measurements import LinkCounters
from netzoom.results.result import Result, load_result
from netzoom.support.errors import InputError, SettingError, note
from netzoom.topology.graph import Topology

ProfileRun = Callable[[Model, float], LinkCounters]
"""Simulates a model's packets up to a time."""

# Work is counted in hops: what it takes to put one packet on one link.
DELIVERY_HOPS = 2.0
_SAMPLED_SHARE = 0.1
_NOMINAL_LOAD = 0.01


@dataclass(eq=False)
class Profile:
    topology: Topology
    offered_packets: NDArray[np.float64]
    """By link. Each is an event at the link's source."""
    delivered_packets: NDArray[np.float64]
    """By node."""
    in_use: NDArray[np.bool_]
    """By link: whether a packet may ever cross it, and so whether it limits the lookahead."""
    span_s: float
    """The simulated time over which these packets are sent."""
    inner_packets: NDArray[np.float64] | float = 0.0
    """By node that stands for several: those offered to the links among them."""

    def merged(self, cluster: NDArray[np.int32]) -> "Profile":
        """With a node for each cluster, and the links in use between them. Nodes have no true values."""
        topology, count = self.topology, int(cluster.max()) + 1
        is_apart = cluster[topology.src[::2]] != cluster[topology.dst[::2]]
        links = np.flatnonzero((is_apart & (self.in_use[::2] | self.in_use[1::2])).repeat(2))
        kept = topology.with_links(links)
        kept = replace(kept, names=kept.names[:count], src=cluster[kept.src], dst=cluster[kept.dst])
        offered, delivered = (
            self.offered_packets[links],
            np.bincount(cluster, self.delivered_packets).astype(np.float64),
        )
        inner = np.bincount(cluster, self.node_events) - delivered - np.bincount(kept.src, offered, count)
        return Profile(kept, offered, delivered, self.in_use[links], self.span_s, np.maximum(inner, 0))

    @cached_property
    def node_events(self) -> NDArray[np.float64]:
        sent = np.bincount(self.topology.src, self.offered_packets, self.topology.node_count)
        return sent + self.delivered_packets + self.inner_packets

    @cached_property
    def node_work(self) -> NDArray[np.float64]:
        return self.node_events + (DELIVERY_HOPS - 1) * self.delivered_packets


def _profile(model: Model, estimate: Estimate, offered: Any, dropped: Any, until_s: float) -> Profile:
    """Link counts do not tell deliveries from transit, so the routes supply the proportion."""
    topology = replace(model.topology, delay_s=model.least_delay_s)
    ending_share = np.divide(
        estimate.ending_packets,
        estimate.offered_packets,
        out=topology.is_host[topology.dst].astype(np.float64),
        where=estimate.offered_packets > 0,
    )
    delivered = np.bincount(topology.dst, (offered - dropped) * ending_share, topology.node_count)
    span_s = max(min(estimate.end_s, until_s) - estimate.begin_s, 0.0)
    return Profile(topology, offered, delivered.astype(np.float64), estimate.in_use, span_s)


def profile_of_result(model: Model, result: Result) -> Profile:
    """The packets that a run on the same network counted."""
    links, topology = result.links, model.topology
    ends = {"src": topology.src, "dst": topology.dst}
    if not all(links[end].equals(topology.names.gather(nodes)) for end, nodes in ends.items()):
        raise InputError("its links are not those of this topology")
    if links["packets_offered"].has_nulls():
        raise InputError(f"the {result.summary['engine']} engine counts no packets")
    offered, dropped = (
        links[column].fill_null(0).to_numpy().astype(np.float64)
        for column in ("packets_offered", "packets_dropped")
    )
    return _profile(model, estimate_traffic(model), offered, dropped, result.summary["simulated_seconds"])


def _saved_profile(model: Model, folder: Path) -> Profile:
    try:
        return profile_of_result(model, load_result(folder))
    except InputError as error:
        cause = str(error).removeprefix(f"{folder}: ").partition("; ")[0]
        raise SettingError(
            "parallel.profile",
            f"{str(folder)!r} cannot serve as a profile: {cause}; "
            "give 'routes', 'run', or the --out folder of a packet run on this network",
        ) from None


def _sampled_profile(model: Model, estimate: Estimate, profile_run: ProfileRun) -> Profile:
    first_tenth_s = estimate.begin_s + _SAMPLED_SHARE * (estimate.end_s - estimate.begin_s)
    until_s = min(model.scenario.parallel.profile_duration or first_tenth_s, model.scenario.duration)
    counted = profile_run(model, until_s)
    return _profile(model, estimate, counted.offered_packets, counted.dropped_packets, until_s)


def nominal_profile(topology: Topology) -> Profile:
    """A second of light load on every link, to judge partitions by when no traffic is known."""
    offered = topology.bandwidth_bps * _NOMINAL_LOAD / MTU_BITS
    note(f"No packets are known in advance, so every link is taken to be {_NOMINAL_LOAD:.0%} full.")
    return Profile(
        topology, offered, np.zeros(topology.node_count), np.ones(topology.link_count, np.bool_), 1.0
    )


def build_profile(model: Model, profile_run: ProfileRun) -> Profile:
    settings = model.scenario.parallel
    if settings.profile_duration is not None and settings.profile != "run":
        note('parallel.profile_duration has no effect without parallel.profile = "run".')
    if isinstance(settings.profile, Path):
        return _saved_profile(model, settings.profile)
    estimate = estimate_traffic(model)
    if settings.profile == "run":
        if (sampled := _sampled_profile(model, estimate, profile_run)).offered_packets.any():
            return sampled
        note("The profiling run sent no packets, so the partition follows the flows and their routes.")
    return _profile(model, estimate, estimate.offered_packets, 0.0, model.scenario.duration)
