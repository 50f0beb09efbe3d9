"""Scouts the run with trains, simulates the congested links as packets, and keeps checking that verdict."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.hooks import compile_for
from netzoom.engines.auto.calm_flows import AllCalm
from netzoom.engines.auto.calm_runs import CalmRuns, Run, cross_runs, shorten_paths
from netzoom.engines.auto.division import Division, beyond_trains, divide, price_flows
from netzoom.engines.auto.loads import Load
from netzoom.engines.auto.region import RegionEngine
from netzoom.engines.auto.state import Queues, Trains
from netzoom.engines.auto.train_model import TrainModel, describe_links
from netzoom.engines.auto.trains import run_trains
from netzoom.engines.auto.verdict import Verdict
from netzoom.engines.base import Engine
from netzoom.engines.features import FEATURES
from netzoom.engines.packet.api import PacketEngine
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.results.tables import link_ends
from netzoom.support.errors import note
from netzoom.support.mpi import rank_count
from netzoom.workload.dependencies import families

_CHECKS = 16  # a power of two
_SCOUT_STEPS = 16  # Python hears a second Ctrl-C only between them
_MOST_COST = 1 / 3
"""As a share of the packet engine's. Above it, the scout and the trains eat up what the shortcut saves."""


def _compile(engine: PacketEngine) -> None:
    trains, queues, sim, topology = Trains(), Queues(), engine.partitions[0].sim, engine.model.topology
    marks, starts, costs = np.zeros(0, np.bool_), np.zeros(0, np.int64), np.zeros(0)
    compile_for(describe_links, queues, topology.bandwidth_bps, topology.delay_s, topology.queue_packets)
    compile_for(run_trains, trains, 0)
    compile_for(price_flows, trains, marks, marks, costs, costs)
    compile_for(
        shorten_paths, queues, starts, marks, 0, starts, np.zeros(0, np.int32), zeros(0, Run), zeros(0, Load)
    )
    compile_for(cross_runs, CalmRuns(), sim, sim.entering[0])


def _why_packets_throughout(model: Model) -> str | None:
    if model.workload.applications:
        return "a service chooses its traffic as the run goes"
    return "it cannot divide a smaller region over MPI ranks" if rank_count() > 1 else None


