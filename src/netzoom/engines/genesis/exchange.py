"""What the domains assume of each other, how far that is from what they report, and what to assume next."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.heuristics import HEURISTICS
from netzoom.engines.genesis.rows import FORECAST, WAITS, Row
from netzoom.support.arrays import run_starts
from netzoom.support.picoseconds import PS_PER_S

Rows = NDArray[Any]
Values = NDArray[Any]
_AS_BYTES = np.dtype((np.void, Row.dtype.itemsize))  # NumPy copies these far faster than it does fields


@dataclass(frozen=True, eq=False)
class Interval:
    start_ps: int
    end_ps: int
    """Included."""
    tcp_slice_ps: int
    open_loop_slice_ps: int

    @property
    def start_s(self) -> float:
        return max(self.start_ps - 1, 0) / PS_PER_S

    @property
    def end_s(self) -> float:
        return self.end_ps / PS_PER_S


def pick(rows: Rows, which: NDArray[Any]) -> Rows:
    return rows.view(_AS_BYTES)[which].view(Row.dtype)


def joined(reports: list[Rows]) -> Rows:
    """Reports on different crossings as one."""
    rows = np.concatenate([np.empty(0, _AS_BYTES), *(rows.view(_AS_BYTES) for rows in reports)]).view(
        Row.dtype
    )
    return pick(rows, np.argsort(rows["crossing"], kind="stable"))


def _losses_by_ratio(reported: Rows, in_force: Rows) -> Values:
    """A row without packets is about those that entered in an earlier interval, and has no ratio."""
    by_ratio = reported["packets"] * in_force["lost"] / np.maximum(in_force["packets"], 1)
    return np.where(in_force["packets"] > 0, by_ratio, in_force["lost"] * (reported["packets"] == 0))


@dataclass(eq=False)
class Residuals:
    """Reports beside what was assumed in their place."""

    reported: Rows
    in_force: Rows
    """For each reported row, the assumed one that its packets were given."""
    delay_residual: Values
    """For each bundle of crossings."""
    loss_residual: Values


class Exchange:
    """Crossings are judged in bundles: those that leave by one link, TCP apart from the rest."""

    def __init__(self, closures: Closures, link_count: int) -> None:
        self._crossings = crossings = closures.crossings
        way_out = np.where(crossings.border_link >= 0, crossings.border_link, link_count + crossings.domain)
        bundles, self._bundle = np.unique(2 * way_out + crossings.is_tcp, return_inverse=True)
        self._bundle_is_tcp = bundles % 2 == 1
        self._feeds_merged = np.roll(closures.is_merged, -1)
        self._is_timed = crossings.is_tcp & ~crossings.is_averaged
        self.assumed: Rows = np.empty(0, Row.dtype)

    def _by_crossing(self, rows: Rows, values: Values) -> Values:
        return np.bincount(rows["crossing"], values, len(self._crossings))

    def _by_bundle(self, values: Values) -> Values:
        return np.bincount(self._bundle, values, len(self._bundle_is_tcp))

    def _in_force(self, reported: Rows, interval: Interval) -> Rows:
        if not len(self.assumed):
            return np.zeros(len(reported), Row.dtype)

        def order(rows: Rows) -> Values:
            """One key for crossing and time. The time is from -2 to 1, so crossings 4 apart never mix."""
            elapsed = (
                (rows["start_s"] - interval.start_s) * PS_PER_S / (interval.end_ps + 1 - interval.start_ps)
            )
            return 4 * rows["crossing"] + np.maximum(elapsed, -2)

        assumed_for = self.assumed["crossing"]
        place = np.maximum(np.searchsorted(order(self.assumed), order(reported), "right") - 1, 0)
        place = np.minimum(place + (assumed_for[place] < reported["crossing"]), len(assumed_for) - 1)
        in_force = pick(self.assumed, place)
        in_force[in_force["crossing"] != reported["crossing"]] = 0
        return in_force

    def _assumed_losses(self, reported: Rows, in_force: Rows) -> Values:
        """For each crossing, how many of the reported packets a proxy would have dropped."""
        losses = self._by_crossing(reported, _losses_by_ratio(reported, in_force))
        counted = pick(self.assumed, self._is_timed[self.assumed["crossing"]])
        losses[counted["crossing"]] = self._by_crossing(counted, counted["lost"])[counted["crossing"]]
        return losses

    def _delay_residual(self, reported: Rows, in_force: Rows) -> Values:
        number, arriving = reported["crossing"], np.maximum(reported["packets"] - reported["lost"], 0)
        error_s = arriving * (reported["wait_s"] - in_force["wait_s"])
        # TCP feels every change, while open-loop errors of opposite sign make up for each other.
        error_s = np.where(self._crossings.is_tcp[number], np.abs(error_s), error_s)
        delay_s = self._crossings.unloaded_s[number] + np.maximum(reported["wait_s"], in_force["wait_s"])
        error_s, total_s = (
            self._by_bundle(self._by_crossing(reported, v)) for v in (error_s, arriving * delay_s)
        )
        return np.abs(error_s) / np.maximum(total_s, 1 / PS_PER_S)

    def _loss_residual(self, reported: Rows, in_force: Rows) -> Values:
        """The share of a bundle's traffic that the error in its losses puts in doubt."""
        packets, lost = (self._by_crossing(reported, reported[name]) for name in ("packets", "lost"))
        assumed_lost = self._assumed_losses(reported, in_force)
        # TCP's rate goes with the root of its losses.
        roots = np.sqrt([lost, assumed_lost])
        rate_error = np.abs(roots[0] - roots[1]) / (1 + roots.max(axis=0))
        tcp_residual = self._by_bundle(packets * rate_error) / np.maximum(self._by_bundle(packets), 1)

        sent_merged = self._by_crossing(self.assumed, self.assumed["packets"] - self.assumed["lost"])
        arriving = np.maximum(packets - lost, 0)
        assumed_arriving = np.where(self._feeds_merged, sent_merged, np.maximum(packets - assumed_lost, 0))
        error = arriving - assumed_arriving
        # Flows may also trade shares. That counts where it is more than chance.
        deviation = np.sqrt(np.where(self._feeds_merged, arriving, np.minimum(arriving, lost)) + 1)
        traded = self._by_bundle(np.maximum(np.abs(error) - HEURISTICS.chance_deviations * deviation, 0))
        wrong = np.maximum(np.abs(self._by_bundle(error)) - 1, traded)
        open_loop_residual = wrong / np.maximum(self._by_bundle(np.maximum(arriving, assumed_arriving)), 1)
        return np.where(self._bundle_is_tcp, tcp_residual, open_loop_residual)

    def compare(self, reported: Rows, interval: Interval) -> Residuals:
        in_force = self._in_force(reported, interval)
        residuals = self._delay_residual(reported, in_force), self._loss_residual(reported, in_force)
        return Residuals(reported, in_force, *residuals)

    def revise(self, residuals: Residuals, tolerance: float, averaging: float) -> NDArray[np.bool_]:
        """Adopt the reports on the bundles that disagree, and return which crossings those are.

        The others stay exactly as they were, so a domain that reads none of these need not run again.
        """
        disagrees = (np.maximum(residuals.delay_residual, residuals.loss_residual) > tolerance)[self._bundle]
        adopted = disagrees[residuals.reported["crossing"]]
        rows, earlier = pick(residuals.reported, adopted), pick(residuals.in_force, adopted)
        if averaging:
            self._average(rows, earlier, averaging)
        is_revised = np.zeros(len(disagrees), np.bool_)
        is_revised[rows["crossing"]] = is_revised[self.assumed["crossing"]] = True
        self.assumed = joined([pick(self.assumed, ~disagrees[self.assumed["crossing"]]), rows])
        return is_revised & disagrees

    def _average(self, rows: Rows, earlier: Rows, weight: float) -> None:
        for name in WAITS:
            rows[name] += weight * (earlier[name] - rows[name])
        number, lost = rows["crossing"], self._by_crossing(rows, rows["lost"])
        by_ratio = _losses_by_ratio(rows, earlier)
        # TCP's losses keep their new times: only their number is averaged.
        by_count = rows["lost"] * (self._assumed_losses(rows, earlier) / np.maximum(lost, 1))[number]
        rows["lost"] += weight * (np.where(self._is_timed[number], by_count, by_ratio) - rows["lost"])

    def forecast(self, reported: Rows, stretch: float) -> None:
        """Assume that the next interval, `stretch` times as long, will be like the one reported."""
        first = np.flatnonzero(run_starts(reported["crossing"]))
        last = np.append(first, len(reported))[1:] - 1
        rows = pick(reported, last)
        weights = np.maximum(reported["packets"] - reported["lost"], 0) + 1e-9
        wait_s = np.add.reduceat(weights * reported["wait_s"], first) / np.add.reduceat(weights, first)
        # TCP goes on from the latest delay; other flows are better served by the mean.
        steady = ~self._crossings.is_tcp[rows["crossing"]]
        least_s = np.minimum.reduceat(reported["least_wait_s"], first)
        for name, values in zip(
            WAITS, (wait_s, least_s, np.maximum.reduceat(reported["most_wait_s"], first))
        ):
            rows[name] = np.where(steady, values, rows[name])
        for name in ("packets", "wire_bytes", "lost"):
            rows[name] = stretch * np.add.reduceat(reported[name], first)
        rows["start_s"], rows["lost"] = FORECAST, np.minimum(rows["lost"], rows["packets"])
        self.assumed = rows
