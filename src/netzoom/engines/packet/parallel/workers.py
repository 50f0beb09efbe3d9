"""Runs the partitions of a packet simulation together: one a thread, on one or many ranks."""

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column
from netzoom.compiled.hooks import compile_for, hook_address
from netzoom.engines.packet.assembly import Assembly
from netzoom.engines.packet.loop import run_until
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.parallel.barrier import Barrier
from netzoom.engines.packet.parallel.private_links import PrivateLinks
from netzoom.engines.packet.parallel.sync_cost import measure_sync_cost_s
from netzoom.engines.packet.parallel.windows import DONE, NEEDS_UPKEEP, WindowSync, WorkerState, run_windows
from netzoom.engines.packet.share import Share
from netzoom.engines.packet.state import CROSSES_CUT
from netzoom.model import Model
from netzoom.results.drop_causes import CAUSES
from netzoom.support.cores import current_core, step_aside, usable_cores
from netzoom.support.memory import release_freed_memory
from netzoom.support.mpi import communicator, decided_by_first_rank, from_every_rank, own_rank, rank_count
from netzoom.support.picoseconds import NEVER, PS_PER_S

if TYPE_CHECKING:
    from netzoom.engines.packet.parallel.exchange import RankExchange
    from netzoom.partitioning.profile import ProfileRun


def _mark_cut(model: Model, network: Network, part_of_node: NDArray[np.int32]) -> int:
    """Flag the links between partitions, and return the lookahead over those that a route takes."""
    topology = model.topology
    far_part = part_of_node[topology.dst]
    is_cut = part_of_node[topology.src] != far_part
    network.links["flags"] &= ~CROSSES_CUT
    network.links["flags"][: topology.link_count][is_cut] |= CROSSES_CUT
    network.link_details["far_part"][: topology.link_count] = far_part
    is_cut &= model.routes.used_links(topology.link_count)
    least_ps = int(network.links["delay_ps"][: topology.link_count][is_cut].min(initial=NEVER - 1))
    return min(from_every_rank(least_ps)) + 1  # sending takes at least a picosecond


def _divide(
    model: Model, assembly: Assembly | None, parts: int, profile_run: "ProfileRun", sync_cost_s: float
) -> tuple[str, NDArray[np.int32]]:
    """The method, and each node's part."""

    def decide() -> tuple[str, NDArray[np.int32]]:
        from netzoom.partitioning.choice import partition_network  # METIS and SciPy load slowly

        together = assembly.together() if assembly else None
        plan = partition_network(model, parts, profile_run, together, sync_cost_s)
        return plan.method, plan.part_of_node

    return decided_by_first_rank(decide)


class _Division(Bundle):
    part_of_node = Column(np.int32)


