"""One partition's state on the Python side: making it, giving it room, and running it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.pool import Pool
from netzoom.engines.packet import events
from netzoom.engines.packet.accounts import new_wait_log
from netzoom.engines.packet.calendar import SPARE, schedule
from netzoom.engines.packet.calendar_upkeep import new_calendar, put_events, tend_calendar
from netzoom.engines.packet.links import RING_GROWTH, SPARE_RING_PLACES
from netzoom.engines.packet.loop import run_until
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.state import IDLE_RING, NO_RING, Flow, Outbox, SimState
from netzoom.engines.tcp.connection import EXTERNAL
from netzoom.engines.tcp.settings import make_room_in_tcp, new_tcp
from netzoom.scenario.schema import Scenario
from netzoom.scenario.tcp import CONGESTION_CONTROLS, TcpSection
from netzoom.support.memory import require_32_bits, require_memory
from netzoom.support.picoseconds import NEVER, to_ps
from netzoom.support.seeds import stream_key

_SPARE_CONNECTIONS = 64
# A Linux host takes up to about 100 µs, and an ACK's wait stands for both. Short paths have faster hosts.
_LINUX_JITTER_S, _LINUX_JITTERS_PER_RTT = 200e-6, 50
# A packet's event and header, twice for the doubling of pools, and once more while they are copied.
_PEAK_BYTES_PER_PACKET = 400


def host_jitter(tcp: TcpSection) -> tuple[int, int]:
    """`SimState`'s `jitter_ps` and `jitters_per_rtt`."""
    if tcp.jitter is None and tcp.stack == "linux":
        return to_ps(_LINUX_JITTER_S), _LINUX_JITTERS_PER_RTT
    return to_ps(tcp.jitter or 0), 0


class Partition:
    """The nodes marked in `own_nodes`, the links that leave them, and the flows that start there."""

    def __init__(
        self, scenario: Scenario, network: Network, own_nodes: NDArray[np.bool_], part_count: int = 1
    ) -> None:
        self.own_nodes = own_nodes
        self.room_makers: list[Callable[[], None]] = []
        """Plug-ins' own, called whenever a kernel has asked for upkeep."""
        flows = network.flows
        listed = np.flatnonzero(own_nodes[network.ends["node"][0::2]] & (flows["awaited"] == 0))
        even, odd = (Outbox(latest=zeros(part_count, np.int32), earliest_ps=NEVER) for _ in range(2))
        self.sim = sim = SimState(
            **vars(network),
            calendar=new_calendar(),
            waits=new_wait_log(network.accounts),
            rings_used=8,  # past NO_RING and IDLE_RING, to the next cache line
            flow_drops=zeros(len(flows), np.int64),
            loss_stream=stream_key(scenario.seed, "link loss"),
            gap_stream=stream_key(scenario.seed, "poisson gaps"),
            jitter_stream=stream_key(scenario.seed, "host jitter"),
            free_headers=Pool(),
            entering=zeros(1, events.Event),
            listed=listed[np.argsort(flows["start_ps"][listed], kind="stable")],
            tcp=new_tcp(scenario.tcp),
            free_connections=Pool(),
            first_added_flow=len(flows),
            added_flow=zeros(1, Flow),
            even_outbox=even,
            odd_outbox=odd,
        )
        sim.jitter_ps, sim.jitters_per_rtt = host_jitter(scenario.tcp)
        sim.added_flow["stop_ps"] = NEVER
        sim.added_flow["congestion"] = min(CONGESTION_CONTROLS.index(scenario.tcp.congestion), EXTERNAL)
        self.make_room()
        sim.rings[NO_RING], sim.rings[IDLE_RING] = NEVER, 0
        for outbox in (even, odd):
            outbox.reserve("mail", 2 * SPARE)
        self.list_start_after(-1)

    def list_start_after(self, now_ps: int) -> None:
        """Put the next of the listed flows in the calendar."""
        sim = self.sim
        start_ps = sim.flows["start_ps"][sim.listed]
        if (position := start_ps.searchsorted(now_ps, "right")) < len(start_ps):
            start, key = (
                zeros(1, events.Event),
                events.timer_key(2 * int(sim.listed[position]), events.START_LISTED),
            )
            start[0] = start_ps[position], key, events.START_LISTED, position, 0, 0
            put_events(sim.calendar, start)

    def take_header(self, other: "Partition", place: int) -> int:
        """Move a packet's header here from another partition, or from this one, and return its new place."""
        given, taken = other.sim.free_headers, self.sim.free_headers
        given.free[given.count] = place
        given.count += 1
        self.sim.reserve("headers", taken.top_up(2 * SPARE))
        taken.count -= 1
        self.sim.headers[taken.free[taken.count]] = other.sim.headers[place]
        return taken.free[taken.count]

    def make_room(self) -> None:
        """Grow whatever the kernels have nearly filled."""
        sim = self.sim
        if sim.free_headers.count < 2 * SPARE:
            require_memory(
                len(sim.headers) * _PEAK_BYTES_PER_PACKET,
                f"traffic: holding more than the {len(sim.headers):,} packets now in the network",
                "shorten the queues or lower the rates",
            )
        tend_calendar(sim.calendar)
        sim.reserve("headers", sim.free_headers.top_up(2 * SPARE))
        sim.reserve("connections", sim.free_connections.top_up(_SPARE_CONNECTIONS))
        make_room_in_tcp(sim.tcp, len(sim.connections), 2 * SPARE)
        places = sim.rings_used + RING_GROWTH * sim.largest_ring + 2 * SPARE_RING_PLACES
        require_32_bits(places, "traffic: the places in use in queues", "use more workers, or shorter queues")
        sim.reserve("rings", places)
        outbox = sim.odd_outbox if sim.window & 1 else sim.even_outbox
        outbox.reserve("mail", outbox.count + 2 * SPARE)
        for make_room in self.room_makers:
            make_room()

    def keep_up(self) -> None:
        """Call between events that Python schedules, as the event loop is not there to ask for room."""
        if self.sim.calendar.needs_upkeep:
            self.make_room()

    def release_successors(self, end: int, finish_ps: int) -> None:
        """If `end` is here, let go those that wait for its flow, which was simulated by other means."""
        sim = self.sim
        if self.own_nodes[sim.ends["node"][end]]:
            self.keep_up()
            key, first = events.timer_key(end, events.RELEASE), int(sim.first_successor[end >> 1])
            schedule(sim.calendar, finish_ps, key, events.RELEASE, first, 0, 0)

    def advance(self, until_ps: int) -> int:
        """Run without waiting for other partitions. Return the time reached."""
        sim = self.sim
        while run_until(sim, until_ps):
            until_ps = sim.calendar.limit_ps
            self.make_room()
        return sim.calendar.limit_ps
