"""The MPI ranks that share a run. Without `mpiexec` there is one, and mpi4py is never imported."""

import functools
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from itertools import islice
from typing import Any, NoReturn, TypeVar

from netzoom.support.context import setting
from netzoom.support.errors import InputError
from netzoom.support.launchers import current_launch

T = TypeVar("T")
_FORWARDING_S = 0.2  # for the launcher to pass a message on before it kills the job
_FIRST_RANK_GRACE_S = 3.0
_YIELDING_S, _LONGEST_SLEEP_S = 5e-4, 5e-3
_alone = ContextVar("alone", default=False)
_shares_tasks = ContextVar("shares_tasks", default=False)


def launched_by_mpi() -> bool:
    return current_launch() is not None


def communicator() -> Any:
    """The mpi4py communicator of the run, or None if this process runs it alone."""
    if _alone.get() or not launched_by_mpi():
        return None
    return _world()


@functools.cache
def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        _refuse_unless_alone(f"mpi4py cannot be loaded ({error}); install the extra 'mpi'")
        return None
    if MPI.COMM_WORLD.size == 1:
        _refuse_unless_alone(
            "MPI does not join them, so each would simulate everything; use the mpiexec of the MPI library "
            "that mpi4py loads, or srun with --mpi=pmix or --mpi=pmi2"
        )
        return None
    report = sys.excepthook

    def report_and_end_job(*exception: Any) -> None:
        report(*exception)
        _abort(1)

    # The other ranks would wait for this one for ever.
    sys.excepthook = report_and_end_job
    return MPI.COMM_WORLD


def _refuse_unless_alone(problem: str) -> None:
    if (launch := current_launch()) and launch.is_surely_shared:
        raise InputError(
            f"started as one of several tasks ({launch.evidence}), but {problem}. "
            "For separate runs, each with a folder of its own, set NETZOOM_MPI=0"
        ) from None


def _abort(status: int) -> None:
    sys.stderr.flush()
    time.sleep(_FORWARDING_S)
    _world().Abort(status)


def is_first_process() -> bool:
    """As `own_rank() == 0`, without starting MPI."""
    return not (launch := current_launch()) or launch.rank == 0


def end_job(report: Callable[[], None], status: int) -> NoReturn:
    """Report an error and exit, taking any other ranks along.

    Most errors strike every rank, so the others give the first time to report it alone.
    """
    if not is_first_process():
        time.sleep(_FIRST_RANK_GRACE_S)
    report()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and launched_by_mpi() and mpi.COMM_WORLD.size > 1:
        _abort(status)
    sys.exit(status)


def on_this_rank_alone() -> AbstractContextManager[None]:
    """Runs inside the block are not shared with other ranks."""
    return setting(_alone, True)


def rank_count() -> int:
    return world.size if (world := communicator()) else 1


def own_rank() -> int:
    return world.rank if (world := communicator()) else 0


def wait_for(request: Any) -> None:
    """MPI's own waits spin, and so starve any rank that shares the core."""
    began = time.perf_counter()
    while not request.Test():
        if (waited_s := time.perf_counter() - began) < _YIELDING_S:
            os.sched_yield()
        else:
            time.sleep(min(waited_s / 16, _LONGEST_SLEEP_S))


def once_all_are_here() -> Any:
    """As `communicator`, when every rank has called it."""
    if world := communicator():
        wait_for(world.Ibarrier())
    return world


def from_first_rank(value: Any) -> Any:
    """Rank 0's value, on every rank."""
    return world.bcast(value) if (world := once_all_are_here()) else value


def decided_by_first_rank(decide: Callable[[], T]) -> T:
    """Only rank 0 calls it. All get its value, or its InputError, which a program may catch and go on."""
    outcome: T | InputError | None = None
    if own_rank() == 0:
        try:
            outcome = decide()
        except InputError as error:
            outcome = error
    if isinstance(shared := from_first_rank(outcome), InputError):
        raise shared
    return shared


def summed_over_ranks(values: Any) -> Any:
    """The sum of every rank's NumPy array. It is exact where only one rank has a value that is not zero."""
    if not (world := once_all_are_here()):
        return values
    from mpi4py.MPI import IN_PLACE

    world.Allreduce(IN_PLACE, total := values.copy())
    return total


def from_every_rank(value: Any) -> list[Any]:
    """Every rank's value, on every rank."""
    return world.allgather(value) if (world := once_all_are_here()) else [value]


def dealt_among_ranks(values: list[Any]) -> list[Any]:
    """Give each rank its one of these values. Return those that this rank is given."""
    return world.alltoall(values) if (world := once_all_are_here()) else values


def placed_over_ranks(rows: Any, places: Any, length: int) -> Any:
    """As `summed_over_ranks`, of arrays of this length that are zero but for `rows`, at distinct `places`."""
    import numpy as np  # bad input is refused before NumPy loads

    is_sent = (rows != 0).any(axis=tuple(range(1, rows.ndim)))
    total = np.zeros((length, *rows.shape[1:]), rows.dtype)
    for their_places, their_rows in from_every_rank((places[is_sent], rows[is_sent])):
        total[their_places] += their_rows
    return total


def sharing_tasks() -> AbstractContextManager[None]:
    """Inside the block all ranks do the same, so each need do only its `own_tasks`."""
    return setting(_shares_tasks, True)


def own_tasks(tasks: list[T]) -> list[T]:
    return tasks[own_rank() :: rank_count()] if _shares_tasks.get() else tasks


def all_outcomes(own: list[T]) -> list[T]:
    """From the outcomes of `own_tasks` to those of all, in order."""
    by_rank = from_every_rank(own) if _shares_tasks.get() else [own]
    return [by_rank[task % len(by_rank)][task // len(by_rank)] for task in range(sum(map(len, by_rank)))]


def serve_first_rank(work: Callable[[Any], Any] | None) -> None:
    """Work on the tasks that `map_over_ranks` sends, until `dismiss_ranks`."""
    while tasks := from_first_rank(None):
        assert work is not None
        _work_on_own(work, tasks)


def dismiss_ranks() -> None:
    from_first_rank([])


def map_over_ranks(work: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """As `map`, on the first rank, while the others serve it with the same work. It may stop midway."""
    remaining = iter(tasks)
    while turn := list(islice(remaining, rank_count())):
        yield from _work_on_own(work, from_first_rank(turn))[: len(turn)]


def _work_on_own(work: Callable[[Any], Any], tasks: list[Any]) -> list[Any]:
    """The first rank gets all the outcomes."""
    try:
        outcome = work(tasks[own_rank()]) if own_rank() < len(tasks) else None
    except BaseException:
        if own_rank() == 0:  # it may go on to try again, whereas an error on another rank ends the job
            _on_first_rank(None)
        raise
    return _on_first_rank(outcome)


def _on_first_rank(value: Any) -> list[Any]:
    return world.gather(value) if (world := once_all_are_here()) else [value]
