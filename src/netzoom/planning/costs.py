"""Finds link costs that lower the peak load, within a budget of time."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.planning.annealing import Annealing, anneal
from netzoom.planning.bound import least_peak_load
from netzoom.planning.failures import failed
from netzoom.planning.network import Network
from netzoom.planning.risks import INTACT, Failure
from netzoom.routing.arcs import link_weights
from netzoom.support.errors import InputError, SettingError
from netzoom.support.seeds import stream_key

Floats = NDArray[np.float64]
Weights = NDArray[np.int64]

MAX_COST = 65_535
"""OSPF's."""
_FRESH_COST, _MAX_FRESH_COST = 5, 60
"""Small costs tie often, and only ties split traffic."""
_HOT, _COLD = 0.02, 0.0005
_FIRST_MOVES_PER_LINK = 100
_BOUND_SHARE, _TIDYING_SHARE = 0.3, 0.1
_BATCH_S = 0.01
_NEAR_ENOUGH = 1e-5
_NEWLY_WATCHED = 3


@dataclass(frozen=True)
class Found:
    costs: Floats | None
    """By link; None if nothing beat the scenario's own routing."""
    loads_before: Floats
    loads_after: Floats
    """Each link's highest in any case."""
    bound: float
    bound_is_exact: bool
    moves: int

    @property
    def before(self) -> float:
        return float(self.loads_before.max())

    @property
    def after(self) -> float:
        return float(self.loads_after.max())


