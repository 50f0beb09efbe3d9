"""What SNDlib's two notations describe: nodes, links with an installed capacity, and demands."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from netzoom.files import units
from netzoom.files.units import quantity
from netzoom.support.errors import InputError
from netzoom.topology.geometry import are_degrees, fit_the_globe
from netzoom.topology.graph import Topology
from netzoom.topology.readers.lines import COORDINATE

_AMOUNT = replace(units.COST, name="an amount", most=units.RATE.most)
_UNIT = re.compile(r"([KMGT]?)(BIT|BYTE)S?PERSEC(?:OND)?")


class Network:
    """Each `place` says where in the file a record stands."""

    def __init__(self) -> None:
        self._unit_bps = 1e6
        self._number: dict[str, int] = {}
        self._positions: list[list[float]] = []
        self._links: list[tuple[int, int, float]] = []
        self._demands: list[tuple[int, int, float]] = []

    def set_unit(self, place: str, unit: str) -> None:
        """Of capacities and demands alike."""
        if match := _UNIT.fullmatch(re.sub(r"[\s_]", "", unit).upper()):
            unit = match[1].replace("K", "k") + ("bps" if match[2] == "BIT" else "Bps")
        try:
            self._unit_bps = units.RATE.parse(f"1 {unit}")
        except ValueError:
            raise InputError(
                f"{place}: the unit {unit!r} is not a known rate; write it like MBITPERSEC or BITSPERSEC"
            ) from None

    def add_node(self, place: str, name: str, x: str | None, y: str | None) -> None:
        if name in self._number:
            raise InputError(f"{place}: two nodes have the id {name!r}; rename one")
        self._number[name] = len(self._number)
        self._positions.append([quantity(text, COORDINATE, place) if text else np.nan for text in (x, y)])

    def _node(self, place: str, name: str) -> int:
        if name not in self._number:
            raise InputError(f"{place}: no node has the id {name!r}; add it, or correct the name")
        return self._number[name]

    def add_link(self, place: str, source: str, target: str, capacity: str) -> None:
        amount = quantity(capacity, _AMOUNT, place) or np.nan
        self._links.append((self._node(place, source), self._node(place, target), amount))

    def add_demand(self, place: str, source: str, target: str, value: str) -> None:
        self._demands.append(
            (self._node(place, source), self._node(place, target), quantity(value, _AMOUNT, place))
        )

    def topology(self, path: Path, coordinates: str | None = None) -> Topology:
        """`coordinates` is their type, if the file states it."""
        x, y = np.reshape(self._positions, (-1, 2)).T
        a, b, capacity = np.reshape(self._links, (-1, 3)).T
        if (capacity * self._unit_bps > units.RATE.most).any():
            raise InputError(f"{path}: a capacity is over {units.RATE.most:g} bit/s; check the file's unit")
        if coordinates:
            geographic = coordinates.strip().lower() != "pixel" and fit_the_globe(x, y)
        else:
            geographic = bool(self._links) and are_degrees(x, y, path)
        return Topology.from_duplex(
            list(self._number),
            a,
            b,
            x=x,
            y=y,
            bandwidth_bps=np.maximum(capacity * self._unit_bps, 1),
            geographic=geographic,
            demand_unit_bps=self._unit_bps,
            demands=pl.DataFrame(self._demands, ["src", "dst", "value"], orient="row")
            if self._demands
            else None,
        )
