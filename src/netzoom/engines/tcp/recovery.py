"""Finding and repairing losses, with SACK (RFC 6675) or without (RFC 6582).

Without SACK each duplicate ACK counts as one SACKed segment, which comes to the same as inflating
the window, so both share one account of the bytes in the network.
"""

from netzoom.compiled import cold_kernel, kernel
from netzoom.engines.tcp import ranges
from netzoom.engines.tcp.chrono import charge_time
from netzoom.engines.tcp.congestion import reduce_window
from netzoom.engines.tcp.connection import (
    FAST_RECOVERY,
    LOSS,
    NOT_RECOVERING,
    TIMEOUT_RECOVERY,
    Connection,
    Header,
    Tcp,
    bytes_in_network,
    notify,
)
from netzoom.formulas.tcp import DUPLICATE_THRESHOLD


@cold_kernel
def _unsacked(tcp: Tcp, conn: Connection, low: int, high: int) -> int:
    if low >= high or not conn.sacked:
        return max(0, high - low)
    first = ranges.first_reaching(tcp.ranges, conn.sacked, low, conn.sack_hint)
    return high - low - ranges.covered(tcp.ranges, first, low, high)


@cold_kernel
def _mark_lost(tcp: Tcp, conn: Connection, edge: int) -> None:
    conn.resend_bytes += _unsacked(tcp, conn, conn.lost, edge)
    conn.lost = max(conn.lost, edge)


@kernel
def _forget_acknowledged(tcp: Tcp, conn: Connection, ack: int) -> None:
    conn.resend_bytes -= _unsacked(tcp, conn, conn.resent, min(conn.lost, ack))
    conn.snd_una = ack
    conn.resent = max(conn.resent, ack)
    conn.lost = max(conn.lost, ack)
    nodes = tcp.ranges.nodes
    while conn.sacked and nodes[nodes[conn.sacked].next].low < ack:
        first = nodes[nodes[conn.sacked].next]
        conn.sacked_bytes -= first.high - first.low
        ranges.remove(tcp.ranges, nodes[conn.sacked].next)


@kernel
def _take_blocks(tcp: Tcp, conn: Connection, header: Header) -> int:
    """Update the scoreboard, and return the bytes newly SACKed."""
    if not conn.sacked:
        conn.sacked = ranges.new_set(tcp.ranges)
    nodes, before = tcp.ranges.nodes, conn.sacked_bytes
    for block in range(header.block_count):
        low, high = header.ack + header.blocks[2 * block], header.ack + header.blocks[2 * block + 1]
        first = ranges.first_reaching(tcp.ranges, conn.sacked, low, conn.sack_hint)
        if nodes[first].low > low or nodes[first].high < high:
            if low < conn.lost:
                conn.sack_hint = first
                conn.resend_bytes -= _unsacked(tcp, conn, max(low, conn.resent), min(high, conn.lost))
            conn.sacked_bytes += high - low - ranges.covered(tcp.ranges, first, low, high)
            holder = ranges.add(tcp.ranges, conn.sacked, first, low, high)
            if low < conn.lost:
                conn.sack_hint = holder
    # IsLost: three separate ranges, or more than two segments' worth of bytes, lie above.
    at, above = nodes[conn.sacked].previous, 0
    for count in range(1, DUPLICATE_THRESHOLD + 1):
        if at == conn.sacked:
            break
        above += nodes[at].high - nodes[at].low
        if count == DUPLICATE_THRESHOLD or above > (DUPLICATE_THRESHOLD - 1) * tcp.mss:
            _mark_lost(tcp, conn, nodes[at].low)
            break
        at = nodes[at].previous
    return conn.sacked_bytes - before


@cold_kernel
def _resend_first(tcp: Tcp, conn: Connection) -> None:
    _mark_lost(tcp, conn, min(conn.snd_una + tcp.mss, conn.snd_nxt))
    conn.resend_due = conn.resent == conn.snd_una


