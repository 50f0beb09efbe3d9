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


def sample_times_s(duration_s: float, interval_s: float) -> list[float]:
    count = interval_count(duration_s, interval_s)
    return [round(index * interval_s, 12) for index in range(1, count)] + [duration_s]


class LinkSeries:
    def __init__(self, engine: Engine, interval_s: float) -> None:
        self._engine = engine
        self._times_s = iter(sample_times_s(engine.model.scenario.duration, interval_s))
        self.next_sample_s = next(self._times_s)
        self._sampled_s, self._totals = [0.0], [engine.link_counters()]
        self._batches: list[pl.DataFrame] = []

    def sample(self) -> None:
        """Call when the engine has reached `next_sample_s`."""
        topology = self._engine.model.topology
        self._sampled_s.append(self._engine.now_s)
        self._totals.append(self._engine.link_counters())
        self.next_sample_s = next(self._times_s, math.inf)
        if len(self._totals) * topology.link_count > _BATCH_ROWS:
            self._batches.append(self._rows(self._sampled_s, self._totals))
            del self._sampled_s[:-1], self._totals[:-1]

    def _rows(self, times_s: list[float], totals: list[LinkCounters]) -> pl.DataFrame:
        model = self._engine.model
        return link_series_rows(model.topology, model.link_timeline, times_s, totals)

    def table(self) -> pl.DataFrame | None:
        """With the interval under way as far as it has got."""
        engine, times_s, totals, batches = self._engine, self._sampled_s, self._totals, self._batches
        if engine.now_s > times_s[-1]:
            times_s, totals = [*times_s, engine.now_s], [*totals, engine.link_counters()]
        if len(totals) > 1:
            batches = [*batches, self._rows(times_s, totals)]
        return pl.concat(batches) if batches else None
