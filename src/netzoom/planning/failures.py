"""Tries a traffic matrix against failures: their ranking, each link's worst case, and what would mend it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.planning.loads import Crossings, fail, list_crossings, undo
from netzoom.planning.network import Network
from netzoom.planning.risks import INTACT, Failure

_ROUNDING = 1e-10


@contextmanager
def failed(network: Network, failure: Failure) -> Iterator[float]:
    """Yields the share of the traffic that has no route meanwhile."""
    try:
        yield round((fail(network.loads, failure.links) + network.unrouted_bps) / network.total_bps, 14)
    finally:
        undo(network.loads)


def _named(failure: Failure) -> dict[str, Any]:
    return {"failed": failure.names, "parts": list(failure.parts)}


def _demands_on(network: Network, link: int, found: Crossings, most: int) -> dict[str, Any]:
    count = list_crossings(network.loads, link, found)
    rates_bps, names, demands = found.rate_bps[:count], network.names, []
    for row in np.argsort(-rates_bps)[:most].tolist():
        destination, src = divmod(int(found.label[row]), len(names))
        dst = network.loads.destinations[destination]
        demands.append({"src": names[src], "dst": names[dst], "rate": float(rates_bps[row])})
    return {"demand_count": count, "demands": demands}


def _worst_cases(
    network: Network, cases: Sequence[Failure], cause: NDArray[np.int64], most_demands: int
) -> list[dict[str, Any]]:
    """For each link, whose worst case is `cases[cause[link]]`. The worst comes first."""
    usual, rows, pairs = network.offered_loads(), [], len(network.loads.labels)
    found = Crossings(
        label=zeros(pairs, np.int64),
        rate_bps=zeros(pairs, np.float64),
        share_of_node=zeros(len(network.names), np.float64),
    )
    for case in np.unique(cause).tolist():
        with failed(network, cases[case]):
            loads = network.offered_loads()
            for link in np.flatnonzero(cause == case).tolist():
                rows.append(
                    {
                        "row": link,
                        "link": network.ends(link),
                        "bandwidth": float(network.topology.bandwidth_bps[link]),
                        "load": float(usual[link]),
                        "worst_load": float(loads[link]),
                        **_named(cases[case]),
                        **_demands_on(network, link, found, most_demands),
                    }
                )
    return sorted(rows, key=lambda row: (-row["worst_load"], row["row"]))


def try_failures(
    network: Network,
    failures: Sequence[Failure],
    limit: float = 1.0,
    most_demands: int = 5,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """`limit` is the highest load that a link may have."""
    cases, outcomes = [INTACT, *failures], []
    worst, cause = np.zeros(network.topology.link_count), np.zeros(network.topology.link_count, np.int64)
    for number, case in enumerate(cases):
        with failed(network, case) as cut_off:
            loads = network.offered_loads()
        is_worse = loads > worst + _ROUNDING
        worst[is_worse], cause[is_worse] = loads[is_worse], number
        peak = float(loads.max())
        peak_link = network.ends(int(loads.argmax())) if peak else None
        outcomes.append({**_named(case), "peak_load": peak, "peak_link": peak_link, "cut_off": cut_off})
        if progress:
            progress(number / len(failures))
    baseline, links = outcomes[0], _worst_cases(network, cases, cause, most_demands)
    return {
        "baseline": {key: baseline[key] for key in ("peak_load", "peak_link", "cut_off")},
        "failures": sorted(outcomes[1:], key=lambda row: (-row["peak_load"], -row["cut_off"])),
        "links": links,
        "total_rate": network.total_bps,
        "limit": limit,
        "growth": {
            name: limit / peak if peak else None
            for name, peak in (("baseline", baseline["peak_load"]), ("failures", links[0]["worst_load"]))
        },
        "upgrades": [
            {key: row[key] for key in ("row", "link", "bandwidth")}
            | {"needed": row["bandwidth"] * row["worst_load"] / limit}
            for row in links
            if row["worst_load"] > limit + _ROUNDING
        ],
    }
