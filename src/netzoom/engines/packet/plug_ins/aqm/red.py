"""Random Early Detection (Floyd and Jacobson, 1993), counting packets, in its "gentle" form."""

from netzoom.compiled import kernel
from netzoom.compiled.random import mix, uniform
from netzoom.engines.packet.events import Event
from netzoom.engines.packet.numbering import whole_key, whole_link
from netzoom.engines.packet.plug_ins.aqm.queues import ManagedLink, Queues
from netzoom.engines.packet.state import SimState


@kernel
def red_signals(queues: Queues, sim: SimState, link: ManagedLink, event: Event) -> bool:
    """Update the average for an arriving packet, and say whether to drop or mark it."""
    wire = sim.links[event.action]
    idle_ps = event.time_ps - max(wire.busy_until_ps, link.red_decayed_ps)
    if idle_ps > 0 and not link.packets:
        link.red_average *= (1 - queues.red_weight) ** (
            idle_ps / (queues.full_packet_bytes * wire.ps_per_byte)
        )
        link.red_decayed_ps = event.time_ps
    link.red_average += queues.red_weight * (link.packets - link.red_average)
    average = link.red_average
    if average < queues.red_min or not link.packets:
        link.red_passed = 0
        return False
    if average < queues.red_max:
        base = queues.red_probability * (average - queues.red_min) / (queues.red_max - queues.red_min)
    else:
        base = queues.red_probability + (1 - queues.red_probability) * (average / queues.red_max - 1)
    # The chance grows with each packet passed, which spaces the drops evenly.
    drawn = uniform(mix(queues.stream, whole_link(sim, event.action)), whole_key(sim, event.key))
    signals = drawn * (1 - link.red_passed * base) < base
    link.red_passed = 0 if signals else link.red_passed + 1
    return signals
