"""A transfer that is alone on its path and loses nothing, worked out segment by segment as TCP sends it."""

import math

from netzoom.compiled import inline_kernel, kernel
from netzoom.engines.auto.state import NO_LINK, Queues, Trains, Way
from netzoom.formulas.tcp import HEADER_BYTES, LINUX_QUICK_SEGMENTS, LINUX_TIMER_SLACK_S
from netzoom.routing.paths import ARRIVED
from netzoom.routing.routes import epoch_at

_MOST_JITTER = 0.02
"""As a share of the round trip. So little only lengthens it. More changes the spacing of segments."""


@kernel
def find_way(queues: Queues, way: Way, route: int, now_s: float) -> tuple[bool, float]:
    """Return whether the route now arrives, and until when it takes this path."""
    epoch, hops = queues.routes.epochs[epoch_at(queues.routes, route, now_s)], queues.routes.hops
    hop, delay_s, summed, slowest, last, bottleneck, queue = epoch.path, 0.0, 0.0, 0.0, 0.0, NO_LINK, math.inf
    tail = 0.0
    while hops[hop] >= 0:
        link = queues.links[hops[hop]]
        delay_s, summed, last = delay_s + link.delay_s, summed + link.s_per_byte, link.s_per_byte
        tail = 0.0 if last >= slowest else tail + last
        if last > slowest:
            # Slow start sends at twice the bottleneck's rate, so a link faster than that keeps no queue.
            queue = link.queue_packets if last >= 2 * slowest else min(queue, link.queue_packets)
            slowest, bottleneck = last, hops[hop]
        hop += 1
    way.first_hop, way.end_hop, way.bottleneck, way.queue_packets = epoch.path, hop, bottleneck, queue
    way.delay_s, way.s_per_byte, way.bottleneck_s_per_byte, way.last_s_per_byte = (
        delay_s,
        summed,
        slowest,
        last,
    )
    way.tail_s_per_byte = tail
    return hops[hop] == ARRIVED, epoch.until_s


@inline_kernel
def crossing_s(way: Way, wire_bytes: float) -> float:
    return way.delay_s + wire_bytes * way.s_per_byte


@inline_kernel
def held_s(trains: Trains, rtt_s: float) -> float:
    """What the jitter of its two hosts adds to a round trip, on average."""
    return min(trains.jitter_s, rtt_s / trains.jitters_per_rtt) if trains.jitters_per_rtt else trains.jitter_s


@inline_kernel
def delays_acks(trains: Trains, acked: float, is_growing: bool) -> bool:
    """Linux answers at once the first segments, and those of rounds that still grow."""
    return trains.ack_delay_s > 0 and not (trains.is_linux and (acked < LINUX_QUICK_SEGMENTS or is_growing))


@inline_kernel
def _least_timeout_s(trains: Trains, handshake_s: float, margin_s: float) -> float:
    if trains.is_linux:  # its probe for a lost tail
        return min(
            2 * handshake_s + LINUX_TIMER_SLACK_S, handshake_s + max(margin_s, trains.queues.min_rto_s)
        )
    return max(trains.queues.min_rto_s, handshake_s + margin_s)


@kernel
def lone_s(trains: Trains, data: Way, acks: Way, size_bytes: float) -> tuple[float, bool]:
    """From the first segment's leaving to the last one's arrival, and whether it needs packets.

    It does if its own queue overflows, or if its retransmission timer may expire.
    After an overflow, the time is only what the rest would take at the window reached.
    """
    arrivals_s, mask, mss = trains.arrivals_s, len(trains.arrivals_s) - 1, trains.queues.mss
    count, full_bytes = math.ceil(size_bytes / mss), mss + HEADER_BYTES
    sending_s, ack_s = full_bytes * data.bottleneck_s_per_byte, crossing_s(acks, HEADER_BYTES)
    beyond_s = crossing_s(data, full_bytes) - sending_s
    # The margin takes a queue that is exactly full for one that overflows, which is the safe side.
    most_wait_s = (data.queue_packets - 0.01) * sending_s
    # Where the way back cannot carry the ACKs as fast as they come, they queue, which packets must work out.
    needs_packets = HEADER_BYTES * acks.bottleneck_s_per_byte > sending_s
    # No sample is below the handshake's, and a round shrinks the variance by at most a quarter (RFC 6298).
    handshake_s = crossing_s(data, HEADER_BYTES) + ack_s
    jitter_s, least_margin_s = held_s(trains, handshake_s), 2 * handshake_s
    needs_packets |= handshake_s + 2 * jitter_s >= trains.queues.initial_rto_s
    needs_packets |= jitter_s > _MOST_JITTER * handshake_s
    ack_s += jitter_s
    now_s, free_s, window, sent, acked, timed = 0.0, 0.0, trains.initial_window, 0, 0, 0
    while True:
        allowed = min(acked + min(window, trains.receive_window), count)
        while sent < allowed:
            if sending_s and (free_s - now_s > most_wait_s or sent - acked > mask):
                rounds = (count - sent) / max(sent - acked, 1)
                return free_s + max(rounds * (beyond_s + ack_s), (count - sent) * sending_s) + beyond_s, True
            start_s = max(free_s, now_s)
            free_s = start_s + sending_s
            arrivals_s[sent & mask] = free_s + beyond_s
            sent += 1
        if sent == count:
            break
        answered_s, is_growing = arrivals_s[acked & mask], window < trains.receive_window
        acked += 1
        if delays_acks(trains, acked, is_growing):
            answered_s += trains.ack_delay_s
            if acked < sent and arrivals_s[acked & mask] <= answered_s:
                answered_s = arrivals_s[acked & mask]
                acked += 1
        needs_packets |= answered_s + ack_s - now_s >= _least_timeout_s(trains, handshake_s, least_margin_s)
        now_s, window = answered_s + ack_s, window + 1
        if acked > timed:
            timed, least_margin_s = sent, 0.75 * least_margin_s
    silence_s = max(arrivals_s[acked & mask] + ack_s - now_s, sending_s)
    silence_s += trains.ack_delay_s * (not trains.is_linux)  # whose probe allows for that
    needs_packets |= silence_s >= _least_timeout_s(trains, handshake_s, least_margin_s)
    # The last segment is shorter, so it gains on the one before it until a link makes it wait its turn.
    last_bytes = size_bytes - (count - 1) * mss + HEADER_BYTES
    at_bottleneck_s = (
        last_bytes * data.bottleneck_s_per_byte - (full_bytes - last_bytes) * data.tail_s_per_byte
    )
    gap_s = max(at_bottleneck_s, last_bytes * data.last_s_per_byte)
    behind_s = arrivals_s[(count - 2) & mask] + gap_s if count > 1 else 0.0
    return max(now_s + crossing_s(data, last_bytes), behind_s), needs_packets
