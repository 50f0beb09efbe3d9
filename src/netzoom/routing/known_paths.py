"""The paths that earlier runs of a sweep found in the same network."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.routing.pairs import PairNumbers
from netzoom.routing.paths import Paths
from netzoom.support.arrays import spans

Find = Callable[[NDArray[np.int32], NDArray[np.int32], NDArray[np.int16]], tuple[Paths, NDArray[np.bool_]]]
"""From pairs and their buckets to their paths, and whether each may leave its path."""

_MOST_BYTES = 1_000_000_000


class KnownPaths:
    def __init__(self, node_count: int, bucket_count: int) -> None:
        self._counts = node_count, bucket_count
        self._forget()

    def _forget(self) -> None:
        self._pairs = PairNumbers(*self._counts)
        self._paths = Paths(np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0, np.int64))
        self._disturbed = np.empty(0, np.bool_)

    @property
    def nbytes(self) -> int:
        return self._paths.hops.nbytes + 4 * self._paths.start.nbytes

    def find(self, search: Find, *pairs: NDArray[Any]) -> tuple[Paths, NDArray[np.bool_]]:
        """As `search`, which is asked only about the pairs that are new."""
        if self.nbytes > _MOST_BYTES:
            self._forget()
        numbers, old = self._pairs.number(*pairs), self._paths
        if len((new := self._pairs.since(len(old.start)))[0]):
            found, disturbed = search(*new)
            start, end = found.start + len(old.hops), found.end + len(old.hops)
            self._paths = Paths(
                np.append(old.hops, found.hops), np.append(old.start, start), np.append(old.end, end)
            )
            self._disturbed = np.append(self._disturbed, disturbed)
        wanted = self._paths.take(numbers)
        hops = wanted.hops[spans(wanted.start, wanted.length + 1)]
        return Paths.split(hops, np.arange(len(numbers))), self._disturbed[numbers]
