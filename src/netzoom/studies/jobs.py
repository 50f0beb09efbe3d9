"""One run of a sweep, from its scenario to its saved record."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from netzoom.files.digest import file_digest
from netzoom.files.reuse import Stamps, Store, reusing
from netzoom.files.text import recorded_reads
from netzoom.results.sweep import metrics_of
from netzoom.runs.noise import run_shifted
from netzoom.runs.whole import run
from netzoom.studies.failures import Failure
from netzoom.studies.fingerprints import check_unchanged
from netzoom.studies.folder import RUNS, write_record
from netzoom.studies.grid import Point
from netzoom.support.errors import collected_omissions, muted_notes
from netzoom.support.mpi import on_this_rank_alone
from netzoom.support.tracebacks import users_traceback

Outcome: TypeAlias = dict[str, Any] | Failure | None
"""A run's record or failure, or None if it was asked to stop."""


@dataclass(frozen=True)
class Job:
    name: str
    point: Point
    seed: int
    stamps: Stamps
    home: Path
    folder: Path | None
    result_format: str | None
    """How to save the whole result; None keeps only its metrics."""

    @property
    def where(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in (self.point.values | {"seed": self.seed}).items())


def carry_out(job: Job, store: Store) -> Outcome:
    """The process that made a run saves it, so nothing finished waits in a queue to be lost."""
    scenario = job.point.scenario.model_copy(update={"seed": job.seed})
    engine, shift_s = job.point.engine, job.point.shift_s
    try:
        with (
            on_this_rank_alone(),
            muted_notes(),
            collected_omissions() as omissions,
            reusing(store),
            recorded_reads() as files,
        ):
            result = run_shifted(scenario, engine, shift_s) if shift_s else run(scenario, engine)
    except (Exception, SystemExit) as error:
        return Failure.of(error, job.where)
    except KeyboardInterrupt as interrupt:
        if place := users_traceback(interrupt):
            logging.getLogger("netzoom").warning("%s\nin the run with %s", place, job.where)
        raise
    if result.summary["partial"]:
        return None
    check_unchanged(job.stamps)
    record = {"metrics": metrics_of(result)} | {key: result.summary[key] for key in ("run_seconds", "notes")}
    record["omissions"] = omissions
    # A file may pull in others that the scenario does not name, as DML's includes do.
    record["other_files"] = {os.path.relpath(f, job.home): file_digest(f) for f in files - job.stamps.keys()}
    if job.folder:
        if job.result_format:
            result.save(job.folder / RUNS / job.name, job.result_format)
        write_record(job.folder, job.name, record)
    return record
