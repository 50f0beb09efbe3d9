"""The headline figures of a run, from its tables."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.support.percentiles import distribution, sorted_distribution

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


def _slowdowns(flows: pl.DataFrame) -> dict[str, Any]:
    slowdowns, sizes, classes = flows["slowdown"].to_numpy(), flows["size"].to_numpy(), []
    is_known = ~np.isnan(slowdowns)
    for least, beyond in pairwise(_SIZE_EDGES):
        if len(own := slowdowns[is_known & (sizes >= least) & (sizes < (beyond or np.inf))]):
            classes.append(
                {"from_size": least, "to_size": beyond, "transfers": len(own), **_distribution(own)}
            )
    return {"slowdown": _distribution(slowdowns[is_known]), "slowdown_by_size": classes}


def _distribution(values: NDArray[np.float64]) -> dict[str, Any]:
    """Polars would wake its threads to sort each few."""
    return sorted_distribution(pl.Series(np.sort(values)).set_sorted())


def flow_figures(flows: pl.DataFrame, counted: pl.DataFrame, goodput_bps: float) -> dict[str, Any]:
    """`counted` are the rows of `flows` that are not left out with a warm-up."""
    limits = counted["limited_by"].drop_nulls()
    counts = zip(limits.unique(maintain_order=True), limits.unique_counts())
    return {
        "flows": len(flows),
        "transfers": counted["size"].count(),
        "transfers_finished": counted["finish"].count(),
        "flows_without_route": (flows["status"] == "no_route").sum(),
        "completion_time": distribution(completion_times(counted)),
        **_slowdowns(counted),
        "limited_by": dict(sorted(counts, key=lambda pair: (-pair[1], pair[0]))),
        "goodput": goodput_bps,
    }


def link_figures(links: pl.DataFrame) -> dict[str, Any]:
    dropped = links["packets_dropped"]
    return {"packets_dropped": dropped.sum() if dropped.count() else None}
