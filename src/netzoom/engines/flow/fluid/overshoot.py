"""Sends single packets while slow start overflows a queue on a path that a connection has to itself.

Whether that ends in a timeout depends on which packets are dropped, and so on the timing of each. Among other
traffic that is chance, and evens out. Alone, it would be the same error in every run.
"""

import math

from netzoom.compiled import cold_kernel, inline_kernel
from netzoom.engines.flow.fluid.connections import sender_of
from netzoom.engines.flow.fluid.state import Fluid, Lane
from netzoom.engines.flow.fluid.trains import train_bits


@cold_kernel
def _foreign_bits(fluid: Fluid, end: int) -> float:
    """What the links of a lane have carried beyond all that its end has sent. Streams or loss make it NaN."""
    own, lane, total_bits = fluid.endpoints[end], fluid.lanes[end], 0.0
    own_bits = own.snd_nxt / fluid.payload_bytes_per_bit + own.retransmissions * fluid.packet_bits
    for hop in range(lane.path, lane.end):
        queue = fluid.queues[fluid.paths.routes.hops[hop]]
        total_bits += queue.bits - own_bits if queue.plain_packets == math.inf else math.nan
    return total_bits


@cold_kernel
def _waiting_bits(fluid: Fluid, lane: Lane) -> float:
    """What a lane's trains have yet to put on its links."""
    total_bits, number = 0.0, lane.last_train
    while number:
        train = fluid.trains[number]
        total_bits += train_bits(train) * (train.end - train.hop)
        number = train.ahead
    return total_bits


@inline_kernel
def _allow_trains(fluid: Fluid, end: int) -> None:
    if not fluid.lanes[end].slack_s:
        fluid.lanes[end].until_s = fluid.lanes[end ^ 1].until_s = 0.0  # to be laid anew


@inline_kernel
def watch_for_overshoot(fluid: Fluid, slot: int) -> None:
    """Call as a sender begins. No queue overflows before the window is as large as the shortest."""
    conn, end = fluid.connections[slot], sender_of(fluid, slot)
    _allow_trains(fluid, end)
    conn.overshoot_bytes = fluid.lanes[end].fewest_places * fluid.tcp.mss
    if conn.total_bytes > conn.overshoot_bytes:
        conn.foreign_mark_bits = _foreign_bits(fluid, end)
    else:
        conn.overshoot_bytes = math.inf


@cold_kernel
def follow_overshoot(fluid: Fluid, slot: int) -> None:
    """Call as ACKs come once the window is that large. It ends a window after the losses are repaired."""
    conn, end = fluid.connections[slot], sender_of(fluid, slot)
    own, lane, back = fluid.endpoints[end], fluid.lanes[end], fluid.lanes[end ^ 1]
    foreign_bits = _foreign_bits(fluid, end) - conn.foreign_mark_bits
    if conn.overshoot_bytes:  # later there are too many trains to count, and a little traffic may go unseen
        foreign_bits += _waiting_bits(fluid, lane)
    is_alone = foreign_bits < fluid.packet_bits  # which allows for the handshake
    is_over = own.cwnd >= own.ssthresh and own.snd_una > own.recover + own.cwnd and not own.recovery
    if is_alone and not is_over and own.cwnd * fluid.segments_per_byte <= fluid.heuristics.lone_window:
        lane.longest_train = back.longest_train = 1
        conn.overshoot_bytes = lane.slack_s = back.slack_s = 0.0
    else:
        _allow_trains(fluid, end)
        conn.overshoot_bytes = math.inf
