"""Operations on ranges and runs that lie end to end in one array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]


def spans(start: NDArray[Any], length: NDArray[Any]) -> Indices:
    """The ranges `start[k]` to `start[k] + length[k]`, one after the other."""
    return np.repeat(start - (np.cumsum(length) - length), length) + np.arange(length.sum())


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """As `np.unique`, which hashes whole numbers, and is far slower on large arrays."""
    ordered = np.sort(values, axis=None)
    return ordered[run_starts(ordered)]


def grouping_order(numbers: NDArray[Any]) -> Indices:
    """A stable argsort of whole numbers from 0 to 2**31. Sorting values is several times quicker."""
    keys = numbers.astype(np.int64) << 32
    keys |= np.arange(len(keys), dtype=np.uint32)
    keys.sort()
    keys &= 0xFFFFFFFF
    return keys


def run_starts(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each value differs from the one before it."""
    starts = np.ones(len(values), np.bool_)
    starts[1:] = values[1:] != values[:-1]
    return starts


def sums_before(values: NDArray[Any], starts: NDArray[np.bool_]) -> NDArray[Any]:
    """For each value, the sum of the earlier ones in its run."""
    before = np.cumsum(values) - values
    return before - before[starts][np.cumsum(starts) - 1]


def last_greatest(values: NDArray[Any], starts: NDArray[np.bool_]) -> Indices:
    """For each run, the place of its greatest value, the last among equals."""
    first = np.flatnonzero(starts)
    is_greatest = values == np.maximum.reduceat(values, first)[np.cumsum(starts) - 1]
    return np.maximum.reduceat(np.where(is_greatest, np.arange(len(values)), 0), first)


def positions(chosen: NDArray[Any], count: int, absent: int = -1) -> NDArray[np.int32]:
    """For each number below `count`, its place among the distinct `chosen`."""
    places = np.full(count, absent, np.int32)
    places[chosen] = np.arange(len(chosen), dtype=np.int32)
    return places


def places_among(rising: NDArray[Any], wanted: NDArray[Any]) -> tuple[NDArray[np.bool_], Indices]:
    """Which of `wanted` are among the distinct `rising` numbers, and their places there."""
    places = np.searchsorted(rising, wanted)
    is_found = np.searchsorted(rising, wanted, "right") > places
    return is_found, places[is_found]
