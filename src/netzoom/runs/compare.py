"""Runs one scenario on several engines."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from netzoom.results.comparison import Comparison
from netzoom.runs.agreement import require_agreement
from netzoom.runs.catalogue import ENGINES
from netzoom.runs.noise import measure_noise
from netzoom.runs.whole import run
from netzoom.scenario.fluid import FluidSection
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.support.errors import InputError, note, suggestion
from netzoom.support.signals import is_stop_requested

IDEAL = "fluid-ideal"


def label_engines(engines: str | Sequence[str]) -> dict[str, str]:
    """Each engine by its label, which is its name, numbered if it comes again."""
    given = engines.split(",") if isinstance(engines, str) else engines
    names = [str(name).strip().lower() for name in given if str(name).strip()]
    labelled: dict[str, str] = {}
    for position, name in enumerate(names):
        if name not in (choices := [*ENGINES, IDEAL]):
            raise InputError(f"engines: {name!r} is not known; {suggestion(name, choices)}")
        labelled[f"{name}-{position + 1}" if name in labelled else name] = name
    if len(labelled) < 2:
        raise InputError(
            f"engines: {','.join(names)!r} is too few to compare; give two or more, as in packet,fluid"
        )
    return labelled


def _report_share(progress: Callable[[float], None], done: int, count: int, share: float) -> None:
    progress((done + share) / count)


def compare(
    scenario: ScenarioSource,
    engines: str | Sequence[str] = ("packet", "fluid", "guts"),
    workers: int = 1,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    noise: bool = True,
) -> Comparison:
    """Run a scenario on each engine, and measure the speed-up and the error of each against the first.

    "fluid-ideal" is the fluid engine with `fluid.model = "ideal"`. If the first engine is "packet", it
    runs again to show its own noise, unless `noise` is false. The other arguments are those of `run`.
    """
    labelled, checked = label_engines(engines), load_scenario(scenario, overrides)
    noise = noise and next(iter(labelled)) == "packet"
    require_agreement({"the engines": list(labelled), "the noise run": noise})
    results = {}

    def report(done: int) -> Callable[[float], None] | None:
        return functools.partial(_report_share, progress, done, len(labelled) + noise) if progress else None

    # The first is usually the slowest. It goes last, so that another engine's refusal comes at once.
    for done, (label, name) in enumerate(reversed(labelled.items())):
        own = checked.model_copy(update={"fluid": FluidSection(model="ideal")}) if name == IDEAL else checked
        results[label] = run(own, "fluid" if name == IDEAL else name, workers, progress=report(done))
        if results[label].summary["partial"]:
            raise KeyboardInterrupt  # runs of different lengths cannot be compared
    if checked.hybrid is not None and "packet" in results:
        note('The scenario has [hybrid], so "packet" is a hybrid run here, with errors of its own.')
    try:
        found = measure_noise(checked, results["packet"], workers, report(len(labelled))) if noise else None
    except KeyboardInterrupt:
        if not is_stop_requested():
            raise
        found = None  # every engine has finished, and the command wants to save them
    return Comparison.of({label: results[label] for label in labelled}, found)
