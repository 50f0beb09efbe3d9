"""A sweep's means with their confidence intervals."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from netzoom.plots.style import NothingToPlot, axes, figure_of, formatter, label, legend, line_style
from netzoom.support.errors import InputError, suggestion

if TYPE_CHECKING:
    from netzoom.results.sweep import Sweep

_MAX_LINES = 12
_MAX_TICKS = 9


def sweep_metric(
    sweep: "Sweep", metric: str = "goodput", x: str | None = None, ax: Axes | None = None
) -> Figure:
    """`metric` against the varied key `x`, by default that with most values; the rest make the lines."""
    vary, metrics = sweep.summary["vary"], sweep.table["metric"].unique(maintain_order=True)
    if metrics.is_empty():
        raise NothingToPlot("no run has finished")
    if metric not in metrics:
        raise InputError(f"metric {metric!r} is not in the sweep; {suggestion(metric, metrics)}")
    if x is not None and x not in vary:
        raise InputError(f"{x!r} was not varied; {suggestion(x, vary)}")
    ax, rows = axes(ax), sweep.table.filter(metric=metric)
    x = x or max(vary, key=lambda key: len(vary[key]), default="metric")
    others = [key for key in vary if key != x]
    values = rows[x].unique(maintain_order=True)
    numeric = values.dtype.is_numeric()
    position = {value: value if numeric else index for index, value in enumerate(values)}
    groups = rows.partition_by(others, as_dict=True) if others else {(): rows}
    lines = []
    for index, group in enumerate(list(groups.values())[:_MAX_LINES]):
        group = group.sort(x) if numeric else group
        spread = (group["ci_high"] - group["mean"]).fill_null(0).to_numpy()
        places = [position[value] for value in group[x]]
        look = line_style(index, marker="osD^"[index % 4], markersize=4, capsize=3)
        lines.append(ax.errorbar(places, group["mean"].to_numpy(), spread, elinewidth=1, **look))
    if numeric and max(position) >= 20 * min(position) > 0:
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
    if not numeric or len(values) <= _MAX_TICKS:
        shown = list(position)[:: int(np.ceil(len(values) / _MAX_TICKS))]
        ax.set_xticks([position[value] for value in shown], [label(value, 14) for value in shown])
    ax.yaxis.set_major_formatter(formatter(metric))
    ax.set(xlabel=label(x, 60), ylabel=label(metric, 40))
    if (rows["mean"].drop_nulls() >= 0).all():
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    if others:
        cut = f" (the first {_MAX_LINES} of {len(groups)})" if len(groups) > _MAX_LINES else ""
        names = [", ".join(map(label, key)) for key in groups][:_MAX_LINES]
        legend(ax, lines, names, label(", ".join(others), 60) + cut)
    return figure_of(ax)
