"""A result as a folder of files: replaced as a whole or not at all, and read back."""

import json
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import polars as pl

from netzoom.files.atomic import flush_to_disk, scratch_name
from netzoom.files.destination import check_room, nearest_folder
from netzoom.files.parquet import write_joined
from netzoom.files.spreadsheet import unguarded
from netzoom.files.text import require_read_allowed
from netzoom.results.blocks import Rows, block_starts, encoded_block
from netzoom.results.integrity import Damage, check_agreement, check_file, checksum
from netzoom.support.errors import InputError, suggestion
from netzoom.support.phases import phase
from netzoom.support.signals import signals_deferred

FORMAT_VERSION = 1
TABLE_FORMATS = ("parquet", "csv")
SUMMARY = "summary.json"
UNREADABLE = (OSError, Damage, pl.exceptions.PolarsError, pl.exceptions.PanicException)


Table = TypeVar("Table", bound=Rows)
Map = Callable[[Callable[[Any], bytes], Iterable[Any]], Iterable[bytes]]
"""As `map`, but it may hand some of the work to others."""


class Contents(NamedTuple, Generic[Table]):
    summary: dict[str, Any]
    tables: dict[str, Table]
    files: dict[str, bytes]

    def encoded(self, block: tuple[str, int, str]) -> bytes:
        """A block is a table's name, its first row and a format."""
        return encoded_block(self.tables[block[0]], *block[1:])


def _read_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        is_whole = "engine" in summary and "format_version" in summary["folder"]
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return summary if is_whole else None


def saved_mark(folder: Path) -> list[Any]:
    """The `mark` with which the result in `folder` was written."""
    return summary["folder"].get("mark", []) if (summary := _read_summary(folder)) else []


def _own_files(folder: Path) -> list[str]:
    """The files of the result in `folder`, its summary first."""
    summary = _read_summary(folder)
    listing = summary["folder"] if summary else {}
    names = [SUMMARY, *listing.get("tables", ()), *listing.get("files", ())] if summary else []
    return [name for name in names if name == Path(name).name and (folder / name).is_file()]


def check_format(table_format: str) -> None:
    if table_format not in TABLE_FORMATS:
        raise InputError(f"format {table_format!r} is not known; {suggestion(table_format, TABLE_FORMATS)}")


def check_unclaimed(folder: Path, names: Iterable[str]) -> None:
    """Refuse a place where a file that is not a result would be lost. A name may be a glob pattern."""
    nearest_folder(folder)
    own = _own_files(folder)
    for name in names:
        for file in folder.glob(name) if "*" in name and os.path.isdir(folder) else [folder / name]:
            if os.path.lexists(file) and file.name not in own:
                raise InputError(
                    f"{file}: would be overwritten, and is not part of a result; choose another folder"
                )


def check_destination(folder: Path, table_format: str, more_names: Iterable[str] = ()) -> None:
    """Before a run: refuse a place that could not take the files of every result, and `more_names`."""
    check_format(table_format)
    tables = [f"{name}.{table_format}" for name in ("flows", "links", "nodes")]
    check_unclaimed(folder, [SUMMARY, *tables, *more_names])
    check_room(folder)


@phase("saving")
def write_table(table: Rows, file: Path, table_format: str, blocks: Iterable[bytes] = ()) -> None:
    """`blocks` are its encoded blocks, if they are made elsewhere."""
    starts = block_starts(table)
    blocks = blocks or (encoded_block(table, first_row, table_format) for first_row in starts)
    with file.open("wb") as stream:
        if table_format == "parquet" and len(starts) > 1:
            write_joined(blocks, stream)
        else:
            stream.writelines(blocks)


def _write_files(
    contents: Contents[Rows], folder: Path, table_format: str, spread: Map, mark: list[Any] | None
) -> list[str]:
    """Return the names written, the summary last."""
    tables = {}
    for name, table in contents.tables.items():
        file = f"{name}.{table_format}"
        tables[file] = {column: str(dtype) for column, dtype in table.slice(0, 0).schema.items()}
        blocks = [(name, first_row, table_format) for first_row in block_starts(table)]
        write_table(table, folder / file, table_format, spread(contents.encoded, blocks))
    for name, content in contents.files.items():
        (folder / name).write_bytes(content)
    listing = {
        "format_version": FORMAT_VERSION,
        "tables": tables,
        "files": list(contents.files),
        "checksums": {name: checksum(folder / name) for name in (*tables, *contents.files)},
        **({"mark": mark} if mark else {}),
    }
    text = json.dumps(contents.summary | {"folder": listing}, indent=2, ensure_ascii=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
    return [*tables, *contents.files, SUMMARY]


@signals_deferred()
def write_folder(
    contents: Contents[Rows],
    folder: Path,
    table_format: str,
    spread: Map = map,
    mark: list[Any] | None = None,
) -> None:
    check_format(table_format)
    nearest_folder(folder)
    incoming, outgoing = folder / scratch_name("new"), folder / scratch_name("previous")
    try:
        incoming.mkdir(parents=True)
        names = _write_files(contents, incoming, table_format, spread, mark)
        check_unclaimed(folder, names)
        for name in names:
            flush_to_disk(incoming / name)
        outgoing.mkdir()
        # The summary leaves first and arrives last, so a folder that has one is always whole.
        moves = [(folder / name, outgoing / name) for name in _own_files(folder)]
        _move_all_or_none(moves + [(incoming / name, folder / name) for name in names])
        shutil.rmtree(outgoing)
    except (OSError, pl.exceptions.ComputeError) as error:
        raise InputError(f"{folder}: cannot be written ({error}); any earlier result is unchanged") from None
    finally:
        shutil.rmtree(incoming, ignore_errors=True)
        if os.path.isdir(outgoing) and not any(outgoing.iterdir()):
            outgoing.rmdir()


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def _read_table(file: Path, types: dict[str, str]) -> pl.DataFrame:
    try:
        if file.suffix == ".parquet":
            return pl.read_parquet(file, glob=False)
        schema = {column: getattr(pl, name, pl.String) for column, name in types.items()}
        return pl.read_csv(file, schema=schema, glob=False).with_columns(unguarded(pl.col(pl.String)))
    except UNREADABLE as error:
        raise Damage(f"{file.name}: {error}".splitlines()[0]) from None


def read_folder(folder: Path) -> Contents[pl.DataFrame]:
    require_read_allowed(folder / SUMMARY)
    summary = _read_summary(folder)
    if summary is None:
        if os.path.isfile(folder / SUMMARY):
            raise InputError(
                f"{folder}: no netzoom {SUMMARY} here; that file is damaged, or another program's"
            )
        raise InputError(f"{folder}: no netzoom {SUMMARY} here; give the folder that --out wrote")
    listing = summary.pop("folder")
    if listing["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder}: written by netzoom {summary['version']}; upgrade netzoom to read it")
    try:
        checksums = listing.get("checksums", {})
        for name in (*listing["tables"], *listing["files"]):
            require_read_allowed(folder / Path(name).name)
            check_file(folder / Path(name).name, checksums.get(name))
        tables = {
            Path(name).stem: _read_table(folder / Path(name).name, types)
            for name, types in listing["tables"].items()
        }
        files = {Path(name).name: (folder / Path(name).name).read_bytes() for name in listing["files"]}
        if not checksums:
            check_agreement(summary, tables)
    except (*UNREADABLE, KeyError) as error:
        raise InputError(f"{folder}: a file of the result is missing or damaged ({error})") from None
    return Contents(summary, tables, files)
