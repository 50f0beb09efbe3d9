"""Many paths in one array."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.support.arrays import Indices, spans

# A path is a run of link numbers, closed by one of these.
ARRIVED = -1
BLACK_HOLE = -2
"""The node reached has no route. A pair that is not connected has only this."""
LOOPED = -3
"""A forwarding loop, written out until the packet's time to live is spent."""


@dataclass(frozen=True)
class Paths:
    """Path k is `hops[start[k]:end[k]]`, and `hops[end[k]]` says how it ends."""

    hops: NDArray[np.int32]
    start: NDArray[np.int64]
    end: NDArray[np.int64]

    @classmethod
    def split(cls, hops: NDArray[np.int32], rows: NDArray[np.int64]) -> "Paths":
        """From closed paths that lie end to end, the k-th of them being that of `rows[k]`."""
        ends = np.flatnonzero(hops < 0)
        start, end = np.empty_like(ends), np.empty_like(ends)
        start[rows], end[rows] = np.concatenate([[0], ends + 1])[:-1], ends
        return cls(hops, start, end)

    @classmethod
    def join(cls, legs: Sequence[tuple[NDArray[np.int64], "Paths"]], arrives: NDArray[np.bool_]) -> "Paths":
        """String legs together, each with the rows it extends. A row that does not arrive gets no hops."""
        length = np.zeros(len(arrives), np.int64)
        for rows, leg in legs:
            length[rows] += leg.length * arrives[rows]
        start = np.cumsum(length + 1) - length - 1
        hops, end = np.empty(length.sum() + len(length), np.int32), start.copy()
        for rows, leg in legs:
            added = leg.length * arrives[rows]
            hops[spans(end[rows], added)] = leg.hops[spans(leg.start, added)]
            end[rows] += added
        hops[end] = np.where(arrives, ARRIVED, BLACK_HOLE)
        return cls(hops, start, end)

    @property
    def length(self) -> NDArray[np.int64]:
        return self.end - self.start

    @property
    def arrives(self) -> NDArray[np.bool_]:
        return self.hops[self.end] == ARRIVED

    def take(self, rows: NDArray[Any]) -> "Paths":
        return Paths(self.hops, self.start[rows], self.end[rows])

    def links(self) -> tuple[NDArray[np.int32], Indices]:
        """The links of all the paths in order, and the path that each belongs to."""
        length = self.length
        return self.hops[spans(self.start, length)], np.repeat(np.arange(len(length)), length)

    def cross(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether each path has a hop that is `marked`."""
        is_hit = np.append(marked, [False] * -LOOPED)[self.hops]  # the endings read the spare places
        before = np.cumsum(is_hit, dtype=np.int32) - is_hit
        return before[self.end] > before[self.start]
