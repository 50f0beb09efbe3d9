"""Runs TCP for a whole train at a time, as hosts do that offload segmentation and reassembly.

TCP deals with a train when its first packet arrives. What it sends in answer is spread over the train's span.
"""

import math

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.agenda import schedule, scheduled_s
from netzoom.engines.flow.fluid.connections import plan, sender_of, stop_writing, unsent_writes
from netzoom.engines.flow.fluid.overshoot import follow_overshoot, watch_for_overshoot
from netzoom.engines.flow.fluid.state import BLANK_SLOT, TRAINS, Connection, Endpoint, Fluid, Train
from netzoom.engines.flow.fluid.trains import (
    abandon_trains,
    close_up_on_faster_path,
    has_room,
    launch,
    lay_lane,
    next_train,
    split,
    unlink,
)
from netzoom.engines.tcp import endpoint
from netzoom.engines.tcp.connection import (
    CUBIC,
    ESTABLISHED,
    FAST_RECOVERY,
    NEWRENO,
    Header,
    bytes_in_network,
)
from netzoom.engines.tcp.ranges import BEYOND, first_reaching
from netzoom.engines.tcp.receiving import take_data, write_acknowledgement
from netzoom.engines.tcp.timing import take_rtt_sample
from netzoom.support.picoseconds import NEVER, PS_PER_S

_ROUNDING_SEGMENTS = 1e-9
_LARGEST_BUNCH = 127  # it is kept in a byte


@inline_kernel
def _clock_ps(conn: Connection, now_s: float) -> int:
    return int((now_s - conn.began_s) * PS_PER_S) + 1


@inline_kernel
def _whole_bytes(size_bytes: float) -> int:
    return int(min(size_bytes, BEYOND))


@kernel
def _lay_lane(fluid: Fluid, end: int, now_s: float) -> None:
    flow = fluid.ledger.flows[fluid.connections[end >> 1].flow]
    route = flow.return_route if end & 1 else flow.route
    is_under_way = fluid.lanes[end].last_train or fluid.lanes[end ^ 1].last_train
    if is_under_way and end & 1 == fluid.connections[end >> 1].is_reply:
        close_up_on_faster_path(fluid, end, route, now_s)
    lay_lane(fluid, fluid.lanes[end], route, now_s)


@kernel
def open_ends(fluid: Fluid, slot: int, now_s: float) -> None:
    conn = fluid.connections[slot]
    for end in range(2 * slot, 2 * slot + 2):
        fluid.endpoints[end], fluid.lanes[end] = fluid.endpoints[BLANK_SLOT], fluid.lanes[BLANK_SLOT]
        endpoint.open_connection(fluid.endpoints[end], not end & 1)
        fluid.endpoints[end].congestion = CUBIC if conn.is_cubic else NEWRENO
        fluid.endpoints[end].expected = BEYOND
        _lay_lane(fluid, end, now_s)
    conn.began_s, conn.step, conn.reductions, conn.arriving_bytes = now_s, TRAINS, 0, 0.0


@kernel
def close_ends(fluid: Fluid, slot: int) -> None:
    repairs = fluid.repairs[fluid.connections[slot].flow]
    for end in range(2 * slot, 2 * slot + 2):
        own = fluid.endpoints[end]
        repairs.retransmissions += own.retransmissions
        repairs.timeouts += own.timeouts
        endpoint.close_connection(fluid.tcp, own)
        own.retransmissions = own.timeouts = own.sacked = own.held = 0
        abandon_trains(fluid, fluid.lanes[end])


@kernel
def write_all(fluid: Fluid, slot: int, now_s: float) -> None:
    """Give the sender the connection's request or reply."""
    conn, end = fluid.connections[slot], sender_of(fluid, slot)
    size_bytes, lane = _whole_bytes(conn.total_bytes), fluid.lanes[end]
    fluid.endpoints[end].written = fluid.endpoints[end].snd_nxt if conn.is_paced else size_bytes
    fluid.endpoints[end ^ 1].expected = BEYOND if conn.is_cut_short else size_bytes
    base_rtt_s = 2 * lane.delay_s + fluid.packet_bits * lane.s_per_bit
    conn.step, conn.review_s = TRAINS, now_s + fluid.heuristics.settled_rounds / 4 * min(base_rtt_s, 1.0)
    conn.watched_s = math.inf
    watch_for_overshoot(fluid, slot)


