"""Lets the runs of a sweep share what they have in common, within one process."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from netzoom.files.text import record_read, recorded_reads
from netzoom.support.context import setting
from netzoom.support.errors import collected_notes, note

T = TypeVar("T")
Stamps = dict[Path, tuple[int, int] | None]

_MOST_BYTES = 250_000_000
"""Of each kind. The latest is kept whatever its size."""
_MOST_KEPT = 64


class _Kept(NamedTuple):
    key: Any
    value: Any
    notes: list[str]
    stamps: Stamps


Store = dict[str, list[_Kept]]
"""By kind, with the latest used last."""
_store: ContextVar[Store | None] = ContextVar("store", default=None)


def stamp(file: Path) -> tuple[int, int] | None:
    try:
        return file.stat().st_size, file.stat().st_mtime_ns
    except (OSError, ValueError):
        return None


def reusing(store: Store) -> AbstractContextManager[None]:
    return setting(_store, store)


def is_reusing() -> bool:
    return _store.get() is not None


def shared(kind: str, key: Any, make: Callable[[], T]) -> T:
    """What `make` gave for an equal key, with its notes and file reads repeated. It must have `nbytes`."""
    store = _store.get()
    assert store is not None
    kept = store.setdefault(kind, [])
    for index, entry in enumerate(kept):
        if entry.key == key and all(stamp(file) == then for file, then in entry.stamps.items()):
            del kept[index]
            break
    else:
        while len(kept) >= _MOST_KEPT or sum(entry.value.nbytes for entry in kept) > _MOST_BYTES:
            del kept[0]
        with collected_notes() as notes, recorded_reads() as files:
            value = make()
        entry = _Kept(key, value, notes, {file: stamp(file) for file in files})
    kept.append(entry)
    for message in entry.notes:
        note(message)
    for file in entry.stamps:
        record_read(file)
    return entry.value
