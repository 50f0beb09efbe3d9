"""Notes on what a source may say, but its author hardly meant."""

from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files.table import Table
from netzoom.scenario.bare_numbers import doubtful_values, is_unlikely
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import note


def note_bare_number(place: object, key: str, value: float, count: int = 1) -> None:
    unit, example = ("s", "5ms") if "delay" in key else ("bit/s", "100Mbps")
    others = f" (the first of {count:,})" if count > 1 else ""
    note(
        f"{place}: a bare number gives an implausible {key} of {value:,g} {unit}{others}; "
        f"write its unit, as in {example}."
    )


def note_bare_cells(table: Table, key: str, values: NDArray[np.float64]) -> None:
    unlikely = is_unlikely(key, values)
    if np.any(unlikely) and (rows := np.flatnonzero(unlikely & table.is_bare(key))).size:
        note_bare_number(table.place(rows[0], key), key, values[rows[0]], len(rows))


def note_bare_rates(place: object, rates_bps: NDArray[np.float64]) -> None:
    """Single rates may well be low, so the greatest decides."""
    if rates_bps.any() and is_unlikely("bandwidth", rates_bps.max()):
        note_bare_number(place, "greatest rate", rates_bps.max())


class BareNumbers:
    """Gathers unlikely values, so that each key gets one note."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[str, float]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, place: str, key: str, value: float) -> None:
        self._first.setdefault(key, (place, value))
        self._counts[key] += 1

    def report(self) -> None:
        for key, (place, value) in self._first.items():
            note_bare_number(place, key, value, self._counts[key])


def note_bare_settings(scenario: Scenario) -> None:
    topology = scenario.topology
    for tables in (
        {"topology": topology},
        {"topology.hosts": topology.hosts},
        {"topology.generator": topology.generator},
        {f"topology.links.{index}": link for index, link in enumerate(topology.links or ())},
        {f"link.{index}": change for index, change in enumerate(scenario.link)},
        {f"event.{index}": event for index, event in enumerate(scenario.event)},
    ):
        bare = BareNumbers()
        for place, table in tables.items():
            for key, value in doubtful_values(table).items() if table else ():
                bare.add(f"{place}.{key}", key, value)
        bare.report()


def note_names_alike(names: pl.Series, place: object) -> None:
    folded = names.str.to_lowercase()
    if len(repeats := folded.filter(~folded.is_first_distinct())):
        first, second = names.filter(folded == repeats[0])[:2]
        others = f" (the first of {len(repeats):,} such pairs)" if len(repeats) > 1 else ""
        note(
            f"{place}: {first!r} and {second!r} differ only in letter case{others}, and are two nodes; "
            "spell them alike if they are one."
        )
