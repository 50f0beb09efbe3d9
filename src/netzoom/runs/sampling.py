"""Runs pieces of a run at packet level, and gathers the completion times that they measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.model import Model
from netzoom.results.result import Result
from netzoom.runs.budget import run_within
from netzoom.runs.intervals import Sample
from netzoom.runs.pieces import Piece, Stratum, piece_of
from netzoom.runs.replay import Replay

_PLANNED_SHARE = 0.9
"""Of the hops that are left. The rest is for retransmissions."""
_FEWEST_BATCHES, _MOST_BATCHES = 6, 16
"""In a piece."""


@dataclass(eq=False)
class PieceRun:
    stratum: Stratum
    piece: Piece
    model: Model
    rows: NDArray[np.int64]
    """Of the run's flows, for each flow of `model`."""
    packet: Result
    again: Result | None = None
    """The piece on the run's own engine, where the cuts at its ends do what they do to the packet engine."""

    def measured(self, replay: Replay) -> NDArray[np.int64]:
        """Positions in `rows`. As in a comparison, one that outlasts the scenario does not count."""
        is_measured = self.piece.is_measured(replay)[self.rows]
        column = "start" if self.packet.summary["partial"] else "finish"
        is_measured &= self.packet.flows[column][: len(self.rows)].is_not_null().to_numpy()
        if self.again:
            is_measured &= self.again.flows["finish"].is_not_null().to_numpy()
        return np.flatnonzero(is_measured)

    def own_flows(self, result: Result) -> pl.DataFrame:
        """What the engine gave for the flows of `model`."""
        return self.again.flows if self.again else result.flows[self.rows]


def run_pieces(every: Sequence[Stratum], replay: Replay, budget: float) -> list[PieceRun]:
    """Each piece shares what the earlier ones left, and learns from them how far off the costs are."""
    runs, planned, spent = [], 0.0, 0
    for number, stratum in enumerate(every):
        overrun = max(1.0, spent / planned) if planned else 1.0
        piece = piece_of(stratum, replay, _PLANNED_SHARE * (budget - spent) / (len(every) - number) / overrun)
        model, rows = piece.cut_out(replay)
        hops = piece.hops(replay)[rows]
        if 0 < hops.sum() <= _PLANNED_SHARE * (budget - spent):
            packet = run_within(budget - spent, model, hops, hops.sum() / (piece.to_s - piece.from_s))
            piece = piece.stopped_at(packet.summary["simulated_seconds"])
            runs.append(PieceRun(stratum, piece, model, rows, packet))
            planned, spent = planned + hops.sum(), spent + packet.summary["packet_hops"]
    return runs


def sample_of(run: PieceRun, replay: Replay, result: Result) -> Sample:
    measured, piece = run.measured(replay), run.piece
    measured = measured[np.argsort(replay.start_s[run.rows[measured]], kind="stable")]
    flows, own = run.packet.flows[measured], run.own_flows(result)[measured]
    finish_s = flows["finish"].fill_null(run.packet.summary["simulated_seconds"]).to_numpy()
    length_s = piece.measure_to_s - piece.measure_from_s
    batches = int(np.clip(length_s / (replay.settling_s + replay.draining_s), _FEWEST_BATCHES, _MOST_BATCHES))
    is_late = (finish_s >= piece.to_s) & (finish_s < replay.start_s[replay.hops > 0].max())
    start_s, events_s = flows["start"].to_numpy(), replay.events_s
    # What a link event does, it does in the piece too, with or without company.
    is_undisturbed = events_s.searchsorted(start_s) == events_s.searchsorted(finish_s)
    has_timed_out, own_timed_out = (
        is_undisturbed & (each["timeouts"].fill_null(0).to_numpy() > 0) for each in (flows, own)
    )
    # So far as the engine's own transfers time out in the piece, they are stranded alike.
    shared = min(own_timed_out.sum() / max(has_timed_out.sum(), 1), 1) if run.again else 0
    stratum_s = replay.time_s[replay.transfers_starting(run.stratum.from_s, run.stratum.to_s)]
    return Sample(
        packet_s=np.maximum(finish_s - start_s, 0),
        engine_s=(own["finish"] - own["start"]).to_numpy(),
        stratum_s=stratum_s,
        batch=np.arange(len(measured)) * min(batches, len(measured)) // len(measured),
        stranded=(is_late & has_timed_out) * (1.0 - shared),
        timeout_chance=float(has_timed_out.mean()),
        is_unfinished=flows["finish"].is_null().to_numpy(),
        known_share=len(measured) / len(stratum_s) if piece.is_exact(replay) else 0.0,
    )
