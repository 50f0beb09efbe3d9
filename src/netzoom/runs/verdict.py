"""Turns the pieces of a check into intervals for the whole run's error, and says where they cannot tell."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from netzoom.formulas.tcp import INITIAL_RTO_S
from netzoom.runs.intervals import Bounds, Sample, mean_bounds, percentile_bounds
from netzoom.runs.replay import Replay
from netzoom.runs.sampling import PieceRun, gather
from netzoom.support.errors import note
from netzoom.support.percentiles import distribution

Intervals = dict[str, list[float] | None]
FIGURES = {"p50": "median", "mean": "mean", "p99": "p99"}

_FEWEST_TRANSFERS = 20
_RESOLUTION = 1.01
"""Cutting flows at a piece's ends moves the times by this factor even in a calm network."""
_MOST_UNSEEN = 0.25
"""The share of traffic or of time that the pieces may fail to reproduce before they are doubted."""
_DOUBT = 2.0
"""A rule of thumb: doubted pieces give the times only to within this factor."""
_NOTABLE_RATIO = 1.05
"""Where nothing is lost and the two engines agree this well, it does not matter how a piece starts."""
_REMEDY = "a larger --check-budget would tell more"


def _restarted_share(runs: Sequence[PieceRun], replay: Replay) -> float:
    """Of the traffic beside the measured transfers: that of flows which had to start anew in their piece."""
    restarted = total = 0.0
    for piece in (run.piece for run in runs):
        hops = replay.hops * replay.share_within(piece.measure_from_s, piece.measure_to_s)
        restarted, total = restarted + hops[replay.start_s < piece.from_s].sum(), total + hops.sum()
    return restarted / total if total else 0.0


def _doubts(runs: Sequence[PieceRun], replay: Replay, sample: Sample, is_lossy: bool) -> Iterator[str]:
    ratio = float(sample.weight @ sample.run_s / (sample.weight @ sample.packet_s))
    is_restarted = (is_lossy or ratio > _NOTABLE_RATIO) and _restarted_share(runs, replay) > _MOST_UNSEEN
    warm_up_s = min(
        (r.piece.measure_from_s - r.piece.from_s for r in runs if r.piece.from_s), default=math.inf
    )
    has_wrong_backlog = (
        not is_lossy and max(ratio, 1 / ratio) > _NOTABLE_RATIO and warm_up_s < replay.draining_s
    )
    if is_restarted or has_wrong_backlog:
        yield "its pieces are too short for long flows and queues to settle"
    is_within_reach = np.logical_or.reduce(
        [
            replay.transfers_starting(run.stratum.from_s, run.stratum.to_s)
            & (replay.hops <= run.piece.most_hops)
            for run in runs
        ]
    )
    if replay.time_s[is_within_reach].sum() < (1 - _MOST_UNSEEN) * np.nansum(replay.time_s):
        yield "much of the time is taken by transfers too large for its pieces"
    timeline = replay.model.link_timeline
    events_s = np.union1d(timeline.changes_s, timeline.steps["at_s"])
    for event_s in events_s[(events_s > 0) & (events_s < replay.end_s[replay.is_transfer].max())]:
        if not any(run.piece.measure_from_s <= event_s < run.piece.measure_to_s for run in runs):
            yield f"none of its pieces has the link event at {event_s:g} s"
            break


def _why_unbounded(runs: Sequence[PieceRun], replay: Replay, sample: Sample) -> str | None:
    """Why the packet engine's times may be any amount longer than the pieces show."""
    if replay.peak_load > 1:
        return "a link is offered more than it can carry, and a piece lacks the backlog of the run before it"
    if any(run.is_cut_short(replay) for run in runs):
        return "the budget ran out before the sampled transfers had finished"
    if sample.backoff_s == math.inf:
        return "most transfers time out, and their retries outlast the pieces"
    return None


def _as_error(run_s: float, bounds: Bounds, factor: float) -> list[float] | None:
    low_s, high_s = bounds[0] / factor, bounds[1] * factor
    return rounded_outwards(run_s / high_s - 1, run_s / low_s - 1) if low_s > 0 else None


def rounded_outwards(low: float, high: float) -> list[float]:
    return [math.floor(low * 1e4) / 1e4, math.ceil(high * 1e4) / 1e4]


def error_intervals(runs: Sequence[PieceRun], replay: Replay) -> Intervals:
    """None where nothing is known, and from -1 where the packet engine's time has no upper bound."""
    run_s = replay.time_s[replay.is_transfer]
    if (count := sum(len(run.measured(replay)) for run in runs)) < _FEWEST_TRANSFERS:
        if len(run_s):
            note(
                f"The check cannot tell the whole run's error: its pieces hold only {count} whole "
                f"transfers of {len(run_s):,}; {_REMEDY}."
            )
        return dict.fromkeys(FIGURES)
    sample = gather(runs, replay)
    is_lossy = replay.is_lossy or any(run.packet.summary["packets_dropped"] for run in runs)
    bounds = {
        "p50": percentile_bounds(sample, run_s, 0.5),
        "mean": mean_bounds(sample, run_s, INITIAL_RTO_S * is_lossy),
        "p99": percentile_bounds(sample, run_s, 0.99),
    }
    if doubts := list(_doubts(runs, replay, sample, is_lossy)):
        note(f"The check has widened its intervals, because {', and '.join(doubts)}; {_REMEDY}.")
    if reason := _why_unbounded(runs, replay, sample):
        note(f"The check cannot tell how much too short the times are: {reason}; {_REMEDY}.")
        bounds = {name: (low_s, math.inf) for name, (low_s, _) in bounds.items()}
    elif unbounded := [FIGURES[name] for name, ends_s in bounds.items() if {0, math.inf} & set(ends_s)]:
        figures = " or the ".join(unbounded)
        note(f"The check's {count:,} transfers are too few to bound the {figures}; {_REMEDY}.")
    factor, of_run_s = _DOUBT if doubts else _RESOLUTION, distribution(pl.Series(run_s))
    return {name: _as_error(of_run_s[name], bounds[name], factor) for name in FIGURES}
