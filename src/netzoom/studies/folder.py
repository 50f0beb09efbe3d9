"""A sweep on disk: its plan, a record of each finished run, and the tables."""

import contextlib
import json
import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import polars as pl

from netzoom.files.atomic import replacing
from netzoom.files.destination import check_room
from netzoom.results.folder import TABLE_FORMATS, UNREADABLE, check_format, check_unclaimed, write_table
from netzoom.results.integrity import Damage, check_file, checksum
from netzoom.results.sweep import Sweep, run_name, tabulate
from netzoom.support.errors import InputError, note

FORMAT_VERSION = 1
PLAN = "sweep.json"
RUNS = "runs"
_TABLE_FILES = [f"{name}.{table_format}" for name in ("sweep", "runs") for table_format in TABLE_FORMATS]


def read_json(file: Path, keys: set[str]) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        content = json.loads(file.read_bytes())
        if isinstance(content, dict) and keys <= set(content):
            return content
    return None


def write_json(file: Path, content: dict[str, Any]) -> None:
    with replacing(file) as scratch:
        scratch.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def _read_plan(folder: Path) -> dict[str, Any] | None:
    plan = read_json(folder / PLAN, {"format_version", "version", "vary", "seeds", "points", "tables"})
    if plan and plan["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder}: written by netzoom {plan['version']}; upgrade netzoom to read it")
    return plan


def _names(plan: dict[str, Any]) -> Iterable[str]:
    return (run_name(point["fingerprint"], seed) for point in plan["points"] for seed in plan["seeds"])


def _crc32(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record).encode())


def read_record(folder: Path, name: str) -> dict[str, Any] | None:
    """None if it is missing or damaged."""
    record = read_json(folder / RUNS / f"{name}.json", {"metrics", "run_seconds", "notes", "other_files"})
    return record if record and record.pop("crc32", None) in (None, _crc32(record)) else None


def _read_records(folder: Path, plan: dict[str, Any]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The records that are whole, and the files of those that are not."""
    records, damaged = {}, []
    for name in _names(plan):
        if os.path.lexists(file := folder / RUNS / f"{name}.json"):
            if record := read_record(folder, name):
                records[name] = record
            else:
                damaged.append(f"{RUNS}/{file.name}")
    return records, damaged


def write_record(folder: Path, name: str, record: dict[str, Any]) -> None:
    write_json(folder / RUNS / f"{name}.json", record | {"crc32": _crc32(record)})


def _table_files(table_format: str) -> list[str]:
    return [f"sweep.{table_format}", f"runs.{table_format}"]


def begin(
    folder: Path, plan: dict[str, Any], table_format: str, still_hold: Callable[[dict[str, str]], bool]
) -> dict[str, dict[str, Any]]:
    """Put `plan` in place of any earlier one, and return the saved records that it can use."""
    check_format(table_format)
    earlier, tables = _read_plan(folder), _table_files(table_format)
    own = [PLAN, *(name for name in earlier["tables"] if name in _TABLE_FILES)] if earlier else []
    if not earlier and os.path.isfile(folder / PLAN) and (folder / RUNS).is_dir():
        raise InputError(
            f"{folder / PLAN}: is damaged or another program's, and would be overwritten; "
            "to resume from the saved runs, remove it and the tables"
        )
    check_unclaimed(folder, [name for name in (PLAN, *tables) if name not in own])
    check_room(folder / RUNS)
    records, damaged = _read_records(folder, plan)
    if damaged:
        note(f"{folder}: {len(damaged):,} saved runs are damaged, such as {damaged[0]}, and are done again.")
    stale = [name for name, record in records.items() if not still_hold(record["other_files"])]
    before = {repr(point["values"]): point["fingerprint"] for point in earlier["points"]} if earlier else {}
    if stale or any(before.get(repr(p["values"])) not in (None, p["fingerprint"]) for p in plan["points"]):
        note(
            f"{folder}: the scenario, an input file, the engine or netzoom has changed since the "
            "last sweep here, so the runs affected are done again."
        )
    for name in stale:
        del records[name]
        (folder / RUNS / f"{name}.json").unlink()
    for name in own[1:]:
        (folder / name).unlink(missing_ok=True)
    write_json(folder / PLAN, plan | {"tables": tables})
    return records


def write_tables(folder: Path, plan: dict[str, Any], sweep: Sweep, table_format: str) -> None:
    tables = _table_files(table_format)
    for name, frame in zip(tables, (sweep.table, sweep.runs)):
        with replacing(folder / name) as scratch:
            write_table(frame, scratch, table_format)
    checksums = {name: checksum(folder / name) for name in tables}
    write_json(folder / PLAN, plan | {"tables": tables, "checksums": checksums})


def _check_tables(folder: Path, tables: list[str], checksums: dict[str, Any], run_count: int) -> None:
    """A sweep that is under way or was killed has no tables."""
    for name in tables:
        if name in _TABLE_FILES and (file := folder / name).exists():
            check_file(file, checksums.get(name))
            if file.stem == "runs":
                scan = pl.scan_csv if file.suffix == ".csv" else pl.scan_parquet
                if (rows := scan(file, glob=False).select(pl.len()).collect().item()) > run_count:
                    raise Damage(f"{name} lists {rows:,} runs, and {RUNS}/ holds {run_count:,}")


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Read back a sweep's folder, with the runs that have finished so far."""
    plan = _read_plan(Path(folder))
    if plan is None:
        if os.path.isfile(Path(folder, PLAN)):
            raise InputError(f"{folder}: no netzoom {PLAN} here; that file is damaged, or another program's")
        raise InputError(f"{folder}: no netzoom {PLAN} here; give the folder that `sweep --out` wrote")
    records, damaged = _read_records(Path(folder), plan)
    try:
        if damaged:
            raise Damage(damaged[0])
        _check_tables(Path(folder), plan["tables"], plan.pop("checksums", {}), len(records))
    except UNREADABLE as error:
        raise InputError(
            f"{folder}: a file of the sweep is missing or damaged ({error}); run the sweep again to mend it"
        ) from None
    return tabulate(plan, records)
