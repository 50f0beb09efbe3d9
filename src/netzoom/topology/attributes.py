"""Graphs whose nodes and edges carry named attributes: GraphML, GML, NetworkX, topohub and inline links."""

import functools
import numbers
import unicodedata
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from netzoom.files import units
from netzoom.files.header import split_unit
from netzoom.scenario.bare_numbers import is_bare, is_unlikely
from netzoom.support.errors import InputError, note, suggestion
from netzoom.support.plain_values import plain_number
from netzoom.topology.carriers import labelled_rate_bps
from netzoom.topology.doubts import BareNumbers
from netzoom.topology.geometry import FIBRE_KM_PER_S
from netzoom.topology.graph import LINK_COLUMNS, NODE_COLUMNS, RELATIONS, TO_CUSTOMER, TO_PROVIDER, Topology
from netzoom.topology.link_values import AS_NUMBER, KEY_OF_COLUMN, MEASURED, REVERSE, WORDED
from netzoom.topology.queue_sizes import queue_columns

Attributes = Mapping[Any, Any]
Node = tuple[Any, Attributes]
Edge = tuple[Any, Any, Attributes]
_Parser = Callable[[Any], Any]
_Values = dict[str, Any]
_Known = dict[str, tuple[str, _Parser]]

FORWARD_FROM = "forward_from"
"""Names the end that an edge's plain values leave from, since tools swap the ends of undirected edges."""
_DISTANCE = units.Measure("a distance in km", "120.5", {}, 0, 1e9)
_EXIT_RANK = units.Measure("an exit's rank", "0 for the default, 1 for the backup", {}, 0, 1e9, whole=True)


def _word(meanings: Mapping[str, Any]) -> _Parser:
    def parse(value: Any) -> Any:
        if (word := str(value).strip().lower()) not in meanings:
            raise ValueError(f"{value!r} is not known; {suggestion(word, meanings)}")
        return meanings[word]

    return parse


def _scaled(measure: units.Measure, bare_unit: str) -> _Parser:
    """For a quantity whose bare numbers are in `bare_unit`."""

    def parse(value: Any) -> float:
        text = str(value).strip()
        return measure.parse(text + bare_unit if text[-1].isdigit() else text)

    return parse


def _coordinate(limit: float) -> _Parser:
    return units.Measure("a coordinate", "48.2", {}, -limit, limit).parse


def _link_rate(value: Any) -> float | None:
    """A capacity of zero stands for an unknown one."""
    return None if value in (0, "0", "0.0") else units.RATE.parse(value)


_flag = _word({"false": 0, "true": 1, "0": 0, "1": 1})
# By attribute: the value it gives, and how to read it. The first to give a value wins.
_NODE_ATTRIBUTES: _Known = {
    "asn": ("asn", AS_NUMBER.parse),
    "host": ("is_host", _flag),
    **dict.fromkeys(("longitude", "lon"), ("longitude", _coordinate(360))),
    **dict.fromkeys(("latitude", "lat"), ("latitude", _coordinate(90))),
    **{axis: (axis, _coordinate(1e15)) for axis in "xy"},
    **{f"host_bandwidth_{way}": (way, units.RATE.parse) for way in ("up", "down")},
    **{f"bandwidth{way}": (way, _scaled(units.RATE, "KiBps")) for way in ("up", "down")},
    **dict.fromkeys(("label", "name"), ("label", str)),
}
_OWN_EDGE_ATTRIBUTES: _Known = {
    **{key: (column, measure.parse) for key, (column, measure) in MEASURED.items()},
    "queue": ("queue_packets", units.parse_queue),
    **{
        key: (key, _word({word: code for code, word in enumerate(WORDED[key])}))
        for key in ("discipline", "scheduler")
    },
    "ecn": ("ecn", _flag),
}
_EDGE_ATTRIBUTES: _Known = {
    **_OWN_EDGE_ATTRIBUTES,
    **{REVERSE + key: (REVERSE + column, parse) for key, (column, parse) in _OWN_EDGE_ATTRIBUTES.items()},
    "relation": ("relation", _word(RELATIONS)),
    "provider": ("provider", str),
    FORWARD_FROM: (FORWARD_FROM, str),
    "exit": ("exit", _EXIT_RANK.parse),
    "linkspeedraw": ("bandwidth_bps", _link_rate),
    **dict.fromkeys(("linklabel", "linktype"), ("bandwidth_bps", labelled_rate_bps)),
    "latency": ("delay_s", _scaled(units.TIME, "ms")),
    "dist": ("delay_s", lambda km: round(_DISTANCE.parse(km) / FIBRE_KM_PER_S, 9)),
    **dict.fromkeys(("packet_loss", "packetloss"), ("loss", units.PROBABILITY.parse)),
    "weight": ("cost", units.COST.parse),
}
_SHADOW_2_EDGE_ATTRIBUTES = _EDGE_ATTRIBUTES | {"latency": ("delay_s", units.TIME.parse)}
_NAMED_WITH_UNITS = dict.fromkeys(("bandwidth", "capacity", "bw"), "bandwidth")
_NAMED_WITH_UNITS |= dict.fromkeys(("delay", "latency"), "delay")
_NAMED_WITH_UNITS |= {REVERSE + name: REVERSE + key for name, key in _NAMED_WITH_UNITS.items()}
# The attributes whose bare numbers deserve a second look, and what a note calls them.
_DOUBTED = {
    **{way + key: way + key for way in ("", REVERSE) for key in ("bandwidth", "delay")},
    **dict.fromkeys(("host_bandwidth_up", "host_bandwidth_down"), "host bandwidth"),
    "latency": "delay",
}


