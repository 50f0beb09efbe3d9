"""The search itself: rounds of trials on one engine, and the choice of a winner."""

import hashlib
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netzoom.studies.folder import read_json, write_json
from netzoom.studies.ranks import failing_together
from netzoom.studies.search.confirmation import half_width, on_packets
from netzoom.studies.search.goal import Goal, finished_shares
from netzoom.studies.search.keys import Values
from netzoom.studies.search.probes import Probes
from netzoom.studies.search.runner import Runner, Trial
from netzoom.studies.search.sampler import Position, propose
from netzoom.support.errors import InputError
from netzoom.support.mpi import from_first_rank, own_rank
from netzoom.support.seeds import stream_key

_STATE = "search.json"
_LEAST_ROUND = 4
_FIRST_CALIBRATION = 20
_LAST_CALIBRATIONS = 4
_MARGIN = 1.5
"""In half widths of an interval. The confirmation needs one, and its seeds will give another mean."""
_INFEASIBLE, _FAILED = 1e3, 1e4
"""Above the inverse hyperbolic sine of any float."""


@dataclass(frozen=True)
class Effort:
    budget_s: float
    most_trials: int
    runs_at_once: int


class Exploration:
    def __init__(self, runner: Runner, goal: Goal, probes: Probes, seeds: range, packet_seeds: range) -> None:
        """`packet_seeds` are for finding out how far the engine errs on the constraints."""
        self._runner, self._goal, self._start = runner, goal, probes.start
        self.engine, self.seeds = probes.engine, seeds if probes.heed_seeds else seeds[:1]
        self._packet_seeds = packet_seeds
        self._corrections = np.zeros(len(goal.constraints))
        self._drawn: list[tuple[Position, Trial]] = []
        self.trials = {repr(trial.values): trial for trial in probes.trials}
        """Each distinct one, in the order in which they were made."""

    def standing(self, trial: Trial) -> tuple[float, float, int]:
        """Lower is better: by how much it breaks the constraints, its cost, and how many keys it changes."""
        goal, runs = self._goal, trial.runs
        if not runs:
            return math.inf, math.inf, 0
        unfinished = finished_shares(self._start.runs).mean() - finished_shares(runs).mean()
        excesses = [
            *(self._excesses(trial) + self._corrections),
            round(unfinished, 12) - goal.spare_unfinished,
        ]
        excess, cost = np.maximum(excesses, 0).sum(), goal.objective.costs(runs).mean()
        if np.isnan(excess + cost):
            return math.inf, math.inf, 0
        return float(f"{excess:.10g}"), float(f"{cost:.10g}"), len(trial.values)

    def leader(self) -> Trial:
        return min(self.trials.values(), key=self.standing)

    def explore(self, effort: Effort, progress: Callable[[float], None]) -> None:
        """Rounds that a folder has seen are drawn again, alike, and find their runs saved."""
        runner, keys = self._runner, self._runner.keys
        size = max(_LEAST_ROUND, math.ceil(effort.runs_at_once / len(self.seeds)))
        question = (runner.fingerprint(), keys, self._goal, self.engine, self.seeds, self._packet_seeds, size)
        name = hashlib.sha256(repr(question).encode()).hexdigest()[:20]
        drawn_before, spent_s = self._saved_state(name)
        calibration = _FIRST_CALIBRATION
        while (drawn := len(self._drawn)) < effort.most_trials:
            if drawn >= drawn_before and spent_s >= effort.budget_s:
                break
            began_s = time.perf_counter()
            scored = [(position, self._score(trial)) for position, trial in self._drawn]
            seed = stream_key(runner.base.seed, "search", drawn)
            positions = propose(keys, scored, min(size, effort.most_trials - drawn), seed)
            settings = [{key: own.at(position[key]) for key, own in keys.items()} for position in positions]
            self._drawn += zip(positions, self._try(settings))
            if len(self._drawn) >= calibration:
                calibration *= 2
                self._calibrate()
            if drawn >= drawn_before:
                spent_s = from_first_rank(spent_s + time.perf_counter() - began_s)
                self._save_state({"question": name, "trials": len(self._drawn), "seconds": spent_s})
                progress(min(1, max(spent_s / effort.budget_s, len(self._drawn) / effort.most_trials)))

    def winner(self) -> Trial:
        """A sampler never quite reaches a range's end, and leaves a key that does nothing at any value."""
        for key, own in self._runner.keys.items():
            values = self.leader().values
            without = {name: value for name, value in values.items() if name != key}
            self._try([without, *(without | {key: value} for value in own.landmarks)])
        for _ in range(_LAST_CALIBRATIONS):
            leader = self.leader()
            self._calibrate()
            if not self.standing(leader)[0]:
                return leader
        return self.leader()

    def _try(self, settings: list[Values]) -> list[Trial]:
        ordered = [{key: values[key] for key in self._runner.keys if key in values} for values in settings]
        trials = self._runner.trials(ordered, self.engine, self.seeds)
        return [self.trials.setdefault(repr(trial.values), trial) for trial in trials]

    def _excesses(self, trial: Trial) -> np.ndarray:
        return np.array([constraint.excesses(trial.runs).mean() for constraint in self._goal.constraints])

    def _score(self, trial: Trial) -> float:
        excess, cost, _ = self.standing(trial)
        return min(_INFEASIBLE + math.asinh(excess), _FAILED) if excess else math.asinh(cost)

    def _calibrate(self) -> None:
        """The best setting tends to lie on a constraint, so any error or noise would put it beyond."""
        if not self._goal.constraints:
            return
        leader = self.leader()
        [packets], _ = on_packets(self._runner, [leader.values], self._goal, self._packet_seeds)
        if packets.runs:
            excesses = [constraint.excesses(packets.runs) for constraint in self._goal.constraints]
            safe = np.array([own.mean() + _MARGIN * half_width(own) for own in excesses])
            errors = safe - self._excesses(leader)
            self._corrections = np.where(np.isnan(errors), self._corrections, errors)

    def _saved_state(self, question: str) -> tuple[int, float]:
        """How many trials were drawn for this question, and in what time."""
        state, folder = None, self._runner.folder
        with failing_together():
            if folder and own_rank() == 0:
                state = read_json(file := folder / _STATE, {"question", "trials", "seconds"})
                if not state and os.path.lexists(file):
                    raise InputError(f"{file}: is damaged or another program's; remove it to go on")
        is_same = state and state["question"] == question
        return from_first_rank((state["trials"], state["seconds"]) if state and is_same else (0, 0.0))

    def _save_state(self, state: dict[str, object]) -> None:
        with failing_together():
            if self._runner.folder and own_rank() == 0:
                write_json(self._runner.folder / _STATE, state)
