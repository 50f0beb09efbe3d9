"""RED, CoDel, FQ-CoDel, ECN, classes and unsteady wires. Such links hold packets, at a second event a hop."""

from typing import Self

import numpy as np

from netzoom.compiled import zeros
from netzoom.compiled.pool import Pool
from netzoom.engines.features import CLASS_FEATURES, UNSTEADY_FEATURES
from netzoom.engines.packet.calendar import SPARE
from netzoom.engines.packet.handover import Handover
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.plug_in import PlugIn
from netzoom.engines.packet.plug_ins.aqm.handover import had_the_same_past, hold_queued_packets, merged_wires
from netzoom.engines.packet.plug_ins.aqm.holders import Holders
from netzoom.engines.packet.plug_ins.aqm.hook import handle
from netzoom.engines.packet.plug_ins.aqm.queues import Queues
from netzoom.engines.packet.plug_ins.aqm.wire_building import build_wires
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.support.mpi import from_every_rank
from netzoom.support.picoseconds import to_ps
from netzoom.support.seeds import stream_key
from netzoom.topology.graph import DROPTAIL

_CHAINS_RANGE = (1 << 10, 1 << 22)


def _managed(model: Model) -> np.ndarray:
    return (model.topology.discipline != DROPTAIL) | (model.topology.ecn > 0)


def _holds_packets(model: Model) -> np.ndarray:
    return _managed(model) | model.is_unsteady | model.is_scheduled


class ManagedQueues(PlugIn):
    features = frozenset({"aqm", "ecn", *CLASS_FEATURES, *UNSTEADY_FEATURES})
    order = 90  # last, as it takes every packet over
    hook = handle

    @classmethod
    def is_wanted(cls, model: Model) -> bool:
        return bool(_holds_packets(model).any())

    def prepare(self, network: Network) -> None:
        network.links["flags"][np.flatnonzero(_holds_packets(self.model))] |= self.flag
        self._wires = build_wires(self.model, network)
        self._network, self._holders = network, Holders(self.model)
        self._blank_wires = self._wires.wires.copy()
        self._attached: list[tuple[Partition, Queues]] = []

    def attach(self, partition: Partition) -> Queues:
        scenario, holders = self.model.scenario, self._holders
        aqm = scenario.aqm
        chains = int(np.clip(4 * (len(self.model.flows) + len(holders.links)), *_CHAINS_RANGE))
        queues = Queues(
            links=holders.links,
            shares=holders.shares,
            ranks=holders.ranks,
            weights=np.array(self.model.classes.weights),
            wires=self._wires,
            chains=zeros(1 << (chains - 1).bit_length(), np.int32),
            flow_queue_count=1,
            free_places=Pool(),
            action=self.action,
            stream=stream_key(scenario.seed, "queues"),
            full_packet_bytes=scenario.tcp.mss + HEADER_BYTES,
            codel_target_ps=to_ps(aqm.codel_target),
            codel_interval_ps=to_ps(aqm.codel_interval),
            **aqm.model_dump(exclude={"codel_target", "codel_interval"}),
        )

        def make_room() -> None:
            queues.reserve("waiting", queues.free_places.top_up(2 * SPARE))
            queues.reserve("flow_queues", queues.flow_queue_count + 2 * SPARE)

        make_room()
        partition.room_makers.append(make_room)
        self._attached.append((partition, queues))
        return queues

    def take_over(self, earlier: Self | None, handover: Handover) -> bool:
        model, wires = self.model, self._wires
        if not had_the_same_past(model, self._attached[0][0].sim, handover):
            return False
        if earlier:
            wires.wires = merged_wires(model, wires, self._blank_wires, earlier._wires, handover)
        for _, queues in self._attached:
            queues.waiting["event"]["hop"] = handover.new_hop[queues.waiting["event"]["hop"]]
        links = np.flatnonzero(_holds_packets(model) & ~_holds_packets(handover.earlier_model))
        hold_queued_packets(links, self._attached, model, handover)
        return True

    def amend_counters(self, counters: LinkCounters, now_ps: int) -> None:
        count, (packets, waited_s) = self.model.topology.link_count, self._holders.waiting_by_link(now_ps)
        assert counters.offered_packets is not None and counters.waiting_packet_seconds is not None
        counters.offered_packets[:count] += packets
        counters.waiting_packet_seconds[:count] += waited_s

    def amend_measurements(self, measured: Measurements, now_ps: int) -> None:
        if _managed(self.model.whole).any():
            measured.summary["packets_marked"] = sum(
                from_every_rank(int(self._holders.links["marked"].sum()))
            )
        if self.model.whole.is_scheduled.any():
            measured.link_classes = self._holders.class_counters(self._network, now_ps)


PLUG_IN = ManagedQueues
