"""How long each interval is, and the record of its iterations."""

from typing import Any

import numpy as np
import polars as pl

from netzoom.engines.base import MAX_INTERVALS
from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.exchange import Interval
from netzoom.engines.genesis.heuristics import (
    FEWEST_INTERVALS,
    HEURISTICS,
    INTERVAL_RTTS,
    LONGEST_INTERVAL_S,
    MOST_INTERVALS,
)
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import SettingError, note
from netzoom.support.picoseconds import to_ps

_NAMED_INTERVALS = 10
_COLUMNS = {
    "interval": pl.Int64,
    "start": pl.Float64,
    "end": pl.Float64,
    "iteration": pl.Int64,
    "domains_run": pl.Int64,
    "rows_exchanged": pl.Int64,
    "delay_residual": pl.Float64,
    "loss_residual": pl.Float64,
    "residual": pl.Float64,
    "converged": pl.Boolean,
}


def _default_length_s(duration_s: float, closures: Closures) -> float:
    length_s = min(LONGEST_INTERVAL_S, duration_s / FEWEST_INTERVALS)
    round_trips_s = closures.crossings.unloaded_s[closures.crossings.is_tcp & closures.is_reported]
    if len(round_trips_s):
        length_s = min(length_s, float(f"{INTERVAL_RTTS * np.median(round_trips_s):.1g}"))
    return max(length_s, duration_s / MOST_INTERVALS)


class Intervals:
    def __init__(self, scenario: Scenario, closures: Closures) -> None:
        self._settings, self._duration_ps = scenario.genesis, to_ps(scenario.duration)
        self.length_s = self._settings.interval or _default_length_s(scenario.duration, closures)
        if scenario.duration / self.length_s > MAX_INTERVALS:
            raise SettingError(
                "genesis.interval", f"{self.length_s:g} s makes over {MAX_INTERVALS:,} intervals; lengthen it"
            )
        self._usual_ps = self._length_ps = max(to_ps(self.length_s), 1)
        self._count = 0
        self._iterations: list[tuple[Any, ...]] = []
        self.current = self._after(-1)

    def _after(self, time_ps: int) -> Interval:
        end_ps = max(time_ps, 0) + self._length_ps
        if time_ps < self._duration_ps:
            # Rounding must not leave a sliver for a last interval.
            end_ps = self._duration_ps if end_ps > self._duration_ps - self._length_ps // 100 else end_ps
        sliced_ps, slices = min(self._length_ps, self._usual_ps) + 1, self._settings.slices
        counts = slices, max(slices // HEURISTICS.open_loop_slicing, 1)
        return Interval(time_ps + 1, end_ps, *(-(-sliced_ps // count) for count in counts))

    def record(self, iteration: int, domains_run: int, rows: int, delay: float, loss: float) -> bool:
        """Note an iteration of the current interval, and say whether it has converged."""
        residual, span = max(delay, loss), (self.current.start_s, self.current.end_s)
        converged = residual <= self._settings.tolerance
        self._iterations.append(
            (self._count, *span, iteration, domains_run, rows, delay, loss, residual, converged)
        )
        return converged

    def move_on(self, iterations: int, converged: bool) -> None:
        if self._settings.adaptive:
            if iterations > HEURISTICS.many_iterations or not converged:
                self._length_ps = max(self._length_ps // 2, self._usual_ps // HEURISTICS.adaptive_range, 1)
            elif iterations == 1:
                self._length_ps = min(2 * self._length_ps, HEURISTICS.adaptive_range * self._usual_ps)
        self._count += 1
        self.current = self._after(self.current.end_ps)

    def table(self) -> pl.DataFrame:
        return pl.DataFrame(self._iterations, _COLUMNS, orient="row")

    def report(self, table: pl.DataFrame) -> dict[str, Any]:
        """Figures for the summary, and a warning about the intervals that did not converge."""
        final = table.unique("interval", keep="last", maintain_order=True)
        failed = final.filter(~pl.col("converged")).select("start", "end").rows()
        if failed:
            named = ", ".join(f"{start:g} to {end:g} s" for start, end in failed[:_NAMED_INTERVALS])
            more = ", and others listed in the table iterations" if len(failed) > _NAMED_INTERVALS else ""
            note(
                f"{len(failed):,} of {len(final):,} intervals did not converge within genesis.max_iterations "
                f"= {self._settings.max_iterations}: {named}{more}. The largest residual is "
                f"{final['residual'].max():.2g}; shorten genesis.interval, or raise the cap or the tolerance."  # type: ignore[str-bytes-safe]
            )
        return {
            "interval": self.length_s,
            "intervals": len(final),
            "iterations": len(table),
            "largest_residual": final["residual"].max(),
            "not_converged": [list(span) for span in failed],
        }
