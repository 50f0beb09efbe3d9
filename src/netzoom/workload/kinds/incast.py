"""Many-to-one bursts of TCP transfers, and the time that each burst takes as a whole."""

import functools
import math
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.scenario.traffic.incast import Incast
from netzoom.support.percentiles import distribution
from netzoom.workload.arrivals import Activity, poisson_arrivals
from netzoom.workload.endpoints import free_endpoints, named_nodes, select_nodes
from netzoom.workload.expansion import Context, Workload, congestion_code
from netzoom.workload.flows import Flows
from netzoom.workload.sampling import Sampler


def _burst_times(spec: Incast, context: Context) -> NDArray[np.float64]:
    activity = Activity.of(spec, context)
    if spec.arrival_rate or spec.count:
        return poisson_arrivals(spec, context, activity)
    if not spec.interval:
        return np.full(int(activity.length_s > 0), spec.start)
    count = math.ceil(round(activity.length_s / spec.interval, 9))  # none at the stop, despite rounding
    context.make_room(count)
    return activity.simulated_times(np.arange(count, dtype=np.float64) * spec.interval)


def _receivers_and_senders(spec: Incast, context: Context) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    named = named_nodes(spec.senders, "senders", context)
    has_others = free_endpoints(context, named).size > 0
    receivers = select_nodes(spec.receivers, "receivers", context, named if has_others else ())
    return receivers, select_nodes(spec.senders, "senders", context, receivers if spec.senders else ())


def _burst_figures(burst: NDArray[np.int64], burst_s: NDArray[np.float64], flows: pl.DataFrame) -> Any:
    last_s = burst_s.copy()
    with np.errstate(invalid="ignore"):  # a transfer that has not finished leaves NaN for its burst
        np.maximum.at(last_s, burst, flows["finish"].to_numpy())
    times_s = pl.Series(last_s - burst_s, nan_to_null=True).drop_nulls()
    return {"bursts": len(burst_s), "bursts_finished": len(times_s), "burst_time": distribution(times_s)}


def expand(spec: Incast, context: Context) -> Workload:
    receivers, senders = _receivers_and_senders(spec, context)
    free = len(senders) - bool(np.isin(receivers, senders).any())
    if free < (spec.fan_in or 1):
        context.fail(
            "fan_in" if spec.fan_in else "senders",
            f"a burst needs {spec.fan_in or 1:,} of the senders, and {free:,} are not its receiver; add some",
        )
    burst_s = _burst_times(spec, context)
    context.make_room(len(burst_s) * (spec.fan_in or len(senders)))
    receiver, random = context.random("bursts").choice(receivers, len(burst_s)), context.random("fan-in")
    if spec.fan_in:
        # One more than needed, in case the receiver is among them.
        drawn = np.empty((len(burst_s), min(spec.fan_in + 1, len(senders))), np.int32)
        for row in drawn:
            row[:] = random.choice(senders, len(row), replace=False)
    else:
        drawn = np.tile(senders, (len(burst_s), 1))
    is_other = drawn != receiver[:, None]
    burst, place = np.nonzero(is_other & (is_other.cumsum(axis=1) <= (spec.fan_in or len(senders))))
    size_bytes = Sampler(spec.size).draw_bytes(context.random("sizes"), len(burst))
    if spec.request_size:
        transfers = {"src": receiver[burst], "dst": drawn[burst, place], "reply_bytes": size_bytes}
    else:
        transfers = {"src": drawn[burst, place], "dst": receiver[burst]}
    flows = Flows.of(
        context.ids(len(burst)),
        start_s=burst_s[burst] + spec.spread * context.random("spread").random(len(burst)),
        size_bytes=spec.request_size or size_bytes,
        congestion=congestion_code(spec.congestion),
        **transfers,
    )
    return Workload(flows, measures={context.name: functools.partial(_burst_figures, burst, burst_s)})
