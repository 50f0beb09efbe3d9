"""Numbers the distinct pairs among millions, without sorting them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, inline_kernel, kernel
from netzoom.compiled.random import mix
from netzoom.support.errors import SettingError

_CHUNK = 1 << 18


class _Table(Bundle):
    keys = Column(np.int64)
    count = Int()
    slots = Column(np.int32)
    """Open addressing: one more than a position in `keys`, or zero."""


@inline_kernel
def _slot(table: _Table, key: int) -> int:
    """Where the key is, or else belongs."""
    mask = len(table.slots) - 1
    slot = mix(key, 0) & mask
    while table.slots[slot] and table.keys[table.slots[slot] - 1] != key:
        slot = (slot + 1) & mask
    return slot


@kernel
def _number(table: _Table, keys: NDArray[np.int64], numbers: NDArray[np.int32]) -> None:
    for row in range(len(keys)):
        slot = _slot(table, keys[row])
        if not table.slots[slot]:
            table.keys[table.count] = keys[row]
            table.count += 1
            table.slots[slot] = table.count
        numbers[row] = table.slots[slot] - 1


class PairNumbers:
    """Numbers each (source, destination, bucket) in order of first appearance."""

    def __init__(self, node_count: int, bucket_count: int) -> None:
        if node_count > (most := math.isqrt(2**63 // bucket_count)):
            raise SettingError("routing.ecmp", f"works among at most {most:,} nodes; turn it off")
        self._node_count, self._bucket_count = node_count, bucket_count
        self._table = _Table()

    def number(
        self, src: NDArray[np.int32], dst: NDArray[np.int32], bucket: NDArray[np.int16]
    ) -> NDArray[np.int32]:
        numbers = np.empty(len(src), np.int32)
        for first in range(0, len(src), _CHUNK):
            rows = slice(first, first + _CHUNK)
            keys = self.key(src[rows].astype(np.int64), dst[rows], bucket[rows])
            self._make_room(len(keys))
            _number(self._table, keys, numbers[rows])
        return numbers

    def key(self, src: Any, dst: Any, bucket: Any) -> Any:
        return (src * self._node_count + dst) * self._bucket_count + bucket

    def look_up(self, key: int) -> int:
        """The number of a key, or -1 if it has none yet."""
        table = self._table
        return int(table.slots[_slot(table, key)]) - 1 if table.count else -1

    def since(self, first: int) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int16]]:
        """The sources, destinations and buckets from number `first` on."""
        pair, bucket = np.divmod(self._table.keys[first : self._table.count], self._bucket_count)
        src, dst = np.divmod(pair, self._node_count)
        return src.astype(np.int32), dst.astype(np.int32), bucket.astype(np.int16)

    def _make_room(self, more: int) -> None:
        table = self._table
        table.reserve("keys", table.count + more)
        if len(table.slots) < 2 * len(table.keys):
            known = table.keys[: table.count]
            table.slots, table.count = np.zeros(1 << (2 * len(table.keys)).bit_length(), np.int32), 0
            _number(table, known, np.empty(len(known), np.int32))
