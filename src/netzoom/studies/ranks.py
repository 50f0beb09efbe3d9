"""Runs that are dealt out to MPI ranks. All must mean the same runs, as the results go into one table."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from netzoom.model import build_model
from netzoom.runs.agreement import model_parts, require_agreement
from netzoom.studies.failures import Failure
from netzoom.studies.grid import Point
from netzoom.studies.jobs import Job
from netzoom.studies.pool import Pool
from netzoom.support.errors import InputError
from netzoom.support.mpi import from_every_rank, own_rank, rank_count
from netzoom.support.signals import StopRequest


def agreed_fingerprints(points: list[Point], fingerprints: list[str], seeds: list[int]) -> list[str]:
    """Rank 0's fingerprints, if all ranks have the same points and seeds."""
    if rank_count() == 1:
        return fingerprints
    require_agreement(
        {
            "the seeds": seeds,
            "the values to vary": [point.values for point in points],
            "the engine": [point.engine for point in points],
        }
    )
    by_rank = from_every_rank(fingerprints)
    for point, *names in zip(points, *by_rank):
        # A Python object need not pickle alike in two processes, so only the models can tell.
        if len(set(names)) > 1:
            try:
                parts = model_parts(build_model(point.scenario))
            except InputError as error:
                parts = {f"whether the scenario can be built ({error})": True}
            require_agreement(parts)
    return by_rank[0]


@dataclass
class Mishaps:
    """What went wrong in a batch of runs."""

    failures: list[Failure] = field(default_factory=list)
    halt: str | None = None
    """Why it could not go on, or not save its tables."""
    was_interrupted: bool = False


@contextmanager
def failing_together() -> Iterator[None]:
    """Raise one rank's InputError on all, so that none is left waiting."""
    message = None
    try:
        yield
    except InputError as error:
        message = str(error)
    if failures := list(filter(None, from_every_rank(message))):
        raise InputError(failures[0])


def run_on_all_ranks(
    jobs: list[Job],
    pool: Pool,
    stop: StopRequest,
    progress: Callable[[float], None] | None,
    on_failure: Callable[[Failure], None] | None = None,
    ends_at_failure: bool = False,
) -> tuple[dict[str, dict[str, Any]], Mishaps]:
    own_jobs = jobs[own_rank() :: rank_count()]
    ended: dict[str, dict[str, Any] | Failure] = {}
    halt, was_interrupted = None, False
    try:
        with closing(pool.outcomes(own_jobs, stop)) as runs:
            for job, outcome in runs:
                if outcome is not None:
                    ended[job.name] = outcome
                if isinstance(outcome, Failure):
                    if on_failure:
                        on_failure(outcome)
                    if ends_at_failure:
                        break
                if progress:
                    progress(len(ended) / len(own_jobs))
    except KeyboardInterrupt:
        was_interrupted = True
    except InputError as error:
        halt = str(error)
    ended = {name: outcome for share in from_every_rank(ended) for name, outcome in share.items()}
    failures = [failure for job in jobs if isinstance(failure := ended.get(job.name), Failure)]
    records = {name: record for name, record in ended.items() if isinstance(record, dict)}
    return records, Mishaps(failures, next(filter(None, from_every_rank(halt)), None), was_interrupted)
