"""The counters of links that are known only at the ends of intervals, and grow evenly in between."""

import numpy as np

from netzoom.engines.genesis.exchange import Interval
from netzoom.results.measurements import LinkCounters
from netzoom.support.arrays import Indices


class LinkTotals:
    def __init__(self, link_count: int, links: Indices) -> None:
        self._link_count, self._links = link_count, links
        self._interval: Interval | None = None
        # A row for each field of LinkCounters: the totals before the last interval, and those in it.
        self._earlier, self.latest = np.zeros((2, 4, len(links)))

    def begin(self, interval: Interval) -> None:
        self._interval = interval
        self._earlier += self.latest

    def counters(self, now_s: float) -> LinkCounters:
        totals = np.zeros((len(self.latest), self._link_count))
        if interval := self._interval:
            elapsed_s, length_s = now_s - interval.start_s, interval.end_s - interval.start_s
            totals[:, self._links] = self._earlier + self.latest * elapsed_s / length_s
        return LinkCounters(*totals)
