"""The packet region and the train model, advanced together."""

import numpy as np

from netzoom.compiled import zeros
from netzoom.compiled.hooks import hook_address
from netzoom.engines.auto.calm_runs import CalmRuns, Run, cross_run, shorten_paths
from netzoom.engines.auto.division import Division
from netzoom.engines.auto.train_model import TrainModel
from netzoom.engines.auto.trains import run_trains
from netzoom.engines.packet.api import SPARE, Assembly, Network, PacketEngine, Partition, PlugIn
from netzoom.formulas.tcp import MTU_BITS
from netzoom.model import NO_ROUTE, Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.results.tables import drop_table
from netzoom.routing.routes import Routes
from netzoom.support.picoseconds import PS_PER_S, to_ps

_MOST_LAG = 1e-3
"""Calm links count packets when their train is whole. This is how late that may be, as a share of the run."""


class CalmLinks(PlugIn):
    """Gives the packet flows routes in which one extra link, the gate, stands for each run of calm links."""

    order = 100
    hook = cross_run

    def __init__(self, model: Model, scout: TrainModel, calm: TrainModel, division: Division) -> None:
        super().__init__(model)
        self._scout, self._calm, self._division = scout, calm, division

    def prepare(self, network: Network) -> None:
        model, is_packets = self.model, self._division.is_packets
        network.flows["awaited"][~is_packets] += 1
        route_of_end = np.column_stack([model.route, model.return_route]).ravel()
        ends = np.flatnonzero(np.repeat(is_packets, 2) & (route_of_end != NO_ROUTE))
        routes, position = np.unique(route_of_end[ends], return_inverse=True)
        epoch, owner = model.routes.epochs_of(routes)
        starts, gate = model.routes.epochs["path"][epoch], network.add_gate(self.flag)
        short_starts, count = np.zeros(len(epoch), np.int64), 0
        for _ in range(2):  # to count, then to fill in
            hops, self._runs = zeros(count + 1, np.int32), zeros(count + 1, Run)
            count = shorten_paths(
                self._scout.trains, starts, self._division.is_real, gate, short_starts, hops, self._runs
            )
        network.accounts.stands_for = np.where(hops == gate, self._runs["bottleneck"], hops)
        network.routes = Routes()
        network.routes.append(hops[:count], short_starts, model.routes.epochs["until_s"][epoch])
        network.ends["next_epoch"][ends] = np.searchsorted(owner, position)

    def attach(self, partition: Partition) -> CalmRuns:
        trains, bandwidth_bps = self._calm.trains, self.model.topology.bandwidth_bps
        train_s = trains.heuristics.logging_packets * MTU_BITS / float(np.median(bandwidth_bps))
        train_s = min(train_s, self.model.scenario.duration * _MOST_LAG)
        self._state = CalmRuns(
            trains=trains,
            runs=self._runs,
            train_ps=max(to_ps(train_s), 1),
            run_trains=hook_address(run_trains, trains, 0.0),
        )

        def make_room() -> None:
            trains.reserve("logged", trains.free_logged.top_up(2 * SPARE))
            trains.pending.reserve("entries", len(trains.flows) + len(trains.logged) + 2)

        make_room()
        partition.room_makers.append(make_room)
        return self._state

    def amend_counters(self, counters: LinkCounters, now_ps: int) -> None:
        for name, values in vars(self._calm.link_counters(now_ps / PS_PER_S)).items():
            getattr(counters, name)[: len(values)] += values

    def amend_measurements(self, measured: Measurements, now_ps: int) -> None:
        calm, is_calm = self._calm.measure(now_ps / PS_PER_S), ~self._division.is_packets
        for name, values in vars(calm).items():
            if isinstance(values, np.ndarray):
                setattr(measured, name, np.where(is_calm, values, getattr(measured, name)))
        measured.packet_hops = (measured.packet_hops or 0) + self._state.crossings


class RegionEngine(PacketEngine):
    def __init__(self, model: Model, scout: TrainModel, division: Division) -> None:
        self.division, self.calm = division, TrainModel(model, scout, ~division.is_packets)
        super().__init__(model, assembly=Assembly(model, [CalmLinks(model, scout, self.calm, division)]))

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        """Trains hear of packets and never the other way, so packets go first."""
        super().advance(until_s)
        self.calm.advance(until_s)

    def measure(self) -> Measurements:
        measured, network, calm_drops = super().measure(), self.assembly.network, self.calm.link_drops()
        link_drops = network.link_drops[: len(calm_drops)] + calm_drops
        measured.tables["drops"] = drop_table(self.model.topology, link_drops, network.node_drops)
        return measured
