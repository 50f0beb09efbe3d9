"""The figures taken from each run of a sweep, and the tables made of them."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from netzoom.results.figures import counted_flows
from netzoom.results.result import Result
from netzoom.results.sweep_notes import sweep_notes
from netzoom.support.display import Table, as_html, show_percent, show_rate, show_time
from netzoom.support.percentiles import distribution

CONFIDENCE = 0.95
_FROM_SUMMARY = (
    "goodput",
    "end_to_end_loss",
    "completion_time",
    "slowdown",
    "flows",
    "transfers",
    "transfers_finished",
    "flows_without_route",
    "flows_cut_off",
    "cut_off_seconds",
    "packets_dropped",
    "packet_hops",
    "classes",
    "scaled_loads",
    "services",
)
_SHOWN: dict[str, Callable[[float], str]] = {
    "goodput": show_rate,
    "completion_time.mean": show_time,
    "completion_time.p99": show_time,
    "mean_delay": show_time,
    "end_to_end_loss": lambda share: show_percent(share, 2),
    "flows_cut_off": "{:,.4g}".format,
}


@dataclass(eq=False, repr=False)
class Sweep:
    """`table` has a row for each point and metric, `runs` one for each run. Both are Polars frames."""

    summary: dict[str, Any]
    table: pl.DataFrame
    runs: pl.DataFrame

    def __repr__(self) -> str:
        return f"<Sweep over {', '.join(self.summary['vary']) or 'seeds'}: {len(self.runs):,} runs>"

    def _repr_html_(self) -> str:
        summary = self.summary
        caption = (
            f"{summary['runs_finished']:,} of {summary['runs']:,} runs; "
            f"means with {CONFIDENCE:.0%} confidence intervals."
        )
        return as_html([sweep_overview(self), caption], summary["notes"])


def flattened(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each leaf of nested tables, under its dotted key."""
    if isinstance(tree, list) and tree and isinstance(tree[0], dict):
        tree = dict(enumerate(tree))
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield from flattened(value, f"{prefix}{key}.")
    else:
        yield prefix[:-1], tree


def _ratio(part: Any, whole: Any) -> float | None:
    return part / whole if part is not None and whole else None


def _elapsed_times(flows: pl.DataFrame, end_s: float) -> dict[str, Any]:
    """As completion times, but a transfer that did not finish counts until the run's end."""
    start, finish = flows["start"].to_numpy(), flows["finish"].to_numpy()
    has_begun = flows["size"].is_not_null().to_numpy() & (start < end_s)
    return distribution(pl.Series((np.nan_to_num(finish, nan=end_s) - start)[has_begun]))


def metrics_of(result: Result) -> dict[str, float | None]:
    links, flows = result.links, counted_flows(result.flows, result.summary, result.tables)
    figures = {key: result.summary.get(key) for key in _FROM_SUMMARY} | {
        "max_utilization": links["utilization"].max(),
        "max_offered_load": links["offered_load"].max(),
        "loss_ratio": _ratio(result.summary["packets_dropped"], links["packets_offered"].sum()),
        "mean_delay": flows["mean_delay"].drop_nulls().mean(),
    }
    end_s = result.summary["simulated_seconds"]
    figures["elapsed_time"] = _elapsed_times(flows, end_s)
    if classes := result.summary.get("classes"):
        figures["classes"] = {
            name: own | {"elapsed_time": _elapsed_times(flows.filter(pl.col("class") == name), end_s)}
            for name, own in classes.items()
        }
    return {
        key: None if value is None or not math.isfinite(value) else float(value)
        for key, value in flattened(figures)
        if isinstance(value, int | float | None)
    }


def _labels(key: str, values: list[Any]) -> pl.Series:
    """Numbers stay numbers if all the values are; anything else is text, as it was written."""
    kinds = set(map(type, values))
    if kinds == {bool} or (kinds <= {int, float} and all(abs(value) < 2**63 for value in values)):
        return pl.Series(key, values, pl.Float64 if float in kinds else None)
    return pl.Series(key, [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values])


