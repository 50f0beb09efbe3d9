"""Traffic matrices: SNDlib's, REPETITA's, and CSV that is square or has a row for each pair."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files import units
from netzoom.files.header import MAX_TITLE_LINES, SEPARATORS, Header, explain_missing_header, find_header
from netzoom.files.spreadsheet import is_comment, unguarded
from netzoom.files.table import Table
from netzoom.files.text import read_text
from netzoom.support.errors import InputError, note
from netzoom.topology.graph import Topology
from netzoom.topology.link_values import FIRST_END_WORDS, SECOND_END_WORDS
from netzoom.topology.readers import repetita, sndlib_native, sndlib_xml

RATE_OR_ZERO = replace(units.RATE, least=0)
_COLUMNS = ("src", "dst", "rate")
_AMOUNT_WORDS = ("demand", "value", "traffic", "bw", "bandwidth")
_ALIASES = (
    dict.fromkeys(("a", *FIRST_END_WORDS), "src")
    | dict.fromkeys(("b", *SECOND_END_WORDS), "dst")
    | dict.fromkeys(_AMOUNT_WORDS, "rate")
)
_ROW_NAMES = "of row names"
_DESTINATION_FIRST = re.compile(
    rf"(?:{'|'.join(SECOND_END_WORDS)})s?\W+(?:{'|'.join(FIRST_END_WORDS)})", re.I
)
_NO_TRAFFIC = ["-", "\N{EN DASH}", "\N{EM DASH}", "x", "na", "n/a", "nan"]
_RATE_UNIT = re.compile(r"(?<![a-z])[kmgt]?i?(?:bps|(?:b|bits?|bytes?)/s(?:ec)?)(?![a-z])", re.I)


@dataclass(frozen=True)
class Matrix:
    """The pairs of different nodes that have traffic."""

    src: NDArray[np.int32]
    dst: NDArray[np.int32]
    value: NDArray[np.float64]
    """In bit/s unless `is_bare`."""
    is_bare: NDArray[np.bool_]
    unit_bps: float | None
    """What the format says that a bare 1 stands for, if anything."""

    @classmethod
    def of(cls, src: Any, dst: Any, value: Any, is_bare: Any, unit_bps: float | None) -> "Matrix":
        used = (value > 0) & (src != dst)
        return cls(src[used], dst[used], value[used], np.broadcast_to(is_bare, used.shape)[used], unit_bps)

    def rates_bps(self, unit_bps: float) -> NDArray[np.float64]:
        return np.where(self.is_bare, self.value * unit_bps, self.value)


def own_matrix(topology: Topology) -> Matrix | None:
    if topology.demands is None:
        return None
    src, dst, value = (topology.demands[column].to_numpy() for column in ("src", "dst", "value"))
    return Matrix.of(src, dst, value, True, topology.demand_unit_bps)


def _nodes(names: pl.Series, topology: Topology, fail: Callable[[int, str], NoReturn]) -> NDArray[np.int32]:
    if ((nodes := topology.find_nodes(names)) < 0).any():
        fail(int(nodes.argmin()), topology.not_a_node(names[int(nodes.argmin())]))
    return nodes


def _column_of_nodes(table: Table, column: str, topology: Topology) -> NDArray[np.int32]:
    return _nodes(table.text(column), topology, lambda row, problem: table.fail(row, column, problem))


def _refusal(place: object) -> Callable[[int, str], NoReturn]:
    def refuse(_: int, problem: str) -> NoReturn:
        raise InputError(f"{place}: {problem}")

    return refuse


def _from_sndlib(network: Topology, path: Path, topology: Topology) -> Matrix:
    if (matrix := own_matrix(network)) is None:
        raise InputError(f"{path}: has no demands; add some, or check that the file is complete")
    src, dst = (
        _nodes(network.names.gather(end), topology, _refusal(path)) for end in (matrix.src, matrix.dst)
    )
    return Matrix.of(src, dst, matrix.value, True, matrix.unit_bps)


def _from_list(text: str, path: Path, topology: Topology) -> Matrix:
    table = Table(text, path, _COLUMNS, (), _ALIASES)
    src, dst = (_column_of_nodes(table, column, topology) for column in ("src", "dst"))
    pairs = pl.Series(src.astype(np.int64) * topology.node_count + dst)
    if (again := ~pairs.is_first_distinct()).any():
        note(
            f"{table.place(again.arg_max() or 0, 'dst')}: repeats an earlier pair ({again.sum():,} rows do), "
            "and their rates add up; if the rows are for different times, keep those of one."
        )
    # As in every other table, a column called rate counts bit/s.
    unit_bps = 1 if find_header(text, ("rate",)) else None
    return Matrix.of(src, dst, table.quantities("rate", RATE_OR_ZERO), table.is_bare("rate"), unit_bps)


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return (
        pl.select(unguarded(pl.lit(pl.Series(cells, dtype=pl.String)).str.strip_chars()))
        .to_series()
        .to_list()
    )


def _square_header(text: str, topology: Topology) -> Header | None:
    """The first line that mostly names nodes, and has no node above the names of the rows."""
    lines = text.split("\n", 2 * MAX_TITLE_LINES)[: 2 * MAX_TITLE_LINES]
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in (mark for mark in SEPARATORS if mark in line):
            cells = _cells(re.sub("^# *", "", line), separator)
            below = (_cells(row, separator) for row in lines[index + 1 :] if not is_comment(row))
            row = next(filter(any, below), [""])
            corner = next((position for position, cell in enumerate(row) if cell), 0)
            if len(row) == len(cells) + 1 and cells[corner] and row[-1]:  # R leaves out the corner.
                cells.insert(corner, "")
            names = cells[corner + 1 :]
            is_node = topology.find_nodes(pl.Series(cells[corner:], dtype=pl.String)) >= 0
            if 2 * is_node[1:].sum() >= sum(map(bool, names)) > 0:
                if is_node[0]:
                    return None
                stated = set(_RATE_UNIT.findall(" ".join([*lines[:index], cells[corner]])))
                unit = stated.pop() if len(stated) == 1 else ""
                columns = [*[""] * corner, _ROW_NAMES, *names]
                return Header(index, separator, cells, columns, [unit] * len(cells))
    return None


def _from_square(text: str, path: Path, header: Header, topology: Topology) -> Matrix:
    names = [name for name in header.names if name and name != _ROW_NAMES]
    if _DESTINATION_FIRST.match(corner := header.written[header.names.index(_ROW_NAMES)]):
        raise InputError(
            f"{path}, line {header.index + 1}: {corner[:80]!r} suggests that the rows are destinations; "
            "transpose the matrix if they are, and write from/to in its corner"
        )
    dst = _nodes(pl.Series(names), topology, _refusal(f"{path}, line {header.index + 1}"))
    table = Table(text, path, (_ROW_NAMES,), names, header=header)
    src = _column_of_nodes(table, _ROW_NAMES, topology)
    table.refuse(~pl.Series(src).is_first_distinct().to_numpy(), _ROW_NAMES, "has a row already; keep one")
    for name in names:
        cells = table.text(name)
        table.rewrite(name, cells.set(cells.str.to_lowercase().is_in(_NO_TRAFFIC).fill_null(False), None))
    value = np.column_stack([table.quantities(name, RATE_OR_ZERO, 0) for name in names])
    is_bare = np.column_stack([table.is_bare(name) for name in names])
    return Matrix.of(src.repeat(len(dst)), np.tile(dst, len(src)), value.ravel(), is_bare.ravel(), None)


def read_matrix(path: Path, topology: Topology) -> Matrix:
    text = read_text(path)
    if reader := next(
        (each for each in (sndlib_xml, sndlib_native) if each.recognises(text[:500_000])), None
    ):
        matrix = _from_sndlib(reader.read(text, path), path, topology)
    elif repetita.recognises(text[:500_000]):
        src, dst, value = repetita.read_demands(text, path, topology)
        matrix = Matrix.of(src, dst, value, True, repetita.UNIT_BPS)
    elif find_header(text, _COLUMNS, (), _ALIASES):
        matrix = _from_list(text, path, topology)
    elif header := _square_header(text, topology):
        matrix = _from_square(text, path, header, topology)
    else:
        raise InputError(
            f"{path}, {explain_missing_header(text, _COLUMNS, ())}. A square matrix must instead have the "
            f"topology's nodes, such as {topology.names[0]!r}, in its first row and its first column"
        )
    if not len(matrix.src):
        raise InputError(f"{path}: no row has a rate between two different nodes; add one")
    return matrix
