"""The processor cores that workers run on."""

import contextlib
import ctypes
import math
import os
from collections.abc import Callable
from typing import TypeVar

from netzoom.support.cgroups import cpu_quota_cores

T = TypeVar("T")
_CAN_MOVE = hasattr(os, "sched_setaffinity")
_LIBC = ctypes.CDLL(None)


def usable_cores() -> int:
    """The cores that this process may run on, or as many as its CPU quota keeps busy."""
    allowed = len(os.sched_getaffinity(0)) if _CAN_MOVE else os.cpu_count() or 1
    return math.ceil(min(allowed, cpu_quota_cores()))


def in_blocks(work: Callable[[slice], T], length: int, block_length: int = 1 << 16) -> list[T]:
    """Work on long arrays on all cores, in one or more blocks of rows that stay in the cache."""
    blocks = [slice(first, first + block_length) for first in range(0, max(length, 1), block_length)]
    if len(blocks) == 1:
        return [work(blocks[0])]
    from concurrent.futures import ThreadPoolExecutor  # small networks are spared the import

    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(work, blocks))


def current_core() -> int:
    return int(_LIBC.sched_getcpu()) if _CAN_MOVE else 0


def step_aside(from_core: int, thread: int) -> None:
    """Move this thread, without pinning it, if it woke on the core of the thread that woke it.

    Linux favours that core, and takes milliseconds to part two threads that spin there.
    """
    if _CAN_MOVE and thread and current_core() == from_core:
        with contextlib.suppress(OSError, ValueError):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, {cores[(cores.index(from_core) + thread) % len(cores)]})
            os.sched_setaffinity(0, cores)
