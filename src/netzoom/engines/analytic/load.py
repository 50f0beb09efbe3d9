"""The load model as Python drives it, for the analytic engine and for the background of a hybrid run."""

import bisect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled.hooks import compile_for
from netzoom.engines.analytic.building import build_solver
from netzoom.engines.analytic.doubts import note_doubts, note_starvation
from netzoom.engines.analytic.layout import Layout
from netzoom.engines.analytic.link_changes import LinkChanges
from netzoom.engines.analytic.links import account_links
from netzoom.engines.analytic.recording import Recording
from netzoom.engines.analytic.solving import solve_steps
from netzoom.engines.analytic.timeline import routing_changes
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.workload.protocols import TCP


class LoadModel:
    """A step is solved whole, ahead of time; results for an instant within it are interpolated."""

    def __init__(self, model: Model, is_load: NDArray[np.bool_]) -> None:
        self.model = model
        self.layout = Layout(model, is_load)
        self.solver = build_solver(model, self.layout, is_load)
        self._ends_s: list[float] = self.solver.ends_s.tolist()
        self.recording = Recording()
        self._changes = LinkChanges(model, self.layout, self.solver)
        changes_s = np.union1d(routing_changes(model), self._changes.times_s)
        self._horizons_s: list[float] = [*changes_s.tolist(), model.scenario.duration]
        compile_for(solve_steps, self.solver, self.recording, 0, False)

    @property
    def step_count(self) -> int:
        return len(self._ends_s)

    @property
    def is_solved(self) -> bool:
        return self.solver.steps == len(self._ends_s)

    def solve_past(self, time_s: float) -> None:
        """Solve the steps that begin before `time_s`."""
        self._solve(min(bisect.bisect_left(self._ends_s, time_s) + (time_s > 0), len(self._ends_s)))

    def solve_next_step(self) -> None:
        self._solve(self.solver.steps + 1)

    def _solve(self, last_step: int) -> None:
        solver = self.solver
        while solver.steps < last_step:
            to_s = self._ends_s[solver.steps]
            solver.horizon_s = self._horizons_s[bisect.bisect_left(self._horizons_s, to_s)]
            has_changes = self._changes.apply()
            self.recording.make_room()
            steady_steps = bisect.bisect_right(self._ends_s, solver.horizon_s)
            solve_steps(solver, self.recording, min(last_step, steady_steps), has_changes)

    def link_counters(self, now_s: float) -> LinkCounters:
        return self.layout.by_link(self._solver_counters(now_s))

    def _solver_counters(self, now_s: float) -> LinkCounters:
        totals = self.solver.link_totals.copy()
        solver, links = self.solver, self.solver.links
        totals["bits"] += links["brief_bits"]
        totals["offered"] += links["brief_packets"]
        if (ahead_s := solver.to_s - now_s) > 0:
            account_links(solver, totals, -ahead_s)
            totals["bits"] -= ahead_s * links["brief_bps"] * (links["brief_step"] == solver.steps)
            totals["offered"] -= ahead_s * links["brief_pps"] * (links["brief_step"] == solver.steps)
        return LinkCounters(
            *(
                np.maximum(column, 0)
                for column in (totals["bits"] / 8, totals["offered"], totals["dropped"], totals["waiting_s"])
            )
        )

    def flow_totals(self, now_s: float) -> NDArray[Any]:
        solver = self.solver
        totals = solver.flow_totals.copy()
        if now_s < solver.to_s:
            ahead = (solver.to_s - now_s) / (solver.to_s - solver.from_s)
            rows = (solver.flows["last_step"] == solver.steps) & ~(solver.flows["finish_s"] <= now_s)
            for name in totals.dtype.names or ():
                totals[name][rows] -= ahead * (totals[name][rows] - solver.earlier_totals[name][rows])
        # What a flow has in a backlog leaves it evenly, once the flow has stopped adding to it.
        rows = np.flatnonzero(totals["queued"])
        flows = solver.flows[rows]
        silent_s = np.maximum(now_s - solver.ends_s[flows["last_step"] - 1], 0)
        left = np.maximum(1 - silent_s / np.maximum(flows["backlog_s"], 1e-30), 0)
        totals["queued"][rows] *= np.where(flows["finish_s"] <= now_s, 0, left)
        return totals

    def _mean_packet_bits(self) -> NDArray[np.float64]:
        """For TCP, of payload. A transfer's SYN and its short last segment meet the same loss as the rest."""
        flows = self.model.flows
        packet_bytes = flows.full_packet_bytes(self.model.scenario.tcp.mss).astype(np.float64)
        rows = np.flatnonzero((flows.protocol == TCP) & (flows.size_bytes > 0))
        size_bytes = flows.size_bytes[rows] + flows.reply_bytes[rows]
        packet_bytes[rows] = size_bytes / (np.ceil(size_bytes / packet_bytes[rows]) + 1)
        return 8 * packet_bytes

    def measure(self, now_s: float) -> Measurements:
        solver, totals = self.solver, self.flow_totals(now_s)
        packet_bits = self._mean_packet_bits()
        start_s, finish_s = solver.flows["start_s"], solver.flows["finish_s"]
        figures = {name: getattr(solver, name) for name in ("steps", "rounds", "path_updates")}
        measured = Measurements(
            start_s=np.where(np.isfinite(start_s), start_s, np.nan),
            finish_s=np.where(finish_s <= now_s, finish_s, np.nan),
            bytes_delivered=(totals["delivered"] - totals["queued"]) / 8,
            packets_sent=totals["sent"] / packet_bits,
            packets_lost=(totals["sent"] - totals["delivered"]) / packet_bits,
            mean_delay_s=totals["delay_s"] / np.where(totals["delivered"] > 0, totals["delivered"], np.nan),
            summary={"analytic": figures},
        )
        if len(self.layout.link):
            measured.link_classes = self.layout.by_class(self._solver_counters(now_s))
            note_starvation(self.model, self.layout, solver)
        note_doubts(self.model, solver, measured, now_s)
        return measured
