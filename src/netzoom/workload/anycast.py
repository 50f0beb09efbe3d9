"""Traffic to a prefix: each flow gets the origin that routing takes it to as its destination."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.routing.paths import ARRIVED
from netzoom.routing.router import Router
from netzoom.support.arrays import run_starts, spans
from netzoom.support.errors import SettingError, note
from netzoom.workload.expansion import Context
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import TCP

_SPELL = np.dtype(
    [("site", np.int32), ("address", np.int32), ("from_s", float), ("lost_s", float), ("until_s", float)]
)
"""A source's packets first reach a site at `from_s`, last at `lost_s`, and reach the next at `until_s`."""


def _failed_since(outages: NDArray[Any], links: NDArray[np.int32], until_s: float) -> float:
    """When a path failed that routers went on using until `until_s`."""
    lasting = outages[outages["up_s"] >= until_s]
    return (
        float(lasting["down_s"][np.isin(lasting["link"], links)].min(initial=math.inf))
        if len(lasting)
        else math.inf
    )


def _spells_of(router: Router, src: int, address: int, end_s: float) -> list[list[Any]]:
    sites, spells = router.sites(address), list[list[Any]]()
    epoch, from_s, outages = router.find_one(src, address, 0), 0.0, router.outages
    while from_s < end_s:
        until_s = float(router.routes.epochs["until_s"][epoch])
        links, ending = router.routes.path(epoch, from_s)
        lost_s = min(until_s, _failed_since(outages, links, until_s))
        if ending == ARRIVED and lost_s > from_s:
            site = int(router.topology.dst[links[-1]])
            if not spells or spells[-1][0] != site:
                spells.append([site, sites[site], from_s, lost_s])
            spells[-1][3] = lost_s
        epoch, from_s = epoch + 1, until_s
    spells = spells or [[*next(iter(sites.items())), 0.0, math.inf]]
    spells[0][2], spells[-1][3] = 0.0, math.inf
    return [[*spell, until_s] for spell, until_s in zip(spells, [*(s[2] for s in spells[1:]), math.inf])]


def _spells(router: Router, src: Any, address: Any, end_s: float) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """Each pair's spells in order of time, and the row of the pair that each belongs to."""
    pairs, pair_of_row = np.unique(np.column_stack([src, address]), axis=0, return_inverse=True)
    of_pairs = [_spells_of(router, node, prefix, end_s) for node, prefix in pairs.tolist()]
    counts = np.array([*map(len, of_pairs)])
    spells = np.array([tuple(spell) for of_pair in of_pairs for spell in of_pair], _SPELL)
    first, counts = (np.cumsum(counts) - counts)[pair_of_row], counts[pair_of_row]
    return spells[spans(first, counts)], np.repeat(np.arange(len(src)), counts)


def first_sites(router: Router, src: Any, dst: Any) -> Any:
    """`dst`, with each prefix replaced by the node that the source reaches first."""
    if (rows := np.flatnonzero(dst >= router.topology.node_count)).size:
        spells, pair = _spells(router, src[rows], dst[rows], math.inf)
        dst = dst.copy()
        dst[rows] = spells["site"][run_starts(pair)]
    return dst


def to_origins(flows: Flows, context: Context) -> Flows:
    """A connection stays with the origin that answers it. A stream becomes one flow for each in turn."""
    is_addressed = flows.dst >= context.topology.node_count
    if not (rows := np.flatnonzero(is_addressed)).size:
        return flows
    for address in np.unique(flows.dst[rows]).tolist():
        is_own = (flows.dst == address) & np.isin(flows.src, list(context.router.sites(address)))
        _refuse(
            flows, np.flatnonzero(is_own), "starts at an origin of its prefix; give it another src", context
        )
    spells, pair = _spells(context.router, flows.src[rows], flows.dst[rows], context.scenario.duration)
    row = rows[pair]
    is_tcp, start_s, stop_s = flows.protocol[row] == TCP, flows.start_s[row], flows.stop_s[row]
    # A SYN that finds no route is sent again, and reaches the next origin.
    is_ahead = start_s < np.where(is_tcp, spells["lost_s"], spells["until_s"])
    spells, row, is_tcp, stop_s = spells[is_ahead], row[is_ahead], is_tcp[is_ahead], stop_s[is_ahead]
    is_move = ~run_starts(row) & (spells["from_s"] < stop_s)
    _refuse(
        flows,
        np.intersect1d(row[is_move], flows.after[:, 1]),
        "waits for others, so its origin, which changes during the run, is not known; give it a start",
        context,
    )
    if (is_move & is_tcp).any():
        note(
            f"{context.name}: some sources move to another origin. A TCP connection that is still open then "
            "loses its packets there as no_route, and does not connect again."
        )
    is_kept = run_starts(row) | (is_move & ~is_tcp)
    return _in_spells(flows, is_addressed, row[is_kept], spells[is_kept])


def _in_spells(
    flows: Flows, is_addressed: NDArray[np.bool_], row: NDArray[Any], spells: NDArray[Any]
) -> Flows:
    source = np.sort(np.append(np.flatnonzero(~is_addressed), row))
    cut = flows.take(source)
    own = np.flatnonzero(is_addressed[source])
    cut.dst[own], cut.address[own] = spells["site"], spells["address"]
    is_later = ~run_starts(row)
    later = own[is_later]
    cut.start_s[later] = cut.stop_s[later - 1] = spells["from_s"][is_later]
    turn = pl.Series(np.arange(len(source)) - np.searchsorted(source, source) + 1)
    ids = pl.select(id=pl.when(turn > 1).then(cut.ids + "#" + turn.cast(pl.String)).otherwise(cut.ids))
    return replace(cut, ids=ids.to_series())


def _refuse(flows: Flows, rows: NDArray[Any], problem: str, context: Context) -> None:
    if len(rows):
        raise SettingError(f"traffic.{context.index}", f"the flow {flows.ids[int(rows[0])]!r} {problem}")