@cold_kernel
def resume_trains(fluid: Fluid, slot: int, window: float, threshold: float, now_s: float) -> None:
    """Go on after a share, with `window` segments spread over a round trip."""
    conn, end = fluid.connections[slot], sender_of(fluid, slot)
    open_ends(fluid, slot, now_s)
    sender, receiver = fluid.endpoints[end], fluid.endpoints[end ^ 1]
    sent_bytes = min(int(conn.sent_bytes), _whole_bytes(conn.total_bytes) - 1)
    sender.snd_una = sender.snd_nxt = receiver.rcv_nxt = sent_bytes
    for own in (sender, receiver):
        own.state, own.syn_due, own.cwnd = ESTABLISHED, False, fluid.tcp.initial_window_bytes
        own.window_edge = own.snd_nxt + fluid.tcp.receive_window_bytes
        take_rtt_sample(fluid.tcp, own, int(conn.srtt_s * PS_PER_S))
    sender.cwnd, sender.ssthresh = window * fluid.tcp.mss, threshold * fluid.tcp.mss
    write_all(fluid, slot, now_s)
    plan(fluid, slot, TRAINS, min(conn.review_s, conn.stop_s))
    send(fluid, end, math.ceil(window), conn.srtt_s * (window >= threshold), now_s)


@cold_kernel
def _take_writes(fluid: Fluid, slot: int, now_s: float) -> float:
    """Give TCP what a paced application has written. Return when there will be another segment."""
    conn, own = fluid.connections[slot], fluid.endpoints[2 * slot]
    conn.sent_bytes = own.written
    unsent_bytes = unsent_writes(fluid, conn, now_s)
    new_bytes = _whole_bytes(min(max(unsent_bytes + 0.5, 0.0), conn.total_bytes - own.written))
    # Nagle's rule. Without it, each ACK would release a segment of the few bytes written since the last.
    is_held = own.written > own.snd_una and own.written + new_bytes < conn.total_bytes
    held_bytes = new_bytes % fluid.tcp.mss * is_held
    own.written += new_bytes - held_bytes
    if own.written == conn.total_bytes or own.written > own.snd_nxt + fluid.tcp.mss:
        return math.inf  # ACKs or the timer will wake it
    next_s = now_s + 8 * (min(fluid.tcp.mss, conn.total_bytes - own.written) - held_bytes) / conn.write_bps
    return min(next_s, conn.write_until_s)


@inline_kernel
def _room_bytes(own: Endpoint) -> float:
    return min(own.cwnd - bytes_in_network(own), own.window_edge - own.snd_nxt)


@cold_kernel
def _resend_more(fluid: Fluid, own: Endpoint, most: int) -> int:
    """Go on with the hole that the latest retransmission is from. Return the number of further segments."""
    tcp, hole_end = fluid.tcp, own.lost
    if own.sacked:
        above = first_reaching(tcp.ranges, own.sacked, own.resent + 1, own.resend_hint)
        hole_end = min(hole_end, tcp.ranges.nodes[above].low)
    room_bytes = min(own.cwnd - bytes_in_network(own), hole_end - own.resent)
    count = min(max(int(room_bytes * fluid.segments_per_byte + _ROUNDING_SEGMENTS), 0), most)
    own.resent += count * tcp.mss
    own.resend_bytes -= count * tcp.mss
    own.retransmissions += count
    return count


