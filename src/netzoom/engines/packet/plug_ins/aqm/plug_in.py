"""RED, CoDel, FQ-CoDel, ECN and unsteady wires. These links hold their packets, at a second event a hop."""

import numpy as np

from netzoom.compiled import zeros
from netzoom.compiled.pool import Pool
from netzoom.engines.features import UNSTEADY_FEATURES
from netzoom.engines.packet.calendar import SPARE
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.plug_in import PlugIn
from netzoom.engines.packet.plug_ins.aqm.hook import handle
from netzoom.engines.packet.plug_ins.aqm.queues import ManagedLink, Queues
from netzoom.engines.packet.plug_ins.aqm.wire_building import build_wires
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.support.mpi import summed_over_ranks
from netzoom.support.picoseconds import PS_PER_S, to_ps
from netzoom.support.seeds import stream_key
from netzoom.topology.graph import DROPTAIL

_CHAINS_RANGE = (1 << 10, 1 << 22)


def _managed(model: Model) -> np.ndarray:
    return (model.topology.discipline != DROPTAIL) | (model.topology.ecn > 0)


class ManagedQueues(PlugIn):
    features = frozenset({"aqm", "ecn", *UNSTEADY_FEATURES})
    order = 90  # last, as it takes every packet over
    hook = handle

    @classmethod
    def is_wanted(cls, model: Model) -> bool:
        return bool((_managed(model) | model.is_unsteady).any())

    def prepare(self, network: Network) -> None:
        topology = self.model.topology
        network.links["flags"][np.flatnonzero(_managed(self.model) | self.model.is_unsteady)] |= self.flag
        self._wires = build_wires(self.model, network)
        self._links = zeros(topology.link_count, ManagedLink)
        self._links["discipline"], self._links["marks"] = topology.discipline, topology.ecn

    def attach(self, partition: Partition) -> Queues:
        scenario = self.model.scenario
        aqm = scenario.aqm
        chains = int(np.clip(4 * (len(self.model.flows) + len(self._links)), *_CHAINS_RANGE))
        queues = Queues(
            links=self._links,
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
        return queues

    def amend_counters(self, counters: LinkCounters, now_ps: int) -> None:
        links = self._links
        assert counters.offered_packets is not None and counters.waiting_packet_seconds is not None
        counters.offered_packets[: len(links)] += links["packets"]
        waited_ps = links["waited_ps"] + links["packets"] * (now_ps - links["changed_ps"]).astype(float)
        counters.waiting_packet_seconds[: len(links)] += waited_ps / PS_PER_S

    def amend_measurements(self, measured: Measurements, now_ps: int) -> None:
        if _managed(self.model).any():
            measured.summary["packets_marked"] = int(summed_over_ranks(self._links["marked"]).sum())


PLUG_IN = ManagedQueues
