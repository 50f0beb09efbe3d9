"""The first runs of a search, with one key moved at a time. They show what an engine cannot see."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from netzoom.results.sweep_notes import key_notes
from netzoom.studies.search.goal import Goal, column
from netzoom.studies.search.runner import HYBRID, Runner, Trial
from netzoom.support.errors import InputError, note


@dataclass(frozen=True)
class Probes:
    engine: str
    start: Trial
    by_key: dict[str, list[Trial]]

    @property
    def trials(self) -> list[Trial]:
        return [self.start, *(trial for own in self.by_key.values() for trial in own)]

    @property
    def heed_seeds(self) -> bool:
        return any(run != trial.runs[0] for trial in self.trials for run in trial.runs)

    def lacking(self, metrics: list[str]) -> list[str]:
        """Those that have a value in no run."""
        return [m for m in metrics if all(np.isnan(column(trial.runs, m)).all() for trial in self.trials)]

    def moves(self, key: str, metrics: list[str]) -> bool:
        ran = [trial.runs for trial in (self.start, *self.by_key[key]) if trial.runs]
        return any(
            not np.allclose(column(runs, metric), column(ran[0], metric), 1e-9, 0, equal_nan=True)
            for runs in ran
            for metric in metrics
        )


def _probe(runner: Runner, engine: str, keys: list[str], seeds: range) -> Probes:
    settings = [{key: value} for key in keys for value in runner.keys[key].landmarks]
    start, *others = runner.trials([{}, *settings], engine, seeds)
    return Probes(engine, start, {key: [trial for trial in others if key in trial.values] for key in keys})


def _shortcoming(runner: Runner, probes: Probes, metrics: list[str], seeds: range) -> str | None:
    """Why the engine of `probes` would mislead the search, as a sentence."""
    engine = probes.engine
    if engine == "packet":
        return None
    if failed := [trial.values for trial in probes.trials if trial.failure]:
        for trial in runner.trials(failed, "packet", seeds[:1]):
            if trial.runs:
                own = next(probe.failure for probe in probes.trials if probe.values == trial.values)
                return f"A run on the {engine} engine failed: {own and own.account.partition('; ')[0]}."
    if omissions := [text for trial in probes.trials for text in trial.omissions]:
        return omissions[0]
    if lacking := probes.lacking(metrics):
        lacking_on_packets = _probe(runner, "packet", list(probes.by_key), seeds[:1]).lacking(lacking)
        if missed := [metric for metric in lacking if metric not in lacking_on_packets]:
            return f"On the {engine} engine {missed[0]} has no value, and on packets it has."
    if idle := [key for key in probes.by_key if not probes.moves(key, metrics)]:
        on_packets = _probe(runner, "packet", idle, seeds[:1])
        if missed := [key for key in idle if on_packets.moves(key, metrics)]:
            return f"On the {engine} engine {missed[0]} has no effect, and on packets it has."
    return None


def _note_keys(runner: Runner, probes: Probes) -> None:
    """As a sweep over each key would."""
    for key, trials in probes.by_key.items():
        rows = [
            run | {key: repr(trial.values), "seed": seed}
            for trial in (probes.start, *trials)
            for seed, run in enumerate(trial.runs)
        ]
        table = pl.DataFrame(rows, infer_schema_length=None)
        for message in key_notes(table, [key], [m for m in probes.start.runs[0] if m not in runner.keys]):
            note(message)


def probe(runner: Runner, goal: Goal, engine: str | None, seeds: range) -> Probes:
    """With no `engine`, on the cheap one, or on packets if that one would mislead."""
    cheap = engine or ("fluid" if runner.base.hybrid is None else HYBRID)
    if runner.base.hybrid is not None:
        note("The figures on packets are without [hybrid], whose errors could pass for a gain.")
    [first] = runner.trials([{}], cheap, seeds[:1])
    if first.failure and not engine:
        [first] = runner.trials([{}], "packet", seeds[:1])
    goal.check_metrics(first.succeeded().runs[0])
    probes = _probe(runner, cheap, list(runner.keys), seeds)
    if reason := _shortcoming(runner, probes, [m for m in goal.metrics if m not in runner.keys], seeds):
        if engine:
            note(f"{reason} The search may miss better values, which --engine packet would find.")
        else:
            note(f"{reason} So the search runs on packets.")
            probes = _probe(runner, "packet", list(runner.keys), seeds)
    objective = goal.objective
    if np.isnan(objective.costs(probes.start.succeeded().runs)).any():
        other = objective.with_unfinished
        raise InputError(
            f"{objective.metric} has no value in the scenario as it is, on the {probes.engine} engine; "
            + (f"if no transfer finishes, use {other}" if other else "set it, or choose another metric")
        )
    if lacking := probes.lacking(goal.metrics):
        raise InputError(
            f"--subject-to: {lacking[0]} has no value on the {probes.engine} engine, in the scenario as it "
            "is or with one key moved; constrain another metric"
        )
    _note_keys(runner, probes)
    return probes
