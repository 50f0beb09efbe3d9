"""A topology as links.csv, GraphML or a NetworkX graph, each of which netzoom reads back."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files.atomic import replacing
from netzoom.files.spreadsheet import write_csv
from netzoom.support.errors import InputError, note
from netzoom.topology.attributes import FORWARD_FROM
from netzoom.topology.graph import FIFO, NO_AS, RELATIONS, TO_CUSTOMER, TO_PEER, TO_PROVIDER, Topology
from netzoom.topology.link_values import KEY_OF_COLUMN, MEASURED, REVERSE, WORDED
from netzoom.topology.queue_sizes import written_queues

if TYPE_CHECKING:
    import networkx as nx

_XML_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\n": "&#10;", "\t": "&#9;"}
_NOT_IN_XML = r"[\x00-\x08\x0b-\x1f]"


def _where(known: NDArray[np.bool_], values: Any) -> pl.Series:
    return pl.select(pl.when(pl.Series(known)).then(pl.Series(values))).to_series()


def _without_empty_columns(columns: dict[str, pl.Series], keep: int) -> pl.DataFrame:
    return pl.DataFrame(
        {
            name: column
            for index, (name, column) in enumerate(columns.items())
            if index < keep or column.count()
        }
    )


def _link_values(topology: Topology, links: NDArray[np.int64]) -> dict[str, pl.Series]:
    columns = {}
    for key, (column, _) in MEASURED.items():
        values = getattr(topology, column)[links]
        columns[key] = _where(values >= 0, values)
    columns["queue"] = written_queues(topology, links)
    discipline, ecn = topology.discipline[links], topology.ecn[links]
    columns["discipline"] = _where(discipline >= 0, pl.Series(WORDED["discipline"]).gather(discipline))
    columns["ecn"] = _where(ecn >= 0, ecn > 0)
    if (topology.scheduler > FIFO).any():
        scheduler = topology.scheduler[links]
        columns["scheduler"] = _where(scheduler >= 0, pl.Series(WORDED["scheduler"]).gather(scheduler))
    return columns


def _reverse_values(topology: Topology, links: NDArray[np.int64]) -> dict[str, pl.Series]:
    """The values of the way back, where they differ."""
    there, back = _link_values(topology, links), _link_values(topology, links ^ 1)
    return {REVERSE + key: _where(back[key].ne_missing(there[key]).to_numpy(), back[key]) for key in back}


def _ends(topology: Topology, links: NDArray[np.int64]) -> dict[str, pl.Series]:
    return {"a": topology.names.gather(topology.src[links]), "b": topology.names.gather(topology.dst[links])}


def _node_table(topology: Topology) -> pl.DataFrame:
    axes = ("longitude", "latitude") if topology.geographic else ("x", "y")
    columns = {
        "node": topology.names,
        "asn": _where(topology.asn != NO_AS, topology.asn),
        "host": _where(topology.is_host, topology.is_host),
    }
    columns |= {
        axis: _where(~np.isnan(values), values) for axis, values in zip(axes, (topology.x, topology.y))
    }
    return _without_empty_columns(columns, keep=1)


def _edge_table(topology: Topology, links: NDArray[np.int64]) -> pl.DataFrame:
    """Directions, relationships and exits are put so that they survive tools that swap an edge's ends."""
    relation = topology.relation[links]
    provider = np.where(relation == TO_CUSTOMER, topology.src[links], topology.dst[links])
    rank = np.full(topology.link_count // 2, -1)
    for exits in topology.default_exits.values():
        rank[np.array(exits) // 2] = range(len(exits))
    columns = _ends(topology, links) | _link_values(topology, links) | _reverse_values(topology, links)
    columns |= {
        FORWARD_FROM: _where(topology.is_asymmetric()[links], columns["a"]),
        "relation": _where(relation == TO_PEER, pl.repeat("peer", len(links), eager=True)),
        "provider": _where(np.isin(relation, (TO_CUSTOMER, TO_PROVIDER)), topology.names.gather(provider)),
        "exit": _where(rank >= 0, rank),
    }
    return _without_empty_columns(columns, keep=2)


def _rows(topology: Topology) -> NDArray[np.int64]:
    """A direction of each link. Parallel links face the same way, or they might be read as one."""
    a, b = topology.src[::2].astype(np.int64), topology.dst[::2]
    pair = np.minimum(a, b) * topology.node_count + np.maximum(a, b)
    _, first, group = np.unique(pair, return_index=True, return_inverse=True)
    links: NDArray[np.int64] = np.arange(0, topology.link_count, 2) + (a != a[first[group]])
    return links


def _link_table(topology: Topology) -> pl.DataFrame:
    links = _rows(topology)
    columns = _ends(topology, links) | _link_values(topology, links) | _reverse_values(topology, links)
    for name, nodes in (("a_as", topology.src[links]), ("b_as", topology.dst[links])):
        columns[name] = _where(topology.asn[nodes] != NO_AS, topology.asn[nodes])
    words = {code: word for word, code in RELATIONS.items()}
    columns["relation"] = pl.Series(topology.relation[links]).replace_strict(words, default=None)
    return _without_empty_columns(columns, keep=5)


def as_inline(topology: Topology) -> dict[str, list[dict[str, Any]]]:
    """As `nodes` and `links` of `[topology]`, in the same order."""
    nodes = _node_table(topology).drop("asn", strict=False).rename({"node": "name"})
    return {
        key: [{name: value for name, value in row.items() if value is not None} for row in table.to_dicts()]
        for key, table in (("nodes", nodes), ("links", _link_table(topology)))
    }


def _write_links_csv(topology: Topology, path: Path, scratch: Path) -> None:
    write_csv(_link_table(topology), scratch)
    lost = {
        "which nodes are hosts": topology.is_host.any(),
        "default exits": topology.default_exits,
        "nodes without links": not np.bincount(topology.src, minlength=topology.node_count).all(),
    }
    if any(lost.values()):
        note(f"{path}: CSV cannot hold {', '.join(filter(lost.get, lost))}; a .graphml file can.")


def _graphml_keys(table: pl.DataFrame, tag: str, skip: int) -> Iterator[str]:
    for name, dtype in list(table.schema.items())[skip:]:
        kind = (
            "long"
            if dtype.is_integer()
            else {pl.Float64(): "double", pl.Boolean(): "boolean"}.get(dtype, "string")
        )
        yield f'<key id="{name}" for="{tag}" attr.name="{name}" attr.type="{kind}"/>\n'


def _graphml_elements(table: pl.DataFrame, tag: str, ids: tuple[str, ...]) -> pl.DataFrame:
    """The first columns become the XML attributes `ids`, and the rest data."""
    cells = [pl.col(name) for name in table.columns]
    opening = [pl.format(f' {name}="{{}}"', cell) for name, cell in zip(ids, cells)]
    data = [pl.format(f'<data key="{name}">{{}}</data>', name) for name in table.columns[len(ids) :]]
    parts = [pl.lit(f"<{tag}"), *opening, pl.lit(">"), *data, pl.lit(f"</{tag}>")]
    escaped = table.with_columns(pl.col(pl.String).str.replace_many(_XML_ESCAPES))
    return escaped.select(pl.concat_str(parts, ignore_nulls=True))


def _write_graphml(topology: Topology, path: Path, scratch: Path) -> None:
    if len(unwritable := topology.names.filter(topology.names.str.contains(_NOT_IN_XML))):
        raise InputError(f"{path}: XML cannot hold the name {unwritable[0]!r}; rename the node, or write CSV")
    nodes, edges = _node_table(topology), _edge_table(topology, np.arange(0, topology.link_count, 2))
    keys = "".join([*_graphml_keys(nodes, "node", 1), *_graphml_keys(edges, "edge", 2)])
    with scratch.open("wb") as file:
        file.write(b'<?xml version="1.0" encoding="utf-8"?>\n')
        file.write(b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        file.write(f'{keys}<graph edgedefault="undirected">\n'.encode())
        for table, tag, ids in ((nodes, "node", ("id",)), (edges, "edge", ("source", "target"))):
            for part in table.iter_slices(100_000):
                file.write(("\n".join(_graphml_elements(part, tag, ids).to_series()) + "\n").encode())
        file.write(b"</graph>\n</graphml>\n")


_WRITERS = {".csv": _write_links_csv, ".graphml": _write_graphml}


def check_export_name(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the ending chooses the format; end the name with {' or '.join(_WRITERS)}")


def write_topology(topology: Topology, path: Path) -> None:
    check_export_name(path)
    with replacing(path) as scratch:
        _WRITERS[path.suffix.lower()](topology, path, scratch)
    given = ((getattr(topology, column) >= 0).reshape(-1, 2) for column in KEY_OF_COLUMN)
    if any((ways[:, 0] != ways[:, 1]).any() for ways in given):
        note(f"{path}: a value that only one direction of a link has may be read back as that of both.")


def as_networkx(topology: Topology) -> "nx.MultiGraph[str]":
    import networkx as nx

    def attributes(table: pl.DataFrame, skip: int) -> Iterator[tuple[Any, ...]]:
        names = table.columns[skip:]
        for row in table.iter_rows():
            yield *row[:skip], {name: value for name, value in zip(names, row[skip:]) if value is not None}

    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(attributes(_node_table(topology), 1))
    # NetworkX lists an edge from its earlier node, so that is the way the plain attributes describe.
    graph.add_edges_from(attributes(_edge_table(topology, np.flatnonzero(topology.src < topology.dst)), 2))
    return graph