def _in_stated_units(edge: Edge, graph: Attributes) -> Edge:
    """FNSS gives the units of all delays and capacities as attributes of the graph."""
    attributes = dict(edge[2])
    for key, own_key in (("delay", "delay"), ("capacity", "bandwidth")):
        if (unit := graph.get(f"{key}_unit")) and (value := attributes.pop(key, None)) is not None:
            attributes.setdefault(own_key, f"{value}{unit}" if is_bare(value) else value)
    return edge[0], edge[1], attributes


@functools.lru_cache(maxsize=1024)
def _key_and_unit(written: str) -> tuple[str, str]:
    """("delay", "ms") for "delay_ms", as in the header of a table."""
    name, unit = split_unit(written, _NAMED_WITH_UNITS.__contains__)
    key = _NAMED_WITH_UNITS.get(name)
    if key and unit.lower() != "min" and MEASURED[key.removeprefix(REVERSE)][1].has_unit(unit):
        return key, unit
    return written.lower(), ""


def _by_key(attributes: Attributes) -> _Values:
    folded: _Values = {}
    for written, value in attributes.items():
        key, unit = _key_and_unit(str(written))
        if not unit:
            folded[key] = value
        elif value is not None and str(value).strip():
            folded.setdefault(key, f"{value}{unit}" if is_bare(value) else value)
    return folded


def _values(attributes: Attributes, known: _Known, place: str, bare: BareNumbers | None) -> _Values:
    folded = _by_key(attributes)
    values: _Values = {}
    for key in filter(folded.__contains__, known):
        value, (column, parse) = plain_number(folded[key]), known[key]
        if isinstance(value, numbers.Real | Decimal) and not isinstance(value, int):
            value = float(value)
        if column not in values and value is not None and str(value).strip():
            try:
                parsed = parse(value)
            except ValueError as error:
                raise InputError(f"{place}, attribute {key}: {error}") from None
            if parsed is not None:
                values[column] = parsed
            if bare and key in _DOUBTED and is_unlikely(_DOUBTED[key], parsed) and is_bare(value):
                bare.add(place, _DOUBTED[key], parsed)
    return values


def _column(rows: list[_Values], name: str, unknown: Any = np.nan) -> np.ndarray:
    return np.array([row.get(name, unknown) for row in rows])


def _both_ways(links: list[_Values], name: str, unknown: Any) -> np.ndarray:
    there = [link.get(name, unknown) for link in links]
    return np.column_stack([there, [link.get(REVERSE + name, same) for link, same in zip(links, there)]])


def _pair_directions(edges: list[_Values], place: object) -> list[_Values]:
    """Merge each edge from `a` to `b` with one back. An edge without one serves both ways."""
    links, overruled = [], 0
    unpaired: defaultdict[tuple[Any, Any], deque[_Values]] = defaultdict(deque)
    for edge in edges:
        if edge["a"] != edge["b"] and (opposite := unpaired[edge["b"], edge["a"]]):
            link = opposite.popleft()
            for own, other in ((link, edge), (edge, link)):
                for name in KEY_OF_COLUMN:
                    if (stated := other.get(REVERSE + name)) is not None:
                        overruled += own.setdefault(name, stated) != stated
            link.update({REVERSE + name: value for name, value in edge.items()})
            if "relation" in edge:
                link.setdefault("relation", -edge["relation"])
        else:
            links.append(edge)
            unpaired[edge["a"], edge["b"]].append(edge)
    if overruled:
        note(f"{place}: {REVERSE} values ({overruled:,}) have no effect where the edge back says otherwise.")
    return links


