"""What a search is after: a metric to lower or raise, and constraints on others."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from netzoom.files import units
from netzoom.results.metric_units import BITS_PER_SECOND, SECONDS, SHARE, unit_of
from netzoom.studies.search.keys import Keys, Range
from netzoom.support.errors import InputError, suggestion

Runs: TypeAlias = list[dict[str, float | None]]
"""The metrics of one setting, for each seed."""

_MEASURES = {SECONDS: units.TIME, BITS_PER_SECOND: units.RATE_OR_ZERO, SHARE: units.PROBABILITY}
_OF_THOSE_THAT_FINISH = re.compile(r"(.*\bslowdown|services\..*)\.(mean|p\d+|max)")
_SPARE_UNFINISHED = 0.01


def column(runs: Runs, metric: str) -> NDArray[np.float64]:
    """NaN where a run has no value."""
    return np.array([run.get(metric) for run in runs], np.float64)


def finished_shares(runs: Runs) -> NDArray[np.float64]:
    return 1 - (column(runs, "transfers") - column(runs, "transfers_finished")) / np.maximum(
        column(runs, "transfers"), 1
    )


@dataclass(frozen=True)
class Aim:
    metric: str
    sign: int
    """1 to keep it low, and -1 to keep it high."""

    @property
    def with_unfinished(self) -> str | None:
        """The metric that also counts the transfers that this one would gain by leaving unfinished."""
        other = re.sub(r"\bcompletion_time(\.\w+)$", r"elapsed_time\1", self.metric)
        return other if self.sign > 0 and other != self.metric and not other.startswith("services.") else None

    @property
    def is_blind_to_unfinished(self) -> bool:
        """Whether it too would gain by that, and has no such companion."""
        return self.sign > 0 and bool(_OF_THOSE_THAT_FINISH.fullmatch(self.metric))

    def costs(self, runs: Runs) -> NDArray[np.float64]:
        """For each run. Lower is better."""
        costs = self.sign * column(runs, self.metric)
        return np.maximum(costs, column(runs, other)) if (other := self.with_unfinished) else costs


@dataclass(frozen=True)
class Constraint(Aim):
    limit: float

    def excesses(self, runs: Runs) -> NDArray[np.float64]:
        """For each run, as a share of the limit. Above 0 breaks it."""
        return ((self.costs(runs) - self.sign * self.limit) / (abs(self.limit) or 1)).round(12)


@dataclass(frozen=True)
class Goal:
    objective: Aim
    constraints: list[Constraint]

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(aim.metric for aim in (self.objective, *self.constraints)))

    @property
    def spare_unfinished(self) -> float:
        """The share of transfers that may stay unfinished, beyond those of the start."""
        if self.objective.is_blind_to_unfinished:
            return 0.0
        return _SPARE_UNFINISHED if any(c.is_blind_to_unfinished for c in self.constraints) else math.inf

    def check_metrics(self, known: Iterable[str]) -> None:
        names = list(known)
        for metric in self.metrics:
            if metric not in names:
                raise InputError(f"metric {metric!r} is not known; {suggestion(metric, names)}")


def unit_in_search(metric: str, keys: Keys) -> str:
    """A varied range may stand for a metric."""
    if isinstance(key := keys.get(metric), Range):
        return next((unit for unit, measure in _MEASURES.items() if measure is key.measure), "")
    # A name that was mistyped need not have all its parts.
    return unit_of(metric) if metric.count(".") > 1 or not metric.startswith("classes") else ""


def _constraint(text: str, keys: Keys) -> Constraint:
    parts = re.fullmatch(r"\s*([^<>=]+?)\s*([<>])=?([^<>=]+)", str(text))
    if not (parts and (quantity := units.split_quantity(parts[3])) and math.isfinite(quantity[0])):
        raise InputError(
            f"--subject-to {text!r}: write METRIC<=LIMIT or METRIC>=LIMIT, as in 'end_to_end_loss<=1%'"
        )
    limit, unit = quantity
    if unit:
        if not (measure := _MEASURES.get(unit_in_search(parts[1], keys)) or units.measure_of(unit)):
            raise InputError(f"--subject-to {text!r}: the unit {unit!r} is not known; correct it")
        limit = units.quantity(parts[3], measure, f"--subject-to {text!r}")
    return Constraint(parts[1], 1 if parts[2] == "<" else -1, limit)


def parse_goal(minimize: str | None, maximize: str | None, subject_to: Iterable[str], keys: Keys) -> Goal:
    if bool(minimize) == bool(maximize):
        raise InputError("--vary: needs one metric; give either --minimize METRIC or --maximize METRIC")
    objective = Aim(str(minimize or maximize).strip(), 1 if minimize else -1)
    texts = [subject_to] if isinstance(subject_to, str) else subject_to
    return Goal(objective, [_constraint(text, keys) for text in texts])
