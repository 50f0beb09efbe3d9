"""The trials of a search, and what packets made of its winner."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netzoom.files.units import measure_of, split_quantity
from netzoom.plots import style
from netzoom.plots.style import NothingToPlot, axes, figure_of, formatter, label, legend


def _scatter(found: dict[str, Any], places: dict[int, Any]) -> tuple[Axes, dict[str, Any]]:
    """Each trial that has a place, by its number. Also the marks for a legend."""
    trials, ax = found["trials"], axes(None)
    marks: dict[str, Any] = {}
    shown = [number for number in places if trials[number]["value"] is not None]
    if not shown:
        raise NothingToPlot("no trial has finished")
    groups: list[tuple[str, list[int], dict[str, Any]]] = [
        ("a trial", [n for n in shown if trials[n]["is_feasible"]], {"color": style.COLOURS[0], "s": 14}),
        (
            "ruled out",
            [n for n in shown if not trials[n]["is_feasible"]],
            {"color": "#9aa5b1", "marker": "x", "s": 14},
        ),
        (
            "winner",
            [n for n in shown if trials[n]["values"] == found["winner"]],
            {"color": style.COLOURS[1], "marker": "*", "s": 110},
        ),
    ]
    for name, own, look in groups:
        if own:
            marks[name] = ax.scatter([places[n] for n in own], [trials[n]["value"] for n in own], **look)
    if (start := trials[0]["value"]) is not None:
        marks["start"] = ax.axhline(start, color=style.INK, linestyle=":")
    values = [trials[number]["value"] for number in shown]
    if max(values) >= 20 * min(values) > 0:
        ax.set_yscale("log")
    ax.yaxis.set_major_formatter(formatter(found["metric"], found["unit"]))
    ax.set(ylabel=label(found["metric"], 40))
    return ax, marks


def search_history(found: dict[str, Any]) -> Figure:
    trials = found["trials"]
    ax, marks = _scatter(found, {number: number for number in range(len(trials))})
    values = np.array([trial["value"] if trial["is_feasible"] else None for trial in trials], np.float64)
    best = (np.fmin if found["direction"] == "minimize" else np.fmax).accumulate(values)
    [marks["best so far"]] = ax.step(range(len(trials)), best, where="post", color=style.COLOURS[2])
    ax.set(xlabel="trial")
    ax.locator_params("x", integer=True)
    legend(ax, list(marks.values()), list(marks))
    return figure_of(ax)


def _quantities(values: list[Any]) -> tuple[list[float], str] | None:
    """As numbers in their base unit, if all are quantities of one kind."""
    parts = [part for value in values if (part := split_quantity(str(value)))]
    measures = [measure_of(unit) for _, unit in parts]
    if not values or len(parts) < len(values) or any(other is not measures[0] for other in measures):
        return None
    if measure := measures[0]:
        return [measure.parse(value) for value in values], measure.base_unit
    return [number for number, _ in parts], ""


def search_slice(found: dict[str, Any], key: str) -> Figure:
    """The metric against one key, whatever the others were."""
    values = {
        n: t["values"][key] for n, t in enumerate(found["trials"]) if key in t["values"] and not t["error"]
    }
    if quantities := _quantities(list(values.values())):
        numbers, unit = quantities
        ax, marks = _scatter(found, dict(zip(values, numbers)))
        if max(numbers) >= 20 * min(numbers) > 0:
            ax.set_xscale("log")
        ax.xaxis.set_major_formatter(formatter(key, unit))
    else:
        names = list(dict.fromkeys(map(str, values.values())))
        ax, marks = _scatter(found, {number: names.index(str(value)) for number, value in values.items()})
        ax.set_xticks(range(len(names)), [label(name, 14) for name in names])
    ax.set(xlabel=label(key, 60))
    legend(ax, list(marks.values()), list(marks))
    return figure_of(ax)


def confirmed_changes(found: dict[str, Any]) -> Figure:
    """The interval of each metric's change, as a share of the start's value."""
    rows = [row for row in found["metrics"] if row["change"] and row["start"]]
    if not rows:
        raise NothingToPlot("no winner was compared with the start")
    low, high = np.array([np.divide(row["change"], abs(row["start"])) for row in rows]).T
    ax, places = axes(None, grid="x"), range(len(rows))
    ax.errorbar((low + high) / 2, places, xerr=(high - low) / 2, fmt="o", color=style.COLOURS[0], capsize=3)
    ax.axvline(0, color=style.INK, linestyle=":")
    ax.set_yticks(places, [label(row["metric"], 30) for row in rows])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.xaxis.set_major_formatter(formatter("ratio"))
    ax.locator_params("x", nbins=6)
    ax.set(xlabel="the winner's change from the start")
    return figure_of(ax)
