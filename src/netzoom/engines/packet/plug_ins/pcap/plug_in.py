"""Captures the packets that reach chosen links, before their queues."""

import re

import numpy as np

from netzoom.compiled import zeros
from netzoom.engines.packet.calendar import SPARE
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.plug_in import PlugIn
from netzoom.engines.packet.plug_ins.pcap.hook import Captured, capture
from netzoom.engines.packet.plug_ins.pcap.wire_format import pcap_file
from netzoom.engines.packet.state import DATAGRAMS
from netzoom.model import Model
from netzoom.results.measurements import Measurements
from netzoom.support.arrays import places_among
from netzoom.support.errors import note
from netzoom.support.mpi import from_every_rank


class Pcap(PlugIn):
    features = frozenset({"capture"})
    order = 80
    hook = capture

    @classmethod
    def is_wanted(cls, model: Model) -> bool:
        return bool(model.scenario.capture and model.scenario.capture.links)

    def prepare(self, network: Network) -> None:
        assert self.model.scenario.capture is not None
        self._links: dict[str, np.ndarray] = {}
        self._records_left = zeros(len(network.links), np.int64)
        self._states: list[tuple[Partition, Captured]] = []
        for index, ends in enumerate(self.model.scenario.capture.links):
            forward = self.model.whole.topology.links_between(ends, f"capture.links.{index}")
            name = "-".join(re.sub(r"[^A-Za-z0-9_.]", "_", end)[:60] for end in ends)
            both = self._links[f"link{index}-{name}.pcap"] = np.concatenate([forward, forward ^ 1])
            own = places_among(self.model.whole_links, both)[1]
            network.links["flags"][own] |= self.flag
            self._records_left[own] = self.model.scenario.capture.limit

    def attach(self, partition: Partition) -> Captured:
        captured = Captured(records_left=self._records_left)

        def make_room() -> None:
            captured.reserve("packets", captured.count + 2 * SPARE)

        make_room()
        partition.room_makers.append(make_room)
        self._states.append((partition, captured))
        return captured

    def amend_measurements(self, measured: Measurements, now_ps: int) -> None:
        own = np.concatenate([captured.packets[: captured.count] for _, captured in self._states])
        event, ends, scenario = own["event"], self._states[0][0].sim.ends, self.model.scenario
        end = event["key"] >> 32
        # Only a rank that a flow comes by knows its ends.
        own_ends = np.column_stack([ends["node"][end], ends["node"][end ^ 1], ends["connection"][end | 1]])
        if self.model is not self.model.whole:
            event["action"] = self.model.whole_links[event["action"]]
            event["key"] += (self.model.whole_flows[end >> 1] - (end >> 1)) << 33
        packets, of_ends = map(np.concatenate, zip(*from_every_rank((own, own_ends))))
        order = np.lexsort((packets["event"]["key"], packets["event"]["time_ps"]))
        assert scenario.capture is not None
        if np.bincount(packets["event"]["action"]).max(initial=0) >= scenario.capture.limit:
            note("A link's capture stops at capture.limit packets; raise it to keep more.")
        for name, links in self._links.items():
            seen = order[np.isin(packets["event"]["action"][order], links)]
            src, dst, connection = of_ends[seen].T
            measured.files[name] = pcap_file(packets[seen], src, dst, connection == DATAGRAMS, scenario.tcp)


PLUG_IN = Pcap
