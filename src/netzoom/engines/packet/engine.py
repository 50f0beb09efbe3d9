"""The packet engine as a run sees it. A sequential run is a parallel one with a single partition."""

from contextlib import closing
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle
from netzoom.compiled.snapshot import Snapshot, take_snapshot
from netzoom.engines.base import Engine
from netzoom.engines.difference import Difference
from netzoom.engines.packet import tally
from netzoom.engines.packet.assembly import Assembly, plug_in_classes
from netzoom.engines.packet.handover import longest_promise_s, reschedule, translate
from netzoom.engines.packet.share import summed_by_link
from netzoom.engines.packet.sources import add_flow
from netzoom.model import Model
from netzoom.results.drop_causes import CAUSES
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.results.tables import drop_table
from netzoom.support.errors import InputError, note
from netzoom.support.mpi import on_this_rank_alone, rank_count, summed_over_ranks
from netzoom.support.picoseconds import PS_PER_S, to_ps

if TYPE_CHECKING:
    from netzoom.engines.packet.parallel.workers import Workers

_BUILT_IN = (
    *("transfers", "unlimited_tcp", "paced_tcp", "replies", "dependencies", "applications", "udp"),
    *("rate_profiles", "tcp_settings", "queue_lengths", "random_loss", "route_changes", "workers", "mpi"),
    *("linux_stack", "hystart", "host_jitter"),
)


class PacketEngine(Engine):
    honours = frozenset(_BUILT_IN).union(*(kind.features for kind in plug_in_classes()))
    takes_excerpts = True

    def __init__(self, model: Model, workers: int = 1, assembly: Assembly | None = None) -> None:
        if model.workload.applications:
            if rank_count() > 1:
                raise InputError(
                    "services written in Python run in one process; start netzoom without mpiexec"
                )
            if workers > 1:
                note(f"Services written in Python limit the run to one worker, not {workers}.")
            workers = 1
        super().__init__(model, workers)
        self.now_ps = 0
        self._workers: Workers | None = None
        if workers * rank_count() > 1:
            from netzoom.engines.packet.parallel import workers as parallel  # few runs need its kernels

            if not (assembly or (rank_count() > 1 and self.takes_excerpts)):
                assembly = self.assemble(model)
            self._workers = parallel.Workers(model, assembly, workers, self.profile_run)
            self.assembly = self._workers.assembly
        else:
            self.assembly = assembly or self.assemble(model)
            self.assembly.add_partition()
        self.flow_count = len(self.assembly.model.flows)
        self.partitions, self.plug_ins = self.assembly.partitions, self.assembly.plug_ins

    @classmethod
    def assemble(cls, model: Model) -> Assembly:
        """An engine built on this one adds its plug-ins here."""
        return Assembly(model)

    @classmethod
    def profile_run(cls, model: Model, until_s: float) -> LinkCounters:
        """The start of a run on one worker, for the partitioner to see where the packets go."""
        with on_this_rank_alone(), closing(cls(model)) as engine:
            engine.advance(until_s)
            return engine.link_counters()

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        until_ps = max(to_ps(until_s), self.now_ps)
        first = self.partitions[0]
        first.sim.stops_at_finish = stop_at_finish
        while True:
            stop_ps = min([until_ps, *(plug_in.look_ahead(self.now_ps) for plug_in in self.plug_ins)])
            self.now_ps = (self._workers or first).advance(stop_ps)
            if self.now_ps == until_ps or (stop_at_finish and first.sim.finished_count):
                break
        self.now_s = max(self.now_s, until_s if self.now_ps == until_ps else self.now_ps / PS_PER_S)

    def add_transfer(
        self,
        src: int,
        dst: int,
        start_s: float,
        size_bytes: int,
        reply_bytes: int,
        route: int,
        return_route: int,
    ) -> int:
        number, start_ps = self._make_room_for_flow(), max(to_ps(start_s), self.now_ps)
        add_flow(
            self.partitions[0].sim,
            number,
            start_ps,
            size_bytes,
            reply_bytes,
            (src, dst),
            (route, return_route),
        )
        self.assembly.network.accounts.make_room()
        return number

    def _make_room_for_flow(self) -> int:
        sim = self.partitions[0].sim
        self.flow_count += 1
        if self.flow_count > len(sim.flows):
            sim.reserve("flows", self.flow_count)
            for column, length in (("ends", 2), ("times", 2), ("flow_drops", 1), ("finished", 1)):
                sim.reserve(column, length * len(sim.flows))
            sim.accounts.reserve("accounts", 2 * len(sim.flows))
        self.partitions[0].keep_up()
        return self.flow_count - 1

    def take_finished(self) -> list[int]:
        sim = self.partitions[0].sim
        count, sim.finished_count = sim.finished_count, 0
        return sim.finished[:count].tolist()

    def link_counters(self) -> LinkCounters:
        if self._workers:
            self._workers.links.gather()
        return self.assembly.link_counters(self.now_ps)

    def delivered_bytes(self, rows: NDArray[np.int64]) -> NDArray[Any]:
        return tally.delivered_bytes(self.assembly.model, self.partitions, rows)

    def measure(self) -> Measurements:
        if self._workers:
            self._workers.links.gather()
        measured, network = self.assembly.measure_flows(self.flow_count, self.now_ps), self.assembly.network
        link_drops = summed_by_link(self.assembly.model, network.link_drops.reshape(-1, CAUSES))
        node_drops = summed_over_ranks(network.node_drops)
        measured.tables["drops"] = drop_table(self.model.topology, link_drops, node_drops)
        if self._workers:
            measured.summary["parallel"] = self._workers.report()
        for plug_in in self.plug_ins:
            plug_in.amend_measurements(measured, self.now_ps)
        return measured

    def state(self) -> dict[str, Bundle]:
        if rank_count() > 1:
            return {}
        # Named so that a plug-in which a later model adds changes no other name.
        width, bundles = 1 + len(self.plug_ins), enumerate(self.assembly.state)
        own = {f"part{index // width}.{index % width}": bundle for index, bundle in bundles}
        return own | (self._workers.state() if self._workers else {})

    def restore(self, snapshot: Snapshot, now_s: float) -> None:
        super().restore(snapshot, now_s)
        self.now_ps = to_ps(now_s)
        if self._workers:
            self._workers.follow_division()

    @cached_property
    def foresight_s(self) -> float:
        return longest_promise_s(self.model)

    def take_over(self, earlier: Self, difference: Difference) -> bool:
        kinds, earlier_kinds = ([*map(type, engine.plug_ins)] for engine in (self, earlier))
        network = self.assembly.network
        handover = translate(earlier.partitions, earlier.model, network, difference, earlier.now_ps)
        if not handover or kinds[: len(earlier_kinds)] != earlier_kinds:
            return False
        self.restore(take_snapshot(earlier.state()), earlier.now_s)
        if not all(
            own.take_over(other, handover) for own, other in zip_longest(self.plug_ins, earlier.plug_ins)
        ):
            return False
        reschedule(self.partitions, handover)
        return True

    def close(self) -> None:
        if self._workers:
            self._workers.close()
