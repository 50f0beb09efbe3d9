"""Queues that are counted in packets, in bytes or in time."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files import units
from netzoom.files.table import Table
from netzoom.formulas.tcp import MTU_BITS
from netzoom.topology.graph import Topology

QUEUE_COLUMNS = ("queue_packets", "queue_bytes", "queue_s")
"""A queue's size sets all three, and two of them to zero."""
_MEASURES = (units.QUEUE, units.SIZE, units.PERIOD)


def queue_columns(size: int | str | None) -> dict[str, Any]:
    """From what `units.parse_queue` gives."""
    if size is None:
        return {}
    columns: dict[str, Any] = dict.fromkeys(QUEUE_COLUMNS, 0)
    if isinstance(size, str):
        return columns | {"queue_bytes" if size.endswith("B") else "queue_s": float(size[:-1])}
    return columns | {"queue_packets": size}


def read_queue_columns(table: Table, key: str) -> dict[str, NDArray[np.float64]]:
    """Each cell may have a unit of its own. An empty one gives NaN."""
    is_bytes, is_time = table.is_in_units(key, units.SIZE), table.is_in_units(key, units.PERIOD)
    cells, otherwise = table.text(key), np.where(table.is_empty(key), np.nan, 0.0)
    columns = {}
    for name, measure, rows in zip(QUEUE_COLUMNS, _MEASURES, (~(is_bytes | is_time), is_bytes, is_time)):
        columns[name] = otherwise
        if key in table and rows.any():
            table.rewrite(key, pl.select(pl.when(pl.Series(rows)).then(cells)).to_series())
            columns[name] = np.where(table.is_empty(key), otherwise, table.quantities(key, measure))
    return columns


def queue_limits(
    packets: NDArray[Any], size_bytes: NDArray[Any], time_s: NDArray[Any], bandwidth_bps: NDArray[Any]
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """The full-sized packets that each queue holds, and its bytes, which are zero if it counts packets."""
    size_bytes = np.where(time_s > 0, np.maximum(np.rint(time_s * bandwidth_bps / 8), 1), size_bytes)
    fitting = np.minimum(size_bytes // (MTU_BITS // 8), units.QUEUE.most)
    return np.where(size_bytes > 0, fitting, packets).astype(np.int32), size_bytes


def settle_queues(topology: Topology) -> None:
    """Work out the bytes and the packets of the queues that were given in other units."""
    links = np.flatnonzero((topology.queue_bytes > 0) | (topology.queue_s > 0))
    topology.queue_packets[links] = -1  # stays unknown for a time without a bandwidth
    topology.queue_packets[links], topology.queue_bytes[links] = queue_limits(
        *(getattr(topology, name)[links] for name in (*QUEUE_COLUMNS, "bandwidth_bps"))
    )


def written_queues(topology: Topology, links: NDArray[np.int64]) -> pl.Series:
    """As a user would give them: numbers if all count packets, and otherwise text."""
    packets, size_bytes, time_s = (pl.Series(getattr(topology, name)[links]) for name in QUEUE_COLUMNS)
    written: pl.Expr = pl.when(packets >= 0).then(packets)
    if ((topology.queue_bytes > 0) | (topology.queue_s > 0)).any():
        written = pl.coalesce(
            pl.when(time_s.fill_nan(0) > 0).then(time_s.cast(pl.String) + "s"),
            pl.when(size_bytes.fill_nan(0) > 0).then(
                size_bytes.fill_nan(0).cast(pl.Int64).cast(pl.String) + "B"
            ),
            written.cast(pl.String),
        )
    return pl.select(written).to_series()
