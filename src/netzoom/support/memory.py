"""Refuse work that cannot fit in memory before the operating system kills it."""

import ctypes
import mmap
import os
import resource
from contextlib import AbstractContextManager
from contextvars import ContextVar

from netzoom.support.cgroups import memory_quota_bytes
from netzoom.support.context import setting
from netzoom.support.errors import InputError

_MOST_IN_32_BITS = 2**31 - 1
_is_sparing = ContextVar("is_sparing", default=False)


def memory_limit_bytes() -> int:
    """The least of the machine's memory, the job's or container's limit and the process's own."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        limits.append(address_space)
    return int(min(*limits, memory_quota_bytes()))


def require_32_bits(count: int, what: str, remedy: str) -> None:
    """For what kernels number in 32 bits, which on a large machine may run out before its memory does."""
    if count > _MOST_IN_32_BITS:
        raise InputError(f"{what} would number {count:,}, and the limit is {_MOST_IN_32_BITS:,}; {remedy}")


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise InputError if `what` (which starts with its place) would not fit."""
    limit_bytes = memory_limit_bytes()
    if not needed_bytes <= limit_bytes:
        raise InputError(
            f"{what} would need about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and there is {limit_bytes / 1e9:,.1f} GB; {remedy}"
        )


def sparing_memory() -> AbstractContextManager[None]:
    """Inside the block, freed memory goes back to the system, which is slower than using it again."""
    return setting(_is_sparing, True)


def release_freed_memory() -> None:
    """If sparing. The GNU C library keeps freed arrays of up to 32 MB, however little it can reuse them."""
    if _is_sparing.get() and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def untouched_pages(size_bytes: int) -> mmap.mmap | None:
    """If sparing: zeros that take no memory until written to, which those cleared by the C library do."""
    if not (_is_sparing.get() and hasattr(mmap, "MADV_HUGEPAGE")):
        return None
    try:
        pages = mmap.mmap(-1, size_bytes, mmap.MAP_PRIVATE)
        pages.madvise(mmap.MADV_HUGEPAGE)
    except OSError:
        return None
    return pages