class AutoEngine(Engine):
    honours = PacketEngine.honours
    ignores = frozenset({"hybrid"})

    def __init__(self, model: Model, workers: int = 1) -> None:
        self._whole = PacketEngine(model, workers)
        super().__init__(model, self._whole.workers)
        self._inner: Engine = self._whole
        self._checks = 0
        if reason := _why_packets_throughout(model):
            note(f"The auto engine simulates every packet here, because {reason}.")
        self._is_decided = bool(reason) or not model.scenario.auto.tolerance or not len(model.flows)
        if not self._is_decided:
            _compile(self._whole)
            self._family = families(model.flows.after, len(model.flows))

    def _decide(self) -> None:
        """This is simulation, so it waits for the first `advance` and counts in the run's time."""
        self._is_decided, scenario = True, self.model.scenario
        is_real, self._must_be_packets = beyond_trains(self.model)
        if is_real.all():
            return
        self._scout = self._scouted()
        self._verdict = Verdict(self._scout.queues, scenario.auto.tolerance, scenario.duration)
        self._start(is_real | self._verdict.congested(self._scout.queues, is_real))

    def _scouted(self, start_s: NDArray[np.float64] | None = None) -> TrainModel:
        scout = TrainModel(self.model, start_s)
        for until_s in np.linspace(0, self.model.scenario.duration, _SCOUT_STEPS + 1)[1:]:
            scout.advance(until_s)
        return scout

    def _divide(self, is_real: NDArray[np.bool_]) -> Division:
        """With these real links, and with any bargains that still leave a gain."""
        least = divide(self._scout.trains, is_real, self._must_be_packets, self._family)
        if least.cost > _MOST_COST or not (is_bargain := self._verdict.bargains(least)).any():
            return least
        wider = divide(self._scout.trains, is_real | is_bargain, self._must_be_packets, self._family)
        return least if wider.cost > _MOST_COST else wider

    def _start(self, is_real: NDArray[np.bool_]) -> None:
        self.now_s, self._checks, division = 0.0, 0, self._divide(is_real)
        if division.cost > _MOST_COST:
            self._inner = self._whole
        elif division.is_packets.any():
            self._inner = RegionEngine(self.model, self._scout, division)
        else:
            self._inner = AllCalm(self.model, self._scout, division)
        self.workers = self._inner.workers

    def _wider_region(self, region: RegionEngine) -> NDArray[np.bool_] | None:
        """The real links to start over with, if the calm ones have done far more harm than was allowed."""
        is_real, verdict, is_over = region.division.is_real, self._verdict, self._checks == _CHECKS
        margin = region.watched.heuristics.widening_margin
        # The total is known at no cost. Single links take a pass over all, so their turns grow rarer.
        if self._checks.bit_count() > 1 and verdict.harm(region.watched) <= margin * verdict.allowed:
            return None
        if verdict.congested(region.watched, is_real, margin).any():
            return is_real | verdict.congested(
                region.watched, is_real, 1.0 if is_over else 0.5
            )  # more is to come
        # A flow that waits for packets may start long after the scout's did, and then meet other calm flows.
        if is_over and region.division.is_packets[self.model.flows.after].any():
            queues = self._scouted(region.measure().start_s).queues
            if verdict.congested(queues, is_real, margin).any():
                return is_real | verdict.congested(queues, is_real)
        return None

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        if not self._is_decided:
            self._decide()
        # Checks come at fixed times, so that the size of the steps cannot change the verdict.
        while isinstance(self._inner, RegionEngine) and self._checks < _CHECKS:
            check_s = self.model.scenario.duration * ((self._checks + 1) / _CHECKS)
            if check_s > until_s:
                break
            self._inner.advance(check_s)
            self._checks += 1
            if (is_real := self._wider_region(self._inner)) is not None:
                self.restarts += 1
                self._start(is_real)
                return
        self._inner.advance(until_s, stop_at_finish)
        self.now_s = self._inner.now_s
        if isinstance(self._inner, RegionEngine | AllCalm) and self.model.scenario.results.interval:
            self._inner.calm.at(self.now_s)  # it will be looked at, and that is part of the run's cost

    def add_transfer(
        self,
        src: int,
        dst: int,
        start_s: float,
        size_bytes: int,
        reply_bytes: int,
        route: int,
        return_route: int,
    ) -> int:
        return self._whole.add_transfer(src, dst, start_s, size_bytes, reply_bytes, route, return_route)

    def take_finished(self) -> list[int]:
        return self._whole.take_finished()

    def link_counters(self) -> LinkCounters:
        return self._inner.link_counters()

    def measure(self) -> Measurements:
        measured, topology = self._inner.measure(), self.model.topology
        division = self._inner.division if isinstance(self._inner, RegionEngine | AllCalm) else None
        is_real = division.is_real if division else np.ones(topology.link_count, np.bool_)
        is_packets = division.is_packets if division else np.ones(len(measured.start_s), np.bool_)
        if parts := self.model.workload.parts:
            is_packets = parts.summed(is_packets)
        measured.summary["auto"] = {
            "packet_flows": int(is_packets.sum()),
            "packet_links": int(is_real.sum()),
            "widenings": self.restarts,
        }
        if division:
            measured.tables["packet_links"] = (
                link_ends(topology).with_row_index("link").cast({"link": pl.Int64}).filter(is_real)
            )
            measured.tables["packet_flows"] = pl.DataFrame(
                {"id": self.model.flows.ids.gather(np.flatnonzero(is_packets))}
            )
            if np.any(FEATURES["hystart"].is_used(self.model)):
                note(
                    "The auto engine follows HyStart only in the flows that it ran as packets. The queue of "
                    "another long transfer can be several times too long; auto.tolerance = 0 avoids that."
                )
            if self._whole.workers > 1:
                note("The auto engine used a single worker. It uses more only if the whole run is packets.")
        return measured

    def close(self) -> None:
        self._whole.close()
