"""Turns the pieces of a check into intervals for the whole run's error, and says where they cannot tell."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from netzoom.results.result import Result
from netzoom.runs.intervals import Bounds, Sample, mean_bounds, percentile_bounds
from netzoom.runs.pieces import Stratum
from netzoom.runs.replay import Replay
from netzoom.runs.sampling import PieceRun, sample_of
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


def _lacks_warm_up(runs: Sequence[PieceRun], replay: Replay) -> bool:
    """Whether a piece is measured before the backlog that it took over from the run has drained."""
    return any(r.piece.from_s and r.piece.measure_from_s - r.piece.from_s < replay.draining_s for r in runs)


def _doubts(runs: Sequence[PieceRun], replay: Replay, ratio: float, is_lossy: bool) -> Iterator[str]:
    """`ratio` is that of the engine's times to the packet engine's."""
    is_restarted = (is_lossy or ratio > _NOTABLE_RATIO) and _restarted_share(runs, replay) > _MOST_UNSEEN
    is_notable = max(ratio, 1 / ratio) > _NOTABLE_RATIO
    has_wrong_backlog = not is_lossy and is_notable and _lacks_warm_up(runs, replay)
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
    for event_s in replay.events_s[replay.events_s < replay.end_s[replay.is_transfer].max()]:
        if not any(run.piece.measure_from_s <= event_s < run.piece.measure_to_s for run in runs):
            yield f"none of its pieces has the link event at {event_s:g} s"
            break


def _is_unsampled(stratum: Stratum, runs: Sequence[PieceRun], replay: Replay) -> bool:
    is_within = replay.transfers_starting(stratum.from_s, stratum.to_s)
    return not any(is_within[run.rows[run.measured(replay)]].any() for run in runs) and bool(is_within.any())


def _unbounded_strata(
    every: Sequence[Stratum], samples: Mapping[PieceRun, Sample], replay: Replay
) -> Iterator[tuple[Stratum, str]]:
    """Those whose transfers may take any amount longer at packet level than the pieces show, and why."""
    for stratum in every:
        if _is_unsampled(stratum, list(samples), replay):
            yield stratum, "it measured none of the transfers"
    for run, sample in samples.items():
        if run.stratum.load > 1 and len(sample.packet_s) < (1 - _MOST_UNSEEN) * len(sample.stratum_s):
            yield run.stratum, "no piece holds the whole backlog of a link that is overloaded"
        elif sample.is_unfinished.mean() > _MOST_UNSEEN:
            yield run.stratum, "the budget ran out before it had finished its sample of the transfers"
        elif sample.backoff_s == math.inf:
            yield run.stratum, "retries outlast its piece, as most transfers time out"


def _bounds(
    every: Sequence[Stratum], samples: Mapping[PieceRun, Sample], replay: Replay, timeout_s: float
) -> dict[str, Bounds]:
    """Of the packet engine's times. A note says which have no end, and why."""
    run_s, each_piece = replay.time_s[replay.is_transfer], list(samples.values())
    reasons = dict(_unbounded_strata(every, samples, replay))
    open_share = sum(replay.transfers_starting(each.from_s, each.to_s).sum() for each in reasons) / len(run_s)
    low_s, high_s = mean_bounds(each_piece, run_s, timeout_s)
    bounds = {
        "p50": percentile_bounds(each_piece, run_s, 0.5, open_share),
        "mean": (low_s, math.inf if reasons else high_s),
        "p99": percentile_bounds(each_piece, run_s, 0.99, open_share),
    }
    figures = " or the ".join(FIGURES[name] for name, ends_s in bounds.items() if {0, math.inf} & set(ends_s))
    if reasons:
        stratum, reason = next(iter(reasons.items()))
        starts_s = replay.start_s[replay.transfers_starting(stratum.from_s, stratum.to_s)]
        note(
            f"The check cannot tell how much too short the {figures} is: {reason} from "
            f"{starts_s.min():.4g} to {starts_s.max():.4g} s; {_REMEDY}."
        )
    elif figures:
        finished = sum(np.sum(~sample.is_unfinished) for sample in each_piece)
        note(f"The check's {finished:,} finished transfers are too few to bound the {figures}; {_REMEDY}.")
    return bounds


def _as_error(run_s: float, bounds: Bounds, factor: float) -> list[float] | None:
    low_s, high_s = bounds[0] / factor, bounds[1] * factor
    return rounded_outwards(run_s / high_s - 1, run_s / low_s - 1) if low_s > 0 else None


def rounded_outwards(low: float, high: float) -> list[float]:
    return [math.floor(low * 1e4) / 1e4, math.ceil(high * 1e4) / 1e4]


def error_intervals(
    every: Sequence[Stratum], runs: Sequence[PieceRun], replay: Replay, result: Result
) -> Intervals:
    """None where nothing is known, and from -1 where the packet engine's time has no upper bound."""
    run_s = replay.time_s[replay.is_transfer]
    if (count := sum(len(run.measured(replay)) for run in runs)) < _FEWEST_TRANSFERS:
        if len(run_s):
            note(
                f"The check cannot tell the whole run's error: its pieces hold only {count} whole "
                f"transfers of {len(run_s):,}; {_REMEDY}."
            )
        return dict.fromkeys(FIGURES)
    samples = {run: sample_of(run, replay, result) for run in runs if len(run.measured(replay))}
    is_lossy = replay.is_lossy or any(run.packet.summary["packets_dropped"] for run in runs)
    ratio = sum(each.engine_s.sum() for each in samples.values())
    ratio /= sum(each.packet_s.sum() for each in samples.values())
    if doubts := list(_doubts(runs, replay, ratio, is_lossy)):
        note(f"The check has widened its intervals, because {', and '.join(doubts)}; {_REMEDY}.")
    # A transfer too large for the pieces may overflow a queue by itself.
    may_lose = is_lossy or replay.hops[replay.is_transfer].max() > min(run.piece.most_hops for run in runs)
    bounds = _bounds(every, samples, replay, replay.long_timeout_s * may_lose)
    difference = max(ratio, 1 / ratio)
    if replay.has_messages and difference > _NOTABLE_RATIO:
        note(
            "The check sent the services' messages at this run's times. Where they wait for each other, "
            "the true error can be smaller than it shows; `netzoom compare` runs the services themselves."
        )
    factor, of_run_s = _RESOLUTION, distribution(pl.Series(run_s))
    if doubts:
        factor = _DOUBT
    elif _lacks_warm_up(runs, replay) or _restarted_share(runs, replay) > _MOST_UNSEEN:
        factor *= min(difference, _NOTABLE_RATIO)  # so small a difference may be all the cut's doing
    return {name: _as_error(of_run_s[name], bounds[name], factor) for name in FIGURES}
