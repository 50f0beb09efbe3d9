"""Judging a setting on packets, against the start and against the constraints."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.runs.noise import harmless_shift_s
from netzoom.runs.run import Progress
from netzoom.studies.search.goal import Goal, Runs, column, finished_shares, unit_in_search
from netzoom.studies.search.keys import Keys, Values
from netzoom.studies.search.runner import Runner, Trial

CONFIDENCE = 0.99
_MOST_SHIFT_OF_DURATION = 1e-3
_ROUNDING = 1e-9
_ALWAYS_COMPARED = ("goodput", "completion_time.mean", "completion_time.p99", "mean_delay", "end_to_end_loss")


def half_width(values: NDArray[np.float64]) -> float:
    """Of Student's interval for the mean."""
    from scipy.special import stdtrit

    count = len(values)
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(count))


def _upper_end(values: NDArray[np.float64]) -> float:
    return float(values.mean()) + half_width(values)


def on_packets(
    runner: Runner, settings: Sequence[Values], goal: Goal, seeds: range, progress: Progress | None = None
) -> tuple[list[Trial], float]:
    """Also how far starts were moved: where seeds change nothing, lucky timing would pass for a gain."""
    first = [trial.runs for trial in runner.trials(settings, "packet", seeds[:2]) if trial.runs]
    shift_s = 0.0
    deciding = [metric for metric in goal.metrics if metric not in runner.keys][:1]
    if any(one.get(metric) == other.get(metric) for one, other in first for metric in deciding):
        median_s = first[0][0]["completion_time.p50"]
        shift_s = min(harmless_shift_s(median_s), _MOST_SHIFT_OF_DURATION * runner.base.duration)
    return runner.trials(settings, "packet", seeds, shift_s, progress), shift_s


def _is_lower(after: NDArray[np.float64], before: NDArray[np.float64]) -> bool:
    return bool(_upper_end(after - before) < -_ROUNDING * np.abs(before).mean())


def verdict(goal: Goal, start: Runs, winner: Runs) -> str:
    """One of `results.search.VERDICTS`."""
    objective = goal.objective
    if not winner:
        return "failed"
    if not all(_upper_end(constraint.excesses(winner)) <= 0 for constraint in goal.constraints):
        return "breaks_constraints"
    if _upper_end(finished_shares(winner) - finished_shares(start)) < -goal.spare_unfinished:
        return "unfinished"
    looks_better = _is_lower(*(objective.sign * column(runs, objective.metric) for runs in (winner, start)))
    other = objective.with_unfinished
    if looks_better and (not other or _is_lower(column(winner, other), column(start, other))):
        return "gain"
    if not all(constraint.excesses(start).mean() <= 0 for constraint in goal.constraints):
        return "meets_constraints"
    return "unfinished" if looks_better else "no_gain"


def mean_or_none(values: NDArray[np.float64]) -> float | None:
    return float(values.mean()) if len(values) and not np.isnan(values).any() else None


def _interval(values: NDArray[np.float64]) -> list[float] | None:
    mean = mean_or_none(values)
    return None if mean is None else [mean - half_width(values), mean + half_width(values)]


def compared_metrics(goal: Goal, keys: Keys, start: Runs, winner: Runs) -> Iterator[dict[str, Any]]:
    """Those of the goal, and the usual ones, as a gain in one may cost in another."""
    companions = [aim.with_unfinished for aim in (goal.objective, *goal.constraints)]
    is_all_finished = (finished_shares([*start, *winner]) == 1).all()
    unfinished = [] if is_all_finished else [*filter(None, companions), "transfers_finished"]
    for metric in dict.fromkeys([*goal.metrics, *unfinished, *_ALWAYS_COMPARED]):
        before, after = column(start, metric), column(winner, metric)
        if metric in goal.metrics or not np.isnan([*before, *after]).all():
            yield {
                "metric": metric,
                "unit": unit_in_search(metric, keys),
                "start": mean_or_none(before),
                "winner": mean_or_none(after),
                "change": _interval(after - before) if winner else None,
            }


def checked_constraints(goal: Goal, start: Runs, winner: Runs) -> Iterator[dict[str, Any]]:
    for constraint in goal.constraints:
        judged = winner or start
        yield {
            "metric": constraint.metric,
            "relation": "<=" if constraint.sign > 0 else ">=",
            "limit": constraint.limit,
            "start": mean_or_none(constraint.sign * constraint.costs(start)),
            "winner": _interval(constraint.sign * constraint.costs(judged)),
            "is_met": bool(judged) and _upper_end(constraint.excesses(judged)) <= 0,
        }
