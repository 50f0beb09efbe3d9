"""Formats with one record a line, read with errors that name the line."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files.spreadsheet import FORMULA_ERROR, is_comment
from netzoom.files.units import Measure, quantity
from netzoom.support.errors import InputError

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
COORDINATE = Measure("a coordinate", "48.2", {}, -1e15, 1e15)
NODE_ID = Measure("a node id", "7", {}, 0, 1e15, whole=True)
_LONGEST_SAMPLE = 2000


def records(text: str) -> Iterator[tuple[int, str]]:
    """The number and text of each line that is neither blank nor a comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.strip()) and not is_comment(line):
            yield number, line


def starts_like(head: str, *patterns: str) -> bool:
    """Whether the first records begin with these patterns, one each."""
    first = [line[:_LONGEST_SAMPLE] for _, line in itertools.islice(records(head), len(patterns))]
    return len(first) == len(patterns) and all(re.match(p, line, re.I) for p, line in zip(patterns, first))


def malformed(path: Path, line_number: int, line: str, shape: str) -> InputError:
    return InputError(
        f"{path}, line {line_number}: {line[:80]!r} is not of the form {shape!r}; "
        "correct it, or fetch the file again if it is cut short"
    )


@dataclass(frozen=True)
class Rows:
    """The records of a large file, split into fields all at once."""

    path: Path
    frame: pl.DataFrame

    @classmethod
    def split(cls, text: str, path: Path, separator: str | None = None) -> Self:
        """Without a separator, white space parts the fields."""
        line = pl.col("line")
        fields = line.str.split(separator) if separator else line.str.extract_all(r"\S+")
        frame = pl.DataFrame({"line": text.split("\n")}).with_row_index("number", 1)
        is_record = (line != "") & (~line.str.starts_with("#") | line.str.contains(f"^{FORMULA_ERROR}"))
        frame = frame.with_columns(line.str.strip_chars()).filter(is_record)
        return cls(path, frame.with_columns(fields=fields))

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.path, self.frame[rows])

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.frame['number'][int(row)]}"

    def fail(self, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self.place(row)}: {self.frame['line'][int(row)][:80]!r} {problem}")

    def require_shape(self, shape: str, least_fields: int, most_fields: int) -> None:
        if (bad := ~self.frame["fields"].list.len().is_between(least_fields, most_fields)).any():
            number, line, _ = self.frame.filter(bad).row(0)
            raise malformed(self.path, number, line, shape)

    def require_count(self, stated: int, what: str) -> None:
        if len(self) != stated:
            raise InputError(
                f"{self.path}: the header promises {stated:,} {what}, but there are {len(self):,}; "
                "correct it, or fetch the file again if it is cut short"
            )

    def numbers(self, field: int, measure: Measure) -> NDArray[Any]:
        cells = self.frame["fields"].list.get(field).str.strip_chars()
        values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
        valid = (values >= measure.least) & (values <= measure.most)
        for row in np.flatnonzero(~valid | (measure.whole & (values != np.floor(values)))).tolist():
            values[row] = quantity(cells[row], measure, self.place(row))
        return values.astype(np.int64) if measure.whole else values

    def node_ids(self) -> pl.Series:
        """The first field of rows that each define a node."""
        ids = pl.Series(self.numbers(0, NODE_ID))
        if (again := ~ids.is_first_distinct().to_numpy()).any():
            self.fail(int(again.argmax()), "repeats a node's id; give each node its own")
        return ids

    def ends(self, field: int, ids: pl.Series) -> NDArray[np.int64]:
        """The position in `ids` of the node that a field refers to."""
        found = pl.Series(self.numbers(field, NODE_ID)).replace_strict(
            ids, np.arange(len(ids)), default=-1, return_dtype=pl.Int64
        )
        if (found < 0).any():
            self.fail(found.arg_min() or 0, "refers to a node that the file does not list; add the node")
        return found.to_numpy()
