"""Plots of one run, or of several side by side."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from netzoom.plots import style
from netzoom.plots.style import NothingToPlot, axes, figure_of, formatter, label, line_style, link_label
from netzoom.results import figures
from netzoom.results.drop_causes import DROP_CAUSES
from netzoom.results.result import Result
from netzoom.support.errors import InputError, suggestion

Results: TypeAlias = Result | Sequence[Result] | Mapping[str, Result]
_CURVE_POINTS = 600
_MAX_DOTS = 20_000
_BARS = 10
_SERIES_LINKS = 5
_ANY_CAUSE = "any_cause"
_SERIES_LABELS = {"utilization": "utilization", "loss_ratio": "loss", "mean_queue": "packets waiting"}


def by_name(results: Results) -> dict[str, Result]:
    """Results without names go by their engines, numbered if two share one."""
    if isinstance(results, Mapping):
        return dict(results)
    listed = [results] if isinstance(results, Result) else list(results)
    names = [result.summary["engine"] for result in listed]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, listed))


def counted(result: Result) -> pl.DataFrame:
    return figures.counted_flows(result.flows, result.summary, result.tables)


def busiest_links(result: Result, count: int) -> pl.DataFrame:
    """The rows of `links` with most load, and their numbers in `link`."""
    links = result.links.with_row_index("link").filter(pl.col("utilization") > 0)
    return links.sort("utilization", "loss_ratio", descending=True, maintain_order=True).head(count)


def _name_lines(ax: Axes, names: Sequence[str]) -> None:
    if len(names) > 1:
        style.legend(ax, list(ax.lines)[-len(names) :], [label(name) for name in names])


def completion_times(results: Results, ax: Axes | None = None) -> Figure:
    """The share of started transfers done within each time; it ends below 100% if some never finished."""
    named = by_name(results)
    times = [figures.completion_times(counted(result)).sort().to_numpy() for result in named.values()]
    if not any(map(len, times)):
        raise NothingToPlot("no transfer finished, so there are no completion times")
    ax = axes(ax)
    for index, (result, ordered) in enumerate(zip(named.values(), times)):
        unfinished = counted(result).filter(pl.col("size").is_not_null(), status="running")
        ranks = np.unique(np.linspace(0, len(ordered) - 1, min(len(ordered), _CURVE_POINTS)).astype(int))
        shares = (ranks + 1) / max(1, len(ordered) + len(unfinished))
        x, y = np.r_[ordered[:1], ordered[ranks]], np.r_[0 * shares[:1], shares]
        ax.step(x, y, where="post", **line_style(index))
    everything = np.concatenate(times)
    if everything.min() > 0 and (spread := everything.max() / everything.min()) > 20:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if spread < 300 else (1,), numticks=8))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(formatter("completion_time"))
    ax.yaxis.set_major_formatter(formatter("ratio"))
    ax.set(xlabel="completion time", ylabel="transfers finished", ylim=(0, 1.02))
    _name_lines(ax, list(named))
    return figure_of(ax)


def active_flows(results: Results, ax: Axes | None = None) -> Figure:
    """How many TCP flows have started and not finished, over time."""
    named = by_name(results)
    started = [
        result.flows.filter(pl.col("status").is_in(["running", "finished"]), protocol="tcp").filter(
            pl.col("finish").is_not_null() | (pl.col("status") == "running")
        )
        for result in named.values()
    ]
    if not any(map(len, started)):
        raise NothingToPlot("there are no TCP flows")
    ax = axes(ax)
    for index, (result, flows) in enumerate(zip(named.values(), started)):
        times = np.linspace(0, result.summary["simulated_seconds"], _CURVE_POINTS)
        begun, ended = (
            np.searchsorted(flows[column].drop_nulls().sort().to_numpy(), times, "right")
            for column in ("start", "finish")
        )
        ax.plot(times, begun - ended, **line_style(index, linewidth=1.2))
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(xlabel="time (s)", ylabel="TCP flows under way", ylim=(0, None), xmargin=0)
    _name_lines(ax, list(named))
    return figure_of(ax)


def time_series(result: Result, column: str = "utilization", ax: Axes | None = None) -> Figure:
    """The "utilization", "loss_ratio" or "mean_queue" of the busiest links in each `results.interval`."""
    if column not in _SERIES_LABELS:
        raise InputError(f"column {column!r} is not known; {suggestion(column, _SERIES_LABELS)}")
    if (series := result.tables.get("link_series")) is None:
        raise NothingToPlot("links were not recorded over time; run with --set results.interval=100ms")
    if not series[column].count():
        raise NothingToPlot(f"the run has no {_SERIES_LABELS[column]} to show")
    ax, links = axes(ax), busiest_links(result, _SERIES_LINKS)
    interval_s, end_s = result.summary["settings"]["results"]["interval"], result.summary["simulated_seconds"]
    count = max(1, int(np.ceil(end_s / interval_s - 1e-6)))
    merged = -(-count // _CURVE_POINTS)
    edges = np.minimum(np.arange(0, count + merged, merged) * interval_s, end_s)
    for index, link in enumerate(links["link"]):
        # An idle interval has no row, and counts as zero.
        rows, values = series.filter(link=link), np.zeros(count)
        slots = np.ceil(rows["time"].to_numpy() / interval_s - 1e-6).astype(int) - 1
        values[np.clip(slots, 0, count - 1)] = rows[column].fill_null(0).to_numpy()
        groups = np.arange(count) // merged
        means = np.bincount(groups, values) / np.bincount(groups)
        look = {"color": style.COLOURS[index], "linewidth": 1.2, "zorder": 3 - index / 10}
        ax.step(edges, np.r_[means[:1], means], where="pre", **look)
    style.shade_warmup(ax, figures.warmup_s(result.summary))
    ax.yaxis.set_major_formatter(formatter(column))
    ax.set(xlabel="time (s)", ylabel=_SERIES_LABELS[column], ylim=(0, None), xmargin=0)
    if len(links):
        style.legend(ax, list(ax.lines)[-len(links) :], [link_label(*e) for e in links["src", "dst"].rows()])
    return figure_of(ax)


def flow_traces(result: Result, column: str = "cwnd", ax: Axes | None = None) -> Figure:
    """A column of the table `flow_traces`, such as "cwnd" or "srtt", for the first few senders traced."""
    if (traces := result.tables.get("flow_traces")) is None or traces.is_empty():
        raise NothingToPlot("no flow was traced; name some in [capture]")
    if column not in (choices := traces.drop("id", "sender", "time").columns):
        raise InputError(f"column {column!r} is not known; {suggestion(column, choices)}")
    ax, senders = axes(ax), traces["id", "sender"].unique(maintain_order=True).head(_SERIES_LINKS).rows()
    for colour, (flow, sender) in zip(style.COLOURS, senders):
        rows = traces.filter(id=flow, sender=sender).drop_nulls(column)
        rows = rows.gather_every(len(rows) // (4 * _CURVE_POINTS) + 1)
        ax.plot(rows["time"].to_numpy(), rows[column].to_numpy(), color=colour, linewidth=1.2)
    ax.yaxis.set_major_formatter(formatter(column))
    ax.set(xlabel="time (s)", ylabel=column, ylim=(0, None), xmargin=0)
    names = [label(flow) + " (reply)" * (sender == "dst") for flow, sender in senders]
    style.legend(ax, list(ax.lines)[-len(names) :], names)
    return figure_of(ax)


def _name_bars(ax: Axes, places: pl.DataFrame) -> None:
    ax.set_yticks(range(len(places)), [link_label(*ends) for ends in places["src", "dst"].rows()])
    ax.set_ylim(max(len(places), 4) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def bottlenecks(result: Result, ax: Axes | None = None) -> Figure:
    """The utilization of the busiest links."""
    if (links := busiest_links(result, _BARS)).is_empty():
        raise NothingToPlot("no link carried traffic")
    ax, load = axes(ax, grid="x"), links["utilization"].to_numpy()
    bars = ax.barh(range(len(links)), load, 0.7, color=style.LOAD_COLOURS(load / style.load_scale(load[0])))
    ax.bar_label(bars, [f"{share:.1%}" for share in load], padding=3, fontsize=8.5, color=style.INK)
    _name_bars(ax, links)
    ax.xaxis.set_major_formatter(formatter("utilization"))
    ax.set(xlabel="utilization", xlim=(0, 1.15 * load[0]))
    return figure_of(ax)


def drop_counts(result: Result) -> pl.DataFrame:
    """`src`, `dst`, `cause` and `packets`; an engine that names no causes has them all under one."""
    if "drops" in result.tables:
        return result.tables["drops"]
    dropping = result.links.filter(pl.col("packets_dropped") > 0)
    return dropping.select("src", "dst", cause=pl.lit(_ANY_CAUSE), packets="packets_dropped")


def drops(result: Result, ax: Axes | None = None) -> Figure:
    """Dropped packets by cause at the places with most; the legend has each cause's total everywhere."""
    if (counts := drop_counts(result)).is_empty():
        known = result.summary["packets_dropped"] is not None
        raise NothingToPlot("no packet was dropped" if known else "this engine does not count drops")
    ax = axes(ax, grid="x")
    by_place = counts.pivot("cause", index=["src", "dst"], values="packets", aggregate_function="sum")
    causes = by_place.columns[2:]
    worst = by_place.sort(pl.sum_horizontal(causes), descending=True, maintain_order=True).head(_BARS)
    left, bars = np.zeros(len(worst)), []
    for cause in causes:
        packets = worst[cause].fill_null(0).to_numpy()
        colour = style.COLOURS[0 if cause == _ANY_CAUSE else DROP_CAUSES.index(cause)]
        bars.append(ax.barh(range(len(worst)), packets, 0.7, left, color=colour))
        left = left + packets
    _name_bars(ax, worst)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(formatter("packets"))
    ax.set(xlabel="packets dropped", xlim=(0, 1.05 * max(left[0], 1)))
    style.legend(ax, bars, [f"{cause.replace('_', ' ')}: {by_place[cause].sum():,}" for cause in causes])
    return figure_of(ax)


