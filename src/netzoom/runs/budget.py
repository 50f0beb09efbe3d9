"""Runs an engine on a budget of packet hops, and stops it before that is spent."""

from contextlib import closing

import numpy as np

from netzoom.engines.base import Engine
from netzoom.model import Model
from netzoom.results.measurements import Measurements
from netzoom.results.result import Result
from netzoom.runs.replay import Floats
from netzoom.runs.run import Run
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import UNLIMITED

_RESERVE = 0.02
"""The share of the budget that is kept for a last step that costs far more than those before it."""
_STEP_SHARE = 0.15
"""Of the hops that are left, the most that a step should take."""
_RESENDING = 1.5
"""Allows for retransmissions in the work that is left."""
_LEAST_STEP_SHARE = 1 / 256
"""Of the time so far, while the network is quiet. Timeouts can outlast the traffic a thousand times."""
_LEAST_STEP_S = 1e-9
"""A far shorter one would be lost in rounding, and the run would never move."""


class _HopLimit:
    """A `Pace`. An engine can only be stopped between steps, so they shrink as the budget runs out."""

    def __init__(self, budget: float, flows: Flows, expected_hops: Floats, peak_hops_per_s: float) -> None:
        self._budget, self._flows, self._expected_hops = budget, flows, expected_hops
        self._from_s = float(flows.start_s.min()) if len(flows) else 0.0
        self._last_s, self._last_hops, self._peak_per_s = self._from_s, 0, peak_hops_per_s
        self._restarts, self._step_hops = 0, 0.0
        self.wasted_hops = 0
        """Those before the engine last started over, which it no longer counts."""
        self.is_spent = False

    def _hops_to_come(self, measured: Measurements, now_s: float) -> float:
        flows, count = self._flows, len(self._flows)
        sent = measured.bytes_delivered[:count] / np.maximum(flows.size_bytes + flows.reply_bytes, 1)
        done = np.where(flows.size_bytes == UNLIMITED, flows.stop_s <= now_s, sent)
        return float(self._expected_hops.sum() - (self._expected_hops[:count] * done).sum())

    def __call__(self, engine: Engine) -> float | None:
        if engine.restarts > self._restarts:
            # What it spent in its last step was never seen, so that step is charged in full.
            self.wasted_hops = self._last_hops + int(self._step_hops)
            self._restarts, self._last_s, self._last_hops = engine.restarts, self._from_s, self.wasted_hops
        if (now_s := engine.now_s) < self._from_s:
            return self._from_s
        measured = engine.measure()
        hops = self.wasted_hops + (measured.packet_hops or 0)
        if hops >= (1 - _RESERVE) * self._budget:
            self.is_spent = True
            return None
        per_s = (hops - self._last_hops) / (now_s - self._last_s) if now_s > self._last_s else 0.0
        self._last_s, self._last_hops, self._peak_per_s = now_s, hops, max(self._peak_per_s, per_s)
        so_far_s, left = now_s - self._from_s, self._budget - hops
        allowed = _STEP_SHARE * left
        is_affordable = _RESENDING * self._hops_to_come(measured, now_s) <= left
        quiet_step_s = so_far_s * (1 if is_affordable else _LEAST_STEP_SHARE)
        step_s = max(allowed / self._peak_per_s, min(quiet_step_s, allowed / per_s if per_s else np.inf))
        self._step_hops = allowed
        return now_s + max(step_s, _LEAST_STEP_S)


def _large_transfer_hops_per_s(model: Model, expected_hops: Floats, budget: float) -> float:
    """The pace of a transfer that could spend the reserve alone, were it to fill its narrowest link."""
    flows = model.flows
    is_large = (expected_hops[: len(flows)] > _RESERVE * budget) & (flows.size_bytes != UNLIMITED)
    if not len(rows := np.flatnonzero(is_large)):
        return 0.0
    links, path = model.routes.paths(model.route[rows]).links()
    narrowest_bps = np.full(len(rows), model.topology.bandwidth_bps.max())
    np.minimum.at(narrowest_bps, path, model.topology.bandwidth_bps[links])
    bits = 8.0 * np.maximum(flows.size_bytes[rows] + flows.reply_bytes[rows], 1)
    return float((expected_hops[rows] * narrowest_bps / bits).max())


def run_within(
    budget: float,
    model: Model,
    expected_hops: Floats,
    peak_hops_per_s: float,
    engine: str = "packet",
    workers: int = 1,
) -> Result:
    """The result is partial if the budget ran out. `expected_hops` is by flow, with services' last."""
    peak_hops_per_s = max(peak_hops_per_s, _large_transfer_hops_per_s(model, expected_hops, budget), 1.0)
    limit = _HopLimit(budget, model.flows, expected_hops, peak_hops_per_s)
    with closing(Run.of(model, engine, workers)) as run:
        run.advance(pace=limit)
        if not (run.is_over or limit.is_spent):
            raise KeyboardInterrupt
        result = run.result()
    result.summary["packet_hops"] += limit.wasted_hops
    return result