@kernel
def send(fluid: Fluid, end: int, acks: int, span_s: float, now_s: float) -> None:
    """Send what is due, as `acks` ACKs that come in evenly over `span_s` release it."""
    conn, own, lane, mss = fluid.connections[end >> 1], fluid.endpoints[end], fluid.lanes[end], fluid.tcp.mss
    now_ps, wake_s = _clock_ps(conn, now_s), math.inf
    if now_s >= lane.until_s:
        _lay_lane(fluid, end, now_s)
    if conn.is_paced and not end & 1:
        wake_s = _take_writes(fluid, end >> 1, now_s)
    segments_per_byte, sent = fluid.segments_per_byte, 0
    gap_s, acks_per_segment, bunch = 0.0, 0.0, 1
    if acks > 1:
        gap_s = span_s / (acks - 1)
        room = max(int(_room_bytes(own) * segments_per_byte + _ROUNDING_SEGMENTS), 1)
        # If they release fewer segments than their number, it is the last ones that do.
        acks_per_segment, sent = min(acks / room, 1.0), max(acks - room, 0)
        bunch = min(max(int(room / acks + 0.5), 1), _LARGEST_BUNCH)
    while has_room(fluid):
        train, header = fluid.trains[next_train(fluid)], fluid.headers[next_train(fluid)]
        first_new = own.snd_nxt
        length, count = endpoint.next_segment(fluid.tcp, own, header, now_ps), 1
        if length == endpoint.NOTHING:
            break
        if own.snd_nxt - first_new == mss:
            room_bytes = min(max(_room_bytes(own), 0.0), (lane.longest_train - 1) * mss)
            more_bytes = own.written - own.snd_nxt
            if more_bytes > room_bytes:
                more_bytes = int(room_bytes * segments_per_byte + _ROUNDING_SEGMENTS) * mss
            own.snd_nxt += more_bytes
            length += more_bytes
            count += math.ceil(more_bytes * segments_per_byte - _ROUNDING_SEGMENTS)
        elif own.resend_bytes and length == mss and header.sequence + mss == own.resent:
            count += _resend_more(fluid, own, lane.longest_train - 1)
            length = count * mss
        train.bunch, train.bunch_gone = bunch, sent % bunch if sent else 0
        head_s = min(int(sent * acks_per_segment) * gap_s, span_s)
        sent += count
        train.head_s = now_s + head_s
        train.span_s = min(int((sent - 1) * acks_per_segment) * gap_s, span_s) - head_s
        train.sequence, train.length, train.count, train.is_data = header.sequence, length, count, length > 0
        launch(fluid, end, now_s)
    else:
        wake_s = now_s  # once Python has made room
    if own.timeout_at_ps == now_ps + own.rto_ps:  # the last of the ACKs would restart it again
        own.timeout_at_ps += int(span_s * PS_PER_S)
    _set_timer(fluid, end, wake_s)


@inline_kernel
def _deadline_s(conn: Connection, own: Endpoint) -> float:
    deadline_ps = endpoint.next_deadline_ps(own)
    return conn.began_s + deadline_ps * (1 / PS_PER_S) if deadline_ps < NEVER else math.inf


@inline_kernel
def _set_timer(fluid: Fluid, end: int, wake_s: float) -> None:
    """A deadline that moves later leaves the event be, to be renewed when that comes."""
    conn = fluid.connections[end >> 1]
    wake_s = min(wake_s, _deadline_s(conn, fluid.endpoints[end]), conn.stop_s)
    if wake_s < scheduled_s(fluid.agenda, end >> 1) and conn.step == TRAINS:
        schedule(fluid.agenda, end >> 1, max(wake_s, fluid.now_s))


@cold_kernel
def wake(fluid: Fluid, slot: int, now_s: float) -> None:
    conn = fluid.connections[slot]
    schedule(fluid.agenda, slot, math.inf)
    if now_s >= conn.stop_s:
        conn.sent_bytes = fluid.endpoints[2 * slot].snd_nxt
        stop_writing(fluid, conn, now_s)
        write_all(fluid, slot, now_s)
    for end in range(2 * slot, 2 * slot + 2):
        own = fluid.endpoints[end]
        if _deadline_s(conn, own) <= now_s:
            timeouts = own.timeouts
            endpoint.wake(fluid.tcp, own, fluid.headers[0], endpoint.next_deadline_ps(own))
            conn.reductions += own.timeouts - timeouts
        send(fluid, end, 1, 0.0, now_s)


@cold_kernel
def _turn_back(header: Header, train: Train) -> None:
    """Make the header of an ACK say no more than these earlier ACKs did."""
    edge = train.sequence + train.length
    if header.ack > edge:
        for index in range(2 * header.block_count):
            header.blocks[index] += header.ack - edge
        header.ack = edge
    elif header.block_count and header.ack + header.blocks[0] < edge:
        header.blocks[1] = min(header.blocks[1], edge - header.ack)


@inline_kernel
def _must_come_singly(fluid: Fluid, number: int) -> bool:
    """Whether the first of these ACKs may decide something: in a lone overshoot, or as a duplicate."""
    train = fluid.trains[number]
    end, slot = train.sender ^ 1, train.sender >> 1
    own = fluid.endpoints[end]
    if own.cwnd + train.length >= fluid.connections[slot].overshoot_bytes:
        follow_overshoot(fluid, slot)
    is_duplicate = fluid.headers[number].ack <= train.sequence and not own.recovery
    return train.count > 1 and (is_duplicate or not fluid.connections[slot].overshoot_bytes)


