"""How long each interval is, and the record of its iterations."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.engines.base import MAX_INTERVALS
from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.exchange import NO_ROWS, Interval, Rows
from netzoom.engines.genesis.heuristics import (
    FEWEST_INTERVALS,
    FEWEST_WAITS,
    HEURISTICS,
    INTERVAL_RTTS,
    LONGEST_INTERVAL_S,
    MOST_INTERVALS,
    MOST_SHORTENING,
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


def _round_trips_s(closures: Closures) -> NDArray[np.float64]:
    return closures.crossings.unloaded_s[closures.crossings.is_tcp & closures.is_reported]


def _default_length_s(duration_s: float, closures: Closures) -> float:
    length_s = min(LONGEST_INTERVAL_S, duration_s / FEWEST_INTERVALS)
    if len(round_trips_s := _round_trips_s(closures)):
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
        # Each end of an interval has a program look ahead, which costs time and is only a forecast.
        is_fixed = self._settings.interval or closures.crossings.is_external.any()
        self._may_shorten = not is_fixed and len(_round_trips_s(closures)) > 0
        self._count = 0
        self._iterations: list[tuple[Any, ...]] = []
        self.current = self._after(-1)

    def _after(self, time_ps: int) -> Interval:
        end_ps = max(time_ps, 0) + self._length_ps
        if time_ps < self._duration_ps:
            # Rounding must not leave a sliver for a last interval.
            end_ps = self._duration_ps if end_ps > self._duration_ps - self._length_ps // 100 else end_ps
        sliced_ps = 1 + (min(self._length_ps, self._usual_ps) if self._settings.adaptive else self._usual_ps)
        slices = self._settings.slices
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

    def _range_ps(self, reported: Rows) -> tuple[int, int]:
        """Of the next interval's length."""
        usual_ps = self._usual_ps
        if self._settings.adaptive:
            return usual_ps // HEURISTICS.adaptive_range, usual_ps * HEURISTICS.adaptive_range
        if not self._may_shorten:
            return usual_ps, usual_ps
        # Each round trip in an interval can take an iteration. But the fate of a packet that is still
        # waiting at the end is reported late, so there must be few such.
        wait_s = (reported["packets"] * reported["wait_s"]).sum() / max(reported["packets"].sum(), 1)
        return min(max(usual_ps // MOST_SHORTENING, to_ps(FEWEST_WAITS * wait_s)), usual_ps), usual_ps

    def move_on(self, iterations: int, converged: bool, reported: Rows) -> None:
        if iterations > HEURISTICS.many_iterations or not converged:
            self._length_ps = max(self._length_ps // 2, self._range_ps(reported)[0], 1)
        elif iterations == 1:
            self._length_ps = min(2 * self._length_ps, self._range_ps(NO_ROWS)[1])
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