def link_columns(links: list[_Values]) -> dict[str, np.ndarray]:
    """The arguments of `Topology.from_duplex` for links given as their ends `a`, `b` and their values."""
    columns = {name: _both_ways(links, name, unknown) for name, (_, unknown) in LINK_COLUMNS.items()}
    return columns | {end: _column(links, end) for end in "ab"}


def _names(ids: list[str], nodes: list[_Values], use_labels: bool) -> tuple[pl.Series, pl.Series]:
    """Names and aliases: labels make the names only if every node has its own."""
    by_id, by_label = (
        pl.Series([text and unicodedata.normalize("NFC", text) for text in texts], dtype=pl.String)
        for texts in (ids, [node.get("label") for node in nodes])
    )
    labels_serve = use_labels and not by_label.has_nulls() and by_label.is_unique().all()
    return (by_label, by_id) if labels_serve else (by_id, by_label)


def _default_exits(topology: Topology, links: list[_Values]) -> dict[int, list[int]]:
    rank = _column(links, "exit", -1).repeat(2)
    chosen = np.flatnonzero((rank >= 0) & (topology.relation == TO_PROVIDER))
    exits: dict[int, list[int]] = {}
    for link in chosen[np.argsort(rank[chosen], kind="stable")].tolist():
        exits.setdefault(int(topology.asn[topology.src[link]]), []).append(link)
    return exits


def _link(
    edge: Edge, number: dict[str, int], place: object, known: _Known, bare: BareNumbers | None
) -> _Values:
    a, b = str(edge[0]), str(edge[1])
    where = f"{place}, edge from {a!r} to {b!r}"
    for end in (a, b):
        if end not in number:
            raise InputError(f"{where}: no node has the id {end!r}; add it, or correct the edge")
    values = _values(edge[2], known, where, bare)
    for way in ("", REVERSE):
        values |= {
            way + name: size for name, size in queue_columns(values.get(way + "queue_packets")).items()
        }
    for key in ("provider", FORWARD_FROM):
        if values.get(key, a) not in (a, b):
            raise InputError(f"{where}, attribute {key}: {values[key]!r} is neither end; name one of them")
    if values.get(FORWARD_FROM, a) != a:
        for name in KEY_OF_COLUMN:
            if REVERSE + name in values:
                there = values.get(name, LINK_COLUMNS[name][1])
                values[name], values[REVERSE + name] = values[REVERSE + name], there
    if (provider := values.get("provider")) is not None:
        values["relation"] = TO_CUSTOMER if provider == a else TO_PROVIDER
    return values | {"a": number[a], "b": number[b]}


def from_attributes(
    nodes: Iterable[Node],
    edges: Iterable[Edge],
    place: object,
    directed: bool = False,
    use_labels: bool = True,
    graph: Attributes | None = None,
    is_shadow_2: bool = False,
    doubt_bare_numbers: bool = True,
) -> Topology:
    """A bare `latency` is in ms, but in seconds in a graph of Shadow 2, which its host rates give away."""
    bare = BareNumbers() if doubt_bare_numbers else None
    number: dict[str, int] = {}
    node_values: list[_Values] = []
    for node, attributes in nodes:
        if number.setdefault(str(node), len(node_values)) != len(node_values):
            raise InputError(f"{place}: two nodes have the id {str(node)!r}; rename one")
        node_values.append(_values(attributes, _NODE_ATTRIBUTES, f"{place}, node {node!r}", bare))
        is_shadow_2 = is_shadow_2 or "host_bandwidth_up" in attributes or "host_bandwidth_down" in attributes
        if "bandwidthup" in attributes:
            bare = None  # Shadow 1 has no units, and its measured latencies do pass a second.
    known = _SHADOW_2_EDGE_ATTRIBUTES if is_shadow_2 else _EDGE_ATTRIBUTES
    if graph and ("delay_unit" in graph or "capacity_unit" in graph):
        edges = (_in_stated_units(edge, graph) for edge in edges)
    links = [_link(edge, number, place, known, bare) for edge in edges]
    if bare:
        bare.report()
    links = _pair_directions(links, place) if directed else links

    columns = {name: _column(node_values, name, unknown) for name, (_, unknown) in NODE_COLUMNS.items()}
    if geographic := any("longitude" in node for node in node_values):
        columns |= {"x": _column(node_values, "longitude"), "y": _column(node_values, "latitude")}
    names, aliases = _names(list(number), node_values, use_labels)
    topology = Topology.from_duplex(
        names, **link_columns(links), **columns, geographic=geographic, aliases=aliases
    )
    topology.default_exits = _default_exits(topology, links)
    if any("up" in node or "down" in node for node in node_values):
        topology.access_bps = np.column_stack([_column(node_values, way) for way in ("up", "down")])
    return topology