@cold_kernel
def take_unusual_ack(tcp: Tcp, conn: Connection, header: Header, may_be_duplicate: bool, now_ps: int) -> int:
    """Any ACK but a plain one for new data outside recovery. Return the bytes newly known to be in."""
    conn.resent = max(conn.resent, conn.snd_una)
    conn.lost = max(conn.lost, conn.snd_una)
    known_before = conn.snd_una + conn.sacked_bytes
    acked_bytes = header.ack - conn.snd_una
    if acked_bytes:
        _forget_acknowledged(tcp, conn, header.ack)
        conn.duplicate_acks = 0
    if header.block_count:
        conn.duplicate_acks += _take_blocks(tcp, conn, header) > 0
    elif not tcp.uses_sack:
        _count_duplicates(tcp, conn, acked_bytes, may_be_duplicate)

    if conn.recovery != NOT_RECOVERING and conn.snd_una >= conn.recover:
        charge_time(tcp, conn, now_ps)
        if conn.recovery == FAST_RECOVERY and not tcp.uses_sack:
            conn.cwnd = min(conn.cwnd, max(conn.snd_nxt - conn.snd_una, tcp.mss) + tcp.mss)  # RFC 6582, 3.2.3
        conn.recovery = NOT_RECOVERING
        conn.resend_due = False
    looks_lost = conn.duplicate_acks >= DUPLICATE_THRESHOLD or conn.lost > conn.snd_una
    # Without SACK, duplicates at `recover` may be echoes of needless retransmissions (RFC 6582, 4).
    is_new_loss = tcp.uses_sack or conn.snd_una > conn.recover or not conn.timeouts
    if conn.recovery == NOT_RECOVERING and looks_lost and is_new_loss:
        charge_time(tcp, conn, now_ps)
        conn.recovery = FAST_RECOVERY
        conn.recover = conn.snd_nxt
        conn.partial_acks = 0
        conn.rescued = conn.snd_una + tcp.mss
        reduce_window(tcp, conn)
        _resend_first(tcp, conn)
        notify(tcp, conn, LOSS, header, conn.snd_nxt - conn.snd_una, now_ps)
    return max(0, conn.snd_una + conn.sacked_bytes - known_before)


@kernel
def _count_duplicates(tcp: Tcp, conn: Connection, acked_bytes: int, may_be_duplicate: bool) -> None:
    if not acked_bytes:
        if may_be_duplicate and conn.recovery != TIMEOUT_RECOVERY:
            conn.duplicate_acks += 1
            conn.sacked_bytes = min(
                conn.sacked_bytes + tcp.mss, max(0, conn.snd_nxt - conn.snd_una - tcp.mss)
            )
    elif conn.recovery == FAST_RECOVERY and conn.snd_una < conn.recover:
        conn.partial_acks += 1
        conn.sacked_bytes = max(0, conn.sacked_bytes - max(0, acked_bytes - tcp.mss))
        _resend_first(tcp, conn)
    else:
        conn.sacked_bytes = 0


@kernel
def presume_all_lost(tcp: Tcp, conn: Connection) -> None:
    """After a timeout. A receiver here never discards what it has SACKed, so that need not be resent."""
    if not tcp.uses_sack:
        conn.sacked_bytes = 0
    conn.recovery = TIMEOUT_RECOVERY
    conn.recover = conn.lost = conn.snd_nxt
    conn.resent = conn.snd_una
    conn.resend_bytes = conn.snd_nxt - conn.snd_una - conn.sacked_bytes
    conn.duplicate_acks = conn.partial_acks = 0
    conn.resend_due = True


@cold_kernel
def choose_retransmission(tcp: Tcp, conn: Connection, header: Header) -> int:
    """RFC 6675's NextSeg but for new data. Set `header.sequence` and return the length, or return 0."""
    if not conn.resend_due and bytes_in_network(conn) + tcp.mss > conn.cwnd:
        conn.limited_until = conn.snd_nxt
        return 0
    conn.resend_due = False
    nodes = tcp.ranges.nodes
    if not conn.resend_bytes:
        has_new_data = (
            conn.snd_nxt < conn.written and min(conn.snd_nxt + tcp.mss, conn.written) <= conn.window_edge
        )
        if has_new_data or conn.recovery != FAST_RECOVERY or not tcp.uses_sack:
            return 0
        last = nodes[nodes[conn.sacked].previous]
        if conn.sacked_bytes:
            _mark_lost(tcp, conn, last.low)  # rule 3
        if not conn.resend_bytes:
            top = last.high if conn.sacked_bytes else conn.snd_una
            if conn.snd_una <= conn.rescued or max(top, conn.resent) >= conn.snd_nxt:
                return 0
            conn.rescued = conn.recover  # rule 4
            header.sequence = max(conn.snd_nxt - tcp.mss, top)
            return conn.snd_nxt - header.sequence
    hole_end = conn.lost
    if conn.sacked:
        conn.resend_hint = ranges.first_reaching(tcp.ranges, conn.sacked, conn.resent, conn.resend_hint)
        above = nodes[conn.resend_hint]
        if above.low <= conn.resent:
            conn.resent = above.high
            above = nodes[above.next]
        hole_end = min(hole_end, above.low)
    length = min(tcp.mss, hole_end - conn.resent)
    header.sequence = conn.resent
    conn.resent += length
    conn.resend_bytes -= length
    return length
