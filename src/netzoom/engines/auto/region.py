"""The packet engine on the real links, with the scout's results for all else."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.engines.auto.calm_flows import CalmFlows
from netzoom.engines.auto.calm_runs import CalmRuns, LostPacket, Run, cross_runs, shorten_paths
from netzoom.engines.auto.division import Division
from netzoom.engines.auto.loads import Load, LoadCounter
from netzoom.engines.auto.state import Trains
from netzoom.engines.auto.train_model import TrainModel, idle_queues
from netzoom.engines.auto.watch import Gathered, Watch
from netzoom.engines.packet.api import SPARE, Assembly, Network, PacketEngine, Partition, PlugIn, packet_keys
from netzoom.model import NO_ROUTE, Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.routing.routes import Routes
from netzoom.support.arrays import spans
from netzoom.support.picoseconds import PS_PER_S, to_ps


def _plan_losses(
    scout: Trains, is_real: NDArray[np.bool_], runs: Records[Run], loads: Records[Load]
) -> Records[LostPacket]:
    """Where a flow's train lost packets on a calm link, the same packets of that flow are lost again."""
    losses, hops = scout.losses[: scout.loss_count], scout.queues.routes.hops
    losses = losses[~is_real[hops[losses["hop"]]]]
    nth = spans(np.zeros(len(losses), np.int64), losses["lost"])
    losses = losses[np.repeat(np.arange(len(losses)), losses["lost"])]
    serial = losses["packets_before"] + (2 * nth + 1) * losses["packets"] // (2 * losses["lost"])
    keys = packet_keys(losses["end"], serial)
    places = np.flatnonzero(loads["end_hop"])
    run = places[np.searchsorted(loads["end_hop"][places], losses["hop"], "right")]
    order, planned = np.lexsort((keys, run)), zeros(len(losses), LostPacket)
    planned["key"], planned["link"], run = keys[order], hops[losses["hop"][order]], run[order]
    runs["first_loss"][run], runs["end_loss"][run] = (
        np.searchsorted(run, run),
        np.searchsorted(run, run, "right"),
    )
    return planned


class CalmLinks(PlugIn):
    """Gives the packet flows routes in which one extra link, the gate, stands for each run of calm links."""

    order = 100
    hook = cross_runs

    def __init__(self, model: Model, scout: TrainModel, division: Division) -> None:
        super().__init__(model)
        self._scout, self._division, self.calm = scout, division, CalmFlows(model, scout, division)
        self.watch = Watch(queues=idle_queues(model, scout.queues.stakes), entries=zeros(2 * SPARE, Gathered))

    def prepare(self, network: Network) -> None:
        model, is_real, is_packets = self.model, self._division.is_real, self._division.is_packets
        network.flows["awaited"][~is_packets] += 1
        flags = network.links["flags"][: model.topology.link_count]
        flags[is_real & (flags == 0)] = self.flag  # plain queues, which the hook crosses with the run after
        gate = network.add_gate(self.flag)
        route_of_end = np.column_stack([model.route, model.return_route]).ravel()
        ends = np.flatnonzero(np.repeat(is_packets, 2) & (route_of_end != NO_ROUTE))
        routes, position = np.unique(route_of_end[ends], return_inverse=True)
        epoch, owner = model.routes.epochs_of(routes)
        starts, path = np.unique(model.routes.epochs["path"][epoch], return_inverse=True)
        short_starts, count = np.zeros(len(starts), np.int64), 0
        for _ in range(2):  # to count, then to fill in
            hops, runs, loads = zeros(count + 1, np.int32), zeros(count + 1, Run), zeros(count + 1, Load)
            count = shorten_paths(self._scout.queues, starts, is_real, gate, short_starts, hops, runs, loads)
        network.routes = Routes()
        network.routes.append(hops[:count], short_starts[path], model.routes.epochs["until_s"][epoch])
        network.ends["next_epoch"][ends] = np.searchsorted(owner, position)
        losses = _plan_losses(self._scout.trains, is_real, runs, loads)
        # A flow's waits and drops in a run are put down to one link: that of its losses, if it has any.
        network.accounts.stands_for = np.where(hops == gate, loads["bottleneck"], hops).astype(np.int32)
        lossy = np.flatnonzero(runs["end_loss"])
        network.accounts.stands_for[lossy] = losses["link"][runs["first_loss"][lossy]]
        self._counter = LoadCounter(model, loads)
        self._state = CalmRuns(
            runs=runs,
            loads=loads,
            losses=losses,
            watch=self.watch,
            gate=gate,
            duration_ps=to_ps(model.scenario.duration),
        )

    def attach(self, partition: Partition) -> CalmRuns:
        partition.room_makers.append(lambda: self.watch.reserve("entries", self.watch.size + 2 * SPARE))
        return self._state

    def amend_counters(self, counters: LinkCounters, now_ps: int) -> None:
        now_s = now_ps / PS_PER_S
        totals = self.calm.link_totals(now_s) + self._counter.totals(now_s)
        rows = counters.sent_bytes, counters.offered_packets, counters.waiting_packet_seconds
        for row, added in zip(rows, totals):
            assert row is not None
            row[: len(added)] += added

    def amend_measurements(self, measured: Measurements, now_ps: int) -> None:
        calm, is_calm = self.calm.measure(now_ps / PS_PER_S), ~self._division.is_packets
        for name, values in vars(calm).items():
            if isinstance(values, np.ndarray):
                setattr(measured, name, np.where(is_calm, values, getattr(measured, name)))
        measured.packet_hops = (measured.packet_hops or 0) + self._state.crossings


class RegionEngine(PacketEngine):
    def __init__(self, model: Model, scout: TrainModel, division: Division) -> None:
        calm_links = CalmLinks(model, scout, division)
        self.division, self.calm, self.watched = division, calm_links.calm, calm_links.watch.queues
        super().__init__(model, assembly=Assembly(model, [calm_links]))
