"""What the routing protocols did, for the result."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from netzoom.routing.schedule import NS_PER_S, Schedule

if TYPE_CHECKING:
    from netzoom.routing.bgp.prefixes import Prefixes
    from netzoom.routing.ospf import Ospf

_BGP_COUNTS = ("announcements", "withdrawals", "route_changes")


def convergence_report(
    schedule: Schedule, ospf: "Ospf | None", prefixes: "Prefixes | None", duration_s: float
) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """Figures and tables on the events that fall within the run, however long they take to settle."""
    causes = (
        prefixes.causes if prefixes else [(change.at_s, change.description) for change in schedule.changes]
    )
    if not causes:
        return {}, {}
    at_s = np.array([at_s for at_s, _ in causes])
    ospf_s, ospf_messages = np.zeros(len(causes)), np.zeros(len(causes), np.int64)
    if ospf:
        changes = slice(len(schedule.changes))
        ospf_s[changes], ospf_messages[changes] = ospf.settled_s - at_s[changes], ospf.messages
    bgp = _bgp_totals(prefixes, len(causes))
    bgp_s = np.maximum(bgp["settled_ns"] / NS_PER_S - at_s, 0)
    settles = pl.when(pl.Series(bgp["oscillating"] == 0))
    table = pl.DataFrame({"time": at_s, "event": [description for _, description in causes]}).with_columns(
        convergence_time=settles.then(pl.Series(np.maximum(ospf_s, bgp_s).round(9))),
        messages=ospf_messages + bgp["announcements"] + bgp["withdrawals"],
        ospf_time=ospf_s.round(9),
        ospf_messages=ospf_messages,
        bgp_time=settles.then(pl.Series(bgp_s.round(9))),
        **{f"bgp_{name}": bgp[name] for name in _BGP_COUNTS},
    )
    table = table.filter(pl.col("time") <= duration_s).sort("time", maintain_order=True)
    figures = {
        "events": len(table),
        "convergence_time": None
        if table["convergence_time"].has_nulls()
        else table["convergence_time"].max(),
        "messages": table["messages"].sum(),
    }
    tables = {"convergence": table}
    if prefixes:
        figures["prefixes_simulated"] = len(prefixes.tallies)
        figures["counts_complete"] = prefixes.is_whole or not schedule.changes
        if prefixes.updates:
            tables["bgp_updates"] = _updates(prefixes)
    return figures, tables


def _bgp_totals(prefixes: "Prefixes | None", cause_count: int) -> dict[str, Any]:
    totals = {name: np.zeros(cause_count, np.int64) for name in (*_BGP_COUNTS, "settled_ns", "oscillating")}
    if prefixes:
        prefixes.simulate_rest()
        for tallies in prefixes.tallies.values():
            for name, total in totals.items():
                (np.add if name in _BGP_COUNTS else np.maximum)(total, tallies[name], out=total)
    return totals


def _updates(prefixes: "Prefixes") -> pl.DataFrame:
    rows = [
        (at_s, monitor, origin, " ".join(map(str, as_path)) or None, str(prefixes.label(prefix)))
        for prefix, updates in sorted(prefixes.updates.items())
        for at_s, monitor, origin, as_path in updates
    ]
    schema = {"time": pl.Float64, "monitor": pl.Int64, "origin": pl.Int64, "as_path": pl.String}
    table = pl.DataFrame(rows, schema | {"prefix": pl.String}, orient="row").sort("time", maintain_order=True)
    return table if prefixes.shared else table.drop("prefix")
