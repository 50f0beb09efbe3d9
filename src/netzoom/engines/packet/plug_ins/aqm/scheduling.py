"""Which class sends next: the highest that waits, or by weights, as in start-time fair queueing.

A class has a `ManagedLink` of its own, so the link's queue limit and discipline apply to each apart.
"""

from netzoom.compiled import inline_kernel, kernel
from netzoom.engines.packet.events import Event, end_of
from netzoom.engines.packet.plug_ins.aqm import round_robin
from netzoom.engines.packet.plug_ins.aqm.queues import ClassShare, ManagedLink, Queues
from netzoom.engines.packet.state import SimState

_NONE = -1


@inline_kernel
def _share(queues: Queues, link: ManagedLink, rank: int) -> ClassShare:
    return queues.shares[link.first_class + rank - (len(queues.links) - len(queues.shares))]


@kernel
def classify(queues: Queues, link: ManagedLink, event: Event) -> int:
    """Count an arriving packet, and return the place of its class in `queues.links`."""
    rank = queues.ranks[min(end_of(event.key) >> 1, len(queues.ranks) - 1)]
    _share(queues, link, rank).offered += 1
    return link.first_class + rank


@kernel
def _next_rank(queues: Queues, link: ManagedLink) -> int:
    chosen = _NONE
    for rank in range(len(queues.weights)):
        if queues.links[link.first_class + rank].packets:
            if not link.is_weighted:
                return rank
            if chosen == _NONE or _share(queues, link, rank).lead < _share(queues, link, chosen).lead:
                chosen = rank
    return chosen


@inline_kernel
def has_packets(queues: Queues, link: ManagedLink) -> bool:
    return _next_rank(queues, link) != _NONE if link.first_class else link.packets > 0


@kernel
def _charge(queues: Queues, link: ManagedLink, served: int, wire_bytes: int) -> None:
    """Leads stop at zero, so a class earns no credit while it is idle."""
    passed = _share(queues, link, served).lead
    for rank in range(len(queues.weights)):
        share = _share(queues, link, rank)
        share.lead = max(share.lead - passed, 0.0)
    _share(queues, link, served).lead = wire_bytes / queues.weights[served]


@kernel
def next_packet(queues: Queues, sim: SimState, link: ManagedLink, now_ps: int) -> int:
    """The place in `waiting` of the packet to send, or 0."""
    place = 0
    while not place:  # CoDel may drop all that a class has
        rank = _next_rank(queues, link)
        if rank == _NONE:
            return 0
        place = round_robin.next_packet(queues, sim, queues.links[link.first_class + rank], now_ps)
    event, share = queues.waiting[place].event, _share(queues, link, rank)
    link.sending_rank = rank
    share.sent += 1
    share.sent_bytes += event.wire_bytes
    share.waited_ps += now_ps - event.time_ps
    if link.is_weighted:
        _charge(queues, link, rank, event.wire_bytes)
    return place