class Workers:
    def __init__(
        self, model: Model, assembly: Assembly | None, threads: int, profile_run: "ProfileRun"
    ) -> None:
        """Without an assembly of the whole model, it makes one of this rank's share."""
        parts, first_part = threads * rank_count(), threads * own_rank()
        self._sync_cost_s = measure_sync_cost_s(parts)
        self._method, part_of_node = _divide(model, assembly, parts, profile_run, self._sync_cost_s)
        if not assembly:
            release_freed_memory()
            assembly = Assembly(Share.of_nodes(model, part_of_node // threads == own_rank()))
            release_freed_memory()
        self.assembly, model, network = assembly, assembly.model, assembly.network
        self._division = _Division(part_of_node=part_of_node.copy())
        self._sync = sync = WindowSync(
            barrier=Barrier.among(threads, has_own_cores=threads <= usable_cores()),
            lookahead_ps=_mark_cut(model, network, part_of_node),
            first_part=first_part,
            has_ranks=parts > threads,
        )
        self.partitions = [
            assembly.add_partition(part_of_node == first_part + thread, parts) for thread in range(threads)
        ]
        self.links = self._private_links()
        self._worker_states = [WorkerState(thread=thread, window_end_ps=-1) for thread in range(threads)]
        self._exchange: RankExchange | None = None
        outboxes = [box for p in self.partitions for box in (p.sim.even_outbox, p.sim.odd_outbox)]
        if sync.has_ranks:
            from netzoom.engines.packet.parallel import exchange  # mpi4py is optional

            self._exchange = exchange.RankExchange(communicator(), sync, threads, model)
            outboxes += [self._exchange.inbox] * 2
        sync.outboxes = [box.address for box in outboxes]
        if self._exchange:
            self._exchange.compile()
        sync.run_until = hook_address(run_until, self.partitions[0].sim, 0)
        compile_for(run_windows, self.partitions[0].sim, sync, self._worker_states[0], 0)
        self._threads = ThreadPoolExecutor(max(threads - 1, 1), "netzoom-worker")

    def _private_links(self) -> PrivateLinks:
        """Another engine's plug-ins may reach beyond the links of routes."""
        assembly = self.assembly
        return PrivateLinks(assembly.model, assembly.network, self.partitions if assembly.is_plain else [])

    def advance(self, until_ps: int) -> int:
        self.links.spread()
        self._first_core = current_core()
        others = [
            self._threads.submit(self._work, thread, until_ps)
            for thread in range(1, len(self._worker_states))
        ]
        self._work(0, until_ps)
        for other in others:
            other.result()
        return until_ps

    def _work(self, thread: int, until_ps: int) -> None:
        partition, worker = self.partitions[thread], self._worker_states[thread]
        sim = partition.sim
        try:
            step_aside(self._first_core, thread)
            while (reason := run_windows(sim, self._sync, worker, until_ps)) != DONE:
                if reason == NEEDS_UPKEEP:
                    partition.make_room()
                elif self._exchange:
                    worker.earliest_ps = self._exchange.swap(sim.window, worker.earliest_ps)
        except BaseException:
            self._sync.barrier.abandon()
            raise

    def state(self) -> dict[str, Bundle]:
        self.links.gather()
        return {"division": self._division} | {f"worker{w.thread}": w for w in self._worker_states}

    def follow_division(self) -> None:
        """After a restore. The state may be of another partition, as a measured cost helps to choose one."""
        part_of_node, network = self._division.part_of_node, self.assembly.network
        self._sync.lookahead_ps = _mark_cut(self.assembly.model, network, part_of_node)
        listed = np.concatenate([partition.sim.listed for partition in self.partitions])
        listed = listed[np.lexsort((listed, network.flows["start_ps"][listed]))]
        for part, partition in enumerate(self.partitions):
            partition.own_nodes = part_of_node == part
            partition.sim.listed = listed[partition.own_nodes[network.ends["node"][2 * listed]]]
        self.links = self._private_links()

    def report(self) -> dict[str, Any]:
        """How the run was divided, and how well that went."""
        network, tails = self.assembly.network, self.assembly.model.topology.src
        entries = network.links["packets"] + network.link_drops.reshape(-1, CAUSES).sum(axis=1)
        own = [int(entries[: len(tails)][p.own_nodes[tails]].sum()) for p in self.partitions]
        events = np.concatenate(from_every_rank(own))
        lookahead_ps, busiest = self._sync.lookahead_ps, max(events.max(), 1)
        return {
            "partition": self._method,
            "ranks": rank_count(),
            "lookahead": lookahead_ps / PS_PER_S if lookahead_ps < NEVER else None,
            "windows": self.partitions[0].sim.window,
            "sync_cost": self._sync_cost_s,
            "events": events.tolist(),
            "imbalance": float(events.std() / events.mean()) if events.any() else 0.0,
            "balance": float(events.mean() / busiest),
            "packets_across_cut": sum(
                from_every_rank(sum(worker.mail_received for worker in self._worker_states))
            ),
        }

    def close(self) -> None:
        self._sync.barrier.abandon()
        self._threads.shutdown()
        if self._exchange:
            self._exchange.close()
