"""The phases of a run: which one is under way, how far it has come, and how long each took.

Work marks itself with `phase`, which costs next to nothing unless a caller is timing or watching.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

from netzoom.support.context import setting

Name = Literal["topology", "traffic", "routing", "partitioning", "engine", "simulation", "tables", "saving"]
Watcher = Callable[[Name | None, float | None], None]
"""Called with the phase under way, if any, and with its share done, if that is known."""


@dataclass
class _Phase:
    name: Name
    inner_s: float = 0.0


_current: ContextVar[_Phase | None] = ContextVar("phase", default=None)
_seconds: ContextVar[dict[str, float] | None] = ContextVar("phase_seconds", default=None)
_watcher: ContextVar[Watcher | None] = ContextVar("phase_watcher", default=None)


@contextmanager
def phase(name: Name) -> Iterator[None]:
    """A block or a function whose wall time counts under `name`, less that of phases inside it."""
    outer, own, began = _current.get(), _Phase(name), time.perf_counter()
    try:
        with setting(_current, own):
            report_share(None)
            yield
    finally:
        elapsed_s = time.perf_counter() - began
        if (seconds := _seconds.get()) is not None:
            seconds[name] = seconds.get(name, 0.0) + elapsed_s - own.inner_s
        if outer:
            outer.inner_s += elapsed_s
        report_share(None)


def report_share(share: float | None) -> None:
    """Say how far the innermost phase has come. Only the thread that opened it is heard."""
    if watcher := _watcher.get():
        current = _current.get()
        watcher(current.name if current else None, share)


@contextmanager
def timed_phases(seconds: dict[str, float]) -> Iterator[dict[str, float]]:
    """Add to `seconds` the time of each phase that ends inside the block."""
    with setting(_seconds, seconds):
        yield seconds


@contextmanager
def watching_phases(watcher: Watcher) -> Iterator[None]:
    with setting(_watcher, watcher):
        yield
