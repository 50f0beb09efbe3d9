"""Entries that speak of the same two nodes: which are the two directions of one link, and which clash."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.scenario.topology import LinkChange
from netzoom.support.errors import SettingError, note
from netzoom.topology.graph import LINK_COLUMNS, Topology
from netzoom.topology.link_values import KEY_OF_COLUMN, REVERSE, given_columns

_Rows = NDArray[np.int64]
_ROUTED_BY = ("delay_s", "cost", "relation")


def _opposite_rows(topology: Topology) -> tuple[_Rows, _Rows]:
    """The links from a to b and from b to a that pairs of rows describe, the earlier row first."""
    rows = pl.DataFrame({"a": topology.src[::2], "b": topology.dst[::2]}).with_row_index("row")
    rows = rows.join(rows, left_on=["a", "b"], right_on=["b", "a"], how="semi", maintain_order="left")
    rows = rows.with_columns(turn=pl.int_range(pl.len()).over("a", "b"))
    pairs = rows.join(rows, left_on=["a", "b", "turn"], right_on=["b", "a", "turn"]).sort("row")
    there, back = pairs.filter(pl.col("row") < pl.col("row_right")).select("row", "row_right").to_numpy().T
    return 2 * there.astype(np.int64), 2 * back.astype(np.int64)


def _clash(topology: Topology, links: NDArray[Any], others: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether the two have different values, where both have one."""
    pairs = ((getattr(topology, name)[links], getattr(topology, name)[others]) for name in KEY_OF_COLUMN)
    return np.logical_or.reduce([(own >= 0) & (other >= 0) & (own != other) for own, other in pairs])


def _only_one_gives(topology: Topology, links: NDArray[Any], others: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether one of the two has a value that the other leaves to the defaults."""
    given = (getattr(topology, name) >= 0 for name in KEY_OF_COLUMN)
    return np.logical_or.reduce([is_given[links] != is_given[others] for is_given in given])


def _joined(topology: Topology, there: _Rows, back: _Rows) -> Topology:
    kept = np.ones(topology.link_count, np.bool_)
    kept[back] = kept[back ^ 1] = False
    for column in KEY_OF_COLUMN:
        getattr(topology, column)[there ^ 1] = getattr(topology, column)[back]
    return replace(
        topology, **{name: getattr(topology, name)[kept] for name in ("src", "dst", *LINK_COLUMNS)}
    )


def _first_of(topology: Topology, links: _Rows) -> str:
    a, b = (topology.names[int(end[links[0]])] for end in (topology.src, topology.dst))
    others = f" (the first of {len(links):,} such pairs)" if len(links) > 1 else ""
    return f"the rows from {a!r} to {b!r} and from {b!r} to {a!r}{others}"


def with_directions_paired(topology: Topology, place: object) -> Topology:
    """As in a directed graph, a row from b to a is the way back of one from a to b."""
    there, back = _opposite_rows(topology)
    if not len(there):
        return topology
    note(f"{place}: each pair of rows in opposite directions ({len(there):,}) is one link.")
    overruled = np.zeros(len(there), np.bool_)
    for column in KEY_OF_COLUMN:
        values, is_stated = getattr(topology, column), topology.is_asymmetric(column)
        for own, other in ((there, back), (back, there)):
            overruled |= is_stated[own] & (values[own ^ 1] != values[other])
    if overruled.any():
        note(
            f"{place}: {_first_of(topology, there[overruled])} each give their own direction, "
            f"so a {REVERSE} value that says otherwise has no effect."
        )
    return _joined(topology, there, back)


def with_clashing_rows_settled(topology: Topology, place: object) -> Topology:
    """For rows that are duplex links. Whoever gives a to b and b to a different values may mean one link.

    They are taken as one only where routes could not tell two links apart, and would leave the second idle.
    """
    there, back = _opposite_rows(topology)
    if not len(there):
        return topology
    clashes = _clash(topology, there ^ 1, back) | _clash(topology, there, back ^ 1)
    is_asymmetric = topology.is_asymmetric()
    are_one = clashes & ~is_asymmetric[there] & ~is_asymmetric[back]
    for column in _ROUTED_BY:
        own, other = getattr(topology, column)[there ^ 1], getattr(topology, column)[back]
        are_one &= (own == other) | (np.isnan(own) & np.isnan(other))
    differ = clashes | _only_one_gives(topology, there ^ 1, back) | _only_one_gives(topology, there, back ^ 1)
    if (parallel := there[differ & ~are_one]).size:
        note(
            f"{place}: {_first_of(topology, parallel)} differ, and are two parallel links that each serve "
            f"both ways. For one link, give one row with {REVERSE}delay and the like; for two, name the "
            "ends in the same order."
        )
    if not are_one.any():
        return topology
    note(
        f"{place}: {_first_of(topology, there[are_one])} differ, and are taken as the two directions of one "
        f"link. For one link, give one row with {REVERSE}bandwidth and the like; for two, name the ends in "
        "the same order."
    )
    return _joined(topology, there[are_one], back[are_one])


def apply_link_changes(topology: Topology, changes: Sequence[LinkChange]) -> None:
    """Entries for one of several parallel links overrule those for all."""
    for is_for_all in (True, False):
        _apply(topology, {i: c for i, c in enumerate(changes) if (c.parallel is None) == is_for_all})


def _links_of(topology: Topology, change: LinkChange, key: str) -> NDArray[np.int32]:
    links = topology.links_between(change.link, f"{key}.link")
    if change.parallel is None:
        return links
    if change.parallel >= len(links):
        raise SettingError(
            f"{key}.parallel",
            f"{change.parallel} is too high, as only {len(links)} join these nodes; count from 0",
        )
    return links[[change.parallel]]


def _apply(topology: Topology, changes: dict[int, LinkChange]) -> None:
    """A value serves the way back too, unless some entry gives that direction one of its own."""
    stated: dict[tuple[int, str], tuple[str, Any, NDArray[np.int32]]] = {}
    plain = []
    for index, change in changes.items():
        there = _links_of(topology, change, f"link.{index}")
        for prefix, links in (("", there), (REVERSE, there ^ 1)):
            for column, value in given_columns(change, prefix).items():
                key, slot = f"link.{index}.{prefix}{KEY_OF_COLUMN[column]}", (int(links.min()), column)
                if slot in stated and stated[slot][1] != value:
                    note(f"{stated[slot][0]} has no effect, as {key} gives that direction another value.")
                stated[slot] = key, value, links
                if not prefix:
                    plain.append((key, column, value, links))
    for key, column, value, links in plain:
        values, name = getattr(topology, column), KEY_OF_COLUMN[column]
        own_key = stated[int(links.min()), column][0]
        if other := stated.get((int((links ^ 1).min()), column)):
            if own_key == key and other[1] != value and REVERSE not in other[0] and links.min() & 1:
                note(
                    f"{other[0]} and {key} differ, so each holds only from its first node to its second; "
                    f"one entry with {name} and {REVERSE}{name} says so plainly."
                )
        elif own_key == key:
            back = values[links ^ 1]
            if ((back >= 0) & (back != values[links]) & (back != value)).any():
                note(f"{key} also replaces the way back's own value; add {REVERSE}{name} to keep them apart.")
            values[links ^ 1] = value
    for (_, column), (_, value, links) in stated.items():
        getattr(topology, column)[links] = value
