"""Reads a link's values over time: from a table, or from one of Mahimahi's delivery traces."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files import units
from netzoom.files.table import Table
from netzoom.files.text import read_text
from netzoom.formulas.tcp import MTU_BITS
from netzoom.support.errors import InputError, note
from netzoom.support.memory import require_memory
from netzoom.topology.doubts import note_bare_cells
from netzoom.topology.graph import LinkTrace
from netzoom.topology.link_values import REVERSE
from netzoom.topology.queue_sizes import read_queue_columns

_MEASURED = {
    "bandwidth": ("bandwidth_bps", units.RATE_OR_ZERO),
    "delay": ("delay_s", units.TIME),
    "loss": ("loss", units.PROBABILITY),
}
_KEYS = (*_MEASURED, "queue")
_ALIASES = dict.fromkeys(("rate", "capacity", "bw", "throughput"), "bandwidth") | {"latency": "delay"}
_ALIASES |= dict.fromkeys(("at", "t", "timestamp"), "time")
_FIRST_ENTRY = re.compile(r"^[^\S\n]*([^#\s].*)", re.MULTILINE)
_LONE_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?\s*", re.IGNORECASE)
_PEAK_BYTES_PER_STEP = 600
"""For both directions, while the timeline is built."""


def _over_the_run(trace: LinkTrace, period_s: float | None, duration_s: float, path: Path) -> LinkTrace:
    rows = np.flatnonzero(trace.at_s <= duration_s)
    at_s = trace.at_s[rows]
    if period_s and len(rows):
        count = math.floor(duration_s / period_s) + 1
        steps = count * len(rows)
        require_memory(
            steps * _PEAK_BYTES_PER_STEP, f"{path}: repeated to {steps:,} steps", "shorten the run"
        )
        at_s, rows = (period_s * np.arange(count)[:, None] + at_s).round(12).ravel(), np.tile(rows, count)
    kept = at_s <= duration_s
    return replace(trace, at_s=at_s[kept], values={name: v[rows[kept]] for name, v in trace.values.items()})


def _deliveries(text: str, path: Path) -> tuple[LinkTrace, float]:
    """Each line lets one full packet through in the millisecond that ends then. The last is the period."""
    lines = pl.Series("text", text.split("\n")).str.strip_chars().to_frame().with_row_index("line", 1)
    lines = lines.filter(pl.col("text") != "", ~pl.col("text").str.starts_with("#"))
    at_ms = lines["text"].cast(pl.Float64, strict=False).to_numpy()
    latest_ms = units.MAX_TIME_S * 1000
    for is_bad, problem in (
        (
            ~((at_ms >= 0) & (at_ms <= latest_ms) & (at_ms == np.floor(at_ms))),
            f"is not a whole number of milliseconds from 0 to {latest_ms:,}, as in a Mahimahi trace; "
            "correct it, or give a table with the header time,bandwidth",
        ),
        (np.append(False, at_ms[1:] < at_ms[:-1]), "is earlier than the time before it; sort the lines"),
        (np.arange(len(at_ms))[::-1] + at_ms[-1] == 0, "ends the trace at its start; add a later time"),
    ):
        if is_bad.any():
            line, written = lines.row(int(is_bad.argmax()))
            raise InputError(f"{path}, line {line}: {written[:80]!r} {problem}")
    period_ms = at_ms[-1]
    from_ms, counts = np.unique((at_ms - 1) % period_ms, return_counts=True)
    edges_ms = np.union1d([0.0], np.append(from_ms, (from_ms + 1) % period_ms))
    # Between deliveries the link is not down, and keeps its queue: it has the least rate there is.
    rate_bps = np.full(len(edges_ms), float(units.RATE.least))
    rate_bps[edges_ms.searchsorted(from_ms)] = counts * MTU_BITS * 1000.0
    differs = np.diff(rate_bps, prepend=0) != 0
    trace = LinkTrace(edges_ms[differs] / 1000, {"bandwidth_bps": rate_bps[differs]}, is_deliveries=True)
    return trace, period_ms / 1000 if differs.sum() > 1 else 0.0


def _values(table: Table, prefix: str) -> dict[str, NDArray[np.float64]]:
    values = {}
    for key, (column, measure) in _MEASURED.items():
        if prefix + key in table:
            values[column] = table.quantities(prefix + key, measure)
            note_bare_cells(table, prefix + key, values[column])
    if "bandwidth_bps" in values:
        rate_bps = values["bandwidth_bps"]
        problem = "is less than 1 bit/s; give its unit, as in 0.5Mbps, or 0 for an outage"
        table.refuse((rate_bps > 0) & (rate_bps < units.RATE.least), prefix + "bandwidth", problem)
    return values | (read_queue_columns(table, prefix + "queue") if prefix + "queue" in table else {})


def _table(text: str, path: Path, period_s: float | None) -> tuple[LinkTrace, LinkTrace]:
    table = Table(text, path, ("time",), [*_KEYS, *(REVERSE + key for key in _KEYS)], _ALIASES)
    at_s, there, back = table.quantities("time", units.TIME), _values(table, ""), _values(table, REVERSE)
    if not len(table) or not (there or back):
        raise InputError(f"{path}: has no values; give rows with a time and any of {', '.join(_KEYS)}")
    problem = "is not later than the time before it; sort the rows, and give each time once"
    table.refuse(np.diff(at_s, prepend=-1) <= 0, "time", problem)
    if period_s:
        table.refuse(at_s >= period_s, "time", f"is not within trace_period, {period_s:g} s; lengthen that")
    return LinkTrace(at_s, there), LinkTrace(at_s, back)


def read_trace(path: Path, period_s: float | None, duration_s: float) -> tuple[LinkTrace, LinkTrace]:
    """The rows within a run: of the plain columns, and of the reverse_ ones."""
    text = read_text(path)
    if (first := _FIRST_ENTRY.search(text)) and _LONE_NUMBER.fullmatch(first[1]):
        if period_s:
            note(f"{path}: trace_period has no effect, as a Mahimahi trace repeats after its last time.")
        there, period_s = _deliveries(text, path)
        back = LinkTrace(np.empty(0), {})
    else:
        there, back = _table(text, path, period_s)
        if there.at_s[0] > duration_s:
            note(f"{path} has no effect, as its first time, {there.at_s[0]:g} s, is after the run's end.")
    return _over_the_run(there, period_s, duration_s, path), _over_the_run(back, period_s, duration_s, path)
