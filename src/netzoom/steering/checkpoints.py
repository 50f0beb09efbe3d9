"""A whole run that saves its state now and then, so that it can be resumed."""

import logging
import time
from pathlib import Path

from netzoom.results.result import Result
from netzoom.runs.run import Progress
from netzoom.scenario.schema import Scenario
from netzoom.steering.simulation import Simulation
from netzoom.steering.state_file import check_state_destination
from netzoom.support.errors import InputError

_log = logging.getLogger("netzoom")


def _opened(scenario: Scenario, engine: str, workers: int, path: Path, resumes: bool) -> Simulation:
    check_state_destination(path)
    if not path.exists():
        if resumes:
            _log.warning("%s does not exist yet, so the run starts at time zero.", path)
        return Simulation(scenario, engine, workers)
    if not resumes:
        raise InputError(f"{path}: holds a checkpoint; add --resume to go on from it, or delete it")
    simulation = Simulation.load(path, scenario)
    if (simulation.engine, simulation.workers) != (engine, workers):
        flags = f"--engine {simulation.engine} --workers {simulation.workers}"
        problem = f"was saved with {flags}; give those, or start again without it"
    elif simulation.scenario is not scenario:
        problem = "holds changes that the scenario lacks; go on from it with Simulation.load"
    else:
        _log.warning("Going on from %s, at %g s of %g s.", path, simulation.now_s, scenario.duration)
        return simulation
    simulation.close()
    raise InputError(f"{path}: {problem}")


def run_with_checkpoints(
    scenario: Scenario,
    engine: str,
    workers: int,
    path: Path,
    *,
    every_s: float,
    resumes: bool,
    progress: Progress | None,
) -> Result:
    """Save at the start, after each `every_s` of wall time, and if the run is stopped."""
    with _opened(scenario, engine, workers, path, resumes) as simulation:
        if simulation.replays:
            raise InputError(
                "--checkpoint: this run cannot be saved part-way. That needs the packet, fluid or guts "
                "engine in one process, without [hybrid] or services written in Python"
            )
        if not path.exists():
            simulation.save(path)  # a place that cannot be written is refused before any work
        saved_at = time.monotonic()

        def save() -> None:
            nonlocal saved_at
            try:
                simulation.save(path)
            except InputError as error:
                _log.warning("No checkpoint was saved at %g s. %s.", simulation.now_s, error)
            saved_at = time.monotonic()

        def after_step(share: float) -> None:
            if progress:
                progress(share)
            if time.monotonic() >= saved_at + every_s:
                save()

        simulation.advance(progress=after_step)
        if not simulation.is_over:
            save()
        return simulation.result()
