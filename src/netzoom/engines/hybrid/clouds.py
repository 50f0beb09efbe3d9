"""The plug-in that puts analytical links, and the load on them, into a packet simulation."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.hooks import compile_for
from netzoom.engines.analytic.crowds import close_crowds
from netzoom.engines.analytic.load import LoadModel
from netzoom.engines.hybrid.division import divide
from netzoom.engines.hybrid.feedback import Overdraft, charge_overdrafts, feed_back
from netzoom.engines.hybrid.heuristics import HEURISTICS
from netzoom.engines.hybrid.hook import Cloud, Traffic, Window, cross_cloud, default_window_s, slide_windows
from netzoom.engines.packet.api import (
    SPARE,
    HeldDelays,
    Network,
    Partition,
    PlugIn,
)
from netzoom.formulas.queueing import new_queue
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.support.errors import note
from netzoom.support.mpi import rank_count, summed_over_ranks
from netzoom.support.picoseconds import NEVER, PS_PER_S, to_ps
from netzoom.support.seeds import stream_key

_NEARLY_FULL, _NOTABLE_WINDOW = 0.8, 0.05
_FLOW_COLUMNS = ("start_s", "finish_s", "bytes_delivered", "packets_sent", "packets_lost", "mean_delay_s")


class Clouds(PlugIn):
    """Every rank solves the whole background, one step ahead of the packets."""

    order = 2
    hook = cross_cloud

    def prepare(self, network: Network) -> None:
        flows, link_count = self.model.flows, self.model.topology.link_count
        self._is_load, self._is_analytical = divide(self.model)
        network.links["flags"][:link_count][self._is_analytical] |= self.flag
        network.flows["awaited"][self._is_load] += 1
        self._load = LoadModel(self.model, self._is_load)
        self._traffic, self._is_notable = zeros(link_count, Traffic), zeros(link_count, np.bool_)
        compile_for(feed_back, self._load.solver, self._traffic, self._is_notable)
        self._overdrafts = zeros(link_count, Overdraft)
        compile_for(charge_overdrafts, self._load.solver, self._traffic, self._overdrafts)
        compile_for(close_crowds, self._load.solver)
        earlier, later = flows.after.T
        self._releases_packets = np.zeros(len(flows), np.bool_)
        self._releases_packets[earlier[self._is_load[earlier] & ~self._is_load[later]]] = True
        self._clouds: list[tuple[Partition, Cloud]] = []

    def together(self) -> NDArray[np.int32]:
        topology = self.model.topology
        return np.column_stack([topology.src, topology.dst])[self._is_analytical]

    def attach(self, partition: Partition) -> Cloud:
        scenario = self.model.scenario
        assert scenario.hybrid is not None
        cloud = Cloud(
            heuristics=HEURISTICS,
            solver=self._load.solver,
            queue=new_queue(scenario.analytic.queue_model),
            held_delays=HeldDelays(scenario.duration),
            window=Window(),
            traffic=self._traffic,
            is_notable=self._is_notable,
            window_s=scenario.hybrid.window or 0.0,
            reorders=scenario.hybrid.reorder,
            stream=stream_key(scenario.seed, "clouds"),
            is_analytical=self._is_analytical,
            has_faulty_links=len(self.model.link_timeline.failing) > 0 or self.model.topology.loss.any(),
        )

        def make_cloud_room() -> None:
            cloud.held_delays.make_room()
            cloud.window.reserve("entries", cloud.window.size + 2 * SPARE)

        make_cloud_room()
        partition.room_makers.append(make_cloud_room)
        compile_for(slide_windows, cloud, 0)
        self._clouds.append((partition, cloud))
        return cloud

    def look_ahead(self, now_ps: int) -> int:
        load, solver = self._load, self._load.solver
        while to_ps(solver.to_s) <= now_ps:
            if load.is_solved:
                return NEVER
            self._feed_back(now_ps)
            load.solve_next_step()
            close_crowds(solver)
            finished = solver.finished[: solver.finished_count]
            for flow in finished[self._releases_packets[finished]].tolist():
                self._release(flow, max(to_ps(solver.flows["finish_s"][flow]), now_ps + 1))
        return to_ps(solver.to_s)

    def _feed_back(self, now_ps: int) -> None:
        for _, cloud in self._clouds:
            slide_windows(cloud, now_ps)
        traffic = self._traffic
        charge_overdrafts(self._load.solver, traffic, self._overdrafts)
        if rank_count() > 1:
            traffic = traffic.copy()
            for name in ("bps", "pps"):
                traffic[name] = summed_over_ranks(traffic[name].copy())
            self._is_notable[:] = summed_over_ranks(self._is_notable.astype(np.int64)) > 0
        feed_back(self._load.solver, traffic, self._is_notable)

    def _release(self, flow: int, finish_ps: int) -> None:
        """Tell the flows that wait for a background flow when it finishes."""
        end = 2 * flow + int(self.model.flows.reply_bytes[flow] == 0)
        for partition, _ in self._clouds:
            partition.release_successors(end, finish_ps)

    def amend_counters(self, counters: LinkCounters, now_ps: int) -> None:
        traffic, now_s = self._traffic, now_ps / PS_PER_S
        unsent_s = np.maximum(traffic["backlog_s"] - (now_s - traffic["backlog_at_s"]), 0)
        sent_bits = traffic["bits"] - unsent_s * self.model.topology.bandwidth_bps
        own = LinkCounters(sent_bits / 8, traffic["packets"], np.zeros(len(traffic)), traffic["waited_s"])
        load = self._load.link_counters(now_s)
        # Each link's whole sum is made on one rank, so that rounding is the same however many there are.
        is_here = np.logical_or.reduce([part.own_nodes for part, _ in self._clouds])[self.model.topology.src]
        for name, values in vars(counters).items():
            values[: len(traffic)] += np.where(is_here, getattr(own, name) + getattr(load, name), 0)

    def _note_long_windows(self, now_s: float) -> None:
        topology, hybrid, solver = self.model.topology, self.model.scenario.hybrid, self._load.solver
        assert hybrid is not None
        packet_bits = summed_over_ranks(self._traffic["bits"].copy())
        rows = np.flatnonzero(packet_bits)
        load_bits = solver.link_totals["bits"][rows] + solver.links["brief_bits"][rows]
        is_full = packet_bits[rows] + load_bits > _NEARLY_FULL * topology.bandwidth_bps[rows] * now_s
        for link in solver.links[rows[is_full & (load_bits > 0)]]:
            window_s = hybrid.window or default_window_s(HEURISTICS, link["places"], link["s_per_bit"])
            if window_s > _NOTABLE_WINDOW * self.model.scenario.duration:
                note(
                    f"Packets and load fill a link whose window is over {_NOTABLE_WINDOW:.0%} of the run, so "
                    "their shares of it, and its loss, can be far off; see hybrid.window."
                )
                return

    def amend_measurements(self, measured: Measurements, now_ps: int) -> None:
        load, rows = self._load.measure(now_ps / PS_PER_S), np.flatnonzero(self._is_load)
        for name in (*_FLOW_COLUMNS, "retransmissions", "timeouts", "packets_sent_back"):
            column = getattr(measured, name).astype(np.float64)
            column[rows] = getattr(load, name)[rows] if name in _FLOW_COLUMNS else np.nan
            setattr(measured, name, column)
        self._note_long_windows(now_ps / PS_PER_S)
        measured.summary["hybrid"] = load.summary["analytic"] | {
            "packet_flows": len(measured.start_s) - len(rows),
            "load_flows": len(rows),
            "analytical_links": int(self._is_analytical.sum()),
            "analytical_hops": int(summed_over_ranks(self._traffic["packets"].sum(keepdims=True))[0]),
        }
