"""Plots of how single flows fared."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from netzoom.plots import style
from netzoom.plots.runs import Results, by_name, counted
from netzoom.plots.style import NothingToPlot, axes, figure_of, formatter, label
from netzoom.results.figures import warmup_s
from netzoom.results.result import Result

_GROUPS_PER_DECADE = 3
_CURVE_POINTS = 600
_SHOWN_FLOWS = 7


def _by_size(result: Result) -> pl.DataFrame:
    flows, size, slowdown = counted(result).drop_nulls("slowdown"), pl.col("size"), pl.col("slowdown")
    groups = flows.group_by(group=(size.log10() * _GROUPS_PER_DECADE).floor())
    return groups.agg(size.median(), p50=slowdown.median(), p99=slowdown.quantile(0.99, "linear")).sort(
        "size"
    )


def slowdown(results: Results, ax: Axes | None = None) -> Figure:
    """The median and the 99th percentile of the slowdown of finished transfers, by their size."""
    named = {name: result for name, result in by_name(results).items() if "slowdown" in result.flows.columns}
    if not named:
        raise NothingToPlot("an earlier release saved this result, without slowdowns; run it again")
    groups = {name: by_size for name, result in named.items() if len(by_size := _by_size(result))}
    if not groups:
        raise NothingToPlot("no transfer finished, so there are no slowdowns")
    ax, lines, names = axes(ax), [], []
    for index, (name, rows) in enumerate(groups.items()):
        for column, title, dashes, fill in (("p50", "median", "-", "full"), ("p99", "p99", ":", "none")):
            look = style.line_style(index, linestyle=dashes, marker="o", markersize=4)
            lines += ax.plot(rows["size"].to_numpy(), rows[column].to_numpy(), fillstyle=fill, **look)
            names.append(f"{label(name)}, {title}" if len(named) > 1 else title)
    every = pl.concat(groups.values())
    sizes, low, high = every["size"].to_numpy(), every["p50"].to_numpy().min(), every["p99"].to_numpy().max()
    ax.set(xscale="log", xlim=(sizes.min() / 3.5, sizes.max() * 3.5), xlabel="size", ylabel="slowdown")
    ax.xaxis.set_major_formatter(EngFormatter("B"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    if high > 10:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 else (1,)))
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(formatter("slowdown"))
    ax.set_ylim(0.9 * min(low, 1), max(1.15 * high, 2))
    style.legend(ax, lines, names)
    return figure_of(ax)


def throughput(result: Result, ax: Axes | None = None) -> Figure:
    """What the first few flows of `results.flows` delivered in each interval."""
    if (series := result.tables.get("flow_series")) is None or series.is_empty():
        raise NothingToPlot("no flow was recorded over time; name some in results.flows")
    ax, ids, lines = axes(ax), series["id"].unique(maintain_order=True).head(_SHOWN_FLOWS), []
    for colour, flow in zip(style.COLOURS, ids):
        rows = series.filter(id=flow)
        edges = np.append(0, rows["time"].to_numpy())
        bits = np.append(0, np.cumsum(rows["throughput"].to_numpy() * np.diff(edges)))
        kept = np.append(np.arange(0, len(rows), -(-len(rows) // _CURVE_POINTS)), len(rows))
        means = np.diff(bits[kept]) / np.diff(edges[kept])
        lines += ax.step(edges[kept], np.r_[means[:1], means], where="pre", color=colour, linewidth=1.2)
    style.shade_warmup(ax, warmup_s(result.summary))
    ax.yaxis.set_major_formatter(formatter("goodput"))
    ax.set(xlabel="time (s)", ylabel="throughput", ylim=(0, None), xmargin=0)
    style.legend(ax, lines, [label(flow) for flow in ids])
    return figure_of(ax)
