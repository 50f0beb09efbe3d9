"""What one synchronisation of the workers costs on this machine."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from netzoom.compiled import kernel
from netzoom.engines.packet.parallel.barrier import Barrier, least_of_all
from netzoom.support.cores import current_core, step_aside, usable_cores
from netzoom.support.mpi import communicator, from_first_rank, wait_for

_TRIALS, _ROUNDS = 5, 200
# Even a free barrier costs the wait for the part whose window held one more burst: about a hundred hops.
_UNEVEN_WINDOW_S = 5e-6
_RETURN_TO_PYTHON_S = 50e-6  # which a rank makes in every window, to exchange its packets
# For each level of a tree of parts. More is the doing of other jobs, and would leave one part all the work.
_MOST_BETWEEN_THREADS_S, _MOST_BETWEEN_RANKS_S = 5e-6, 100e-6


@kernel
def _meet(barrier: Barrier, thread: int, rounds: int) -> None:
    for _ in range(rounds):
        least_of_all(barrier, thread, 0)


def _thread_cost_s(threads: int) -> float:
    barrier = Barrier.among(threads, has_own_cores=True)
    _meet(barrier, 0, 0)

    def best_time_s(thread: int) -> float:
        step_aside(core, thread)
        times = []
        for _ in range(_TRIALS):
            began = time.perf_counter()
            _meet(barrier, thread, _ROUNDS)
            times.append(time.perf_counter() - began)
        return min(times)

    with ThreadPoolExecutor(threads) as pool:
        core = current_core()
        others = pool.map(best_time_s, range(1, threads))
        return max([best_time_s(0), *others]) / _ROUNDS


def _levels(parts: int) -> float:
    return math.log2(max(parts, 2))


def measure_sync_cost_s(parts: int) -> float:
    """Wall seconds. Beyond this machine's cores it is scaled from them, by the depth of a tree of parts.

    Under MPI every rank must call it.
    """
    if world := communicator():
        sent, received, times = np.zeros((world.size, 2), np.int64), np.zeros((world.size, 2), np.int64), []
        for _ in range(4 * _TRIALS):
            began = time.perf_counter()
            for _ in range(2):  # a window takes one exchange for the counts and one for the mail
                wait_for(world.Ialltoall(sent, received))
            times.append(time.perf_counter() - began)
        exchange_s = min(*times, _MOST_BETWEEN_RANKS_S * _levels(world.size))
        return _UNEVEN_WINDOW_S + _RETURN_TO_PYTHON_S + from_first_rank(exchange_s)
    threads = min(parts, usable_cores())
    level_s = min(_thread_cost_s(threads) / _levels(threads), _MOST_BETWEEN_THREADS_S)
    return _UNEVEN_WINDOW_S + level_s * _levels(parts)
