"""Notes on the results that the formulas cannot be trusted for."""

import numpy as np

from netzoom.engines.analytic.layout import Layout
from netzoom.engines.analytic.state import Solver
from netzoom.model import Model
from netzoom.results.measurements import Measurements
from netzoom.support.errors import note

_NOTABLE_RESIDUAL = 0.02
_NOTABLE_IN_FLIGHT = 0.05
_NOTABLE_STARVATION = 0.01
_HEAVY_LOSS = 0.06


def note_doubts(model: Model, solver: Solver, measured: Measurements, now_s: float) -> None:
    if solver.worst_residual > _NOTABLE_RESIDUAL:
        note(f"The analytical loads did not always settle: one was off by {solver.worst_residual:.0%}.")
    if solver.overflows >= 1:
        note(
            "TCP overflows queues in this run. Formulas only estimate those losses, so the mean and the tail "
            "of completion times can be off by half or more; --engine auto simulates them."
        )
    rows = solver.transfers["flow"][solver.transfers["is_load"]]
    sent, delivered = (solver.flow_totals[name][rows].sum() for name in ("sent", "delivered"))
    if sent - delivered > _HEAVY_LOSS * sent:
        note(
            f"TCP loses over {_HEAVY_LOSS:.0%} of its segments. At such loss the formulas make the slowest "
            "transfers too quick, and unlimited flows too slow."
        )
    if now_s == model.scenario.duration:
        _note_bytes_in_flight(model, solver, measured, now_s)


def note_starvation(model: Model, layout: Layout, solver: Solver) -> None:
    topology = model.topology
    starved_s = solver.class_queues["starved_s"][solver.fills["class_queue"][topology.link_count :]]
    if starved_s.max() > _NOTABLE_STARVATION * solver.to_s:
        link, rank = (int(column[starved_s.argmax()]) for column in (layout.link, layout.rank))
        src, dst = (topology.names[int(ends[link])] for ends in (topology.src, topology.dst))
        note(
            f"Higher classes leave {model.classes.names[rank]!r} next to nothing of the link from {src!r} to "
            f"{dst!r} for {starved_s.max():.3g} s. Its delays are then rough; --engine auto simulates them."
        )


def _note_bytes_in_flight(model: Model, solver: Solver, measured: Measurements, now_s: float) -> None:
    assert measured.mean_delay_s is not None
    rows = np.flatnonzero(np.isnan(measured.finish_s) & (measured.bytes_delivered > 0))
    end_s, delivered = np.minimum(model.flows.stop_s[rows], now_s), measured.bytes_delivered[rows]
    flying_s = measured.mean_delay_s[rows] - solver.flows["backlog_s"][rows] - (now_s - end_s)
    shares = np.clip(flying_s / np.maximum(end_s - measured.start_s[rows], 1e-30), 0, 1)
    if (shares * delivered).sum() > _NOTABLE_IN_FLIGHT * measured.bytes_delivered.sum():
        note(
            f"Bytes count as delivered when they are sent, and over {_NOTABLE_IN_FLIGHT:.0%} of them are "
            "still on their way as the run ends."
        )
