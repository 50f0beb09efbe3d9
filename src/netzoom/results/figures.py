"""The headline figures of a run, from its tables."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.support.percentiles import distribution

AFTER_WARMUP = "streams_after_warmup"
"""The table with what each flow without a size did once the warm-up was over."""
_SIZE_EDGES = (0, 10**4, 10**5, 10**6, 10**7, None)


def completion_times(flows: pl.DataFrame) -> pl.Series:
    """Seconds from start to finish of each transfer that finished."""
    return (flows["finish"] - flows["start"]).drop_nulls()


def warmup_s(summary: Mapping[str, Any]) -> float:
    """The time that a result's figures leave out."""
    return summary.get("warmup", 0.0)


def counted_flows(
    flows: pl.DataFrame, summary: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]
) -> pl.DataFrame:
    """The rows for figures: no transfer of the warm-up, and of streams only what came later."""
    if not (from_s := warmup_s(summary)):
        return flows
    flows = flows.with_row_index("flow").cast({"flow": pl.Int64})
    flows = flows.update(tables[AFTER_WARMUP].drop("id"), on="flow", include_nulls=True).drop("flow")
    return flows.filter(pl.col("size").is_null() | (pl.col("start") >= from_s).fill_null(True))


def goodput(delivered_bytes: NDArray[Any], elapsed_s: float) -> float:
    return 8 * float(np.nansum(np.rint(delivered_bytes))) / elapsed_s if elapsed_s else 0.0


def _slowdown_by_size(flows: pl.DataFrame) -> list[dict[str, Any]]:
    sizes, classes = flows["size"], []
    for least, beyond in pairwise(_SIZE_EDGES):
        slowdowns = flows["slowdown"].filter(
            (sizes >= least) & (sizes < beyond) if beyond else sizes >= least
        )
        if count := slowdowns.count():
            classes.append(
                {"from_size": least, "to_size": beyond, "transfers": count, **distribution(slowdowns)}
            )
    return classes


def flow_figures(flows: pl.DataFrame, counted: pl.DataFrame, goodput_bps: float) -> dict[str, Any]:
    """`counted` are the rows of `flows` that are not left out with a warm-up."""
    limits = counted["limited_by"].drop_nulls().value_counts()
    return {
        "flows": len(flows),
        "transfers": counted["size"].count(),
        "transfers_finished": counted["finish"].count(),
        "flows_without_route": (flows["status"] == "no_route").sum(),
        "completion_time": distribution(completion_times(counted)),
        "slowdown": distribution(counted["slowdown"]),
        "slowdown_by_size": _slowdown_by_size(counted),
        "limited_by": dict(limits.sort("count", "limited_by", descending=[True, False]).rows()),
        "goodput": goodput_bps,
    }


def link_figures(links: pl.DataFrame) -> dict[str, Any]:
    dropped = links["packets_dropped"]
    return {"packets_dropped": dropped.sum() if dropped.count() else None}
