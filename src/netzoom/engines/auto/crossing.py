"""A train crosses links: what it waits behind, what it leaves for others, and the harm that it comes to."""

import numpy as np

from netzoom.compiled import cold_kernel, inline_kernel
from netzoom.compiled.machine import prefetch
from netzoom.engines.auto.state import NO_HOP, NO_LINK, Contention, Queues
from netzoom.formulas.tcp import CUBIC_BETA, HEADER_BYTES

_MERGING_LOSS = 0.5
"""Two bursts that merge at the rate of a full link each lose half."""


@inline_kernel
def _charge(queues: Queues, number: int, harm: float, lone_s: float) -> None:
    contention = queues.contention[number]
    contention.harm += harm
    contention.harm_s += harm * lone_s
    if not lone_s:
        contention.lasting_harm += harm
    queues.harm += harm
    queues.harm_s += harm * lone_s


@cold_kernel
def _charge_loss(queues: Queues, number: int, flow: int, is_handshake: bool) -> None:
    """A burst of losses is one blow, so a flow is charged again only after another has been.

    A long transfer is slowed as its window is cut, and a short one by as much as a timeout.
    """
    contention, lone_s = queues.contention[number], queues.stakes[flow].lone_s
    if contention.last_loser != flow + 1:
        contention.last_loser = flow + 1
        contention.blows += 1
        timeout_s = queues.initial_rto_s if is_handshake else queues.min_rto_s
        harm = max(1 - CUBIC_BETA, timeout_s / lone_s if lone_s else 0.0)
        if contention.blows > queues.chance_blows or not lone_s:
            _charge(queues, number, harm, lone_s)
        else:
            contention.chance_harm += harm
            contention.chance_harm_s += harm * lone_s
            queues.chance_harm += harm
            queues.chance_harm_s += harm * lone_s


@inline_kernel
def _extra_packets(contention: Contention, now_s: float) -> float:
    """A queue's limit is in packets, so small ones take more of it than their bytes tell."""
    if now_s >= contention.extra_until_s:
        return 0.0
    left = (contention.extra_until_s - now_s) / (contention.extra_until_s - contention.extra_from_s)
    return contention.extra_packets * min(left, 1.0)


@inline_kernel
def _lost_share(room_s: float, span_s: float, queued_s: float, held_s: float) -> float:
    """Of a train whose middle finds this backlog, or one flow's own queue, which has not been cut to fit."""
    beyond_queued, beyond_held = (queued_s - room_s) / span_s + 0.5, (held_s - room_s) / span_s + 0.5
    return max(min(beyond_queued, 1.0), min(beyond_held, _MERGING_LOSS), 0.0)


@inline_kernel
def prefetch_links(queues: Queues, first_hop: int, end_hop: int) -> None:
    """A loop with no other branch lets all the cache misses overlap."""
    links, path = queues.links, queues.routes.hops
    for hop in range(first_hop, end_hop):
        prefetch(links, path[np.uint64(hop)])


@inline_kernel
def cross(
    queues: Queues,
    flow: int,
    hops: tuple[int, int, int],
    load: tuple[float, float],
    now_s: float,
    own_wait_s: float,
    ack_gap_s: float,
) -> tuple[float, int, float]:
    """Return how long the train waits behind other flows, the hop where it loses most, and that share.

    `hops` is a range of the routes' hops and its narrowest link, and `load` the train's packets and bytes.
    Only a round's ACKs, whose loss does no harm, have an `ack_gap_s` between them.
    All its links get the train at once. So a backlog counts only beyond what the train has waited already,
    which keeps flows that go on together from meeting anew at every link.
    """
    (first_hop, end_hop, bottleneck), (packets, wire_bytes), stake = hops, load, queues.stakes[flow]
    share, wait_s, full_hop, most_lost = packets * stake.share_per_packet, 0.0, NO_HOP, 0.0
    path, links, own_link = queues.routes.hops, queues.links, bottleneck if own_wait_s > 0 else NO_LINK
    harm_per_s, full_bytes, left_bytes = share / stake.rtt_s, queues.mss + HEADER_BYTES, wire_bytes
    if not stake.lone_s:
        for hop in range(first_hop, end_hop):
            queues.contention[path[hop]].lasting_flows += share
    for hop in range(first_hop, end_hop):
        number = path[np.uint64(hop)]  # an index without a sign needs no test for one
        link = links[np.uint32(number)]
        link.wire_bytes += wire_bytes
        link.packets += packets
        link.flows += share
        span_s = left_bytes * link.s_per_byte
        if (link.clear_s <= now_s) & (link.held_s <= now_s) & (number != own_link):
            link.clear_s = link.queued_s = now_s + span_s
            continue
        free_s = max(link.clear_s, now_s)
        local_s = max(min(free_s - wait_s, link.queued_s) - now_s, 0.0)
        here_s = local_s if link.holder == flow else max(local_s, link.held_s - now_s)
        own_s = own_wait_s if number == own_link else 0.0
        if own_s > 0 and now_s + own_s + span_s > link.held_s:
            link.held_s, link.holder = now_s + own_s + span_s, flow
        if here_s > 0 and span_s > 0:
            # A wait that may outlast a timer is modelled no better than a loss.
            weight = queues.heuristics.wait_harm if here_s < queues.min_rto_s else 1.0
            _charge(queues, number, weight * harm_per_s * here_s, stake.lone_s)
            contention, wait_s = queues.contention[number], wait_s + here_s
            contention.waited_s += packets * here_s
            extra = _extra_packets(contention, now_s)
            room_s = (link.queue_packets - extra) * full_bytes * link.s_per_byte
            together = min(packets, 1 + here_s / ack_gap_s) if ack_gap_s else packets
            if here_s + own_s + span_s / 2 > room_s:
                lost = _lost_share(room_s, span_s, local_s, here_s + own_s)
                together *= 1 - lost
                if not ack_gap_s:
                    if lost * packets >= 0.5:
                        _charge_loss(queues, number, flow, wire_bytes == HEADER_BYTES)
                    if lost > most_lost:
                        full_hop, most_lost = hop, lost
                    contention.refused_s += span_s * lost
                    span_s, left_bytes = span_s * (1 - lost), left_bytes * (1 - lost)
            contention.extra_packets = extra + together * (1 - wire_bytes / (packets * full_bytes))
            contention.extra_from_s, contention.extra_until_s = now_s, now_s + here_s
        # A train that comes before the queue has drained lengthens it for all, however late it comes.
        queued_s = link.queued_s + span_s if local_s > 0 else max(link.queued_s, now_s + span_s)
        link.clear_s, link.queued_s = free_s + span_s, queued_s
    return wait_s, full_hop, most_lost
