"""Running a scenario over a grid of values and seeds."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from netzoom.results.folder import SUMMARY
from netzoom.results.sweep import CONFIDENCE, Sweep, run_name, tabulate
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.studies.failures import Failure
from netzoom.studies.fingerprints import Fingerprints, home_of
from netzoom.studies.folder import FORMAT_VERSION, RUNS, begin, write_tables
from netzoom.studies.grid import Point, grid_points, seed_list
from netzoom.studies.jobs import Job
from netzoom.studies.pool import Pool, process_count
from netzoom.studies.ranks import Mishaps, agreed_fingerprints, failing_together, run_on_all_ranks
from netzoom.support.errors import InputError, note
from netzoom.support.mpi import from_every_rank, from_first_rank, own_rank, rank_count
from netzoom.support.signals import stop_requests
from netzoom.support.version import __version__

_NOTES_SHOWN = 10


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 5,
    engine: str = "packet",
    *,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    format: str = "parquet",
    keep_results: bool = False,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Run every combination of the values in `vary`, which maps dotted keys or "engine" to lists.

    `seeds` is a count or a list. `jobs` runs go at once: by default one a core, or one an MPI rank. With
    `out`, each run is saved as it ends and is not done again. Ctrl-C returns the runs finished so far.
    A run's exception is raised: with `out` once the other runs are done and saved, or else at once.
    """
    outcome, mishaps = attempt_sweep(
        load_scenario(scenario, overrides),
        vary or {},
        seeds,
        engine,
        jobs=jobs,
        folder=None if out is None else Path(out),
        table_format=format,
        keep_results=keep_results,
        progress=progress,
    )
    if mishaps.failures:
        first, *others = mishaps.failures
        for failure in others[:_NOTES_SHOWN]:
            first.error.add_note(f"The run with {failure.where} failed too.")
        raise first.error
    if mishaps.halt:
        raise InputError(mishaps.halt)
    return outcome


def attempt_sweep(
    base: Scenario,
    vary: Mapping[str, Iterable[Any]],
    seeds: int | Iterable[int],
    engine: str,
    *,
    jobs: int | None,
    folder: Path | None,
    table_format: str,
    keep_results: bool,
    progress: Callable[[float], None] | None,
    on_failure: Callable[[Failure], None] | None = None,
) -> tuple[Sweep, Mishaps]:
    """Once the runs have begun, it returns what it has whatever happens."""
    processes, folder = process_count(jobs), folder and folder.absolute()
    if keep_results and not folder:
        raise InputError("keeping each run's results needs a folder; give one as out")
    chosen_seeds = seed_list(seeds, base.seed)
    points = grid_points(base, vary, engine, len(chosen_seeds))
    prints, home = Fingerprints(), home_of(base)
    fingerprints = agreed_fingerprints(points, [prints.of(point) for point in points], chosen_seeds)
    stamps = dict(prints.stamps)
    plan = _plan(points, fingerprints, chosen_seeds)
    records = {}
    with failing_together():
        if folder and own_rank() == 0:
            records = begin(folder, plan, table_format, lambda digests: prints.still_hold(digests, home))
            if keep_results:
                records = {
                    name: r for name, r in records.items() if (folder / RUNS / name / SUMMARY).exists()
                }
    records = from_first_rank(records)
    reused = len(records)
    pending = {
        name: Job(name, point, seed, stamps, home, folder, table_format if keep_results else None)
        for point, fingerprint in zip(points, fingerprints)
        for seed in chosen_seeds
        if (name := run_name(fingerprint, seed)) not in records
    }
    with stop_requests() as stop:
        with closing(Pool(min(processes, math.ceil(len(pending) / rank_count())))) as pool:
            # Without a folder, nothing would be kept of the runs after a failure.
            made, mishaps = run_on_all_ranks(
                list(pending.values()), pool, stop, progress, on_failure, ends_at_failure=not folder
            )
        outcome = tabulate(plan, records | made)
        outcome.summary["runs_reused"] = reused
        for message in outcome.summary["notes"][:_NOTES_SHOWN]:
            note(message)
        try:
            with failing_together():
                if folder and own_rank() == 0:
                    write_tables(folder, plan, outcome, table_format)
        except InputError as error:
            mishaps.halt = mishaps.halt or str(error)
        mishaps.was_interrupted = any(from_every_rank(mishaps.was_interrupted or stop.is_set()))
    return outcome, mishaps


def _plan(points: list[Point], fingerprints: list[str], seeds: list[int]) -> dict[str, Any]:
    values = json.loads(json.dumps([point.values for point in points], default=str))
    first = points[0]
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "engines": list(dict.fromkeys(point.engine for point in points)),
        "vary": {key: list({repr(row[key]): row[key] for row in values}.values()) for key in first.values},
        "seeds": seeds,
        "confidence": CONFIDENCE,
        "settings": first.scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
        "points": [{"values": row, "fingerprint": name} for row, name in zip(values, fingerprints)],
    }