def _paired(baseline: Result, other: Result, what: str) -> pl.DataFrame:
    if what == "utilization":
        keys, value = ["src", "dst", "row"], pl.col("utilization")
        frames = [result.links.with_row_index("row") for result in (baseline, other)]
    else:
        keys, value = ["id", "src", "dst"], pl.col("finish") - pl.col("start")
        frames = [counted(baseline), counted(other)]
    x, y = (frame.select(*keys, value.alias(name)).drop_nulls() for frame, name in zip(frames, "xy"))
    pairs = x.join(y, on=keys, maintain_order="left")
    return pairs.gather_every(len(pairs) // _MAX_DOTS + 1)


def agreement(results: Results, what: str = "completion_time", ax: Axes | None = None) -> Figure:
    """Each flow's "completion_time", or each link's "utilization", against that in the first result."""
    if what not in (choices := ("completion_time", "utilization")):
        raise InputError(f"{what!r} is not known; {suggestion(what, choices)}")
    (first, baseline), *others = by_name(results).items()
    pairs = [_paired(baseline, other, what) for _, other in others]
    if not any(map(len, pairs)):
        raise NothingToPlot(f"the runs have no {what.replace('_', ' ')} to compare")
    ax, dots = axes(ax), []
    for index, pair in enumerate(pairs, 1):
        look = {"color": line_style(index)["color"], "alpha": 0.6, "linewidths": 0}
        size = float(np.clip(3000 / max(len(pair), 1), 4, 26))
        dots.append(ax.scatter(pair["x"], pair["y"], size, rasterized=len(pair) > 1000, **look))
    values = np.concatenate([pair["x", "y"].to_numpy().ravel() for pair in pairs])
    ends = [values.min(), values.max()]
    ax.plot(ends, ends, color=style.INK, linewidth=0.8)
    if what == "completion_time" and ends[1] > 20 * ends[0] > 0:
        ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(formatter(what))
        axis.set_minor_formatter(NullFormatter())
    ax.set(xlabel=f"{what.replace('_', ' ')} in {label(first)}", ylabel="in the others")
    style.legend(ax, dots, [label(name) for name, _ in others])
    return figure_of(ax)
