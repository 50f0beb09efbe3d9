"""REPETITA: `NODES n` and `EDGES m` in a .graph, or `DEMANDS k`, each with a header and a line an item."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files import units
from netzoom.support.errors import InputError, muted_notes, note
from netzoom.topology.directions import with_directions_paired
from netzoom.topology.geometry import fit_the_globe
from netzoom.topology.graph import Topology
from netzoom.topology.readers.lines import COORDINATE, NODE_ID, Rows, malformed, starts_like

UNIT_BPS = 1e3
_KBPS = units.Measure("a rate in kbit/s", "1000000", {}, 1e-3, 1e12)
_DEMAND_KBPS = units.Measure("a rate in kbit/s", "1500", {}, 0, 1e12)
_MICROSECONDS = units.Measure("a delay in microseconds", "1500", {}, 0, 1e12)


def recognises(head: str) -> bool:
    return starts_like(head, r"(NODES|DEMANDS)\s+\d+$", r"label\s")


def _section(rows: Rows, title: str, header: str) -> Rows:
    """The items of the section with which `rows` begin."""
    if len(rows) < 2:
        raise InputError(f"{rows.path}: has no section {title}; fetch the file again if it is cut short")
    (title_number, title_line, _), (header_number, header_line, columns) = rows.frame[:2].rows()
    if not (count := re.fullmatch(rf"{title}\s+(\d{{1,12}})", title_line, re.I)):
        raise malformed(rows.path, title_number, title_line, f"{title} count")
    if " ".join(columns).lower() != header:
        raise malformed(rows.path, header_number, header_line, header)
    items = rows[2:]
    items.require_count(int(count[1]), title.lower())
    items.require_shape(header, len(columns), len(columns))
    return items


def _ends(items: Rows, node_count: int) -> list[NDArray[Any]]:
    return [items.ends(field, pl.Series(np.arange(node_count))) for field in (1, 2)]


def read(text: str, path: Path) -> Topology:
    if starts_like(text[:100_000], "DEMANDS"):
        raise InputError(
            f"{path}: holds demands, so it is a traffic matrix and not a topology; "
            'give it as the file of [[traffic]] with kind = "demands"'
        )
    rows = Rows.split(text, path)
    titles = rows.frame["line"].str.contains(r"(?i)^EDGES\s+\S+$").arg_true()
    edges_row = titles[0] if len(titles) else len(rows)
    nodes = _section(rows[:edges_row], "NODES", "label x y")
    edges = _section(rows[edges_row:], "EDGES", "label src dest weight bw delay")
    names = nodes.frame["fields"].list.first()
    if (again := ~names.is_first_distinct()).any():
        nodes.fail(again.arg_max() or 0, "repeats a node's label; give each node its own")
    x, y = nodes.numbers(1, COORDINATE), nodes.numbers(2, COORDINATE)
    if not (x.any() or y.any()):  # the format has no other way to leave them out
        x = y = np.full(len(names), np.nan)
    a, b = _ends(edges, len(names))
    with muted_notes():  # an edge for each direction is this format's rule
        topology = with_directions_paired(
            Topology.from_duplex(
                names,
                a,
                b,
                x=x,
                y=y,
                geographic=bool(np.isfinite(x).any() and fit_the_globe(x, y)),
                cost=edges.numbers(3, units.COST),
                bandwidth_bps=edges.numbers(4, _KBPS) * UNIT_BPS,
                delay_s=edges.numbers(5, _MICROSECONDS) / 1e6,
            ),
            path,
        )
    if one_way := topology.link_count - len(edges):
        note(f"{path}: edges with no edge back ({one_way:,}) serve both ways.")
    return topology


def read_demands(text: str, path: Path, topology: Topology) -> tuple[NDArray[Any], ...]:
    """Sources, destinations, and rates in `UNIT_BPS`. The ends are positions among the topology's nodes."""
    demands = _section(Rows.split(text, path), "DEMANDS", "label src dest bw")
    for field in (1, 2):
        if (beyond := demands.numbers(field, NODE_ID) >= topology.node_count).any():
            demands.fail(
                int(beyond.argmax()),
                f"counts beyond the topology's {topology.node_count:,} nodes; use it with its own .graph",
            )
    src, dst = (end.astype(np.int32) for end in _ends(demands, topology.node_count))
    return src, dst, demands.numbers(3, _DEMAND_KBPS)
