"""Delimited text as spreadsheets and people write it, read with errors that name the line."""

import csv
import itertools
import re
import string
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files.column_advice import check_names
from netzoom.files.header import Header, explain_missing_header, find_header
from netzoom.files.spreadsheet import COMMENT_MARK, FORMULA_ERROR, unguarded
from netzoom.files.units import AMBIGUOUS_MARK, Measure
from netzoom.support.errors import InputError, note, suggestion

__all__ = ["Table", "find_header"]

_PART_CHARACTERS = 8_000_000
_LINE = "#line"
_SURPLUS = "#surplus"
_COMMENT = re.compile(rf"^ *{COMMENT_MARK}.*", re.MULTILINE)
_UNIT = r"\s*[^\d,.]*"
_UNIT_IN_TITLE = re.compile(r"(?:\bin |[(\[]|\b[Uu]nits? ?[:=] ?)([^\W\d][\w/]+)")
_TRUTH_WORDS = {"yes": "true", "no": "false", "1": "true", "0": "false", "on": "true", "off": "false"}


def _decimal(mark: str, unit: str) -> str:
    return rf"^[-+]?\d*[{mark}]\d+(?:[eE][-+]?\d+)?{unit}$"


def _could_be_thousands(mark: str, unit: str) -> str:
    return rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}{unit}$"


def _has_tidy_quotes(body: str, separator: str) -> bool:
    """Whether each quotation mark hugs a whole cell on one line, which is all that Polars reads right."""
    cell = rf'(?:[^"{separator}\n]*|"(?:[^"\n]|"")*")'
    return pl.Series([body]).str.contains(rf"\A(?:{cell}[{separator}\n])*{cell}\z").item()


def _in_range(values: NDArray[np.float64], measure: Measure) -> NDArray[np.bool_]:
    valid = (values >= measure.least) & (values <= measure.most)
    return valid & (values == np.floor(values)) if measure.whole else valid


def _with_common_units(cells: pl.Series, measure: Measure) -> NDArray[np.float64]:
    """The values of cells like "2.5ms", read as 2.5e-3, and NaN for the rest."""
    unit = cells.str.strip_chars_start("0123456789. ")
    exponent = unit.replace_strict(measure.decimal_exponents(), default=None, return_dtype=pl.String)
    number = cells.str.strip_chars_end(string.ascii_letters + "/% ")
    return (number + exponent).cast(pl.Float64, strict=False).to_numpy()


