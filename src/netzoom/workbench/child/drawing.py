"""Checks the scenario in the page, and gives its network to the map."""

import csv
import io
from pathlib import Path
from typing import Any

import networkx as nx

import netzoom
from netzoom.plots import node_positions
from netzoom.scenario.load import parse_tree
from netzoom.support.errors import collected_notes
from netzoom.topology.build import build_topology
from netzoom.topology.export import as_inline
from netzoom.topology.graph import Topology
from netzoom.topology.sources import topohub_keys
from netzoom.workbench.child.showing import events, problem, shortened
from netzoom.workbench.permissions import Permissions

MAX_DRAWN_LINKS = 250_000
MAX_LISTED_LINKS = 1000
_UNITS = {"bandwidth": {"Gbps": 1e9, "Mbps": 1e6, "kbps": 1e3, "bps": 1}, "delay": {"ms": 1e-3, "us": 1e-6}}


def _column(values: list[Any]) -> Any:
    """One value stands for a column in which all are the same."""
    return values if len(set(values)) > 1 else values[0]


def _network(graph: "nx.MultiGraph[str]") -> dict[str, Any]:
    edges = [*iter(graph.edges(keys=True, data=True))]  # a view would walk the graph again for its length
    if (count := len(edges)) > MAX_DRAWN_LINKS:
        raise netzoom.InputError(
            f"The map holds {MAX_DRAWN_LINKS:,} links and not {count:,}; use netzoom run"
        )
    number = {name: position for position, name in enumerate(graph)}
    x, y = zip(*node_positions(graph).values())
    keys = set().union(*(edge[3] for edge in edges))
    return {
        "names": list(graph),
        "x": x,
        "y": y,
        "hosts": [number[name] for name, is_host in graph.nodes(data="host") if is_host],
        "isGeographic": any("longitude" in values for values in graph.nodes.values()),
        "a": [number[edge[0]] for edge in edges],
        "b": [number[edge[1]] for edge in edges],
        "parallel": [edge[2] for edge in edges],
        "values": {key: _column([edge[3].get(key) for edge in edges]) for key in keys},
    }


def _only(tree: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in tree.items() if key.lower() in keys}


def _with_unit(key: str, value: Any) -> Any:
    if units := _UNITS.get(key.removeprefix("reverse_")):
        unit = next((unit for unit, scale in units.items() if value >= scale), list(units)[-1])
        return f"{value / units[unit]:.12g}{unit}"
    return value


def _demands_csv(topology: Topology) -> bytes:
    assert topology.demands is not None
    names, text = topology.names, io.StringIO()
    rows = [
        (names[src], names[dst], value) for src, dst, value in topology.demands["src", "dst", "value"].rows()
    ]
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([("src", "dst", "demand"), *rows])
    return text.getvalue().encode()


class Drawing:
    def __init__(self, permissions: Permissions) -> None:
        self._permissions = permissions

    def check(self, file: str, text: str, draw: bool) -> dict[str, Any]:
        """The network is drawn even while another part of the scenario is wrong."""
        tree, folder = parse_tree(text, Path(file)), self._permissions.folder
        found: dict[str, Any] = {}
        try:
            scenario = self._permissions.scenario(tree, file)
            found |= {"duration": scenario.duration, "events": events(scenario)}
        except netzoom.InputError as error:
            found["problem"] = problem(error, folder)
        if draw:
            keys = _only(tree, "seed", "topology", "link") | {"duration": found.get("duration", 1)}
            try:
                with collected_notes() as notes:
                    found["network"] = _network(netzoom.to_networkx(self._permissions.scenario(keys, file)))
                found["notes"] = [shortened(text, folder) for text in notes]
            except netzoom.InputError as error:
                found.setdefault("problem", problem(error, folder))
        return found

    def listed(self, file: str, text: str, with_demands: bool) -> dict[str, Any]:
        """The network as inline nodes and links, which can be added to. Its demands go into a file."""
        keys = _only(parse_tree(text, Path(file)), "seed", "topology") | {"duration": 1}
        scenario = self._permissions.scenario(keys, file)
        topology = build_topology(scenario)
        if (count := topology.link_count // 2) > MAX_LISTED_LINKS:
            raise netzoom.InputError(
                f"{count:,} links are too many to list in the scenario, which takes {MAX_LISTED_LINKS:,}; "
                "you can still change or fail any of them"
            )
        listed: dict[str, Any] = as_inline(topology)
        usual = {"cost": 1} | dict(scenario.topology)
        if topology.geographic:  # where a link without a delay would take that of its length
            del usual["delay"]
        listed["links"] = [
            {key: _with_unit(key, value) for key, value in link.items() if value != usual.get(key)}
            for link in listed["links"]
        ]
        if with_demands and topology.demands is not None:
            name = self._permissions.folder.add(
                str(Path(file).with_name("demands.csv")), _demands_csv(topology)
            )
            unit = _with_unit("bandwidth", topology.demand_unit_bps or 1e6)
            listed["demands"] = {"file": Path(name).name, "unit": unit}
        return listed

    def topohub(self) -> list[str]:
        return topohub_keys()