def _intervals(long: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Student's interval for the mean over seeds."""
    from scipy.special import stdtrit

    value = pl.col("value")
    table = long.group_by(*keys, "metric", maintain_order=True).agg(
        n=value.count().cast(pl.Int64), mean=value.mean(), std=value.std()
    )
    n = np.maximum(table["n"].to_numpy(), 2)
    half_width = pl.col("std") * pl.Series(stdtrit(n - 1, (1 + CONFIDENCE) / 2) / np.sqrt(n))
    return table.with_columns(ci_low=pl.col("mean") - half_width, ci_high=pl.col("mean") + half_width)


def tabulate(plan: dict[str, Any], records: Mapping[str, dict[str, Any]]) -> Sweep:
    """The tables of the runs in `plan` that have a record, in the grid's order."""
    planned = [(point, seed) for point in plan["points"] for seed in plan["seeds"]]
    names = [run_name(point["fingerprint"], seed) for point, seed in planned]
    found = [records[name] for name in names if name in records]
    keys = list(plan["vary"])
    runs = pl.DataFrame(
        [_labels(key, [point["values"][key] for point, _ in planned]) for key in keys]
        + [_labels("seed", [seed for _, seed in planned]), pl.Series("run", names)]
    ).filter(pl.Series([name in records for name in names]))
    measured = (name for record in found for name, value in record["metrics"].items() if value is not None)
    metrics = list(dict.fromkeys(["goodput", *measured]))
    runs = runs.with_columns(
        *(pl.Series(name, [record["metrics"].get(name) for record in found], pl.Float64) for name in metrics),
        pl.Series("run_seconds", [record["run_seconds"] for record in found], pl.Float64),
    )
    long = runs.select(
        *keys, metric=pl.lit(metrics), value=pl.concat_list(map(pl.selectors.by_name, metrics))
    )
    summary = {key: value for key, value in plan.items() if key not in ("points", "tables")} | {
        "runs": len(names),
        "runs_finished": len(found),
        "notes": sweep_notes(runs, keys, metrics, [record["notes"] for record in found]),
    }
    return Sweep(summary, _intervals(long.explode("metric", "value").drop_nulls("metric"), keys), runs)


def run_name(fingerprint: str, seed: int) -> str:
    return f"{fingerprint}-{seed}"


def headline_metrics(sweep: Sweep, wanted: Iterable[str]) -> list[str]:
    """Those of `wanted` that were measured. Flows cut off are worth a column only if there were any."""
    telling = sweep.table.filter((pl.col("metric") != "flows_cut_off") | (pl.col("mean") > 0))
    return [metric for metric in wanted if metric in telling["metric"]]


def overview_rows(
    sweep: Sweep, metrics: list[str], show: Callable[[str, Any], str], sign: str
) -> list[list[Any]]:
    """A row for each point: its values, then each metric's mean and half its interval, as text."""
    points: dict[tuple[Any, ...], dict[str, str]] = {}
    for row in sweep.table.filter(pl.col("metric").is_in(metrics)).iter_rows(named=True):
        text = show(row["metric"], row["mean"])
        if row["std"] and row["std"] > 1e-9 * abs(row["mean"]):
            text += f" {sign} {show(row['metric'], row['ci_high'] - row['mean'])}"
        points.setdefault(tuple(row[key] for key in sweep.summary["vary"]), {})[row["metric"]] = text
    return [[*point, *(cells[metric] for metric in metrics)] for point, cells in points.items()]


def sweep_overview(sweep: Sweep) -> Table:
    keys, metrics = list(sweep.summary["vary"]), headline_metrics(sweep, _SHOWN)
    rows = overview_rows(sweep, metrics, lambda metric, value: _SHOWN[metric](value), "+-")
    return Table([*keys, *metrics], rows, len(keys))
