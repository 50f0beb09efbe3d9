"""Taking in data, and saying what has come (RFC 5681, 4.2; RFC 2018)."""

from netzoom.compiled import cold_kernel, inline_kernel
from netzoom.engines.tcp import ranges
from netzoom.engines.tcp.connection import ACK, MAX_SACK_BLOCKS, Connection, Header, Tcp
from netzoom.support.picoseconds import NEVER


@inline_kernel
def take_data(tcp: Tcp, conn: Connection, header: Header, length: int, now_ps: int) -> None:
    if header.sequence != conn.rcv_nxt or conn.held:
        _take_out_of_order(tcp, conn, header.sequence, header.sequence + length)
        conn.echo_ps = header.sent_ps
        conn.ack_due = True
        return
    conn.rcv_nxt += length
    if conn.ack_at_ps != NEVER:
        conn.ack_due = True
        return
    conn.echo_ps = header.sent_ps
    if tcp.ack_delay_ps:
        conn.ack_at_ps = now_ps + tcp.ack_delay_ps
    else:
        conn.ack_due = True


@cold_kernel
def _take_out_of_order(tcp: Tcp, conn: Connection, low: int, high: int) -> None:
    conn.latest_held = 0
    if high <= conn.rcv_nxt:
        conn.duplicate_from, conn.duplicate_bytes = low, (high - low) * tcp.reports_duplicates
        return
    if not conn.held:
        conn.held = ranges.new_set(tcp.ranges)
    first = ranges.first_reaching(tcp.ranges, conn.held, low, conn.held_hint)
    if tcp.ranges.nodes[first].low <= low and high <= tcp.ranges.nodes[first].high:
        conn.duplicate_from, conn.duplicate_bytes = low, (high - low) * tcp.reports_duplicates
    holder = ranges.add(tcp.ranges, conn.held, first, low, high)
    node = tcp.ranges.nodes[holder]
    if node.low > conn.rcv_nxt:
        conn.latest_held = holder
        if node.next != conn.held:
            conn.held_hint = holder
        return
    conn.rcv_nxt = node.high
    ranges.remove(tcp.ranges, holder)
    if tcp.ranges.nodes[conn.held].next == conn.held:
        ranges.remove(tcp.ranges, conn.held)
        conn.held = 0


@inline_kernel
def write_acknowledgement(tcp: Tcp, conn: Connection, header: Header, now_ps: int) -> None:
    header.flags = ACK
    header.ack = conn.rcv_nxt
    header.window = tcp.receive_window_bytes - max(0, conn.rcv_nxt - conn.consumed)
    header.sent_ps = now_ps
    header.echo_ps = conn.echo_ps
    header.block_count = 0
    if (conn.held | conn.duplicate_bytes) and tcp.uses_sack:
        _write_blocks(tcp, conn, header)
    conn.ack_due = False
    conn.ack_at_ps = NEVER


@cold_kernel
def _write_blocks(tcp: Tcp, conn: Connection, header: Header) -> None:
    """A duplicate if there was one (RFC 2883), then the range that changed last, then the highest ones."""
    if conn.duplicate_bytes:
        header.blocks[0] = conn.duplicate_from - conn.rcv_nxt
        header.blocks[1] = header.blocks[0] + conn.duplicate_bytes
        header.block_count, conn.duplicate_bytes = 1, 0
    if not conn.held:
        return
    nodes = tcp.ranges.nodes
    following = nodes[conn.held].previous
    at = conn.latest_held or following
    first, count = at, header.block_count + 0
    while at != conn.held and count < MAX_SACK_BLOCKS:
        header.blocks[2 * count] = nodes[at].low - conn.rcv_nxt
        header.blocks[2 * count + 1] = nodes[at].high - conn.rcv_nxt
        count += 1
        at = nodes[following].previous if following == first else following
        following = nodes[at].previous
    header.block_count = count
