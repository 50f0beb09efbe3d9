"""From a scenario and a goal to findings: probe, explore, and confirm on packets."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from netzoom.planning.findings import Findings
from netzoom.results.search import ADOPTED
from netzoom.scenario.load import load_scenario
from netzoom.studies.search import confirmation
from netzoom.studies.search.exploration import Effort, Exploration
from netzoom.studies.search.goal import Goal, Runs, column, unit_in_search
from netzoom.studies.search.probes import probe
from netzoom.studies.search.runner import Interrupted, Runner, Trial
from netzoom.support.errors import collected_notes, note

_SEARCH_SEEDS = 3


def _trial_rows(exploration: Exploration, goal: Goal) -> list[dict[str, Any]]:
    return [
        {
            "values": trial.values,
            "value": confirmation.mean_or_none(column(trial.runs, goal.objective.metric)),
            "is_feasible": not exploration.standing(trial)[0],
            "error": trial.failure and trial.failure.account,
        }
        for trial in exploration.trials.values()
    ]


def _note_failures(trials: list[Trial]) -> None:
    if failures := [trial.failure for trial in trials if trial.failure]:
        cause = failures[0].account.splitlines()[-1]
        note(f"Settings that failed and were left out: {len(failures):,}. With {failures[0].where}: {cause}")


def search(
    runner: Runner,
    goal: Goal,
    engine: str | None,
    effort: Effort,
    seed_count: int,
    progress: Callable[[float], None] | None,
) -> Findings:
    def stage(begins: float, ends: float) -> Callable[[float], None]:
        return lambda share: progress(begins + share * (ends - begins)) if progress else None

    base, metric = runner.base, goal.objective.metric
    search_seeds = range(base.seed, base.seed + _SEARCH_SEEDS)
    fresh_seeds = range(search_seeds.stop, search_seeds.stop + seed_count)
    calibration_seeds = range(fresh_seeds.stop, fresh_seeds.stop + seed_count)
    exploration, leader, verdict, shift_s = None, None, "interrupted", 0.0
    before: Runs = []
    after: Runs = []
    with collected_notes() as notes:
        with suppress(Interrupted, KeyboardInterrupt):
            probes = probe(runner, goal, engine, search_seeds)
            exploration = Exploration(runner, goal, probes, search_seeds, calibration_seeds)
            exploration.explore(effort, stage(0.05, 0.75))
            leader = exploration.winner()
            _note_failures(list(exploration.trials.values()))
            settings = [{}, leader.values]
            (start, winner), shift_s = confirmation.on_packets(
                runner, settings, goal, fresh_seeds, stage(0.75, 1)
            )
            before, after = start.succeeded().runs, winner.runs if leader.values else []
            verdict = confirmation.verdict(goal, before, after) if leader.values else "start_is_best"
            _note_failures([winner])
            for message in (winner if verdict in ADOPTED else start).notes:
                note(message)
        leader = leader or (exploration.leader() if exploration else Trial({}))
    values = leader.values if verdict in ADOPTED else {}
    summary = {
        "metric": metric,
        "unit": unit_in_search(metric, runner.keys),
        "direction": "minimize" if goal.objective.sign > 0 else "maximize",
        "before": confirmation.mean_or_none(column(before, metric)),
        "after": confirmation.mean_or_none(column(after if values else before, metric)),
        "confirmed": verdict == "gain",
        "verdict": verdict,
        "values": values,
        "start": runner.own_values,
        "winner": leader.values,
        "metrics": list(confirmation.compared_metrics(goal, runner.keys, before, after)) if before else [],
        "constraints": list(confirmation.checked_constraints(goal, before, after)) if before else [],
        "confidence": confirmation.CONFIDENCE,
        "seeds": list(fresh_seeds),
        "shift": shift_s,
        "engine": exploration.engine if exploration else engine,
        "search_seeds": list(exploration.seeds if exploration else search_seeds),
        "trials": _trial_rows(exploration, goal) if exploration else [],
        "runs": runner.runs_made + runner.runs_reused,
        "runs_reused": runner.runs_reused,
        "partial": verdict == "interrupted",
        "notes": notes,
    }
    return Findings(summary, load_scenario(base, values))
