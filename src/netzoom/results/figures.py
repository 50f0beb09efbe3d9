"""The headline figures of a run, from its tables."""

from typing import Any

import polars as pl

from netzoom.support.percentiles import distribution


def completion_times(flows: pl.DataFrame) -> pl.Series:
    """Seconds from start to finish of each transfer that finished."""
    return (flows["finish"] - flows["start"]).drop_nulls()


def flow_figures(flows: pl.DataFrame, elapsed_s: float) -> dict[str, Any]:
    return {
        "flows": len(flows),
        "transfers": flows["size"].count(),
        "transfers_finished": flows["finish"].count(),
        "flows_without_route": (flows["status"] == "no_route").sum(),
        "completion_time": distribution(completion_times(flows)),
        "goodput": 8 * float(flows["bytes_delivered"].cast(pl.Float64).sum()) / elapsed_s
        if elapsed_s
        else 0.0,
    }


def headline_figures(flows: pl.DataFrame, links: pl.DataFrame, elapsed_s: float) -> dict[str, Any]:
    dropped = links["packets_dropped"]
    return flow_figures(flows, elapsed_s) | {"packets_dropped": dropped.sum() if dropped.count() else None}
