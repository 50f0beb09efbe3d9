"""The partition that a scenario asks for, alone or beside those of the other methods."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.model import Model
from netzoom.partitioning.coarsening import LARGE_NODES
from netzoom.partitioning.methods import divide
from netzoom.partitioning.profile import Profile, ProfileRun, build_profile, nominal_profile
from netzoom.partitioning.saved import read_partition
from netzoom.partitioning.score import PartitionPlan, assess
from netzoom.scenario.parallel import PARTITION_METHODS, ParallelSection
from netzoom.support.errors import note
from netzoom.support.phases import phase

THREAD_SYNC_COST_S = 2e-6
_NO_PAIRS = np.empty((0, 2), np.int32)


def _chosen(
    model: Model, profile: Profile, parts: int, together: NDArray[Any], sync_cost_s: float
) -> PartitionPlan:
    settings = model.scenario.parallel
    if settings.partition_file is None:
        return divide(profile, settings.partition, parts, sync_cost_s, together)
    if settings.partition != ParallelSection.model_fields["partition"].default:
        note(f"parallel.partition_file takes the place of the method {settings.partition!r}.")
    part_of_node = read_partition(settings.partition_file, model.topology, parts, together)
    return assess(profile, "file", part_of_node, parts, sync_cost_s)


def _ignores_unused_links(model: Model) -> bool:
    settings = model.scenario.parallel
    reads_a_file = settings.partition_file is not None or isinstance(settings.profile, Path)
    is_coarsened = settings.partition in ("prof", "hprof") and model.topology.node_count > LARGE_NODES
    return is_coarsened and not reads_a_file


@phase("partitioning")
def partition_network(
    model: Model,
    parts: int,
    profile_run: ProfileRun,
    together: NDArray[Any] | None = None,
    sync_cost_s: float = THREAD_SYNC_COST_S,
) -> PartitionPlan:
    """The partition that the scenario's `[parallel]` asks for. Parts may be empty in a tiny network.

    Each row of `together` is two nodes that must share a part. `sync_cost_s` is wall time.
    """
    if not _ignores_unused_links(model):
        model = model.whole
    pairs = _NO_PAIRS if together is None else np.reshape(together, (-1, 2)).astype(np.int32)
    return _chosen(model, build_profile(model, profile_run), parts, pairs, sync_cost_s)


def compare_partitions(
    model: Model, parts: int, profile_run: ProfileRun, together: NDArray[Any], sync_cost_s: float
) -> tuple[list[PartitionPlan], PartitionPlan]:
    """The partitions by each method and from any saved file, and the one that a packet run would use."""
    profile = build_profile(model, profile_run)
    if not profile.offered_packets.any():
        profile = nominal_profile(model.topology)
    chosen = _chosen(model, profile, parts, together, sync_cost_s)
    by_method = [
        chosen if method == chosen.method else divide(profile, method, parts, sync_cost_s, together)
        for method in PARTITION_METHODS
    ]
    return by_method if chosen in by_method else [*by_method, chosen], chosen
