"""SSFNet and S3FNet DML: nested nets of routers, hosts and links. A node is named by its address."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netzoom.files import units
from netzoom.files.units import quantity
from netzoom.scenario.bare_numbers import is_unlikely
from netzoom.support.errors import InputError, note
from netzoom.topology.attributes import link_columns
from netzoom.topology.doubts import note_bare_number
from netzoom.topology.graph import NO_AS, Topology
from netzoom.topology.link_values import AS_NUMBER, REVERSE
from netzoom.topology.readers.brackets import MAX_DEPTH, Block, parse_brackets, without_comments
from netzoom.topology.readers.dml_definitions import Definitions
from netzoom.topology.readers.lines import NODE_ID

MAX_ELEMENTS = 3_000_000
_PACKET_BYTES = 1500
_BUFFER = replace(units.SIZE, least=0, most=1e12)
_ADDRESS = re.compile(r"(\d+(?::\d+)*)\((\d{1,15})\)")


def recognises(head: str) -> bool:
    landmark = r"(?<![^\s\[\]])(?:net|router|host|interface|tcpinit)\s*\[|\s_extends\s"
    return bool(re.search(landmark, without_comments(head), re.I))


def _value(block: Block, key: str, measure: units.Measure) -> float | None:
    text = block.text(key)
    return None if text is None else quantity(text, measure, f"{block.place}, {key}")


class _Network:
    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._members_of: dict[tuple[Block, str], list[tuple[range, Block]]] = {}
        self._sizes: dict[Block, int] = {}
        self._nodes: dict[str, tuple[int, Block]] = {}
        self._is_host: list[bool] = []
        self._as_index: list[int] = []
        self._ases: list[tuple[int, Block]] = []
        self._links: list[dict[str, Any]] = []

    def _children(self, block: Block, key: str) -> Iterator[Block]:
        return map(self._definitions.expand, block.blocks(key))

    def _ids(self, block: Block) -> range:
        if (single := _value(block, "id", NODE_ID)) is not None:
            return range(int(single), int(single) + 1)
        for span in self._children(block, "idrange"):
            first, last = _value(span, "from", NODE_ID), _value(span, "to", NODE_ID)
            if first is None or last is None or first > last:
                raise InputError(f"{span.place}: not a range of ids; write it like idrange [ from 1 to 5 ]")
            return range(int(first), int(last) + 1)
        raise InputError(f"{block.place}: this block has no id or idrange; add one")

    def _members(self, block: Block, key: str) -> list[tuple[range, Block]]:
        if (block, key) not in self._members_of:
            self._members_of[block, key] = [(self._ids(child), child) for child in self._children(block, key)]
        return self._members_of[block, key]

    def size(self, net: Block, depth: int = 0) -> int:
        """How many nets, nodes and link ends `net` stands for, without making them."""
        if depth > MAX_DEPTH:
            raise InputError(
                f"{net.place}: this Net contains itself, or is nested over {MAX_DEPTH} deep; break the cycle"
            )
        if net not in self._sizes:
            size = 1 + sum(len(ids) for key in ("router", "host") for ids, _ in self._members(net, key))
            size += sum(len(link.texts("attach")) for link in self._children(net, "link"))
            for ids, inner in self._members(net, "net"):
                size += len(ids) * self.size(inner, depth + 1)
            self._sizes[net] = size
        return self._sizes[net]

    def add_net(self, net: Block, net_id: int = 0, prefix: str = "", as_index: int = NO_AS) -> None:
        if (net.text("as_status") or "").lower() == "boundary":
            as_index = len(self._ases)
            self._ases.append((net_id, net))
        for key in ("router", "host"):
            for ids, node in self._members(net, key):
                for node_id in ids:
                    self._add_node(f"{prefix}{node_id}", node, key == "host", as_index)
        for ids, inner in self._members(net, "net"):
            for inner_id in ids:
                self.add_net(inner, inner_id, f"{prefix}{inner_id}:", as_index)
        for link in self._children(net, "link"):
            self._add_link(link, prefix)

    def _add_node(self, name: str, node: Block, is_host: bool, as_index: int) -> int:
        if name in self._nodes:
            raise InputError(f"{node.place}: two nodes have the address {name}; change one id")
        self._nodes[name] = len(self._nodes), node
        self._is_host.append(is_host)
        self._as_index.append(as_index)
        return len(self._nodes) - 1

    def _interface(self, address: str, prefix: str, link: Block) -> tuple[int, dict[str, float]]:
        """The node at an address, and the values of its interface."""
        match = _ADDRESS.fullmatch(address)
        if not match or prefix + match[1] not in self._nodes:
            raise InputError(
                f"{link.place}: {address!r} is no interface of a node in this Net; "
                "write it like 4:1(2), for interface 2 of node 1 in Net 4"
            )
        number, node = self._nodes[prefix + match[1]]
        for ids, interface in self._members(node, "interface"):
            if int(match[2]) in ids:
                buffer_bytes = _value(interface, "buffer", _BUFFER)
                return number, {
                    "bandwidth_bps": _value(interface, "bitrate", units.RATE) or np.nan,
                    "delay_s": _value(interface, "latency", units.TIME) or 0.0,
                    "queue_packets": -1 if buffer_bytes is None else buffer_bytes // _PACKET_BYTES,
                }
        return number, {"delay_s": 0.0}

    def _add_link(self, link: Block, prefix: str) -> None:
        ends = [self._interface(address, prefix, link) for address in link.texts("attach")]
        if len(ends) < 2:
            raise InputError(f"{link.place}: a link needs two different attach addresses; add one")
        delays = (_value(link, key, units.TIME) for key in ("delay", "prop_delay", "min_delay"))
        delay_s = next((delay for delay in delays if delay is not None), np.nan)
        if len(ends) == 2:
            self._join(ends[0], ends[1], delay_s)
            return
        name = f"{prefix}lan{len(self._links)}"
        switch = self._add_node(name, link, False, self._as_index[ends[0][0]])
        for end in ends:
            self._join(end, (switch, end[1] | {"delay_s": 0.0}), delay_s / 2)

    def _join(self, a: tuple[int, dict[str, float]], b: tuple[int, dict[str, float]], delay_s: float) -> None:
        there, back = (values | {"delay_s": values["delay_s"] + delay_s} for _, values in (a, b))
        self._links.append({"a": a[0], "b": b[0], **there, **{REVERSE + key: back[key] for key in back}})

    def _as_numbers(self) -> list[int]:
        """Each ASN or Net id if those all differ, else their order; and one more for nodes in no AS."""
        stated = [_value(net, "asn", AS_NUMBER) for _, net in self._ases]
        numbers = [int(net_id if asn is None else asn) for asn, (net_id, _) in zip(stated, self._ases)]
        if len(set(numbers)) < len(numbers) or max(numbers, default=0) >= AS_NUMBER.most:
            numbers = list(range(1, len(numbers) + 1))
        return [*numbers, max(numbers) + 1 if numbers else NO_AS]

    def topology(self) -> Topology:
        asn = np.array(self._as_numbers())[self._as_index]
        return Topology.from_duplex(
            list(self._nodes), **link_columns(self._links), asn=asn, is_host=self._is_host
        )


def read(text: str, path: Path) -> Topology:
    root = parse_brackets(text, path)
    if len(nets := root.blocks("net")) != 1:
        raise InputError(
            f"{path}: DML with {len(nets)} outermost Net blocks; if this is a dictionary, "
            "name the network's file instead and keep this one beside it"
        )
    definitions = Definitions(root)
    network, net = _Network(definitions), definitions.expand(nets[0])
    if (size := network.size(net)) > MAX_ELEMENTS:
        raise InputError(
            f"{path}: expands to {size:,} nets, nodes and link ends, past the limit of {MAX_ELEMENTS:,}; "
            "shorten its id ranges"
        )
    network.add_net(net)
    if re.search(r"\b(?:infilter|outfilter|traffic)\s*\[", without_comments(text)):
        note(f"{path}: only the topology and the ASes are read, not traffic or BGP filters.")
    topology = network.topology()
    for key, values in (("bandwidth", topology.bandwidth_bps), ("delay", topology.delay_s)):
        if (unlikely := values[is_unlikely(key, values)]).size:
            note_bare_number(path, key, unlikely[0])
    return topology
