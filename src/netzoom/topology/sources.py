"""The topology that a scenario names, as its source gives it."""

import importlib
import importlib.resources
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from netzoom.scenario.topology import InlineLink, InlineNode, TopologySection
from netzoom.support.errors import SettingError, note, suggestion
from netzoom.support.seeds import random_generator
from netzoom.topology.attributes import FORWARD_FROM, from_attributes
from netzoom.topology.directions import with_clashing_rows_settled
from netzoom.topology.doubts import note_names_alike
from netzoom.topology.geometry import are_degrees
from netzoom.topology.graph import Topology
from netzoom.topology.link_values import REVERSE
from netzoom.topology.readers.formats import read_topology

_DEMAND_UNITS_BPS = {"sndlib/brain": 1.0}
"""topohub drops SNDlib's META block. These are the networks whose block states another unit than Mbit/s."""


def from_source(section: TopologySection, seed: int) -> tuple[Topology, str]:
    """The topology, and what to call it in messages."""
    if section.file is not None:
        return read_topology(section.file), str(section.file)
    if section.topohub is not None:
        return _from_topohub(section.topohub), section.topohub
    if section.links is not None:
        return _checked(_from_inline(section.links, section.nodes), "topology.links")
    if section.generator is not None:
        module = importlib.import_module(f"netzoom.topology.generators.{section.generator.kind}")
        return module.generate(section.generator, random_generator(seed, "topology")), "topology.generator"
    return _checked(_from_networkx(section.graph), "topology.graph")


def _checked(topology: Topology, place: str) -> tuple[Topology, str]:
    note_names_alike(topology.names, place)
    return topology, place


def _from_networkx(graph: Any) -> Topology:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise SettingError(
            "topology.graph",
            f"a {type(graph).__name__} is not a NetworkX graph; for a file, use the key 'file'",
        )
    if not len(graph):
        raise SettingError("topology.graph", "has no nodes; add some")
    nodes, edges = graph.nodes(data=True), graph.edges(data=True)
    for a, b, attributes in () if graph.is_directed() else edges:
        if str(attributes.get("relation")).lower() in ("customer", "provider"):
            raise SettingError(
                "topology.graph",
                f"the edge between {a!r} and {b!r} has no direction, so its relation is ambiguous; "
                "name one end in the attribute 'provider' instead",
            )
    for a, b, attributes in () if graph.is_directed() else edges:
        keys = [str(key).lower() for key in attributes]
        if FORWARD_FROM not in keys and any(key.startswith(REVERSE) for key in keys):
            note(
                f"topology.graph: NetworkX keeps no order of an edge's ends, so {REVERSE} values are taken "
                f"to hold from {b!r} to {a!r}, and so on; name an end in the attribute {FORWARD_FROM!r}."
            )
            break
    return from_attributes(
        nodes, edges, "topology.graph", graph.is_directed(), use_labels=False, graph=graph.graph
    )


def _from_inline(links: list[InlineLink], listed: list[InlineNode]) -> Topology:
    nodes = {node.name: node.model_dump(exclude={"name"}, exclude_none=True) for node in listed}
    for index, link in enumerate(links):
        for key, name, asn in (("a_as", link.a, link.a_as), ("b_as", link.b, link.b_as)):
            node = nodes.setdefault(name, {})
            if asn is not None and node.setdefault("asn", asn) != asn:
                raise SettingError(
                    f"topology.links.{index}.{key}",
                    f"{name!r} is already in AS {node['asn']}; keep one number",
                )
    edges = [(link.a, link.b, dict(link)) for link in links]
    topology = from_attributes(nodes.items(), edges, "topology.links", doubt_bare_numbers=False)
    return with_clashing_rows_settled(topology, "topology.links")


def topohub_keys() -> list[str]:
    folder = Path(str(importlib.resources.files("topohub"))) / "data"
    return sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))


def _topohub_key(name: str) -> str:
    keys, wanted = topohub_keys(), name.strip().casefold()
    if found := [key for key in keys if key.casefold() == wanted]:
        return found[0]
    in_some_group = [key for key in keys if key.casefold().endswith(f"/{wanted}")]
    raise SettingError(
        "topology.topohub", f"{name!r} is not in topohub; {suggestion(name, in_some_group or keys)}"
    )


def _from_topohub(name: str) -> Topology:
    import topohub

    key = _topohub_key(name)
    data = topohub.get(key)
    x, y = np.reshape([node["pos"] for node in data["nodes"] if "pos" in node], (-1, 2)).T
    in_km = key.startswith("gabriel")
    on_globe = not in_km and are_degrees(x, y, key)
    axes = ("longitude", "latitude") if on_globe else ("x", "y")
    nodes = [
        (node["id"], dict(zip(axes, node.get("pos", ())), name=node.get("name"))) for node in data["nodes"]
    ]
    # topohub takes pixels for degrees too, and gives the length of the great circle between them.
    edges = [(edge["source"], edge["target"], edge if on_globe or in_km else {}) for edge in data["edges"]]
    topology = from_attributes(nodes, edges, key)
    topology.demand_unit_bps = _DEMAND_UNITS_BPS.get(key, topology.demand_unit_bps)
    number = {str(node): position for position, (node, _) in enumerate(nodes)}
    if demands := [
        (number[str(src)], number[str(dst)], float(value))
        for src, row in data["graph"]["demands"].items()
        for dst, value in row.items()
    ]:
        topology.demands = pl.DataFrame(demands, ["src", "dst", "value"], orient="row")
    return topology
