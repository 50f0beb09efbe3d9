"""Store-and-forward links with drop-tail queues: one event a hop."""

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.hooks import call_hook
from netzoom.compiled.machine import copy_record, prefetch, prefetch_shared
from netzoom.compiled.pool import give_back
from netzoom.compiled.random import mix, uniform
from netzoom.engines.packet.accounts import note_drops, note_wait
from netzoom.engines.packet.calendar import SPARE, ask_for_upkeep, schedule, schedule_inline
from netzoom.engines.packet.events import LOST_IN_OUTAGE, Event, end_of
from netzoom.engines.packet.numbering import whole_key, whole_link
from netzoom.engines.packet.state import (
    CROSSES_CUT,
    FAILS,
    FIRST_PLUG_IN_FLAG,
    IDLE_RING,
    LOSSY,
    NO_RING,
    Link,
    OutagePs,
    Outbox,
    SimState,
)
from netzoom.results.drop_causes import AQM, CAUSES, LINK_DOWN, MODEL, QUEUE_FULL, RANDOM_LOSS
from netzoom.support.picoseconds import NEVER

# Less than a byte's time at the highest rate allowed, and more than a float's error, is left out.
_JUST_UNDER_ONE = 0.995
_FIRST_RING_SIZE = 8
RING_GROWTH = 4
SPARE_RING_PLACES = 4096


@inline_kernel
def sending_time_ps(ps_per_byte: float, wire_bytes: int) -> int:
    """Rounded up, so that a packet is always later at the next node, even over a link without delay."""
    return int(wire_bytes * ps_per_byte + _JUST_UNDER_ONE)


@inline_kernel
def occupy(link: Link, now_ps: int, wire_bytes: int) -> int:
    """Give a packet its turn on the link, and return when that starts."""
    start_ps = max(link.busy_until_ps, now_ps)
    link.busy_until_ps = start_ps + sending_time_ps(link.ps_per_byte, wire_bytes)
    link.waited_ps += start_ps - now_ps
    link.wire_bytes += wire_bytes
    link.packets += 1
    return start_ps


@inline_kernel
def prefetch_ring(sim: SimState, number: int, time_ps: int) -> None:
    link = sim.links[number]
    if_busy = (time_ps - link.busy_until_ps) >> 63
    prefetch(sim.rings, (link.ring + ((link.packets - link.ring_reach) & link.ring_mask)) & if_busy)


@inline_kernel
def enter_link(sim: SimState, event: Event) -> None:
    """Put the packet of `event` on link `event.action`."""
    link, now_ps = sim.links[event.action], event.time_ps
    # An idle link leaves its ring alone, which saves a cache miss. Whether it is idle cannot be predicted, so
    # the sign of a difference, spread over all bits, chooses between its ring and IDLE_RING without a branch.
    if_busy = (now_ps - link.busy_until_ps) >> 63
    ring, mask = IDLE_RING + ((link.ring - IDLE_RING) & if_busy), link.ring_mask & if_busy
    count = link.packets
    # If the packet `ring_reach` places back has yet to start, the queue is full or the ring is too small.
    if link.flags or sim.rings[ring + ((count - link.ring_reach) & mask)] > now_ps:
        continue_entering(sim, event, 0)
        return
    key, hop, packet, wire_bytes = event.key, event.hop + 1, event.packet, event.wire_bytes
    start_ps = sim.rings[ring + (count & mask)] = occupy(link, now_ps, wire_bytes)
    arrival_ps = link.busy_until_ps + link.delay_ps
    schedule_inline(sim.calendar, arrival_ps, key, sim.routes.hops[hop], hop, packet, wire_bytes)
    note_wait(sim.waits, end_of(key), hop - 1, start_ps - now_ps)


@cold_kernel
def continue_entering(sim: SimState, event: Event, first_plug_in: int) -> None:
    """The general way onto a link: past its plug-ins from `first_plug_in` on, then into its queue."""
    number = event.action
    link = sim.links[number]
    if link.flags >= FIRST_PLUG_IN_FLAG:
        for index in range(first_plug_in, len(sim.plug_ins)):
            plug_in = sim.plug_ins[index]
            if link.flags & (FIRST_PLUG_IN_FLAG << index) and call_hook(
                plug_in.hook, (plug_in.state, sim, event)
            ):
                return
    if survives_entry(sim, number, event) and join_queue(sim, number, event):
        propagate(sim, number, event, link.busy_until_ps + link.delay_ps)


@inline_kernel
def join_queue(sim: SimState, number: int, event: Event) -> bool:
    """Make the packet the last in a link's drop-tail queue, or drop it and return False."""
    link, now_ps = sim.links[number], event.time_ps
    if link.busy_until_ps > now_ps:
        if sim.rings[link.ring + ((link.packets - link.ring_reach) & link.ring_mask)] > now_ps:
            has_grown = _grow_ring(sim, link, sim.link_details[number].limit)
            if not has_grown:
                drop(sim, number, event, QUEUE_FULL)
                return False
        if link.flags & FAILS and link.busy_until_ps >= next_outage(sim, number, now_ps).down_ps:
            drop(sim, number, event, LINK_DOWN)  # it would still be waiting when the link fails
            return False
        sim.rings[link.ring + (link.packets & link.ring_mask)] = link.busy_until_ps
        note_wait(sim.waits, end_of(event.key), event.hop, link.busy_until_ps - now_ps)
    occupy(link, now_ps, event.wire_bytes)
    link.busy_until_ps = min(link.busy_until_ps, NEVER)
    return True


