"""All that the packet engine knows of one flow."""

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.packet.accounts import post_waits
from netzoom.engines.packet.engine import PacketEngine
from netzoom.engines.tcp.chrono import add_spent
from netzoom.routing.paths import LOOPED
from netzoom.support.picoseconds import PS_PER_S


class WatchedFlow:
    """Make it before the engine runs, on one worker. The flow may be one that a service will add."""

    def __init__(self, engine: PacketEngine, flow: int) -> None:
        self._engine, self._sim, self._ends = engine, engine.partitions[0].sim, (2 * flow, 2 * flow + 1)
        self._sim.watched_flow, self._sim.watched_drops = flow, np.zeros(len(self._sim.link_drops), np.int64)

    def has_sent(self) -> bool:
        return self._ends[0] < len(self._sim.ends) and bool(self._sim.ends[self._ends[0]]["packets"])

    def spent_s(self) -> NDArray[np.float64]:
        """By end and phase, up to the present."""
        sim = self._sim
        spent_s = sim.times["spent_s"][list(self._ends)].astype(np.float64)
        for side, end in enumerate(self._ends):
            if (place := sim.ends[end]["connection"]) > 0 and (not side or sim.connections[place]["written"]):
                add_spent(sim.tcp, sim.connections[place], self._engine.now_ps, False, spent_s[side])
        return spent_s

    def _hops(self, end: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        account = self._sim.accounts.accounts[end]
        hops = np.arange(account["first_hop"], account["end_hop"])
        return hops, hops + account["shift"]

    def mean_waits_s(self) -> NDArray[np.float64]:
        """By link: the time waited there, over the packets that the sending end did not lose."""
        sim, waits_s = self._sim, np.zeros(self._engine.model.topology.link_count)
        post_waits(sim.waits)
        for end in self._ends:
            hops, slots = self._hops(end)
            arrived = max(sim.ends[end]["packets"] - sim.accounts.drops["packets"][slots].sum(), 1)
            links, waited_s = sim.routes.hops[hops], sim.accounts.waited_ps[slots] / PS_PER_S
            np.add.at(waits_s, links[links >= 0], waited_s[links >= 0] / arrived)
        return waits_s

    def drops(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """On links and at nodes, as `drop_table` takes them."""
        sim = self._sim
        at_nodes = np.zeros_like(sim.node_drops)
        for end in self._ends:
            for hop, slot in zip(*self._hops(end)):
                if sim.routes.hops[hop] < 0:
                    previous = sim.routes.hops[hop - 1] if hop else -1
                    node = sim.link_heads[previous] if previous >= 0 else sim.ends[end]["node"]
                    at_nodes[2 * node + (sim.routes.hops[hop] == LOOPED)] += sim.accounts.drops["packets"][
                        slot
                    ]
        return sim.watched_drops, at_nodes
