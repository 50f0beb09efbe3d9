"""The result of a run that MPI ranks shared. Each can read or save all of it without the others."""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.results.blocks import Rows
from netzoom.results.folder import saved_mark, write_folder
from netzoom.results.measurements import LinkCounters
from netzoom.results.result import Result
from netzoom.results.tables import link_table
from netzoom.routing.link_timeline import LinkTimeline
from netzoom.topology.graph import Topology

_POLL_S = 0.02


@dataclass(eq=False)
class LinkRows:
    """Makes rows of `links` on request, from the counters of the links in use. The others were idle."""

    topology: Topology
    timeline: LinkTimeline
    used: NDArray[np.int32]
    counters: LinkCounters
    packet_bytes: int | None
    to_s: float
    from_s: float
    busiest: NDArray[np.int32]
    """The links that an overview shows."""

    def __len__(self) -> int:
        return self.topology.link_count

    def slice(self, offset: int, length: int) -> pl.DataFrame:
        links = np.arange(offset, min(offset + length, len(self)), dtype=np.int32)
        first, last = self.used.searchsorted(np.array([offset, offset + len(links)], np.int32))
        totals = np.zeros((len(vars(self.counters)), len(links)))
        for total, counted in zip(totals, vars(self.counters).values()):
            total[self.used[first:last] - offset] = counted[first:last]
        return link_table(
            self.topology.with_links(slice(offset, offset + length)),
            self.timeline.with_links(links),
            LinkCounters(*totals),
            self.packet_bytes,
            self.to_s,
            self.from_s,
        )


class SharedResult(Result):
    """Its `links` is made when first read. Ranks that save it into one folder write it once."""

    _run: str | None = None
    """The same on all ranks. A copy made with `dataclasses.replace` has none, and is as any result."""
    _link_rows: LinkRows
    _saves: Counter[str]

    @classmethod
    def of(cls, result: Result, run: str, link_rows: LinkRows | None) -> Self:
        """`link_rows` take the place of its `links`."""
        shared = cls(**vars(result))
        shared._run, shared._saves = run, Counter()
        if link_rows is not None:
            shared._link_rows = link_rows
            del shared.links
        return shared

    @cached_property
    def links(self) -> pl.DataFrame:  # type: ignore[override]
        return self._link_rows.slice(0, len(self._link_rows))

    def _links_to_save(self) -> Rows:
        return self.links if "links" in vars(self) else self._link_rows

    def _links_to_show(self) -> pl.DataFrame:
        if "links" in vars(self) or not len(rows := self._link_rows):
            return self.links
        return pl.concat(rows.slice(link, 1) for link in rows.busiest.tolist())

    def save(self, folder: str | os.PathLike[str], format: str = "parquet") -> None:
        """Ranks settle through the folder who writes, not through MPI, as a program may ask only some."""
        if not self._run:
            return super().save(folder, format)
        self._saves[place := os.path.realpath(folder)] += 1
        mark = [self._run, self._saves[place]]

        def is_saved() -> bool:
            found = saved_mark(Path(folder))
            return found[:-1] == mark[:-1] and found >= mark

        with _claiming(Path(folder), self._run, is_saved):
            if not is_saved():
                write_folder(self._contents(), Path(folder), format, mark=mark)

    def _taking_turns(self, folder: Path) -> AbstractContextManager[None]:
        return _claiming(folder, self._run, lambda: False) if self._run else nullcontext()

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, tuple(getattr(self, field.name) for field in fields(self))


@contextmanager
def _claiming(folder: Path, run: str, is_needless: Callable[[], bool]) -> Iterator[None]:
    """Making a folder succeeds for one process alone, even where a cluster's files cannot be locked."""
    claim, is_claimed = folder / f".{run}.partial", False
    with suppress(OSError):  # saving will report it
        folder.mkdir(parents=True, exist_ok=True)
        while not is_claimed:
            if claim.exists():
                time.sleep(_POLL_S)
            elif is_needless():
                break
            else:
                with suppress(FileExistsError):
                    claim.mkdir()
                    is_claimed = True
    try:
        yield
    finally:
        if is_claimed:
            claim.rmdir()
