"""The runs of a search. They go in batches through the processes and the saved records of sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from netzoom.files.destination import check_room
from netzoom.results.sweep import run_name
from netzoom.runs.run import Progress
from netzoom.scenario.load import load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.studies.failures import Failure
from netzoom.studies.fingerprints import Fingerprints, home_of
from netzoom.studies.folder import RUNS, read_record
from netzoom.studies.grid import Point
from netzoom.studies.jobs import Job
from netzoom.studies.pool import Pool
from netzoom.studies.ranks import agreed_fingerprints, failing_together, run_on_all_ranks
from netzoom.studies.search.goal import Runs
from netzoom.studies.search.keys import Keys, Range, Values, own_values
from netzoom.support.errors import InputError, muted_notes
from netzoom.support.mpi import from_every_rank, from_first_rank, own_rank
from netzoom.support.signals import StopRequest

HYBRID = "hybrid"
"""Here an engine of its own, so that "packet" can mean packets alone."""


class Interrupted(Exception):
    """On all ranks at once."""


@dataclass(frozen=True)
class Trial:
    values: Values
    runs: Runs = field(default_factory=list)
    """Empty if any failed."""
    notes: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)
    failure: Failure | None = None

    def succeeded(self) -> "Trial":
        if self.failure:
            raise self.failure.error
        return self


class Runner:
    def __init__(
        self, base: Scenario, keys: Keys, pool: Pool, folder: Path | None, stop: StopRequest
    ) -> None:
        self.base, self.keys, self.folder = base, keys, folder
        self.own_values, self._own_numbers = own_values(base, keys)
        self.runs_made = self.runs_reused = 0
        self._pool, self._stop, self._prints, self._home = pool, stop, Fingerprints(), home_of(base)
        self._records: dict[str, dict[str, Any]] = {}
        self._failures: dict[str, Failure] = {}
        with failing_together():
            if folder and own_rank() == 0:
                check_room(folder / RUNS)

    def fingerprint(self) -> str:
        """Of the scenario as it was given."""
        return self._prints.of(Point({}, self.base, "packet"))

    def trials(
        self,
        settings: Sequence[Values],
        engine: str,
        seeds: Sequence[int],
        shift_s: float = 0.0,
        progress: Progress | None = None,
    ) -> list[Trial]:
        """Each setting with every seed. No run is made twice."""
        trials, points = {}, {}
        for index, values in enumerate(settings):
            try:
                with muted_notes():
                    points[index] = self._point(values, engine, shift_s)
            except InputError as error:  # values that are valid apart need not be so together
                where = ", ".join(f"{key}={value}" for key, value in values.items())
                trials[index] = Trial(values, failure=Failure.of(error, where))
        own_prints = [self._prints.of(point) for point in points.values()]
        prints = agreed_fingerprints(list(points.values()), own_prints, list(seeds))
        stamps = dict(self._prints.stamps)
        jobs = {
            index: [
                Job(run_name(name, seed), point, seed, stamps, self._home, self.folder, None)
                for seed in seeds
            ]
            for (index, point), name in zip(points.items(), prints)
        }
        self._carry_out({job.name: job for own in jobs.values() for job in own}, progress)
        trials |= {index: self._trial(settings[index], own) for index, own in jobs.items()}
        return [trials[index] for index in range(len(settings))]

    def _point(self, values: Values, engine: str, shift_s: float) -> Point:
        scenario = load_scenario(self.base, values)
        if engine == HYBRID:
            return Point(values, scenario, "packet", shift_s)
        return Point(values, scenario.model_copy(update={"hybrid": None}), engine, shift_s)

    def _saved(self, names: list[str]) -> dict[str, dict[str, Any]]:
        if not self.folder or own_rank():
            return {}
        return {
            name: record
            for name in names
            if (record := read_record(self.folder, name))
            and self._prints.still_hold(record["other_files"], self._home)
        }

    def _carry_out(self, jobs: dict[str, Job], progress: Progress | None) -> None:
        new = [name for name in jobs if name not in self._records and name not in self._failures]
        saved = from_first_rank(self._saved(new))
        pending = [jobs[name] for name in new if name not in saved]
        made, mishaps = run_on_all_ranks(pending, self._pool, self._stop, progress)
        self._records |= saved | made
        self.runs_made, self.runs_reused = self.runs_made + len(made), self.runs_reused + len(saved)
        if mishaps.halt:
            raise InputError(mishaps.halt)
        if any(from_every_rank(mishaps.was_interrupted or self._stop.is_set())):
            raise Interrupted
        self._failures |= zip((job.name for job in pending if job.name not in made), mishaps.failures)

    def _trial(self, values: Values, jobs: list[Job]) -> Trial:
        if failures := [self._failures[job.name] for job in jobs if job.name in self._failures]:
            return Trial(values, failure=failures[0])
        numbers = {
            key: own.number(values[key]) if key in values else self._own_numbers.get(key)
            for key, own in self.keys.items()
            if isinstance(own, Range)
        }
        records = [self._records[job.name] for job in jobs]
        runs = [record["metrics"] | numbers for record in records]
        return Trial(values, runs, records[0]["notes"], records[0].get("omissions", []))
