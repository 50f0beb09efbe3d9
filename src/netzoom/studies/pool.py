"""Carrying out a sweep's runs, in this process or in several."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from netzoom.files.reuse import Store
from netzoom.studies.failures import Failure
from netzoom.studies.jobs import Job, Outcome, carry_out
from netzoom.support.cores import usable_cores
from netzoom.support.errors import InputError
from netzoom.support.mpi import rank_count
from netzoom.support.plain_values import plain_number
from netzoom.support.signals import STOP_SIGNALS, StopRequest, interrupt_for_good, stop_requests

MAX_JOBS = 1024
_POLL_S = 0.2
_LAST_WORDS_S = 2.0
# Workers heed their parent alone, as a terminal or a scheduler may or may not signal them too.
_STOP, _STOP_AT_ONCE = signal.SIGUSR1, signal.SIGUSR2
_WORKER_SIGNALS = (*STOP_SIGNALS, _STOP, _STOP_AT_ONCE)
_worker_lifetime = ExitStack()
_worker_store: Store = {}


def _start_worker(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_S)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    request = _worker_lifetime.enter_context(stop_requests(numbers=()))
    for number in _WORKER_SIGNALS:
        signal.signal(number, request.set if number == _STOP else lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _WORKER_SIGNALS)


def _work(job: Job) -> Outcome:
    idle = signal.signal(_STOP_AT_ONCE, interrupt_for_good)
    try:
        return carry_out(job, _worker_store)
    finally:
        signal.signal(_STOP_AT_ONCE, idle)


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """A worker started here inherits the block, so no signal finds it half set up."""
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, _WORKER_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def process_count(jobs: int | None) -> int:
    if jobs is None:
        import loky

        return 1 if rank_count() > 1 else min(loky.cpu_count(), usable_cores())
    jobs = plain_number(jobs)
    if not (isinstance(jobs, int) and 1 <= jobs <= MAX_JOBS):
        raise InputError(f"jobs: {jobs!r} is out of range; give a whole number from 1 to {MAX_JOBS}")
    return jobs


def _network_seed(job: Job) -> int:
    """Runs on one network follow each other, as two large networks are not kept at once."""
    return job.seed if job.point.scenario.topology.is_random else 0


class Pool:
    """Its processes start when first needed, and last until it is closed."""

    def __init__(self, processes: int) -> None:
        self.processes = processes
        self._executor: Any = None
        self._store: Store = {}
        self._others = set(multiprocessing.active_children())

    def outcomes(self, jobs: list[Job], stop: StopRequest) -> Generator[tuple[Job, Outcome], None, None]:
        """Each job with its outcome, as it ends."""
        waiting = itertools.takewhile(lambda _: not stop.is_set(), sorted(jobs, key=_network_seed))
        if self.processes <= 1 or not jobs:
            yield from ((job, carry_out(job, self._store)) for job in waiting)
            return
        while suspects := (yield from self._in_processes(waiting, stop)):
            # One death takes the whole pool down. Only a run that also dies alone is to blame.
            for job in suspects:
                with closing(Pool(1)) as alone:
                    if not stop.is_set() and (yield from alone._in_processes(iter([job]), stop)):
                        death = InputError("its process died, most likely for lack of memory")
                        yield job, Failure.of(death, job.where)

    def close(self) -> None:
        if executor := self._executor:
            self._executor = None
            executor.shutdown(kill_workers=True)

    def _tell_workers(self, number: int) -> None:
        for worker in set(multiprocessing.active_children()) - self._others:
            with suppress(ProcessLookupError):
                os.kill(worker.pid, number)  # type: ignore[arg-type]

    def _in_processes(
        self, waiting: Iterator[Job], stop: StopRequest
    ) -> Generator[tuple[Job, Outcome], None, list[Job]]:
        """Until a process dies, if one does. Return the jobs that were then under way."""
        # Unlike multiprocessing, loky does not run the user's script again, and can send its functions.
        import loky

        threads = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._executor = self._executor or loky.ProcessPoolExecutor(
            self.processes, initializer=_start_worker, initargs=(os.getpid(),), env=threads
        )
        running: dict[Future[Outcome], Job] = {}
        unsent: list[Job] = []
        try:
            while True:
                if stop.is_set():
                    self._tell_workers(_STOP)
                else:
                    unsent = list(itertools.islice(waiting, self.processes - len(running)))
                while unsent:
                    with _signals_blocked():
                        future = self._executor.submit(_work, unsent[0])
                    running[future] = unsent.pop(0)
                if not running:
                    return []
                for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                    outcome = future.result()
                    yield running.pop(future), outcome
        except loky.BrokenProcessPool:
            return [*running.values(), *unsent]
        except KeyboardInterrupt:
            self._tell_workers(_STOP_AT_ONCE)
            wait(running, _LAST_WORDS_S)  # for each to show where it was
            raise
        finally:
            if running or unsent:
                self.close()
