"""From a scenario to a Result in one call, with any engine."""

import time
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from netzoom.model import Model
from netzoom.results.result import Result
from netzoom.runs.agreement import build_shared_model
from netzoom.runs.catalogue import check_engine_name
from netzoom.runs.run import Progress, Run
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import InputError, collected_notes, naming_file, note
from netzoom.support.phases import timed_phases
from netzoom.support.plain_values import plain_number

MAX_WORKERS = 256


def run(
    scenario: ScenarioSource,
    engine: str = "packet",
    workers: int = 1,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate a scenario, given as a file, a dictionary or a `Scenario`.

    `overrides` maps dotted keys to values. `progress` is called with the share done. Ctrl-C ends the
    run early and returns the results so far, with `summary["partial"]` set.
    """
    began = time.perf_counter()
    workers = checked_workers(engine, workers)
    with collected_notes() as notes, timed_phases({}) as phase_seconds:
        checked = load_scenario(scenario, overrides)
        with naming_file(checked.file):
            model = build_shared_model(checked, engine)
            note_unstarted_programs(checked)
            result = run_model(model, engine, workers, progress=progress)
    total_seconds = time.perf_counter() - began
    result.summary |= {"total_seconds": total_seconds, "phase_seconds": phase_seconds, "notes": notes}
    return result


def checked_workers(engine: str, workers: int) -> int:
    """Check the engine's name too."""
    check_engine_name(engine)
    workers = plain_number(workers)
    if not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers: {workers!r} is out of range; give a whole number from 1 to {MAX_WORKERS}")
    return workers


def note_unstarted_programs(scenario: Scenario) -> None:
    if scenario.live is not None:
        note("Only `netzoom live` starts the programs in [live]; this run has the other traffic alone.")


def run_model(model: Model, engine: str, workers: int = 1, *, progress: Progress | None = None) -> Result:
    """Simulate a model that is already built."""
    with closing(Run.of(model, engine, workers)) as simulation:
        simulation.advance(progress=progress)
        return simulation.result()
