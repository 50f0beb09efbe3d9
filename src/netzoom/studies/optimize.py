"""Looking for better settings: link costs, or the values of any keys."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from netzoom.files import units
from netzoom.planning.findings import Findings
from netzoom.runs.catalogue import check_engine_name
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.studies.grid import MAX_RUNS
from netzoom.support.errors import InputError
from netzoom.support.mpi import from_every_rank
from netzoom.support.plain_values import count_from
from netzoom.support.signals import stop_requests

_COSTS_BUDGET_S, _VARY_BUDGET_S = 10.0, 60.0
_TRIALS_PER_KEY = 100
_SEEDS = 10


def optimize(
    scenario: ScenarioSource,
    vary: Mapping[str, str | Iterable[Any]] | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: Iterable[str] = (),
    engine: str | None = None,
    trials: int | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    resume: str | os.PathLike[str] | None = None,
    costs: bool = False,
    failures: bool = False,
    changes: int | None = None,
    budget: str | float | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Findings:
    """Search the keys in `vary` for a better metric, or link `costs` for a lower peak load.

    `vary` maps dotted keys to a range such as "1Mbps..1Gbps", or to a list of choices. Its runs are kept in
    the folder `resume`, if one is given, and not done again. Ctrl-C returns what it has.
    """
    if bool(costs) == bool(vary):
        raise InputError("optimize: needs one thing to search for; add --costs or --vary, but not both")
    budget_s = None if budget is None else _budget_s(budget)
    checked = load_scenario(scenario, overrides)
    if not vary:
        from netzoom.planning.questions import better_costs

        _refuse("--costs", minimize=minimize, maximize=maximize, subject_to=subject_to, engine=engine)
        _refuse("--costs", trials=trials, seeds=seeds, jobs=jobs, resume=resume)
        most = None if changes is None else count_from(1, changes, "changes")
        return better_costs(checked, failures, most, budget_s or _COSTS_BUDGET_S, progress)

    from netzoom.studies.pool import Pool, process_count
    from netzoom.studies.search.exploration import Effort
    from netzoom.studies.search.goal import parse_goal
    from netzoom.studies.search.keys import checked_keys
    from netzoom.studies.search.runner import Runner
    from netzoom.studies.search.whole import search

    _refuse("--vary", failures=failures, changes=changes)
    if engine is not None:
        check_engine_name(engine)
    keys, processes = checked_keys(checked, vary), process_count(jobs)
    goal = parse_goal(minimize, maximize, subject_to, keys)
    if (seed_count := _SEEDS if seeds is None else count_from(2, seeds, "seeds")) > MAX_RUNS:
        raise InputError(f"seeds: {seed_count:,} is above the limit of {MAX_RUNS:,}; give fewer")
    effort = Effort(
        budget_s=budget_s or (_VARY_BUDGET_S if trials is None else math.inf),
        most_trials=_TRIALS_PER_KEY * len(keys) if trials is None else count_from(1, trials, "trials"),
        runs_at_once=sum(from_every_rank(processes)),
    )
    folder = None if resume is None else Path(resume).absolute()
    with stop_requests() as stop, closing(Pool(processes)) as pool:
        return search(Runner(checked, keys, pool, folder, stop), goal, engine, effort, seed_count, progress)


def _refuse(mode: str, **options: Any) -> None:
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"--{given[0].replace('_', '-')}: has no meaning with {mode}; remove it")


def _budget_s(written: str | float) -> float:
    budget_s = units.quantity(written, units.TIME, "--budget")
    if not budget_s:
        raise InputError("--budget: 0 leaves no time to search; give a time such as 10s")
    return budget_s
