"""Merges the links' traces and the events into one timeline."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.routing.link_timeline import LinkStep, LinkTimeline, Outage
from netzoom.scenario.schema import Scenario
from netzoom.topology.graph import Topology
from netzoom.topology.link_values import REVERSE, given_columns
from netzoom.topology.queue_sizes import queue_limits

_GIVEN = ("bandwidth_bps", "delay_s", "loss", "queue_packets", "queue_bytes", "queue_s")
_VALUES = _GIVEN[:-1]
_Rows = dict[str, Any]
"""`link`, `at_s` and some of _GIVEN: each one value or an array, with NaN where the earlier value holds."""


def _event_rows(scenario: Scenario, topology: Topology) -> Iterator[_Rows]:
    for number, event in enumerate(scenario.event):
        if event.link and event.new_values:
            links, there = topology.links_between(event.link, f"event.{number}.link"), given_columns(event)
            for way, values in enumerate((there, there | given_columns(event, REVERSE))):
                if values.keys() & _GIVEN and event.at <= scenario.duration:
                    yield {"link": links ^ way, "at_s": event.at} | values


def _columns(parts: list[_Rows]) -> dict[str, NDArray[Any]]:
    """Sorted by link, then by time, and with every value filled in."""
    lengths = [max(np.size(part["link"]), np.size(part["at_s"])) for part in parts]
    columns = {
        name: np.concatenate([np.full(n, part.get(name, np.nan), float) for part, n in zip(parts, lengths)])
        for name in ("link", "at_s", *_GIVEN)
    }
    order = np.lexsort((columns["at_s"], columns["link"]))
    for name, values in columns.items():
        latest_given = np.maximum.accumulate(np.arange(len(order)) * ~np.isnan(values[order]))
        columns[name] = values[order[latest_given]]
    return columns


def _steps(scenario: Scenario, topology: Topology) -> Records[LinkStep]:
    """Sorted by link, then by time. Of a trace's row and events at one instant, the last event wins."""
    parts: list[_Rows] = [
        {"link": link, "at_s": trace.at_s} | trace.values for link, trace in topology.traces.items()
    ]
    parts += _event_rows(scenario, topology)
    if not parts:
        return zeros(0, LinkStep)
    links = np.unique(np.concatenate([np.atleast_1d(part["link"]) for part in parts]))
    own = {name: getattr(topology, name)[links] for name in _GIVEN}
    columns = _columns([{"link": links, "at_s": -math.inf} | own, *parts])
    link = columns["link"].astype(np.int32)
    # Deliveries come and go by the millisecond, so a time stands for bytes at their mean rate.
    is_bursty = np.isin(link, [number for number, trace in topology.traces.items() if trace.is_deliveries])
    rate_bps = np.where(is_bursty, topology.bandwidth_bps[link], columns["bandwidth_bps"])
    columns["queue_packets"], columns["queue_bytes"] = queue_limits(
        columns["queue_packets"], columns["queue_bytes"], columns["queue_s"], rate_bps
    )
    steps = zeros(len(link), LinkStep)
    for name in ("link", "at_s", *_VALUES):
        steps[name] = columns[name]
    steps = steps[np.append((link[1:] != link[:-1]) | (steps["at_s"][1:] > steps["at_s"][:-1]), True)]
    differs = np.logical_or.reduce([steps[name] != np.roll(steps[name], 1) for name in _VALUES])
    return steps[differs & (steps["at_s"] >= 0)]


def _with_silences(failures: Records[Outage], steps: Records[LinkStep]) -> Records[Outage]:
    """With the times in which a link has no bandwidth. Outages that touch become one."""
    silent = np.flatnonzero(steps["bandwidth_bps"] == 0)
    if not len(silent):
        return failures
    until_s = np.where(np.diff(steps["link"], append=-1) == 0, np.roll(steps["at_s"], -1), math.inf)
    silences = zip(steps["link"][silent].tolist(), steps["at_s"][silent].tolist(), until_s[silent].tolist())
    merged: list[tuple[int, float, float]] = []
    for link, down_s, up_s in sorted([*failures.tolist(), *silences]):
        if merged and merged[-1][0] == link and down_s <= merged[-1][2]:
            merged[-1] = (link, merged[-1][1], max(up_s, merged[-1][2]))
        else:
            merged.append((link, down_s, up_s))
    outages = zeros(len(merged), Outage)
    outages[:] = merged
    return outages


def build_timeline(scenario: Scenario, topology: Topology, failures: Records[Outage]) -> LinkTimeline:
    steps = _steps(scenario, topology)
    return LinkTimeline(_with_silences(failures, steps), steps, topology.link_count)
