"""The packet engine with connections and datagrams that its caller drives, as programs do sockets."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import kernel
from netzoom.compiled.hooks import compile_for, hook_address
from netzoom.engines.packet.accounts import open_account
from netzoom.engines.packet.calendar import set_timer
from netzoom.engines.packet.engine import PacketEngine
from netzoom.engines.packet.events import START, TCP_TIMER, Event, end_of
from netzoom.engines.packet.hosts import disconnect, launch, next_header, report_finished
from netzoom.engines.packet.state import CLOSED, DATAGRAMS, SimState
from netzoom.engines.tcp.connection import ESTABLISHED, NEWRENO, Connection
from netzoom.model import Model
from netzoom.support.picoseconds import PS_PER_S
from netzoom.workload.protocols import TCP


@kernel
def _send_datagram(sim: SimState, flow: int, number: int, wire_bytes: int, now_ps: int) -> None:
    header = next_header(sim)
    header.sent_ps, header.sequence, header.flags = now_ps, number, 0
    launch(sim, 2 * flow, wire_bytes, now_ps)


@kernel
def _report_lost_datagram(unused: int, sim: SimState, event: Event) -> int:
    """Reports the number's complement, so that the caller can let go of the payload."""
    end = end_of(event.key)
    if (end >> 1) >= sim.first_added_flow and sim.ends[end | 1].connection == DATAGRAMS:
        report_finished(sim, ~sim.headers[event.packet].sequence)
    return 0


@kernel
def _close_end(sim: SimState, end: int) -> None:
    place = sim.ends[end].connection
    if place > 0:
        disconnect(sim, sim.connections[place])
    sim.ends[end].connection = CLOSED


class ManualEngine(PacketEngine):
    """It runs on one worker. The ends of flow f are 2f, at its source, and 2f + 1."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._partition = self.partitions[0]
        self._sim = sim = self._partition.sim
        sim.drop_observer = hook_address(_report_lost_datagram, 0, sim, sim.entering[0])
        # Compile now what would otherwise stall a caller that keeps to the wall clock.
        compile_for(_send_datagram, sim, 0, 0, 0, 0)
        compile_for(_close_end, sim, 0)
        compile_for(open_account, sim.accounts, sim.routes, 0, 0)
        compile_for(set_timer, sim.calendar, 0, 0, 0)

    def add_manual_flow(self, src: int, dst: int, protocol: int, route: int, return_route: int) -> int:
        """Return its number. A TCP flow starts its handshake now."""
        sim, number = self._sim, self._make_room_for_flow()
        sim.flows[number] = sim.added_flow[0]
        flow, ends = sim.flows[number], sim.ends[2 * number : 2 * number + 2]
        flow["start_ps"], flow["protocol"], flow["manual"] = self.now_ps, protocol, True
        ends["node"], ends["next_epoch"] = (src, dst), (route, return_route)
        for end, own_route in enumerate((route, return_route if protocol == TCP else -1), 2 * number):
            open_account(sim.accounts, sim.routes, end, int(own_route))
        sim.accounts.make_room()
        if src == dst:  # a round trip of no time would confuse a controller that measures rates
            flow["congestion"], flow["observed"] = NEWRENO, 0
        if protocol == TCP:
            set_timer(sim.calendar, self.now_ps, 2 * number, START)
        else:
            ends["connection"][1] = DATAGRAMS
        return number

    def is_established(self, end: int) -> bool:
        place = self._sim.ends[end]["connection"]
        return bool(place > 0 and self._sim.connections[place]["state"] == ESTABLISHED)

    def end(self, number: int) -> "ManualEnd":
        """An end of an established connection. It is good until the engine next runs or is changed."""
        return ManualEnd(self, self._sim.connections[self._sim.ends[number]["connection"]])

    def progress(self, flows: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each connection, a number that grows whenever it opens, delivers or is acknowledged."""
        places = np.maximum(self._sim.ends["connection"].reshape(-1, 2)[flows], 0)
        conns = self._sim.connections
        return (conns["state"][places] + conns["snd_una"][places] + conns["rcv_nxt"][places]).sum(axis=1)

    def close_flow(self, flow: int) -> None:
        for side in range(2):
            _close_end(self._sim, 2 * flow + side)

    def send_datagram(self, flow: int, number: int, wire_bytes: int, in_flight: int) -> None:
        """`take_finished` will give `number` when it arrives, or `~number` if it is lost."""
        self._sim.reserve("finished", in_flight)
        _send_datagram(self._sim, flow, number, wire_bytes, self.now_ps)
        self._partition.keep_up()

    def summed_delay_s(self, flow: int) -> float:
        """Over the flow's datagrams that have arrived."""
        return self._sim.ends[2 * flow + 1]["delay_sum_ps"] / PS_PER_S

    def _wake(self, conn: Connection) -> None:
        """Have a connection act on a change to its record."""
        if conn["timer_ps"] != self.now_ps:
            conn["timer_ps"] = self.now_ps
            set_timer(self._sim.calendar, self.now_ps, int(conn["end"]), TCP_TIMER)
            self._partition.keep_up()


class ManualEnd:
    """Byte counts are totals since the connection opened."""

    def __init__(self, engine: ManualEngine, conn: Connection) -> None:
        self._engine, self._conn = engine, conn

    @property
    def cwnd_bytes(self) -> int:
        return int(self._conn["cwnd"])

    @property
    def acked_bytes(self) -> int:
        return int(self._conn["snd_una"])

    @property
    def received_bytes(self) -> int:
        return int(self._conn["rcv_nxt"])

    def write_up_to(self, written_bytes: int) -> None:
        if written_bytes != self._conn["written"]:
            self._conn["written"] = written_bytes
            self._engine._wake(self._conn)

    def read_up_to(self, read_bytes: int) -> None:
        """What has not been read takes up receive window."""
        self._conn["consumed"] = read_bytes

    def announce_window(self) -> None:
        self._conn["ack_due"] = True
        self._engine._wake(self._conn)