class Table:
    """The rows under a header. An absent optional column reads as empty cells.

    `aliases` maps other names to those of columns. A reader that chooses its columns itself passes the
    `header`, and tells the user what it skips.
    """

    def __init__(
        self,
        text: str,
        path: Path,
        required: Sequence[str],
        optional: Sequence[str],
        aliases: Mapping[str, str] | None = None,
        *,
        header: Header | None = None,
    ) -> None:
        self.path = path
        known = [*required, *optional]
        if header is None:
            header = find_header(text, required, optional, aliases)
            if header is None:
                raise InputError(f"{path}, {explain_missing_header(text, required, optional)}")
            check_names(header.names, known, f"{path}, line {header.index + 1}")
        index, separator, names = header.index, header.separator, header.names
        self._header_place = f"{path}, line {index + 1}"
        if repeated := [name for name in known if names.count(name) > 1]:
            raise InputError(f"{self._header_place}: column {repeated[0]!r} appears twice; remove one")
        title = "\n".join(text[:100_000].split("\n")[: max(index, 0)])
        self._units_in_title = _UNIT_IN_TITLE.findall(title)
        body = [*text.split("\n", index + 1), ""][index + 1]
        self._separator, self._units = separator, dict(zip(names, header.units))
        self._may_hold_commas = "," in body if separator != "," else '"' in body
        self._rows = self._split(self._without_comments(body, index + 1), index + 1, names, known)
        self.refuse(
            ~self.is_empty(_SURPLUS),
            _SURPLUS,
            f"stands in no column of the header; name the column, or quote values that contain {separator!r}",
        )
        for name in required:
            if (empty := self.is_empty(name)).any():
                row = int(empty.argmax())
                line = text.split("\n", self._rows[_LINE][row])[self._rows[_LINE][row] - 1].strip()[:80]
                remedy = "fill it in, or remove the row if it holds totals, units or a remark"
                self.fail(row, name, f"the cell is empty in {line!r}; {remedy}")
        for name in required if "#" in body else ():
            has_failed = self._cells(name).str.contains(f"^{FORMULA_ERROR}$").to_numpy()
            self.refuse(
                has_failed, name, "is the error of a spreadsheet's formula; correct it, or remove the row"
            )

    def _without_comments(self, body: str, lines_before: int) -> str:
        if "#" not in body:
            return body
        for comment in _COMMENT.finditer(body):
            if self._separator in comment[0] and not comment[0].lstrip().startswith("# "):
                line = lines_before + 1 + body.count("\n", 0, comment.start())
                note(f"{self.path}, line {line}: rows that start with # are skipped; quote a name that does")
                break
        return _COMMENT.sub("", body)

    def _split(self, body: str, lines_before: int, names: list[str], known: list[str]) -> pl.DataFrame:
        """Part by part, so that the copies made on the way stay small."""
        parts: list[pl.DataFrame] = []
        begin = 0
        while begin < len(body) or not parts:
            end = body.find("\n", begin + _PART_CHARACTERS) + 1 or len(body)
            part = self._split_part(body[begin:end], lines_before, names, known)
            # A column of nulls takes as much room as one of text, unless its type is Null.
            empty = [column.name for column in part if column.null_count() == len(part) > 0]
            parts.append(part.with_columns(pl.lit(None).alias(name) for name in empty))
            lines_before += body.count("\n", begin, end)
            begin = end
        return pl.concat(parts, how="vertical_relaxed", rechunk=False)

    def _split_part(self, body: str, lines_before: int, names: list[str], known: list[str]) -> pl.DataFrame:
        separator = self._separator
        columns = [name if name in known else f"#{position}" for position, name in enumerate([*names, ""])]
        if '"' in body and not _has_tidy_quotes(body, separator):
            rows = self._split_quoted(body, separator, lines_before, columns)
        else:
            # The made-up first row fixes the width, so that shorter rows are padded.
            rows = pl.read_csv(
                (separator * len(names) + "\n" + body + "\n").encode(),
                has_header=False,
                schema=dict.fromkeys(columns, pl.String),
                separator=separator,
                truncate_ragged_lines=True,
            ).with_row_index(_LINE, lines_before)
        read = [column for column in columns if column in known]
        # Unnamed columns before the first name hold the row numbers that pandas and R write.
        first_named = next((position for position, name in enumerate(names) if name), 0)
        unnamed = [column for column, name in list(zip(columns, [*names, ""]))[first_named:] if not name]
        rows = rows.select(_LINE, pl.col(read + unnamed).str.strip_chars().replace("", None))
        rows = rows.filter(pl.any_horizontal(pl.col(read + unnamed).is_not_null()))
        return rows.select(_LINE, *read, pl.coalesce(unnamed).alias(_SURPLUS))

    def _split_quoted(self, body: str, separator: str, lines_before: int, columns: list[str]) -> pl.DataFrame:
        lines = (line.rstrip(" ") + "\n" for line in body.split("\n"))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows, first_line = [], lines_before + 1
        try:
            for cells in reader:
                if any("\n" in cell for cell in cells):
                    raise csv.Error("a quotation mark is not closed on its line")
                rows.append([first_line, *itertools.islice([*cells, *[""] * len(columns)], len(columns))])
                first_line = lines_before + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{self.path}, line {first_line}: {error}; correct the quotes") from None
        schema = {_LINE: pl.UInt32} | dict.fromkeys(columns, pl.String)
        return pl.DataFrame(rows, schema=schema, orient="row")

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return column in self._rows.columns

    def _cells(self, column: str) -> pl.Series:
        if column in self:
            return self._rows[column].cast(pl.String)
        return pl.repeat(None, len(self), dtype=pl.String, eager=True).alias(column)

    def text(self, column: str) -> pl.Series:
        cells = self._cells(column)
        if not cells.str.starts_with("'").any():
            return cells
        return cells.to_frame().select(unguarded(pl.col(column))).to_series()

    def rewrite(self, column: str, cells: pl.Series) -> None:
        """Replace a column's text, for a format that writes more than a value in a cell."""
        self._rows = self._rows.with_columns(cells.alias(column))

    def line_numbers(self) -> NDArray[np.uint32]:
        return self._rows[_LINE].to_numpy()

    def is_empty(self, column: str) -> NDArray[np.bool_]:
        return self._rows[column].is_null().to_numpy() if column in self else np.ones(len(self), np.bool_)

    def is_bare(self, column: str) -> NDArray[np.bool_]:
        """The numbers to which neither their cell nor the header gives a unit."""
        ends_in_digit = self._cells(column).str.contains(r"[\d.]$").fill_null(False).to_numpy()
        return ends_in_digit & (not self._units.get(column))

    def is_in_units(self, column: str, measure: Measure) -> NDArray[np.bool_]:
        """The values to which their cell, or else the header, gives one of a measure's units."""
        unit = self._cells(column).str.extract(r"([^\d\s.,]*)$").replace("", self._units.get(column, ""))
        known = [name.lower() for name in measure.units]
        return unit.str.to_lowercase().is_in(known).fill_null(False).to_numpy()

    def place(self, row: int, column: str) -> str:
        where = f"{self.path}, line {self._rows[_LINE][int(row)]}"
        return where if column == _SURPLUS else f"{where}, column {column}"

    def fail(self, row: int, column: str, problem: str) -> NoReturn:
        raise InputError(f"{self.place(row, column)}: {problem}")

    def refuse(self, bad: NDArray[np.bool_], column: str, problem: str) -> None:
        """Stop at the first `bad` row, with its value followed by `problem`."""
        if bad.any():
            row = int(bad.argmax())
            value = self._cells(column)[row]
            self.fail(row, column, f"{'the cell' if value is None else repr(value[:80])} {problem}")

    def choices(self, column: str, names: Sequence[str], default: int) -> NDArray[np.int8]:
        """Each cell's position in `names`, whatever its letter case."""
        cells = self._cells(column).str.to_lowercase()
        if "true" in names:
            cells = cells.replace(_TRUTH_WORDS)
        codes = cells.cast(pl.Enum(names), strict=False).to_physical()
        if (unknown := (codes.is_null() & cells.is_not_null()).to_numpy()).any():
            self.refuse(unknown, column, f"is not known; {suggestion(cells[int(unknown.argmax())], names)}")
        return codes.cast(pl.Int8).fill_null(default).to_numpy(writable=True)

    def quantities(self, column: str, measure: Measure, default: float = np.nan) -> NDArray[np.float64]:
        """Each cell in the measure's base unit, and `default` where it is empty."""
        if column not in self or self._rows[column].null_count() == len(self):
            return np.full(len(self), default, np.float64)
        cells = self._with_decimal_points(column)
        self._note_doubtful_unit(column, measure)
        if unit := self._units.get(column):
            if re.search(r"\d", unit):
                raise InputError(
                    f"{self._header_place}: {unit!r} is not a unit for column {column}; "
                    f"multiply the values out, so that they are like {measure.example}"
                )
            cells = cells.zip_with(~cells.str.contains(r"[\d.]$").fill_null(False), cells + unit)
        values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
        empty = self.is_empty(column)
        rest = np.flatnonzero(~_in_range(values, measure) & ~empty)
        if rest.size and measure.units:
            values[rest] = _with_common_units(cells.gather(rest), measure)
            rest = rest[~_in_range(values[rest], measure)]
        if rest.size:
            texts = cells.gather(rest)
            parsed: dict[str, Any] = {}
            for text in texts.unique(maintain_order=True):
                try:
                    parsed[text] = float(measure.parse(text))
                except ValueError as error:
                    self.fail(rest[(texts == text).arg_max()], column, str(error))
            values[rest] = texts.replace_strict(parsed, return_dtype=pl.Float64).to_numpy()
        values[empty] = default
        return values

    def _note_doubtful_unit(self, column: str, measure: Measure) -> None:
        if column == "delay" and self._units.get(column, "").casefold() == "min":
            note(f"{self._header_place}: 'min' is read as minutes; for a minimum, write its unit instead.")
        stated = [unit for unit in self._units_in_title if measure.has_unit(unit)]
        if stated and all(measure.units.get(unit) != 1 for unit in stated) and self.is_bare(column).any():
            note(
                f"{self._header_place}: {stated[0]!r} above the header does not apply to column {column}; "
                f"if that is its unit, head it {column} ({stated[0]})."
            )

    def _marks_decimals(self, mark: str, unit: str, column: str | None = None) -> bool:
        """Whether some cell, of one column or of any, leaves no doubt that `mark` is a decimal mark."""
        cells = pl.col(column) if column else pl.col(pl.String)
        certain = cells.str.contains(_decimal(mark, unit)) & ~cells.str.contains(
            _could_be_thousands(mark, unit)
        )
        return any(self._rows.select(certain.any()).row(0))

    @cached_property
    def _doubtful_marks(self) -> str:
        """The marks that, in a number like 1.250 or 1,250, this file could be using for thousands."""
        if self._may_hold_commas and self._marks_decimals(",", _UNIT):
            return ".," if self._marks_decimals(".", "") else "."
        # Spreadsheets separate with semicolons where the decimal mark is a comma.
        return ".," if self._separator == ";" and not self._marks_decimals(".", _UNIT) else ","

    def _with_decimal_points(self, column: str) -> pl.Series:
        cells = self._rows[column]
        if not self._may_hold_commas and self._separator != ";":
            return cells
        # A spreadsheet leaves text such as "1.250ms" alone, so a point before a unit is a decimal point.
        for mark, other, unit in ((".", ",", ""), (",", ".", _UNIT)):
            doubtful = cells.str.contains(_could_be_thousands(mark, unit)).fill_null(False)
            if doubtful.any() and mark in self._doubtful_marks:
                if self._doubtful_marks != mark or not self._marks_decimals(other, "", column):
                    self.refuse(doubtful.to_numpy(), column, AMBIGUOUS_MARK.format(mark))
                row = doubtful.arg_max() or 0
                note(
                    f"{self.place(row, column)}: {mark!r} in {cells[row]!r} is read as a thousands mark, "
                    f"since the column marks decimals with {other!r}."
                )
                cells = cells.str.replace(mark, "", literal=True).zip_with(doubtful, cells)
        has_decimal_comma = cells.str.contains(_decimal(",", _UNIT)).fill_null(False)
        return cells.str.replace(",", ".", literal=True).zip_with(has_decimal_comma, cells)
