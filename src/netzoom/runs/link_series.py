"""The table `link_series`, gathered as a run goes."""

import math

import polars as pl

from netzoom.engines.base import MAX_INTERVALS, Engine
from netzoom.results.measurements import LinkCounters
from netzoom.results.tables import link_series_rows
from netzoom.support.errors import SettingError

_BATCH_ROWS = 250_000
"""Making a table costs a millisecond however small it is, so totals wait until they fill this many rows."""


def interval_count(duration_s: float, interval_s: float) -> int:
    count = math.ceil(duration_s / interval_s - 1e-9)
    if count > MAX_INTERVALS:
        raise SettingError(
            "results.interval",
            f"{interval_s:g} s makes {count:,} intervals, over {MAX_INTERVALS:,}; lengthen it",
        )
    return count


def sample_time_s(duration_s: float, interval_s: float, number: int) -> float:
    """When an interval ends, counted from 1. Past the last, never."""
    count = interval_count(duration_s, interval_s)
    return round(number * interval_s, 12) if number < count else duration_s if number == count else math.inf


class LinkSeries:
    def __init__(self, engine: Engine, interval_s: float) -> None:
        self._interval_s, self._number = interval_s, 1
        self.next_sample_s = sample_time_s(engine.model.scenario.duration, interval_s, 1)
        self._sampled_s, self._totals = [0.0], [engine.link_counters()]
        self._batches: list[pl.DataFrame] = []

    def sample(self, engine: Engine) -> None:
        self._sampled_s.append(engine.now_s)
        self._totals.append(engine.link_counters())
        self._number += 1
        self.next_sample_s = sample_time_s(engine.model.scenario.duration, self._interval_s, self._number)
        if len(self._totals) * engine.model.topology.link_count > _BATCH_ROWS:
            self._batches.append(_rows(engine, self._sampled_s, self._totals))
            del self._sampled_s[:-1], self._totals[:-1]

    def table(self, engine: Engine) -> pl.DataFrame | None:
        """With the interval under way as far as it has got."""
        times_s, totals, batches = self._sampled_s, self._totals, self._batches
        if engine.now_s > times_s[-1]:
            times_s, totals = [*times_s, engine.now_s], [*totals, engine.link_counters()]
        if len(totals) > 1:
            batches = [*batches, _rows(engine, times_s, totals)]
        return pl.concat(batches) if batches else None


def _rows(engine: Engine, times_s: list[float], totals: list[LinkCounters]) -> pl.DataFrame:
    return link_series_rows(engine.model.topology, engine.model.link_timeline, times_s, totals)
