"""Notes on the results that the formulas cannot be trusted for."""

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.analytic.layout import Layout
from netzoom.engines.analytic.state import Solver
from netzoom.model import Model
from netzoom.results.measurements import Measurements
from netzoom.support.errors import note, note_omission
from netzoom.workload.protocols import UDP, UNLIMITED

_NOTABLE_RESIDUAL = 0.02
_NOTABLE_IN_FLIGHT = 0.05
_NOTABLE_STARVATION = 0.01
_NOTABLE_LOSS, _HEAVY_LOSS = 0.005, 0.06
_NOTABLE_WAIT = 0.1
"""As a share of the time that a packet takes to cross the link otherwise."""
_OVERLOADED_PASSING = 0.9


def note_doubts(model: Model, solver: Solver, measured: Measurements, now_s: float) -> None:
    if solver.worst_residual > _NOTABLE_RESIDUAL:
        note(f"The analytical loads did not always settle: one was off by {solver.worst_residual:.0%}.")
    if solver.transfers["is_load"].any():
        _note_tcp(model, solver)
    if (model.flows.protocol == UDP).any():
        _note_even_streams(model, solver)
    if now_s == model.scenario.duration:
        _note_bytes_in_flight(model, solver, measured, now_s)


def _loss(solver: Solver, rows: NDArray[np.int32]) -> float:
    sent, delivered = (float(solver.flow_totals[name][rows].sum()) for name in ("sent", "delivered"))
    return 1 - delivered / sent if sent else 0.0


def _note_tcp(model: Model, solver: Solver) -> None:
    if not model.scenario.tcp.sack:
        note_omission("Analytical TCP recovers from losses as with SACK, whatever tcp.sack says.")
    if solver.overflows >= 1:
        note(
            "TCP overflows queues in this run. Formulas only estimate those losses, so the mean and the tail "
            "of completion times, and the shares of long flows, can be off by half or more; "
            "--engine auto simulates them."
        )
    if not model.topology.loss.any():
        return
    rows = solver.transfers["flow"][solver.transfers["is_load"]]
    is_unlimited = model.flows.size_bytes[rows] == UNLIMITED
    if _loss(solver, rows[~is_unlimited]) > _HEAVY_LOSS:
        note(
            f"Transfers lose over {_HEAVY_LOSS:.0%} of their segments. At such loss the tail of their "
            "completion times can be off by a third."
        )
    if _loss(solver, rows[is_unlimited]) > _NOTABLE_LOSS:
        note(
            f"Unlimited TCP flows lose over {_NOTABLE_LOSS:.1%} of their segments. Where random loss sets "
            "their rate, the formula can be a quarter too slow."
        )


def _note_even_streams(model: Model, solver: Solver) -> None:
    """Under a heavy overload the queue is full, however packets are spaced."""
    totals, links = solver.link_totals, solver.links
    is_queueing = totals["waiting_s"] > _NOTABLE_WAIT * totals["offered"] * (
        links["propagation_s"] + links["sending_s"]
    )
    is_overloaded = (
        totals["offered"] - totals["dropped"] < _OVERLOADED_PASSING * totals["offered"] * links["admitted"]
    )
    users = solver.users[np.repeat(is_queueing & ~is_overloaded, np.diff(solver.first_user))]
    if (model.flows.protocol[solver.streams["flow"][users]] == UDP).any():
        note(
            "The formulas take udp streams for Poisson arrivals. Evenly spaced packets wait less and lose "
            "less, above all on a nearly full link."
        )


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