@kernel
def survives_entry(sim: SimState, number: int, event: Event) -> bool:
    """Drop the packet, and say so, if the link is down or loses it at random."""
    flags = sim.links[number].flags
    if is_down(sim, number, event.time_ps):
        drop(sim, number, event, LINK_DOWN)
        return False
    if flags & LOSSY and (
        uniform(mix(sim.loss_stream, whole_link(sim, number)), whole_key(sim, event.key))
        < sim.link_details[number].loss
    ):
        drop(sim, number, event, RANDOM_LOSS)
        return False
    return True


@inline_kernel
def is_down(sim: SimState, number: int, now_ps: int) -> bool:
    return (sim.links[number].flags & FAILS) != 0 and next_outage(sim, number, now_ps).down_ps <= now_ps


@kernel
def next_outage(sim: SimState, number: int, now_ps: int) -> OutagePs:
    """The outage under way, or else the next."""
    detail = sim.link_details[number]
    while sim.outages[detail.outage].up_ps <= now_ps:
        detail.outage += 1
    return sim.outages[detail.outage]


@cold_kernel
def propagate(sim: SimState, number: int, event: Event, arrival_ps: int) -> None:
    """Have the packet reach the link's far node at `arrival_ps`, unless the link fails first."""
    flags = sim.links[number].flags
    if flags & FAILS:
        down_ps = max(next_outage(sim, number, event.time_ps).down_ps, event.time_ps)
        if down_ps <= arrival_ps:
            schedule(
                sim.calendar, down_ps, event.key, LOST_IN_OUTAGE, event.hop, event.packet, event.wire_bytes
            )
            return
    hop = event.hop + 1
    action = sim.routes.hops[hop]
    if not flags & CROSSES_CUT:
        schedule(sim.calendar, arrival_ps, event.key, action, hop, event.packet, event.wire_bytes)
        return
    outbox, far_part = current_outbox(sim), sim.link_details[number].far_part
    outbox.count += 1
    mail = outbox.mail[outbox.count]
    prefetch_shared(outbox.mail, outbox.count + 3)
    copy_record(mail.event, event)
    mail.event.time_ps, mail.event.action, mail.event.hop = arrival_ps, action, hop
    prefetch(sim.headers, event.packet)  # it is copied in when the window ends
    mail.earlier = outbox.latest[far_part]
    outbox.latest[far_part] = outbox.count
    outbox.earliest_ps = min(outbox.earliest_ps, arrival_ps)
    if outbox.count + SPARE > len(outbox.mail):
        ask_for_upkeep(sim.calendar)


@inline_kernel
def current_outbox(sim: SimState) -> Outbox:
    return sim.odd_outbox if sim.window & 1 else sim.even_outbox


@cold_kernel
def drop(sim: SimState, number: int, event: Event, cause: int) -> None:
    sim.link_drops[number * CAUSES + cause] += 1
    if end_of(event.key) >> 1 == sim.watched_flow:
        sim.watched_drops[number * CAUSES + cause] += 1
    hop = event.hop  # a plug-in may have taken the packet further, or the link may stand for others
    while sim.routes.hops[hop] >= 0 and sim.routes.hops[hop] != number:
        hop += 1
    hop = hop if sim.routes.hops[hop] == number else event.hop
    note_drops(sim.accounts, end_of(event.key), hop, 1, cause in (QUEUE_FULL, AQM, MODEL))
    discard(sim, event)


@inline_kernel
def discard(sim: SimState, event: Event) -> None:
    if sim.drop_observer:
        call_hook(sim.drop_observer, (sim.drop_observer_state, sim, event))
    sim.flow_drops[end_of(event.key) >> 1] += 1
    give_back(sim.free_headers, event.packet)


@kernel
def _grow_ring(sim: SimState, link: Link, limit: int) -> bool:
    """Rings grow with the queue, so that memory follows the packets. False if the queue is at its limit."""
    old_size = 0 if link.ring == NO_RING else link.ring_mask + 1
    if old_size >= limit:
        return False
    size = max(_FIRST_RING_SIZE, old_size * (2 if 2 * old_size >= limit else RING_GROWTH))
    ring = sim.rings_used
    for count in range(link.packets - old_size, link.packets):
        sim.rings[ring + (count & (size - 1))] = sim.rings[link.ring + (count & link.ring_mask)]
    link.ring, link.ring_mask, link.ring_reach = ring, size - 1, min(size, limit)
    sim.rings_used += size
    sim.largest_ring = max(sim.largest_ring, size)
    if sim.rings_used + RING_GROWTH * sim.largest_ring + SPARE_RING_PLACES > len(sim.rings):
        ask_for_upkeep(sim.calendar)
    return True
