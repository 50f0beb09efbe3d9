"""What a sender knows of its data: which bytes have arrived, and which are still to be sent again.

Every kind of loss detection writes here, and every kind of recovery reads it.
"""

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.engines.tcp import ranges
from netzoom.engines.tcp.connection import Connection, Header, Tcp


@cold_kernel
def unsacked_bytes(tcp: Tcp, conn: Connection, low: int, high: int) -> int:
    if low >= high or not conn.sacked:
        return max(0, high - low)
    first = ranges.first_reaching(tcp.ranges, conn.sacked, low, conn.sack_hint)
    return high - low - ranges.covered(tcp.ranges, first, low, high)


@inline_kernel
def delivered_bytes(conn: Connection) -> int:
    return conn.snd_una + conn.sacked_bytes


@cold_kernel
def mark_lost(tcp: Tcp, conn: Connection, edge: int) -> None:
    """All below `edge` that has neither arrived nor been marked before."""
    conn.resend_bytes += unsacked_bytes(tcp, conn, conn.lost, edge)
    conn.lost = max(conn.lost, edge)


@kernel
def mark_all_lost(tcp: Tcp, conn: Connection) -> None:
    """A receiver here never discards what it has SACKed, so that need not be resent."""
    if not tcp.uses_sack:
        conn.sacked_bytes = 0
    conn.resent, conn.lost = conn.snd_una, conn.snd_nxt
    conn.resend_bytes = conn.snd_nxt - conn.snd_una - conn.sacked_bytes


@kernel
def take_cumulative_ack(tcp: Tcp, conn: Connection, ack: int) -> None:
    # Plain ACKs leave these two behind.
    conn.resent = max(conn.resent, conn.snd_una)
    conn.lost = max(conn.lost, conn.snd_una)
    if ack == conn.snd_una:
        return
    conn.resend_bytes -= unsacked_bytes(tcp, conn, conn.resent, min(conn.lost, ack))
    conn.snd_una = ack
    conn.resent = max(conn.resent, ack)
    conn.lost = max(conn.lost, ack)
    nodes = tcp.ranges.nodes
    while conn.sacked and nodes[nodes[conn.sacked].next].low < ack:
        first = nodes[nodes[conn.sacked].next]
        conn.sacked_bytes -= first.high - first.low
        ranges.remove(tcp.ranges, nodes[conn.sacked].next)


@kernel
def take_blocks(tcp: Tcp, conn: Connection, header: Header, first_block: int) -> int:
    """Return the bytes newly SACKed."""
    if not conn.sacked:
        conn.sacked = ranges.new_set(tcp.ranges)
    nodes, before = tcp.ranges.nodes, conn.sacked_bytes
    for block in range(first_block, header.block_count):
        low, high = header.ack + header.blocks[2 * block], header.ack + header.blocks[2 * block + 1]
        first = ranges.first_reaching(tcp.ranges, conn.sacked, low, conn.sack_hint)
        if nodes[first].low > low or nodes[first].high < high:
            if low < conn.lost:
                conn.sack_hint = first
                conn.resend_bytes -= unsacked_bytes(tcp, conn, max(low, conn.resent), min(high, conn.lost))
            conn.sacked_bytes += high - low - ranges.covered(tcp.ranges, first, low, high)
            holder = ranges.add(tcp.ranges, conn.sacked, first, low, high)
            if low < conn.lost:
                conn.sack_hint = holder
    return conn.sacked_bytes - before


@kernel
def take_lost_segment(tcp: Tcp, conn: Connection, header: Header) -> int:
    """There must be one that is marked and not yet resent. Set the lowest's sequence, return its length."""
    nodes, hole_end = tcp.ranges.nodes, conn.lost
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
