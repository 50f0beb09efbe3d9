"""links.csv: one duplex link a row."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.files.table import Table, find_header
from netzoom.topology.directions import with_clashing_rows_settled
from netzoom.topology.doubts import note_bare_cells
from netzoom.topology.graph import LINK_COLUMNS, NO_AS, NO_RELATION, RELATIONS, Topology, number_ends
from netzoom.topology.link_values import AS_NUMBER, MEASURED, REVERSE, WORDED
from netzoom.topology.queue_sizes import read_queue_columns

REQUIRED = ("a", "b")
OPTIONAL = (*MEASURED, *WORDED, "a_as", "b_as", "relation", *(REVERSE + key for key in (*MEASURED, *WORDED)))
ALIASES = {"capacity": "bandwidth", "bw": "bandwidth", "latency": "delay", "weight": "cost"}
ALIASES |= {REVERSE + alias: REVERSE + key for alias, key in ALIASES.items()}


def recognises(head: str) -> bool:
    return find_header(head, REQUIRED) is not None


def _as_numbers(table: Table, ends: dict[str, NDArray[np.int32]], node_count: int) -> NDArray[np.int64]:
    asn = np.full(node_count, NO_AS)
    stated = {column: table.quantities(column, AS_NUMBER, NO_AS).astype(np.int64) for column in ends}
    for column, nodes in ends.items():
        np.maximum.at(asn, nodes, stated[column])
    for column, nodes in ends.items():
        differs = (stated[column] != NO_AS) & (stated[column] != asn[nodes])
        table.refuse(differs, column, "is not the AS that another row gives this node; keep one number")
    return asn


def _link_values(table: Table, prefix: str) -> dict[str, Any]:
    columns: dict[str, Any] = {
        column: table.quantities(prefix + key, measure, LINK_COLUMNS[column][1])
        for key, (column, measure) in MEASURED.items()
        if key != "queue"
    }
    columns |= read_queue_columns(table, prefix + "queue")
    columns["queue_packets"] = np.nan_to_num(columns["queue_packets"], nan=-1)
    for key in ("bandwidth", "delay"):
        note_bare_cells(table, prefix + key, columns[MEASURED[key][0]])
    return columns | {key: table.choices(prefix + key, words, -1) for key, words in WORDED.items()}


def read(text: str, path: Path) -> Topology:
    return with_clashing_rows_settled(read_rows(text, path, ALIASES), path)


def read_rows(text: str, path: Path, aliases: Mapping[str, str]) -> Topology:
    table = Table(text, path, REQUIRED, OPTIONAL, aliases)
    names, a, b = number_ends(table.text("a"), table.text("b"))
    columns = _link_values(table, "")
    if any(name.startswith(REVERSE) and name in table for name in OPTIONAL):
        for column, back in _link_values(table, REVERSE).items():
            columns[column] = np.column_stack([columns[column], np.where(back >= 0, back, columns[column])])
    relation = np.array([*RELATIONS.values(), NO_RELATION])[table.choices("relation", list(RELATIONS), -1)]
    asn = _as_numbers(table, {"a_as": a, "b_as": b}, len(names))
    return Topology.from_duplex(names, a, b, asn=asn, relation=relation, **columns)
