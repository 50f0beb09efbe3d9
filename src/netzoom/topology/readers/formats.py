"""Finds the format of a topology file from its text, and reads it."""

import unicodedata
from pathlib import Path

from netzoom.files.text import read_text
from netzoom.support.errors import InputError
from netzoom.topology.doubts import note_names_alike
from netzoom.topology.graph import Topology
from netzoom.topology.readers import (
    brite,
    caida,
    dml,
    edge_list,
    gml,
    graphml,
    inet,
    links_csv,
    repetita,
    rocketfuel_cch,
    rocketfuel_intra,
    simgrid,
    sndlib_native,
    sndlib_xml,
)
from netzoom.topology.readers.lines import records

_HEAD_CHARACTERS = 500_000
# Formats that name themselves come before those known only by the shape of their lines.
_READERS = {
    "SimGrid platform": simgrid,
    "GraphML": graphml,
    "SNDlib XML": sndlib_xml,
    "REPETITA": repetita,
    "links.csv": links_csv,
    "SNDlib native": sndlib_native,
    "BRITE": brite,
    "GML": gml,
    "DML": dml,
    "CAIDA AS relationships": caida,
    "Rocketfuel map": rocketfuel_cch,
    "Inet": inet,
    "edge list": edge_list,
    "Rocketfuel latencies or weights": rocketfuel_intra,
}
_KNOWN_FORMATS = (
    "an edge list under a header such as a,b or source,target, GraphML, GML, CAIDA (a|b|-1), BRITE, "
    "Rocketfuel, SNDlib, REPETITA, Inet or DML"
)


def unknown_format(text: str, path: Path, alternatives: str = "") -> InputError:
    remedy = f"give {alternatives}a topology as {_KNOWN_FORMATS}"
    for line_number, line in records(text[:_HEAD_CHARACTERS]):
        return InputError(f"{path}, line {line_number}: {line[:80]!r} starts no known format; {remedy}")
    return InputError(f"{path}: is empty, or holds only comments; {remedy}")


def detect_format(text: str) -> str | None:
    head = text[:_HEAD_CHARACTERS]
    return next((name for name, reader in _READERS.items() if reader.recognises(head)), None)


def parse_topology(text: str, path: Path) -> Topology:
    name = detect_format(text) or ("edge list" if ".csv" in path.name.lower() else None)
    if name is None:
        raise unknown_format(text, path)
    topology: Topology = _READERS[name].read(unicodedata.normalize("NFC", text), path)
    if not topology.node_count:
        raise InputError(f"{path}: has no nodes; add some, or check that the file is complete")
    note_names_alike(topology.names, path)
    return topology


def read_topology(path: Path) -> Topology:
    topology = parse_topology(read_text(path), path)
    if topology.demands is not None and not topology.link_count:
        raise InputError(
            f"{path}: holds demands and no links, so it is a traffic matrix and not a topology; "
            'give it as the file of [[traffic]] with kind = "demands"'
        )
    return topology
