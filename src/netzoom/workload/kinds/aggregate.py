"""Aggregates: each is one flow, whose profile holds its rate over time."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.files import units
from netzoom.files.python_file import load_python_file
from netzoom.files.table import Table
from netzoom.files.text import read_text
from netzoom.scenario.traffic.aggregate import Aggregate
from netzoom.support.errors import InputError
from netzoom.topology.doubts import note_bare_rates
from netzoom.topology.graph import Topology
from netzoom.workload.arrivals import Activity
from netzoom.workload.endpoints import Pairs
from netzoom.workload.expansion import Context, Workload
from netzoom.workload.flows import Flows
from netzoom.workload.matrix_files import RATE_OR_ZERO, read_matrix
from netzoom.workload.profiles import RateProfiles
from netzoom.workload.protocols import NO_PROFILE, PROTOCOLS
from netzoom.workload.sessions import SESSION_MODELS, active_sessions

Floats = NDArray[np.float64]
Nodes = NDArray[np.int32]

_DEFAULT_INTERVALS = 500
_MAX_INTERVALS = 1_000_000
_STEPS_PER_FLOW_OF_MEMORY = 4


def _from_matrix(file: Path, topology: Topology) -> tuple[Nodes, Nodes, Floats]:
    matrix = read_matrix(file, topology)
    rates_bps = matrix.rates_bps(matrix.unit_bps or 1)
    if matrix.is_bare.all() and matrix.unit_bps in (None, 1):
        note_bare_rates(file, rates_bps)
    return matrix.src, matrix.dst, rates_bps


def _pairs(spec: Aggregate, context: Context) -> tuple[Nodes, Nodes]:
    pairs = Pairs.of(spec, context)
    context.make_room(spec.count or len(pairs))
    return pairs.draw(context.random("pairs"), spec.count) if spec.count else pairs.all()[:2]


def _read_trace(file: Path) -> tuple[Floats, Floats]:
    table = Table(read_text(file), file, ("time", "rate"), ())
    if not len(table):
        raise InputError(f"{file}: has no rows; add a time and a rate under the header")
    time_s = table.quantities("time", units.TIME)
    order = np.argsort(time_s, kind="stable")
    is_repeated = np.zeros(len(table), np.bool_)
    is_repeated[order[1:]] = np.diff(time_s[order]) == 0
    table.refuse(is_repeated, "time", "has a rate already; keep one row for each time")
    rates_bps = table.quantities("rate", RATE_OR_ZERO)
    if table.is_bare("rate").all():
        note_bare_rates(file, rates_bps)
    return np.append(-1, time_s[order]), np.append(0, rates_bps[order])


def _interval_starts(spec: Aggregate, start_s: float, stop_s: float, context: Context) -> Floats:
    count = (
        max(math.ceil((stop_s - start_s) / spec.interval - 1e-9), 1) if spec.interval else _DEFAULT_INTERVALS
    )
    if count > _MAX_INTERVALS:
        context.fail("interval", f"{spec.interval:g} s makes over {_MAX_INTERVALS:,} intervals; lengthen it")
    return start_s + np.arange(count + 1, dtype=np.float64) * (spec.interval or (stop_s - start_s) / count)


def _sample_function(spec: Aggregate, edges_s: Floats, context: Context) -> Floats:
    function: Callable[[float], Any] | None = spec.function
    if spec.file:
        function = getattr(load_python_file(spec.file), "rate", None)
    if not callable(function):
        context.fail("file", f"{spec.file} has no function called rate; add def rate(time)")
    rates_bps = []
    for time_s in ((edges_s[1:] + edges_s[:-1]) / 2).tolist():
        value = function(time_s)
        try:
            rates_bps.append(RATE_OR_ZERO.parse(value.item() if isinstance(value, np.generic) else value))
        except ValueError as error:
            context.fail("file" if spec.file else "function", f"at {time_s:g} s, {error}")
    return np.array(rates_bps)


def _profiles(from_s: Floats, factors: Floats, activity: Activity, context: Context) -> RateProfiles:
    """A profile for each row of `factors`, whose columns hold from `from_s`, times the activity."""
    start_s, stop_s = activity.edges_s[0], activity.edges_s[-1]
    begins_s = np.union1d(activity.edges_s[:-1], from_s[(from_s > start_s) & (from_s < stop_s)])
    context.make_room(len(factors) * len(begins_s) / _STEPS_PER_FLOW_OF_MEMORY)
    factors = factors[:, np.searchsorted(from_s, begins_s, "right") - 1]
    factors = factors * activity.factor[np.searchsorted(activity.edges_s, begins_s, "right") - 1]
    ends_step = np.ones(factors.shape, np.bool_)
    ends_step[:, :-1] = factors[:, :-1] != factors[:, 1:]
    until_s = np.broadcast_to(np.append(begins_s[1:], np.inf), factors.shape)
    return RateProfiles(
        np.append(0, np.cumsum(ends_step.sum(axis=1))), until_s[ends_step], factors[ends_step]
    )


def _shape(
    spec: Aggregate, mean_bps: Any, count: int, activity: Activity, context: Context
) -> tuple[Any, Floats, Floats]:
    """The aggregates' plain rate, and the times from which one row of factors, or a row for each, holds."""
    start_s, stop_s = activity.edges_s[0], activity.edges_s[-1]
    if spec.model == "constant":
        return spec.rate or mean_bps, np.zeros(1), np.ones((1, 1))
    edges_s = _interval_starts(spec, start_s, stop_s, context)
    if spec.model in SESSION_MODELS:
        usual = SESSION_MODELS[spec.model]
        model = dataclasses.replace(
            usual, rate_bps=spec.rate or usual.rate_bps, hold_s=spec.hold or usual.hold_s
        )
        context.make_room(count * len(edges_s) / _STEPS_PER_FLOW_OF_MEMORY)
        means = np.full(count, spec.sessions or mean_bps / model.rate_bps)
        present = active_sessions(
            model, means, spec.shape or 1.5, edges_s[-1] - start_s, len(edges_s) - 1, context
        )
        return model.rate_bps, edges_s[:-1], present
    if spec.model == "trace" and spec.file:
        from_s, rate_bps = _read_trace(spec.file)
    else:
        from_s, rate_bps = edges_s[:-1], _sample_function(spec, np.minimum(edges_s, stop_s), context)
    peak_bps = max(rate_bps.max(), 1.0)
    return peak_bps, from_s, rate_bps[None] / peak_bps


def expand(spec: Aggregate, context: Context) -> Workload:
    src, dst, mean_bps = (
        _from_matrix(spec.matrix, context.topology) if spec.matrix else (*_pairs(spec, context), None)
    )
    if mean_bps is not None and spec.scale:
        mean_bps = mean_bps * spec.scale
    activity = Activity.of(spec, context)
    if not len(activity.factor):
        return Workload(Flows.concatenate([]))
    rate_bps, from_s, factors = _shape(spec, mean_bps, len(src), activity, context)
    profiles = _profiles(from_s, factors, activity, context)
    is_steady = (profiles.factor == 1).all()
    usual_bytes = SESSION_MODELS[spec.model].packet_bytes if spec.model in SESSION_MODELS else 1000
    flows = Flows.of(
        context.ids(len(src)),
        src=src,
        dst=dst,
        protocol=PROTOCOLS.index(spec.protocol),
        start_s=activity.edges_s[0],
        stop_s=activity.edges_s[-1],
        rate_bps=rate_bps,
        packet_bytes=spec.packet_size or usual_bytes,
        profile=NO_PROFILE if is_steady else np.arange(len(src)) % len(profiles),
        profiles=RateProfiles() if is_steady else profiles,
    )
    return Workload(flows)
