"""Gives the links in `[[link]]` their traces."""

from dataclasses import replace

import numpy as np

from netzoom.files import units
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import SettingError, note
from netzoom.topology.graph import LinkTrace, Topology
from netzoom.topology.link_values import KEY_OF_COLUMN, REVERSE, given_columns
from netzoom.topology.trace_files import read_trace

_AVERAGED = ("bandwidth_bps", "delay_s")


def attach_traces(topology: Topology, scenario: Scenario) -> None:
    """A trace serves the way back too, but for the values that some entry gives that direction."""
    keys: dict[int, str] = {}
    stated: dict[int, dict[str, str]] = {}
    implied: dict[int, tuple[LinkTrace, LinkTrace]] = {}
    for index, change in enumerate(scenario.link):
        there = topology.links_between(change.link, f"link.{index}.link")
        for prefix, links, path in (("", there, change.trace), (REVERSE, there ^ 1, change.reverse_trace)):
            key = f"link.{index}.{prefix}"
            own = {column: key + KEY_OF_COLUMN[column] for column in given_columns(change, prefix)}
            traces = read_trace(path, change.trace_period, scenario.duration) if path else None
            for link in links.tolist():
                stated[link] = stated.get(link, {}) | own
                if traces:
                    if link in keys:
                        raise SettingError(f"{key}trace", f"{keys[link]} is for that direction too; keep one")
                    keys[link], topology.traces[link] = f"{key}trace", traces[0]
                    implied[link ^ 1] = (
                        replace(traces[0], values={} if prefix else traces[0].values),
                        traces[1],
                    )
    for link, (plain, back) in implied.items():
        if link not in keys:
            shared = {name: values for name, values in plain.values.items() if name not in stated[link]}
            topology.traces[link] = replace(plain, values=shared | back.values)
        elif back.values:
            note(f"The {REVERSE} columns of {keys[link ^ 1]} have no effect, as {keys[link]} replaces them.")
    topology.traces = {
        link: trace for link, trace in topology.traces.items() if trace.values and len(trace.at_s)
    }
    for link, trace in topology.traces.items():
        at_start = [name for name, values in trace.values.items() if trace.at_s[0] == 0 and values[0] >= 0]
        for column in set(at_start).intersection(_AVERAGED):
            getattr(topology, column)[link] = trace.values[column][0]
        if link in keys:
            for key in dict.fromkeys(stated[link][name] for name in at_start if name in stated[link]):
                note(f"{key} has no effect, as {keys[link]} gives that from the start.")


def average_traces(topology: Topology, duration_s: float) -> None:
    """Give traced links their mean bandwidth and delay, for routes and traffic to go by.

    Their own values, which hold until a trace gives others, move into the trace.
    """
    for link, trace in topology.traces.items():
        padding = int(trace.at_s[0] > 0)
        at_s = np.append(np.zeros(padding), trace.at_s)
        values = {name: np.append(np.full(padding, np.nan), rows) for name, rows in trace.values.items()}
        topology.traces[link] = replace(trace, at_s=at_s, values=values)
        for name in values.keys() & _AVERAGED:
            column, rows = getattr(topology, name), values[name]
            rows[0] = column[link] if np.isnan(rows[0]) else rows[0]
            given = ~np.isnan(rows)
            column[link] = rows[given] @ (np.diff(at_s[given], append=duration_s) / duration_s)
        topology.bandwidth_bps[link] = max(topology.bandwidth_bps[link], units.RATE.least)
