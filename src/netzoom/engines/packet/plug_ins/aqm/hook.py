"""A managed link's two events: a packet arrives, and the wire comes free, changes or fails."""

from netzoom.compiled import kernel
from netzoom.compiled.random import mix
from netzoom.engines.packet.accounts import note_wait
from netzoom.engines.packet.calendar import schedule
from netzoom.engines.packet.events import Event, end_of
from netzoom.engines.packet.links import drop, is_down, next_outage, occupy, propagate, survives_entry
from netzoom.engines.packet.numbering import whole_end
from netzoom.engines.packet.plug_ins.aqm import round_robin, scheduling
from netzoom.engines.packet.plug_ins.aqm.queues import (
    DROPTAIL,
    FQ_CODEL,
    NEW,
    RED,
    ManagedLink,
    Queues,
    append,
    find_flow_queue,
    mark,
    mark_or_drop,
    remove_first,
)
from netzoom.engines.packet.plug_ins.aqm.red import red_signals
from netzoom.engines.packet.plug_ins.aqm.wires import (
    catch_up,
    cut_short,
    next_loss,
    next_step_ps,
    start_sending,
    wire_of,
)
from netzoom.engines.packet.state import FAILS, SimState
from netzoom.results.drop_causes import AQM, LINK_DOWN, QUEUE_FULL
from netzoom.support.picoseconds import NEVER


@kernel
def handle(queues: Queues, sim: SimState, event: Event) -> int:
    number = event.action if event.action >= 0 else event.hop
    link, wire, now_ps = queues.links[number], sim.links[number], event.time_ps
    unsteady = wire_of(queues.wires, number)
    if queues.wires.of_link[number]:
        catch_up(queues.wires, sim, number, now_ps)
        if unsteady.burst_length and event.action >= 0:
            sim.link_details[number].loss = next_loss(queues.wires, unsteady, sim, event)
    if event.action < 0:
        link.has_wake_up = False
        if is_down(sim, number, now_ps):
            if unsteady.is_sending:
                cut_short(unsteady, sim, number, now_ps)
            first = link.first_class or number
            for holder in range(first, first + (len(queues.weights) if link.first_class else 1)):
                _lose_all(queues, sim, number, queues.links[holder], now_ps)
    else:
        holder = scheduling.classify(queues, link, event) if link.first_class else number
        if survives_entry(sim, number, event):
            _admit(queues, sim, holder, event)
    if wire.busy_until_ps <= now_ps:
        _send_next(queues, sim, number, now_ps)
    if not link.has_wake_up and (unsteady.is_sending or scheduling.has_packets(queues, link)):
        link.has_wake_up = True
        wake_ps = min(wire.busy_until_ps, next_step_ps(queues.wires, unsteady))
        if wire.flags & FAILS:
            wake_ps = min(wake_ps, next_outage(sim, number, now_ps).down_ps)
        # A negative key, so that the wire comes free before packets arrive at the same instant.
        schedule(sim.calendar, wake_ps, -1 - number, queues.action, number, 0, 0)
    return 1


@kernel
def _admit(queues: Queues, sim: SimState, holder: int, event: Event) -> None:
    """`holder` is the place in `queues.links` of the packet's link, or of its class there."""
    number, wire, link = event.action, sim.links[event.action], queues.links[holder]
    limit_bytes, backlog_bytes = wire_of(queues.wires, number).limit_bytes, link.backlog_bytes
    is_full = link.packets >= sim.link_details[number].limit or backlog_bytes + event.wire_bytes > limit_bytes
    is_full &= wire.busy_until_ps > event.time_ps
    is_signalled = link.discipline == RED and red_signals(queues, sim, link, event)
    if is_full and link.discipline != FQ_CODEL:
        drop(sim, number, event, QUEUE_FULL)
        return
    if is_signalled and link.red_average >= queues.red_max:  # too late for a mark (RFC 3168, 7)
        drop(sim, number, event, AQM)
        return
    if is_signalled and not mark_or_drop(sim, link, event):
        return
    if link.discipline == DROPTAIL and link.packets >= queues.mark_threshold:
        mark(sim, link, event)
    bucket = 0
    if link.discipline == FQ_CODEL:
        bucket = (mix(queues.stream, whole_end(sim, end_of(event.key))) & 0xFFFFFFFF) % queues.fq_buckets
    queue_number = find_flow_queue(queues, sim, holder, bucket)
    flow_queue = queues.flow_queues[queue_number]
    append(queues, sim, link, flow_queue, event)
    if not flow_queue.is_active:
        flow_queue.is_active, flow_queue.deficit_bytes = True, queues.fq_quantum
        round_robin.join(queues, link, NEW, queue_number)
    while is_full:
        place = remove_first(queues, link, round_robin.fullest_flow_queue(queues, link), event.time_ps)
        drop(sim, number, queues.waiting[place].event, QUEUE_FULL)
        is_full = link.backlog_bytes > max(limit_bytes, backlog_bytes)


@kernel
def _send_next(queues: Queues, sim: SimState, number: int, now_ps: int) -> None:
    link = queues.links[number]
    if link.first_class:
        place = scheduling.next_packet(queues, sim, link, now_ps)
    else:
        place = round_robin.next_packet(queues, sim, link, now_ps)
    if place:
        wire, event = sim.links[number], queues.waiting[place].event
        note_wait(sim.waits, end_of(event.key), event.hop, now_ps - event.time_ps)
        event.time_ps = now_ps
        occupy(wire, now_ps, event.wire_bytes)
        wire.busy_until_ps = min(wire.busy_until_ps, NEVER)
        if queues.wires.of_link[number]:
            start_sending(wire_of(queues.wires, number), event)
        else:
            propagate(sim, number, event, wire.busy_until_ps + wire.delay_ps)


@kernel
def _lose_all(queues: Queues, sim: SimState, number: int, link: ManagedLink, now_ps: int) -> None:
    for which in range(2):
        queue_number = link.first_queue[which]
        while queue_number:
            flow_queue = queues.flow_queues[queue_number]
            while flow_queue.first:
                drop(
                    sim,
                    number,
                    queues.waiting[remove_first(queues, link, flow_queue, now_ps)].event,
                    LINK_DOWN,
                )
            queue_number = flow_queue.next_in_turn
