"""Saving and restoring the kernels' state, as spans of memory that one kernel copies."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Part, Record, inline_kernel, kernel
from netzoom.compiled.machine import address_of, copy_memory, word_at

_WORD_BYTES = 8


class Span(Record):
    address: int
    size_bytes: int


class Saved(Bundle):
    spans = Column(Span)
    count = Int()
    """Of the spans that were listed, even those that found no room."""
    size_bytes = Int()
    content = Column(np.uint8)
    places = Column(np.int64)
    """Where the bundles hold the addresses of their columns."""
    addresses = Column(np.int64)
    """What those were at the last save."""


@inline_kernel
def keep(saved: Saved, column: Any, first: int, end: int) -> None:
    """Have the checkpoint hold `column[first:end]`."""
    address = address_of(column, first)
    size_bytes = address_of(column, min(end, len(column))) - address
    if size_bytes > 0:
        if saved.count < len(saved.spans):
            saved.spans[saved.count].address, saved.spans[saved.count].size_bytes = address, size_bytes
        saved.count += 1
        saved.size_bytes += size_bytes


@kernel
def _has_moved(saved: Saved) -> bool:
    moves = 0
    for number in range(len(saved.places)):
        moves += word_at(saved.places[number]) != saved.addresses[number]
    return moves > 0


@kernel
def _transfer(saved: Saved, is_saving: bool) -> None:
    held = address_of(saved.content, 0)
    for number in range(saved.count):
        span = saved.spans[number]
        target, source = (held, span.address) if is_saving else (span.address, held)
        copy_memory(target, source, span.size_bytes)
        held += span.size_bytes


class Checkpoint:
    """Of some bundles and all their parts.

    The columns named in `partial` are saved only as far as `list_spans` calls `keep` on them.
    """

    def __init__(
        self,
        roots: Iterable[Bundle],
        partial: Collection[tuple[Bundle, str]] = (),
        list_spans: Callable[[Saved], None] = lambda saved: None,
    ) -> None:
        self._partial, self._list_spans = partial, list_spans
        self._columns: list[tuple[Bundle, str]] = []
        self._numbers: list[tuple[int, int]] = []
        places, bundles = [], list(roots)
        for bundle in bundles:
            for name, field in bundle._fields.items():
                address = bundle.address + field.word * _WORD_BYTES
                if isinstance(field, Part):
                    bundles += {getattr(bundle, name)}.difference(bundles)
                elif not isinstance(field, Column):
                    self._numbers.append((address, _WORD_BYTES))
                elif field.is_state:
                    self._columns.append((bundle, name))
                    places.append(address)
        self._saved = Saved(places=places)
        self._find_columns()

    @property
    def size_bytes(self) -> int:
        """What the last save copied."""
        return self._saved.size_bytes

    def _find_columns(self) -> None:
        """Holding the arrays keeps their addresses from being used again."""
        self._arrays: list[NDArray[Any]] = [getattr(*column) for column in self._columns]
        self._saved.addresses = addresses = [array.ctypes.data for array in self._arrays]
        spans = self._numbers + [
            (address, array.nbytes)
            for column, array, address in zip(self._columns, self._arrays, addresses)
            if array.nbytes and column not in self._partial
        ]
        self._whole = len(spans), sum(size_bytes for _, size_bytes in spans)
        self._saved.reserve("spans", len(spans))
        self._saved.spans[: len(spans)] = spans

    def save(self) -> None:
        saved = self._saved
        if _has_moved(saved):
            self._find_columns()
        while True:
            saved.count, saved.size_bytes = self._whole
            self._list_spans(saved)
            if saved.count <= len(saved.spans):
                break
            saved.reserve("spans", saved.count)
        saved.reserve("content", saved.size_bytes)
        _transfer(saved, True)

    def restore(self) -> None:
        """A column that has grown since the save gets its old array back."""
        if _has_moved(self._saved):
            for (bundle, name), array in zip(self._columns, self._arrays):
                if getattr(bundle, name) is not array:
                    setattr(bundle, name, array)
        _transfer(self._saved, False)
