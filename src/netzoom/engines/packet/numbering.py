"""The numbers that links and flows have in the whole model, by which they draw their random numbers.

An MPI rank numbers its own from zero, in the same order, so that its events sort as they would in the whole.
"""

from netzoom.compiled import inline_kernel
from netzoom.engines.packet.events import end_of
from netzoom.engines.packet.state import SimState


@inline_kernel
def whole_link(sim: SimState, link: int) -> int:
    return sim.whole_links[link] if len(sim.whole_links) else link


@inline_kernel
def whole_end(sim: SimState, end: int) -> int:
    return 2 * sim.whole_flows[end >> 1] + (end & 1) if len(sim.whole_flows) else end


@inline_kernel
def whole_key(sim: SimState, key: int) -> int:
    return key + ((whole_end(sim, end_of(key)) - end_of(key)) << 32)
