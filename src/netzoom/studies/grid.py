"""The runs of a sweep: every combination of the varied values, times the seeds."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from netzoom.runs.catalogue import check_engine_name
from netzoom.scenario.load import key_steps, load_scenario, parse_value
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import InputError
from netzoom.support.plain_values import plain_number, plain_setting

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Point:
    """One combination of the varied values."""

    values: dict[str, Any]
    scenario: Scenario
    engine: str
    shift_s: float = 0.0
    """Every start is moved by up to this, as the seed decides."""


def _split_at_outer_commas(text: str) -> list[str]:
    parts, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'" and (depth or not parts[-1].strip()):
            quote = letter
        elif letter == "," and not depth:
            parts.append("")
            continue
        else:
            depth += (letter in "[{") - (letter in "]}")
        parts[-1] += letter
    return parts


def parse_axes(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Read `KEY=A,B,C` from the command line."""
    axes = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        parts = _split_at_outer_commas(text)
        if not key or not all(part.strip() for part in parts):
            raise InputError(f"--vary {assignment!r}: write KEY=A,B,..., as in topology.queue=10,100")
        if key in axes:
            raise InputError(f"--vary {key}: given twice; list all its values in one")
        axes[key] = [parse_value(part) for part in parts]
    return axes


def seed_list(seeds: int | Iterable[int], first: int) -> list[int]:
    """A count stands for that many seeds from `first`."""
    seeds = plain_number(seeds)
    listed = range(first, first + seeds) if isinstance(seeds, int) else seeds
    chosen = list(itertools.islice(listed, MAX_RUNS + 1))
    whole = all(hasattr(seed, "__index__") and seed >= 0 for seed in chosen)
    if not chosen or not whole or len(set(chosen)) < len(chosen):
        raise InputError(f"seeds: {seeds!r} is not valid; give a count, or different whole numbers from 0")
    return [int(seed) for seed in chosen]


def axis_values(key: str, values: Iterable[Any]) -> list[Any]:
    if key.lower() == "seed":
        raise InputError("vary seed: seeds have their own option; give them as --seeds 1,2,3")
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary {key}: {values!r} is one value; give a list of them")
    # NumPy's numbers become Python's, which are what a scenario takes.
    listed = [plain_setting(value) for value in itertools.islice(values, MAX_RUNS + 1)]
    if not listed or len(set(map(repr, listed))) < len(listed):
        raise InputError(f"vary {key}: needs at least one value, and none twice; correct the list")
    return listed


def refuse_overlap(keys: Iterable[str]) -> None:
    """The later key would undo the earlier, whose column would then mislabel the runs."""
    for earlier, later in itertools.combinations(keys, 2):
        steps = key_steps(later.lower())
        if key_steps(earlier.lower())[: len(steps)] == steps:
            raise InputError(f"vary {later}: replaces the values of {earlier}; vary only one of them")


def grid_points(base: Scenario, vary: Mapping[str, Iterable[Any]], engine: str, seeds: int) -> list[Point]:
    """Every point, checked, so that a slip in the last value is found before the first run."""
    refuse_overlap(vary)
    axes = {
        "engine" if key.lower() == "engine" else key: axis_values(key, values) for key, values in vary.items()
    }
    if math.prod(map(len, axes.values())) * seeds > MAX_RUNS:
        raise InputError(f"the sweep has more than the limit of {MAX_RUNS:,} runs; use fewer values or seeds")
    points = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination))
        overrides = dict(values)
        chosen = str(overrides.pop("engine", engine)).lower()
        check_engine_name(chosen)
        points.append(Point(values, load_scenario(base, overrides), chosen))
    return points
