"""Taking a lone partition back in time, at a cost that follows its traffic and not the size of the run.

A checkpoint holds the pending events, the places in use, the links on its routes, and the flows that are
active: those whose records may change before a given time.
"""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Record, inline_kernel, kernel, zeros
from netzoom.compiled.checkpoint import Checkpoint, Saved, keep
from netzoom.compiled.machine import trailing_zeros
from netzoom.compiled.pool import Pool
from netzoom.engines.packet.accounts import post_waits
from netzoom.engines.packet.assembly import Assembly
from netzoom.engines.packet.calendar import CHUNK, CHUNK_BITS, Calendar, earliest_possible_ps
from netzoom.engines.packet.state import CLOSED, SimState
from netzoom.results.drop_causes import CAUSES
from netzoom.routing.paths import ARRIVED
from netzoom.support.arrays import Indices
from netzoom.support.picoseconds import NEVER
from netzoom.workload.protocols import TCP

_STAMP_LEAD_PS = 1_000_000
"""TCP may stamp a packet a few picoseconds ahead, so that no two stamps are equal."""


class _Entry(Record):
    flow: int
    packets: int  # that its ends had sent, when it was first seen to be over
    quiet_from_ps: int


class Active(Bundle):
    entries = Column(_Entry)
    count = Int()
    has_entered = Column(np.bool_)
    """By flow."""
    listed_taken = Int()
    links = Column(np.int64)
    is_free = Column(np.bool_)
    """Scratch, by header."""


@inline_kernel
def _activate(active: Active, flow: int) -> None:
    if not active.has_entered[flow]:
        active.has_entered[flow] = True
        entry = active.entries[active.count]
        entry.flow, entry.packets = flow, -1
        active.count += 1


@inline_kernel
def _used_places(pool: Pool) -> int:
    """No place from this one on is taken. Those that never were lie at the bottom of the stack, in order."""
    unused = 0
    while unused < pool.count and pool.free[unused] == len(pool.free) - 1 - unused:
        unused += 1
    return len(pool.free) - unused


@kernel
def _oldest_packet_ps(active: Active, sim: SimState) -> int:
    """From the headers, as a plug-in may hold a packet that has no event."""
    pool, oldest_ps = sim.free_headers, NEVER
    used = _used_places(pool)
    for place in range(len(pool.free) - used, pool.count):
        active.is_free[pool.free[place]] = True
    for place in range(1, used):
        if not active.is_free[place]:
            oldest_ps = min(oldest_ps, sim.headers[place].sent_ps)
        active.is_free[place] = False
    return oldest_ps


@kernel
def _retire(active: Active, sim: SimState, now_ps: int) -> None:
    """A flow that is over still counts drops and answers late segments, until its last packet has gone."""
    count, oldest_ps = 0, _oldest_packet_ps(active, sim)
    for place in range(active.count):
        entry = active.entries[place]
        flow, source, sink = sim.flows[entry.flow], sim.ends[2 * entry.flow], sim.ends[2 * entry.flow + 1]
        if flow.protocol == TCP:
            is_over = source.connection == CLOSED and sink.connection == CLOSED
        else:
            is_over = not flow.awaited and max(flow.start_ps, flow.stop_ps) <= now_ps
        if is_over and entry.packets != source.packets + sink.packets:
            entry.packets, entry.quiet_from_ps = source.packets + sink.packets, now_ps + _STAMP_LEAD_PS
        if not is_over or oldest_ps < entry.quiet_from_ps:
            active.entries[count] = entry
            count += 1
    active.count = count


@kernel
def _find_active(active: Active, sim: SimState, now_ps: int, until_ps: int) -> None:
    post_waits(sim.waits)
    _retire(active, sim, now_ps)
    while active.listed_taken < len(sim.listed):
        if sim.flows[sim.listed[active.listed_taken]].start_ps > until_ps:
            break
        _activate(active, sim.listed[active.listed_taken])
        active.listed_taken += 1
    # A flow that may start in time may also finish, and tell those that wait for it.
    place = 0
    while len(sim.successors) and place < active.count:
        number = active.entries[place].flow
        flow = sim.flows[number]
        if flow.start_ps <= until_ps and (not flow.awaited or flow.wait_ps <= until_ps - now_ps):
            for successor in range(sim.first_successor[number], sim.first_successor[number + 1]):
                _activate(active, sim.successors[successor])
        place += 1


@inline_kernel
def _keep_events(saved: Saved, calendar: Calendar) -> None:
    last = calendar.position
    while calendar.batch[last].time_ps != NEVER:
        last += 1
    keep(saved, calendar.batch, calendar.position, last + 1)
    keep(saved, calendar.soon.entries, 1, calendar.soon.size + 1)
    keep(saved, calendar.far.entries, 1, calendar.far.size + 1)
    for word in range(len(calendar.occupied)):
        bits = calendar.occupied[word]
        if bits:
            keep(saved, calendar.tails, 64 * word, 64 * word + 64)
        while bits:
            tail = calendar.tails[64 * word + trailing_zeros(bits)]
            bits &= bits - 1
            while tail:
                keep(saved, calendar.chunks, (tail - 1) & -CHUNK, tail)
                tail = calendar.earlier_tail[(tail - 1) >> CHUNK_BITS]


