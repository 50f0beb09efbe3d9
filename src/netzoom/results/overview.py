"""The few lines that sum up a run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from netzoom.support.display import Block, Table, show_percent, show_rate, show_size, show_time

if TYPE_CHECKING:
    import polars as pl

_BUSIEST_LINKS = 5


def run_overview(summary: dict[str, Any], links: "pl.DataFrame") -> Iterator[Block]:
    """The summary may be one that an earlier release saved."""
    yield (
        f"{'PARTIAL RESULT. ' if summary['partial'] else ''}{summary['engine']} engine: "
        f"{show_time(summary['simulated_seconds'])} simulated in {show_time(summary['run_seconds'])}"
        + (f", {summary['packet_hops']:,} packet hops" if summary["packet_hops"] else "")
    )
    if warmup_s := summary.get("warmup"):
        yield f"Warm-up: the figures leave out the first {show_time(warmup_s)}"
    counts = f"{summary['flows']:,}"
    if summary["transfers"]:
        counts += f"; {summary['transfers_finished']:,} of {summary['transfers']:,} transfers finished"
    if summary["flows_without_route"]:
        counts += f"; {summary['flows_without_route']:,} without a route"
    yield f"Flows: {counts}"
    for name, scaled in summary.get("scaled_loads", {}).items():
        total = show_rate(scaled["total_rate"])
        line = f"Load: {show_percent(scaled['load'])} for {name} comes to {total} in all"
        if "arrival_rate" in scaled:
            line += f", {scaled['arrival_rate']:,.4g} transfers a second"
        yield line
    if summary["transfers_finished"]:
        times = ", ".join(f"{name} {show_time(value)}" for name, value in summary["completion_time"].items())
        yield f"Completion time: {times}"
    if limits := summary.get("limited_by"):
        yield "Limited by: " + ", ".join(f"{limit} {count:,}" for limit, count in limits.items())
    yield f"Goodput: {show_rate(summary['goodput'])}"
    yield from _loss(summary)
    if (routing := summary.get("routing", {})).get("convergence_time") is not None:
        longest = show_time(routing["convergence_time"])
        yield f"Routing: {routing['messages']:,} messages; converged within {longest}"
    if auto := summary.get("auto"):
        flows = f"{auto['packet_flows']:,} of {summary['flows']:,} flows"
        yield f"As packets: {flows}, with queues on {auto['packet_links']:,} link directions"
    if parallel := summary.get("parallel"):
        yield (
            f"Workers: {summary['workers']}, divided by {parallel['partition']}; "
            f"lookahead {show_time(parallel['lookahead'])}, imbalance {show_percent(parallel['imbalance'])}"
        )
    for name, figures in summary["services"].items():
        yield f"{name}: {_show_figures(figures)}"
    if classes := summary.get("classes"):
        yield class_table(classes)
    if classes := summary.get("slowdown_by_size"):
        yield slowdown_table(classes)
    yield from _link_table(links)


def slowdown_table(classes: list[dict[str, Any]]) -> Table:
    def sizes(least: int, beyond: int | None) -> str:
        if not least:
            return f"under {show_size(beyond)}"
        return f"{show_size(least)} to {show_size(beyond)}" if beyond else f"{show_size(least)} and more"

    figures = ("p50", "mean", "p99")
    rows = [
        (
            sizes(row["from_size"], row["to_size"]),
            f"{row['transfers']:,}",
            *(f"{row[name]:,.2f}" for name in figures),
        )
        for row in classes
    ]
    return Table(("Slowdown by size", "transfers", *figures), rows)


def _show_figures(figures: Any) -> str:
    if isinstance(figures, dict):
        return ", ".join(
            f"{name} ({_show_figures(value)})"
            if isinstance(value, dict)
            else f"{name} {_show_figures(value)}"
            for name, value in figures.items()
            if value is not None and not isinstance(value, list)
        )
    return f"{figures:.4g}" if isinstance(figures, float) else str(figures)


def _loss(summary: dict[str, Any]) -> Iterator[str]:
    if "end_to_end_loss" not in summary:
        if summary["packets_dropped"] is not None:
            yield f"Loss: {summary['packets_dropped']:,} packets dropped on links"
        return
    causes = ", ".join(f"{cause} {count:,}" for cause, count in summary["packets_lost_by_cause"].items())
    yield (
        f"Loss: {show_percent(summary['end_to_end_loss'], 3)} end to end, {summary['packets_lost']:,} of "
        f"{summary['packets_sent']:,} packets" + (f" ({causes})" if causes else "")
    )
    if count := summary["flows_cut_off"]:
        mean = show_time(summary["cut_off_seconds"] / count)
        yield f"Cut off: {count:,} of {summary['flows']:,} flows had no working path, for {mean} on average"


def class_table(classes: dict[str, Any]) -> Table:
    rows = [
        (
            name,
            f"{figures['flows']:,}",
            show_rate(figures["goodput"]),
            show_percent(figures["end_to_end_loss"], 2),
            show_time(figures["mean_delay"]),
            show_time(figures["completion_time"]["mean"]),
        )
        for name, figures in classes.items()
    ]
    return Table(("Classes", "flows", "goodput", "loss", "UDP delay", "mean completion"), rows)


def busiest_links(links: "pl.DataFrame") -> "pl.DataFrame":
    """All the rows that an overview reads."""
    return links.top_k(_BUSIEST_LINKS, by="utilization").sort("utilization", descending=True)


def _link_table(links: "pl.DataFrame") -> Iterator[Table]:
    rows = [
        (
            f"{link['src']} -> {link['dst']}",
            show_rate(link["bandwidth"]),
            show_percent(link["utilization"]),
            show_percent(link["loss_ratio"], 2),
        )
        for link in busiest_links(links).iter_rows(named=True)
        if link["utilization"] > 0
    ]
    if rows:
        yield Table(("Busiest links", "bandwidth", "utilization", "loss"), rows)
