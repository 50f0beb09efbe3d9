"""The counters of calm links. Kernels add to one record for a whole path, which is spread only when asked."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Matrix, Record, Records, inline_kernel, kernel, zeros
from netzoom.model import Model

_SENT, _OFFERED, _WAITED = range(3)


class Load(Record):
    """What has entered a range of the routes' hops, taken as spread evenly between two times."""

    from_s: float
    to_s: float
    packets: float
    wire_bytes: float
    waited_s: float  # summed over its packets, behind each other at the bottleneck
    first_hop: int
    end_hop: int
    bottleneck: int


@inline_kernel
def add_load(
    load: Load, packets: float, wire_bytes: float, from_s: float, to_s: float, wait_s: float
) -> None:
    load.from_s, load.to_s = load.from_s if load.packets else from_s, max(load.to_s, to_s)
    load.packets += packets
    load.wire_bytes += wire_bytes
    load.waited_s += packets * wait_s


@kernel
def spread_loads(
    loads: Records[Load],
    hops: NDArray[np.int32],
    delay_s: NDArray[np.float64],
    now_s: float,
    past: Matrix[np.float64],
    passing: Matrix[np.float64],
) -> None:
    """Add to each link what has reached it by now. A load that has passed them all is emptied into `past`."""
    for number in range(len(loads)):
        load, way_s = loads[number], 0.0
        for hop in range(load.first_hop, load.end_hop):
            way_s += delay_s[hops[hop]]
        is_past, entered_s = load.to_s + way_s <= now_s, now_s - load.from_s
        totals, span_s = past if is_past else passing, load.to_s - load.from_s
        for hop in range(load.first_hop, load.end_hop):
            if entered_s < 0:
                break
            link, share = hops[hop], 1.0 if is_past or entered_s >= span_s else entered_s / span_s
            totals[_SENT, link] += share * load.wire_bytes
            totals[_OFFERED, link] += share * load.packets
            totals[_WAITED, link] += share * load.waited_s * (link == load.bottleneck)
            entered_s -= delay_s[link]
        load.packets *= not is_past


class LoadCounter:
    """Each interval of a time series takes the loads so far and begins new ones, which keeps their times."""

    def __init__(
        self, model: Model, loads: Records[Load], is_counted: NDArray[np.bool_] | bool = True
    ) -> None:
        self._model, self._loads, self._is_counted = model, loads, is_counted
        self._past, self._passing = np.zeros((3, model.topology.link_count)), zeros(0, Load)
        self._intervals = 0

    def totals(self, now_s: float) -> NDArray[np.float64]:
        """By link, in three rows: the bytes sent, the packets offered, and the seconds that they waited."""
        model, interval_s = self._model, self._model.scenario.results.interval
        fresh = np.flatnonzero((self._loads["packets"] > 0) & self._is_counted)
        loads = zeros(len(self._passing) + len(fresh), Load)
        loads[: len(self._passing)] = self._passing
        self._loads.take(fresh, out=loads[len(self._passing) :], mode="clip")
        past, passing = self._past.copy(), np.zeros_like(self._past)
        spread_loads(loads, model.routes.hops, model.topology.delay_s, now_s, past, passing)
        if interval_s and (intervals := int(now_s / interval_s + 1e-6)) > self._intervals:
            self._intervals, self._past = intervals, past
            self._passing = loads[loads["packets"] > 0]
            for name in ("packets", "wire_bytes", "waited_s"):
                self._loads[name][fresh] = 0
        return past + passing
