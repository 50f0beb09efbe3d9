"""Rocketfuel's latencies.intra and weights.intra: `from to value`, one line for each direction.

The two look alike, so the file's name tells which it is. Weights beside the latencies are read with them.
"""

import re
from dataclasses import replace
from pathlib import Path

from netzoom.files import units
from netzoom.files.spreadsheet import FORMULA_ERROR
from netzoom.files.text import read_text
from netzoom.files.units import quantity
from netzoom.scenario.bare_numbers import is_unlikely
from netzoom.support.errors import note
from netzoom.topology.attributes import from_attributes
from netzoom.topology.graph import Topology
from netzoom.topology.readers.lines import NUMBER, malformed, records, starts_like

_MILLISECONDS = replace(units.COST, name="a latency in ms", most=1e9)


def recognises(head: str) -> bool:
    return starts_like(head, rf"(?!{NUMBER}\s)[^\s<{{|]+\s+\S+\s+{NUMBER}$")


def _edges(text: str, path: Path, kind: str) -> dict[tuple[str, str], dict[str, float]]:
    edges = {}
    for line_number, line in records(text):
        if len(fields := line.split()) != 3 or re.search(FORMULA_ERROR, line):
            raise malformed(path, line_number, line, "from to value")
        value = quantity(
            fields[2], units.COST if kind == "weights" else _MILLISECONDS, f"{path}, line {line_number}"
        )
        edges[fields[0], fields[1]] = {"cost": value} if kind == "weights" else {"delay": value / 1e3}
    return edges


def read(text: str, path: Path) -> Topology:
    kind = "weights" if "weight" in path.name.lower() else "latencies"
    if kind == "latencies" and "latenc" not in path.name.lower():
        note(f"{path}: read as Rocketfuel latencies in ms; put 'weights' in its name if it holds weights.")
    edges = _edges(text, path, kind)
    weights = path.with_name(path.name.replace("latencies", "weights"))
    if weights != path and weights.is_file():
        note(f"{path}: took the links' costs from {weights.name} beside it.")
        for ends, values in _edges(read_text(weights), weights, "weights").items():
            edges.get(ends, {}).update(values)
    if one_way := sum((b, a) not in edges for a, b in edges):
        note(f"{path}: {one_way:,} lines have none for the way back, so serve both ways. Is it cut short?")
    nodes: dict[str, dict[str, float]] = {name: {} for ends in edges for name in ends}
    links = [(*ends, values) for ends, values in edges.items()]
    topology = from_attributes(nodes.items(), links, path, directed=True, doubt_bare_numbers=False)
    if is_unlikely("delay", longest_s := topology.delay_s.max(initial=0)):
        note(
            f"{path}: gives an implausible delay of {longest_s:,g} s; "
            "if its numbers are not latencies, put a header such as 'a b bandwidth_mbps' above them."
        )
    return topology
