"""The plots of a report. Each returns a Matplotlib figure, and draws on `ax` if given one."""

from netzoom.plots.answers import slowdown, throughput
from netzoom.plots.layout import node_positions
from netzoom.plots.load_map import load_map
from netzoom.plots.runs import (
    active_flows,
    agreement,
    bottlenecks,
    completion_times,
    drops,
    flow_traces,
    time_series,
)
from netzoom.plots.sweeps import sweep_metric

__all__ = [
    "active_flows",
    "agreement",
    "bottlenecks",
    "completion_times",
    "drops",
    "flow_traces",
    "load_map",
    "node_positions",
    "slowdown",
    "sweep_metric",
    "throughput",
    "time_series",
]
