"""Divides a run where its offered load changes, since one stretch cannot stand for a busier one.

The load comes from the traffic, not from the engine's times, so congestion that the engine misses counts too.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from netzoom.runs.replay import Floats, Replay
from netzoom.workload.protocols import NO_PROFILE, TCP, UNLIMITED

_BINS = 32
_LINKS = 64
"""How many of the busiest are watched."""
_LEAST_RISE = 0.25
"""Of the busier stretch's load."""
_LEAST_LOAD_RISE = 0.1
"""Of a link's capacity."""
_LEAST_DEVIATIONS = 5.0
"""Thousands of stretches and links are tried, so chance alone reaches about four standard deviations."""
_LEAST_CALM_SHARE = 0.25
"""Of the time. A short lull, such as that before all flows have begun, is no reason to divide a run."""


def _sending_s(replay: Replay, rows: NDArray[np.int64], from_s: Floats, to_s: Floats) -> Floats:
    """The seconds between these times, each weighted by the flow's rate profile."""
    flows, seconds = replay.model.flows, to_s - from_s
    profile, profiles = flows.profile[rows], flows.profiles
    if not (varies := profile != NO_PROFILE).any():
        return seconds
    # Laid end to end, all profiles are one step function, whose integral can be interpolated at once.
    length_s = replay.model.scenario.duration + 1
    until_s = np.minimum(profiles.steps()["until_s"][1:], length_s)
    until_s += length_s * np.repeat(np.arange(len(profiles)), np.diff(profiles.first))
    times_s = np.append(0, until_s)
    integral = np.append(0, np.cumsum(np.diff(times_s) * profiles.factor))
    before, after = (np.interp(each + length_s * profile, times_s, integral) for each in (from_s, to_s))
    return np.where(varies, after - before, seconds)


@dataclass(eq=False)
class Loads:
    """A row for each bin of time and a column for each watched link, in shares of its capacity."""

    edges_s: Floats
    offered: Floats
    variance: Floats
    """What random arrivals of the same transfers would give."""
    lasting: Floats
    """Of `offered`: all but TCP without a size, which takes what is left and builds no backlog."""

    @classmethod
    def of(cls, replay: Replay) -> Self:
        """Over the time in which transfers start, or streams send if there are none."""
        model, flows = replay.model, replay.model.flows
        span_s = replay.start_s[replay.is_transfer]
        span_s = span_s if len(span_s) else replay.time_of(np.array([0.0, 1.0]))
        edges_s = np.linspace(span_s.min(), max(span_s.max(), span_s.min() * (1 + 1e-9) + 1e-9), _BINS + 1)
        is_sized = flows.size_bytes != UNLIMITED
        # A transfer larger than a bin's traffic is an event in itself, not one of many arrivals.
        is_arrival = is_sized & (flows.rate_bps == 0) & (replay.hops <= replay.hops.sum() / _BINS)
        bin_of = np.searchsorted(edges_s[1:-1], replay.start_s, "right")
        bin_of[~is_arrival | (flows.start_s > edges_s[-1]) | (replay.start_s < edges_s[0])] = -1
        steady = np.flatnonzero(~is_arrival)
        start_s, end_s = replay.start_s[steady], replay.end_s[steady]
        whole_s = np.maximum(_sending_s(replay, steady, start_s, end_s), 1e-12)
        is_greedy = ~is_sized & (flows.protocol == TCP) & (flows.rate_bps == 0)

        route_count = max(model.route.max(), model.return_route.max()) + 1
        crossed, route = model.routes.paths(np.arange(route_count)).links()
        used, links = np.unique(crossed, return_inverse=True)

        def on_links(shares: Floats, power: int = 1) -> Floats:
            by_route = np.bincount(model.route, (shares * replay.sent_bytes) ** power, route_count)
            back = (shares * flows.reply_bytes) ** power
            by_route += np.bincount(np.maximum(model.return_route, 0), back, route_count)
            return np.bincount(links, by_route[route], len(used)).astype(float)

        def capacity_bytes(number: int) -> Floats:
            from_s, to_s = edges_s[number : number + 2]
            return replay.bandwidth_bps(from_s, to_s)[used] * (to_s - from_s) / 8

        def shares_in(number: int) -> Floats:
            shares = (bin_of == number).astype(float)
            from_s, to_s = (np.clip(edge_s, start_s, end_s) for edge_s in edges_s[number : number + 2])
            shares[steady] = _sending_s(replay, steady, from_s, to_s) / whole_s
            return shares

        peak = np.zeros(len(used))
        for number in range(_BINS):
            peak = np.maximum(peak, on_links(shares_in(number)) / capacity_bytes(number))
        watched = np.argsort(-peak, kind="stable")[:_LINKS]
        is_watched = np.isin(links, watched)
        links, route = links[is_watched], route[is_watched]
        rows = []
        for number in range(_BINS):
            shares, capacity = shares_in(number), capacity_bytes(number)[watched]
            offered, lasting = (on_links(each)[watched] / capacity for each in (shares, shares * ~is_greedy))
            rows.append([offered, on_links(shares * is_arrival, 2)[watched] / capacity**2, lasting])
        return cls(edges_s, *np.array(rows).swapaxes(0, 1))

    def _busier_stretch(self, first: int, last: int) -> tuple[float, int, int] | None:
        """Of the stretches in these bins that are clearly busier than the rest, the most striking."""
        count = last - first
        begin, end = np.triu_indices(count + 1, 1)
        is_short = end - begin <= (1 - _LEAST_CALM_SHARE) * count
        begin, end = begin[is_short], end[is_short]
        inside = (end - begin)[:, None]

        def sums(values: Floats) -> tuple[Floats, Floats]:
            total = np.cumsum(np.pad(values[first:last], ((1, 0), (0, 0))), axis=0)
            return total[end] - total[begin], total[-1]

        (load, all_load), (variance, all_variance) = sums(self.offered), sums(self.variance)
        rise = load / inside - (all_load - load) / (count - inside)
        own = variance / inside**2 + (all_variance - variance) / (count - inside) ** 2
        is_clear = rise >= np.maximum(_LEAST_RISE * load / inside, _LEAST_LOAD_RISE)
        is_clear &= rise**2 >= _LEAST_DEVIATIONS**2 * own
        scores = (is_clear * rise**2 * inside * (count - inside) / count).max(axis=1, initial=0)
        if not scores.any():
            return None
        best = scores.argmax()
        return float(scores[best]), first + int(begin[best]), first + int(end[best])

    def changes_s(self, most: int) -> list[float]:
        """Up to `most` times at which the load changes, by circular binary segmentation."""
        cuts = {0, _BINS}
        while found := [
            stretch for ends in pairwise(sorted(cuts)) if (stretch := self._busier_stretch(*ends))
        ]:
            if len(more := cuts.union(max(found)[1:])) - 2 > most:
                break
            cuts = more
        return self.edges_s[sorted(cuts)[1:-1]].tolist()

    def peak(self, from_s: float, to_s: float) -> float:
        """The lasting load of the busiest link in this time."""
        is_within = (self.edges_s[1:] > from_s) & (self.edges_s[:-1] < to_s)
        return float(self.lasting[is_within].mean(axis=0).max(initial=0)) if is_within.any() else 0.0
