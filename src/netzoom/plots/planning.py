"""The loads that failures and new costs put on links."""

from typing import Any

from matplotlib.figure import Figure

from netzoom.plots import style
from netzoom.plots.style import axes, figure_of, formatter, legend, link_label

_BARS = 12


def failure_outcomes(found: dict[str, Any]) -> Figure:
    """Each failure's peak load against the traffic that it cuts off."""
    ax = axes(None)
    peaks, cut_off = ([row[key] for row in found["failures"]] for key in ("peak_load", "cut_off"))
    usual = found["baseline"]
    marks = [
        ax.scatter(
            peaks, cut_off, 16, style.COLOURS[0], alpha=0.6, linewidths=0, rasterized=len(peaks) > 2000
        ),
        ax.scatter(usual["peak_load"], usual["cut_off"], 60, style.COLOURS[1], marker="+"),
        ax.axvline(found["limit"], color=style.INK, linestyle=":"),
    ]
    legend(ax, marks, ["a failure", "every link up", "limit"])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(formatter("utilization"))
    highest = max(0.01, *cut_off)
    ax.set(xlabel="peak load", ylabel="traffic cut off", ylim=(-0.05 * highest, 1.05 * highest))
    return figure_of(ax)


def link_loads(links: list[dict[str, Any]], series: dict[str, str], line: tuple[str, float]) -> Figure:
    """Two loads of the busiest links. `series` names each with its key, and `line` is a load to mark."""
    busiest = sorted(links, key=lambda row: -max(row[key] for key in series.values()))[:_BARS]
    ax, places = axes(None, (5.6, 4.2), grid="x"), range(len(busiest))
    marks: list[Any] = [
        ax.barh([place + shift for place in places], [row[key] for row in busiest], 0.38, color=colour)
        for key, shift, colour in zip(series.values(), (-0.2, 0.2), style.COLOURS)
    ]
    marks.append(ax.axvline(line[1], color=style.INK, linestyle=":"))
    legend(ax, marks, [*series, line[0]])
    ax.set_yticks(places, [link_label(*row["link"]) for row in busiest])
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(formatter("utilization"))
    ax.set(xlabel="load")
    return figure_of(ax)