@kernel
def _keep_active(saved: Saved, active: Active, sim: SimState) -> None:
    _keep_events(saved, sim.calendar)
    keep(saved, sim.rings, 0, sim.rings_used)
    keep(saved, sim.headers, 0, _used_places(sim.free_headers))
    keep(saved, sim.connections, 0, _used_places(sim.free_connections))
    keep(saved, sim.tcp.linux.transmissions, 0, _used_places(sim.tcp.linux.pool))
    for run in range(0, len(active.links), 2):
        first, end = active.links[run], active.links[run + 1]
        keep(saved, sim.links, first, end)
        keep(saved, sim.link_details, first, end)
        keep(saved, sim.link_drops, first * CAUSES, end * CAUSES)
    book = sim.accounts
    for place in range(active.count):
        flow = active.entries[place].flow
        keep(saved, sim.flows, flow, flow + 1)
        keep(saved, sim.flow_drops, flow, flow + 1)
        keep(saved, sim.ends, 2 * flow, 2 * flow + 2)
        keep(saved, sim.times, 2 * flow, 2 * flow + 2)
        there, back = book.accounts[2 * flow], book.accounts[2 * flow + 1]
        keep(saved, book.waited_ps, there.shift + there.first_hop, back.shift + back.end_hop)
        keep(saved, book.drops, there.shift + there.first_hop, back.shift + back.end_hop)


@kernel
def _empty_buckets(calendar: Calendar) -> None:
    for word in range(len(calendar.occupied)):
        if calendar.occupied[word]:
            for bucket in range(64 * word, 64 * word + 64):
                calendar.tails[bucket] = 0


def _runs(numbers: Indices) -> NDArray[np.int64]:
    """The first and the end of each stretch of sorted numbers, bridging gaps that are quicker to copy."""
    gaps = np.flatnonzero(np.diff(numbers) > 8)
    return np.sort(np.concatenate([numbers[:1], numbers[gaps] + 1, numbers[gaps + 1], numbers[-1:] + 1]))


class Rollback:
    """Flows that a plug-in sends for are named in `always_active`.

    A plug-in's state is copied whole, but for the columns in `partial`, which `keep_own` sees to.
    """

    def __init__(
        self,
        assembly: Assembly,
        always_active: Indices,
        partial: Collection[tuple[Bundle, str]],
        keep_own: Callable[[Saved, Active], None],
    ) -> None:
        self._sim = sim = assembly.partitions[0].sim
        hops = sim.routes.hops[: sim.routes.hop_count]
        self._active = active = Active(
            entries=zeros(len(sim.flows), _Entry),
            has_entered=zeros(len(sim.flows), np.bool_),
            links=_runs(np.unique(hops[hops >= 0])),
            count=len(always_active),
        )
        active.entries["flow"][: active.count], active.has_entered[always_active] = always_active, True
        all_arrive = not np.any((hops < 0) & (hops != ARRIVED))
        columns = {
            sim: "rings headers connections links link_details link_drops flows flow_drops ends times"
            + " node_drops" * all_arrive,
            sim.calendar: "batch tails chunks bins",
            sim.calendar.soon: "entries",
            sim.calendar.far: "entries",
            sim.tcp.linux: "transmissions",
            sim.accounts: "waited_ps drops",
            sim.waits: "waits",
            sim.even_outbox: "mail",
            sim.odd_outbox: "mail",
        }
        own = {(bundle, name) for bundle, names in columns.items() for name in names.split()}

        def list_spans(saved: Saved) -> None:
            _keep_active(saved, active, sim)
            keep_own(saved, active)

        self.checkpoint = Checkpoint(assembly.state, own.union(partial), list_spans)

    def is_idle(self, until_ps: int) -> bool:
        """Whether no event is due by then, so that there would be nothing to take back."""
        return earliest_possible_ps(self._sim.calendar) > until_ps

    def save(self, now_ps: int, until_ps: int) -> None:
        """It can be restored for as long as the partition has not passed `until_ps`."""
        self._active.reserve("is_free", len(self._sim.headers))
        _find_active(self._active, self._sim, now_ps, until_ps)
        self.checkpoint.save()

    def restore(self) -> None:
        sim, rings_used = self._sim, self._sim.rings_used
        _empty_buckets(sim.calendar)
        self.checkpoint.restore()
        if rings_used > sim.rings_used:
            sim.rings[sim.rings_used : rings_used] = 0  # a new ring must look empty