class CostSearch:
    def __init__(
        self,
        network: Network,
        failures: Sequence[Failure] = (),
        max_changes: int | None = None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        """The peak that counts is the highest with every link up and in any of the `failures`."""
        if max_changes and network.scenario.routing.metric == "delay":
            raise SettingError(
                "routing.metric",
                'is "delay", so there are no costs to keep; set it to "cost", or drop --changes',
            )
        self._network, self._cases, self._clock = network, [INTACT, *failures], clock
        self._max_changes, count = max_changes, len(network.metric)
        # Room for every link to reach the highest cost.
        scaled = link_weights(np.append(network.metric, [1, MAX_COST * count]))
        self._given, self._unit = scaled[:count], int(scaled[count])
        if max_changes and self._unit == 1:
            raise InputError("--changes: the costs are too large to keep beside OSPF's; scale them down")
        self._watched: list[int] = []
        self._moves = 0
        self._search = Annealing(
            loads=network.loads,
            failure_first=zeros(1, np.int64),
            unit=self._unit,
            max_cost=MAX_COST if max_changes else _MAX_FRESH_COST,
            given=self._given,
            max_changes=max_changes or count,
            stream=stream_key(network.scenario.seed, "costs"),
            usual_load=1.0,
            heat=zeros(count, np.float64),
            trial_heat=zeros(count, np.float64),
            best=zeros(count, np.int64),
        )
        anneal(self._search, 0)  # compiling is no part of the budget
        self._given_peaks, self._given_loads = self._highest(link_weights(network.metric))
        self._best, self._best_peak = self._given, float(self._given_peaks.max())

    def run(self, budget_s: float, goes_on: Callable[[float], bool] = lambda _: True) -> Found:
        """`goes_on` is told the share of the budget that is spent, and may end the search early."""
        began_s, before = self._clock(), self._given_loads

        def left_s() -> float:
            spent_s = self._clock() - began_s
            return budget_s - spent_s if goes_on(spent_s / budget_s) else 0.0

        bound, is_exact = self._bound(lambda: left_s() > (1 - _BOUND_SHARE) * budget_s)
        self._watch(self._given_peaks, 0.0)
        for turn in itertools.count():
            if left_s() <= 0 or self._best_peak <= bound * (1 + _NEAR_ENOUGH):
                break
            moves = _FIRST_MOVES_PER_LINK * len(self._given) * 2 ** (turn // 4)
            resumes = turn % 2 == 1 and self._best is not self._given
            start = self._best if resumes else self._given if self._max_changes else self._fresh(turn // 2)
            self._cool(start, _HOT / 4 if resumes else _HOT, moves, left_s, bound)
        if self._best is self._given:
            return Found(None, before, before, bound, is_exact, self._moves)
        if self._max_changes:
            self._drop_idle_changes(self._clock() + _TIDYING_SHARE * budget_s)
        costs = np.where(self._best == self._given, self._network.metric, self._best / self._unit)
        after = self._highest(link_weights(costs))[1]
        return Found(costs, before, after, bound, is_exact, self._moves)

    def _highest(self, weights: Weights) -> tuple[Floats, Floats]:
        """The highest load of each case, and of each link."""
        self._network.route(weights)
        peaks, worst = np.empty(len(self._cases)), np.zeros(len(weights))
        for number, case in enumerate(self._cases):
            with failed(self._network, case):
                loads = self._network.offered_loads()
            peaks[number], worst = loads.max(), np.maximum(worst, loads)
        return peaks, worst

    def _bound(self, has_time: Callable[[], bool]) -> tuple[float, bool]:
        """The highest of any case. One whose peak is below it already cannot raise it."""
        bound, is_exact = 0.0, True
        for case in np.argsort(-self._given_peaks, kind="stable"):
            if self._given_peaks[case] <= bound:
                break
            if bound and not has_time():
                return bound, False
            own, is_solved = least_peak_load(self._network, self._given, self._cases[case], has_time)
            bound, is_exact = max(bound, own), is_exact and is_solved
        return bound, is_exact

    def _fresh(self, turn: int) -> Weights:
        """Costs that fall with bandwidth, as routers' defaults do, more or less steeply."""
        bandwidth_bps = self._network.topology.bandwidth_bps
        costs = _FRESH_COST * (bandwidth_bps.max() / bandwidth_bps) ** (0.5, 1, 0)[turn % 3]
        costs = np.maximum(costs * min(1, _MAX_FRESH_COST / 2 / costs.max()), 1)
        return np.rint(costs).astype(np.int64) * self._unit

    def _watch(self, peaks: Floats, seen_peak: float) -> None:
        """Trying every failure at every move would be slow, so it tries those that have proved worst."""
        worst = [case for case in np.argsort(-peaks).tolist() if peaks[case] > seen_peak * (1 + 1e-9)]
        self._watched[:0] = [case for case in worst if case and case not in self._watched][:_NEWLY_WATCHED]
        links = [self._cases[case].links for case in self._watched]
        self._search.failure_first = np.cumsum([0, *map(len, links)])
        self._search.failure_links = np.concatenate([INTACT.links, *links])

    def _confirm(self) -> None:
        """Try the search's best against every failure."""
        search = self._search
        if search.best_peak < self._best_peak * (1 - 1e-9):
            current = search.loads.links["weight"].copy()
            peaks = self._highest(search.best)[0]
            if peaks.max() < self._best_peak * (1 - 1e-9):
                self._best, self._best_peak = search.best.copy(), float(peaks.max())
            self._watch(peaks, search.best_peak)
            self._network.route(current)
        search.best_peak = self._best_peak

    def _cool(
        self, start: Weights, hot: float, moves: int, left_s: Callable[[], float], bound: float
    ) -> None:
        """One descent from hot to cold, hurried if the time would not last for its moves."""
        search, done, batch, first_left_s = self._search, 0, 1, max(left_s(), 1e-9)
        self._network.route(start)
        search.best_peak, confirm_s = self._best_peak, 0.0
        while (progress := max(done / moves, 1 - left_s() / first_left_s)) < 1:
            search.temperature, search.usual_load = hot * (_COLD / hot) ** progress, self._best_peak
            search.squarings = 3 + int(3 * progress)
            began_s = self._clock()
            anneal(search, batch)
            done, self._moves, now_s = done + batch, self._moves + batch, self._clock()
            batch = min(math.ceil(batch * min(2, _BATCH_S / max(now_s - began_s, 1e-9))), moves // 50)
            if now_s >= confirm_s:  # this takes a fifth of the time at most
                self._confirm()
                confirm_s = now_s + 5 * (self._clock() - now_s)
            if self._best_peak <= bound * (1 + _NEAR_ENOUGH):
                break
        self._confirm()

    def _drop_idle_changes(self, until_s: float) -> None:
        for link in np.flatnonzero(self._best != self._given):
            if self._clock() > until_s:
                break
            fewer = self._best.copy()
            fewer[link] = self._given[link]
            if self._highest(fewer)[0].max() <= self._best_peak:
                self._best = fewer
