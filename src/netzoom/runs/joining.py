"""Between the parts of split flows, which engines measure, and the whole flows that a result lists."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from netzoom.results.measurements import Answers, Measurements
from netzoom.results.result import Result
from netzoom.runs.warm_up import FLOW_TOTALS
from netzoom.support.arrays import run_starts
from netzoom.workload.parts import Parts


def joined(measured: Measurements, parts: Parts) -> Measurements:
    first, delivered = parts.first_rows(len(measured.start_s)), measured.bytes_delivered
    columns: dict[str, Any] = {
        name: parts.summed(v) for name in FLOW_TOTALS if (v := getattr(measured, name)) is not None
    }
    if (delay_s := measured.mean_delay_s) is not None:
        weight = np.where(np.isnan(delay_s), 0.0, delivered)
        total = parts.summed(weight)
        mean_s = parts.summed(np.nan_to_num(delay_s) * weight) / np.where(total > 0, total, np.nan)
        is_split = parts.summed(np.ones(len(weight))) > 1
        columns["mean_delay_s"] = np.where(is_split, mean_s, delay_s[first])
    return replace(measured, start_s=measured.start_s[first], finish_s=measured.finish_s[first], **columns)


def joined_answers(found: Answers, measured: Measurements, parts: Parts) -> Answers:
    """Those of the part that lost most, or else of the first with a bottleneck."""
    whole = parts.wholes(len(found.limit))
    lost = np.zeros(len(whole)) if measured.packets_lost is None else np.nan_to_num(measured.packets_lost)
    order = np.lexsort((found.bottleneck < 0, -lost, whole))
    rows = order[run_starts(whole[order])]
    return Answers(found.slowdown[rows], found.limit[rows], found.bottleneck[rows])


def apportioned(result: Result, parts: Parts | None) -> Result:
    """With a row for each part, which has its share of what the whole flow sent and delivered."""
    if parts is None:
        return result
    added = len(result.flows) - parts.flow_count
    share = pl.Series(parts.shares(len(parts.whole) + added))
    amounts = (pl.col("bytes_delivered", "packets_sent", "packets_lost") * share).round().cast(pl.Int64)
    return replace(result, flows=result.flows[parts.wholes(len(share))].with_columns(amounts))
