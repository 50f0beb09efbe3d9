"""The outcome of a run."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from netzoom.results.blocks import Rows
from netzoom.results.folder import Contents, read_folder, write_folder
from netzoom.results.overview import run_overview
from netzoom.support.display import as_html


@dataclass(eq=False, repr=False)
class Result:
    """`summary` is a dictionary, `flows` and `links` are Polars frames, `tables` holds any others."""

    summary: dict[str, Any]
    flows: pl.DataFrame
    links: pl.DataFrame
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    def save(self, folder: str | os.PathLike[str], format: str = "parquet") -> None:
        """Write the result into a folder, as "parquet" or "csv", in place of any earlier result there."""
        write_folder(self._contents(), Path(folder), format)

    def _contents(self) -> Contents[Rows]:
        tables = {"flows": self.flows, "links": self._links_to_save(), **self.tables}
        return Contents(self.summary, tables, self.files)

    # These three are for a result that MPI ranks share.
    def _links_to_save(self) -> Rows:
        return self.links

    def _links_to_show(self) -> pl.DataFrame:
        return self.links

    def _taking_turns(self, folder: Path) -> AbstractContextManager[None]:
        return nullcontext()

    def __repr__(self) -> str:
        return f"<Result of the {self.summary['engine']} engine: {len(self.flows):,} flows>"

    def _repr_html_(self) -> str:
        return as_html(run_overview(self.summary, self._links_to_show()), self.summary["notes"])


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back a folder written by `Result.save` or `netzoom run --out`."""
    summary, tables, files = read_folder(Path(folder))
    return Result(summary, tables.pop("flows"), tables.pop("links"), tables, files)
