"""How far one result is from another. Errors are fractions of the baseline, and None where unknown."""

from typing import Any

import polars as pl

from netzoom.results.figures import completion_times, counted_flows, distribution
from netzoom.results.result import Result

_PERCENTILES = ("mean", "p50", "p90", "p99")
_SAME_FLOW = ["id", "src", "dst", "size"]


def _change(value: Any, baseline: Any) -> float | None:
    return value / baseline - 1 if value is not None and baseline else None


def _ratio(values: pl.Series, totals: pl.Series) -> float | None:
    return float(values.sum()) / float(totals.sum()) if values.count() and totals.sum() else None


def _relative_errors(values: pl.Series, baseline: pl.Series) -> dict[str, Any]:
    errors = distribution((values / baseline - 1).filter(baseline > 0).abs())
    return {"median": errors["p50"], "mean": errors["mean"], "p90": errors["p90"]}


def _absolute_errors(values: pl.Series, baseline: pl.Series) -> dict[str, Any]:
    errors = distribution((values - baseline).abs())
    return {"mean": errors["mean"], "max": errors["max"]}


def _in_use(links: pl.DataFrame) -> pl.Series:
    return links["utilization"].fill_null(0) > 0


def figures(result: Result) -> dict[str, Any]:
    """The figures of one result that a comparison shows."""
    links = result.links
    return {
        **{name: result.summary[name] for name in ("completion_time", "transfers_finished", "goodput")},
        **{name: result.summary.get(name) for name in ("end_to_end_loss", "flows_cut_off")},
        "utilization": distribution(links["utilization"].filter(_in_use(links)))["mean"],
        "loss_ratio": _ratio(links["packets_dropped"], links["packets_offered"]),
    }


def _matched(flows: pl.DataFrame, baseline: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of the flows that both ran. Python services may send other messages on another engine."""
    if flows.select(_SAME_FLOW).equals(baseline.select(_SAME_FLOW)):
        return flows, baseline
    ours, theirs = (table.select(_SAME_FLOW).with_row_index() for table in (flows, baseline))
    rows = ours.join(theirs, on=_SAME_FLOW, nulls_equal=True, maintain_order="left")
    return flows[rows["index"]], baseline[rows["index_right"]]


def transfer_errors(flows: pl.DataFrame, baseline: pl.DataFrame) -> dict[str, Any]:
    ours, theirs = _matched(flows, baseline)
    in_both = ours["finish"].is_not_null() & theirs["finish"].is_not_null()
    times, baseline_times = (completion_times(table.filter(in_both)) for table in (ours, theirs))
    each = _relative_errors(times, baseline_times)
    unmatched = flows["finish"].count() + baseline["finish"].count() - 2 * len(times)
    if not len(ours) == len(flows) == len(baseline):
        times, baseline_times = completion_times(flows), completion_times(baseline)
    spread, baseline_spread = distribution(times), distribution(baseline_times)
    return {
        "completion_time": {name: _change(spread[name], baseline_spread[name]) for name in _PERCENTILES},
        "per_flow": each,
        "unmatched_transfers": unmatched,
    }


def _stream_errors(flows: pl.DataFrame, baseline: pl.DataFrame) -> dict[str, Any]:
    """For flows without a size."""
    ours, theirs = _matched(*(table.filter(pl.col("size").is_null()) for table in (flows, baseline)))
    loss = [(table["packets_lost"] / table["packets_sent"]).fill_nan(None) for table in (ours, theirs)]
    return {
        "flow_goodput": _relative_errors(ours["bytes_delivered"], theirs["bytes_delivered"]),
        "udp_loss": _absolute_errors(*loss),
        "udp_delay": _relative_errors(ours["mean_delay"], theirs["mean_delay"]),
    }


def errors(result: Result, baseline: Result) -> dict[str, Any]:
    """Percentiles and goodput are signed; the rest are sizes of errors, over flows or over links in use."""
    in_use = _in_use(result.links) | _in_use(baseline.links)
    links, baseline_links = result.links.filter(in_use), baseline.links.filter(in_use)
    flows, baseline_flows = (counted_flows(run.flows, run.summary, run.tables) for run in (result, baseline))
    return {
        **transfer_errors(flows, baseline_flows),
        "goodput": _change(result.summary["goodput"], baseline.summary["goodput"]),
        **_stream_errors(flows, baseline_flows),
        **{
            name: _absolute_errors(links[name], baseline_links[name])
            for name in ("utilization", "loss_ratio")
        },
    }