@inline_kernel
def _take_acks(fluid: Fluid, own: Endpoint, header: Header, train: Train, now_ps: int) -> None:
    """Do for all but the last ACK what TCP does once for each ACK, and not for each byte."""
    if train.is_front:
        _turn_back(header, train)
    if header.ack > own.snd_una:
        if own.cwnd < own.ssthresh and own.snd_una < own.limited_until and own.recovery != FAST_RECOVERY:
            more_bytes = min((train.count - 1) * fluid.tcp.mss, header.ack - own.snd_una - 1)
            own.cwnd = min(own.cwnd + more_bytes, own.ssthresh)
    elif not fluid.tcp.uses_sack:
        _repeat(fluid, own, header, train.count - 1, now_ps)


@cold_kernel
def _repeat(fluid: Fluid, own: Endpoint, header: Header, count: int, now_ps: int) -> None:
    for _ in range(count):
        endpoint.receive(fluid.tcp, own, header, 0, now_ps)


@inline_kernel
def _acknowledge(
    fluid: Fluid, end: int, sequence: int, length: int, count: int, offset_s: float, span_s: float
) -> None:
    train, now_s = fluid.trains[next_train(fluid)], fluid.now_s
    now_ps = _clock_ps(fluid.connections[end >> 1], now_s)
    write_acknowledgement(fluid.tcp, fluid.endpoints[end], fluid.headers[next_train(fluid)], now_ps)
    train.head_s, train.span_s, train.bunch, train.bunch_gone = now_s + offset_s, span_s, 1, 0
    train.sequence, train.length, train.count, train.is_data = sequence, length, count, False
    launch(fluid, end, now_s)


@kernel
def deliver(fluid: Fluid, number: int, now_s: float) -> bool:
    """Hand a train to the end it was sent to. Return whether it completes a request or reply."""
    train, header, tcp = fluid.trains[number], fluid.headers[number], fluid.tcp
    if not train.is_data and _must_come_singly(fluid, number):
        split(fluid, number, 1)
    end, count, span_s, sequence = train.sender ^ 1, train.count + 0, train.span_s, train.sequence
    conn, own, length = fluid.connections[end >> 1], fluid.endpoints[end], train.length * train.is_data
    now_ps, received, recover = _clock_ps(conn, now_s), own.rcv_nxt, own.recover
    is_delayed = tcp.ack_delay_ps != 0 and sequence == received and not own.held
    waiting = int(own.ack_at_ps != NEVER)
    # With delayed ACKs, an odd segment is left waiting for the next.
    odd = int(is_delayed and length > 0 and count > 1) & (count + waiting)
    odd_bytes = (length - (count - 1) * tcp.mss) * odd
    if not length:
        _take_acks(fluid, own, header, train, now_ps)
    header.sequence = sequence
    endpoint.receive(tcp, own, header, length - odd_bytes, now_ps)
    conn.reductions += own.recover != recover
    unlink(fluid, number)
    if not length:
        send(fluid, end, count, span_s, now_s)
        return False
    is_complete = received < own.expected <= own.rcv_nxt + odd_bytes
    is_answered = is_complete and conn.awaits_reply
    if now_s >= fluid.lanes[end].until_s:
        _lay_lane(fluid, end, now_s)
    if is_complete and not is_answered:
        fluid.lanes[end].delay_s = math.inf  # the last ACKs load links, but nobody waits for them
    if count > 1 or (own.ack_due and not is_answered):
        acks, gap_s = (count + waiting) >> 1 if is_delayed else count, span_s / max(count - 1, 1)
        offset_s = gap_s * (is_delayed and not waiting)
        _acknowledge(
            fluid,
            end,
            sequence,
            length - odd_bytes,
            acks,
            offset_s,
            max(span_s - offset_s - odd * gap_s, 0.0),
        )
    if odd:
        scratch = fluid.headers[0]
        scratch.sequence, scratch.sent_ps = own.rcv_nxt, own.echo_ps + int(span_s * PS_PER_S)
        take_data(tcp, own, scratch, odd_bytes, now_ps + int(span_s * PS_PER_S))
    if own.rcv_nxt > received:
        conn.arriving_bytes, conn.done_s = own.rcv_nxt - received, now_s + span_s
    if is_complete:
        conn.sent_bytes, conn.rate_bps = conn.total_bytes, 0.0
    elif own.written > own.snd_una:
        send(fluid, end, 1, 0.0, now_s)
    else:
        _set_timer(fluid, end, math.inf)
    return is_complete
