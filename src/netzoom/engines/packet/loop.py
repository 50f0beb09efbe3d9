"""The event loop."""

from netzoom.compiled import cold_kernel, kernel
from netzoom.compiled.hooks import call_hook
from netzoom.compiled.machine import prefetch
from netzoom.engines.packet import events
from netzoom.engines.packet.accounts import note_drops
from netzoom.engines.packet.calendar import PAUSED, next_event, set_limit
from netzoom.engines.packet.events import Event
from netzoom.engines.packet.hosts import deliver, prefetch_connection, wake_connection
from netzoom.engines.packet.links import discard, drop, enter_link, prefetch_ring
from netzoom.engines.packet.sources import list_next_start, release_successor, start_flow, stop_flow, tick
from netzoom.engines.packet.state import SimState
from netzoom.results.drop_causes import LINK_DOWN
from netzoom.routing.paths import ARRIVED, LOOPED

_PREFETCH_DISTANCE = 6


@kernel
def run_until(sim: SimState, limit_ps: int) -> int:
    """Handle events up to and including `limit_ps`. Return 1 if it stopped short, for upkeep."""
    calendar, has_large_connections = sim.calendar, sim.tcp.ack_part != 0 and len(sim.ends) > 0
    set_limit(calendar, limit_ps)
    while True:
        place = next_event(calendar)
        if place == PAUSED:
            return calendar.needs_upkeep
        event, ahead = calendar.batch[place], calendar.batch[place + _PREFETCH_DISTANCE]
        # Each of these is a likely cache miss. Any index is harmless, so none needs a branch.
        prefetch(sim.links, ahead.action)
        prefetch(sim.routes.hops, ahead.hop + 1)
        # Only a packet at its path's end, whose action is negative, needs its header and its receiver:
        # others ask for place 0.
        prefetch(sim.headers, ahead.packet & (ahead.action >> 31))
        prefetch(sim.ends, (events.end_of(ahead.key) ^ 1) & (ahead.action >> 31))
        # By now a nearer event's link or receiver has been loaded, and tells what else it will need.
        near = calendar.batch[place + _PREFETCH_DISTANCE // 2]
        if len(sim.links):
            prefetch_ring(sim, max(near.action, 0), near.time_ps)
        if has_large_connections:
            prefetch_connection(sim, (events.end_of(near.key) ^ 1) * (near.action == ARRIVED))
        if event.action >= 0:
            enter_link(sim, event)
        elif event.action == ARRIVED:
            deliver(sim, event)
        else:
            _handle_other(sim, event)


@cold_kernel
def _handle_other(sim: SimState, event: Event) -> None:
    action, end, now_ps = event.action, events.end_of(event.key), event.time_ps
    if action == events.SOURCE_TICK:
        tick(sim, end >> 1, now_ps)
    elif action == events.TCP_TIMER:
        wake_connection(sim, end, now_ps)
    elif action <= events.FIRST_PLUG_IN:
        plug_in = sim.plug_ins[events.FIRST_PLUG_IN - action]
        call_hook(plug_in.hook, (plug_in.state, sim, event))
    elif action >= LOOPED:
        previous = sim.routes.hops[event.hop - 1] if event.hop else -1
        node = sim.link_heads[previous] if previous >= 0 else sim.ends[end].node
        sim.node_drops[2 * node + (action == LOOPED)] += 1
        note_drops(sim.accounts, end, event.hop, 1, False)
        discard(sim, event)
    elif action >= events.START:
        if action == events.START_LISTED:
            list_next_start(sim, event.hop + 1)
        start_flow(sim, end >> 1, now_ps)
    elif action == events.STOP:
        stop_flow(sim, end >> 1)
    elif action == events.RELEASE:
        release_successor(sim, event)
    else:
        sim.link_details[sim.routes.hops[event.hop]].lost_in_flight += 1
        drop(sim, sim.routes.hops[event.hop], event, LINK_DOWN)
