"""The kernel that delays a packet on its way out of a domain's node."""

import numpy as np

from netzoom.compiled import Bundle, Column, Int, Part, inline_kernel, kernel
from netzoom.compiled.random import mix, uniform
from netzoom.engines.packet.calendar import schedule
from netzoom.engines.packet.events import Event, end_of
from netzoom.engines.packet.links import continue_entering
from netzoom.engines.packet.numbering import whole_key
from netzoom.engines.packet.ordering import HeldDelays, find_held_delay, leave_in_order
from netzoom.engines.packet.state import SimState
from netzoom.support.picoseconds import PS_PER_S
from netzoom.topology.delay_domains import DelayDomains, sample_crossing_s


class DelayState(Bundle):
    domains = Part(DelayDomains)
    held_delays = Part(HeldDelays)
    reorders = Column(np.bool_)
    """By node."""
    stream = Int()
    action = Int()
    next_plug_in = Int()


@inline_kernel
def _delay_ps(state: DelayState, in_link: int, out_link: int, draw: int) -> int:
    return int(sample_crossing_s(state.domains, in_link, out_link, uniform(draw, 0)) * PS_PER_S + 0.5)


@kernel
def cross_domain(state: DelayState, sim: SimState, event: Event) -> int:
    out_link, now_ps = sim.routes.hops[event.hop], event.time_ps
    if event.action < 0:
        event.action = out_link
        continue_entering(sim, event, state.next_plug_in)
        return 1
    node, end = sim.link_heads[out_link ^ 1], end_of(event.key)
    if sim.ends[end].node == node:
        return 0
    in_link, draw = sim.routes.hops[event.hop - 1], mix(mix(state.stream, node), whole_key(sim, event.key))
    drawn_ps = _delay_ps(state, in_link, out_link, draw)
    leave_ps = now_ps + drawn_ps
    if not state.reorders[node]:
        held_delay = find_held_delay(state.held_delays, sim.calendar, end, node, now_ps, draw)
        held_ps = _delay_ps(state, in_link, out_link, held_delay.draw)
        leave_ps = leave_in_order(state.held_delays, held_delay, now_ps, held_ps, draw, drawn_ps, 0)
    schedule(sim.calendar, leave_ps, event.key, state.action, event.hop, event.packet, event.wire_bytes)
    return 1
