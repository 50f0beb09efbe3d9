"""Loss detection by counting what arrives beyond a hole, with SACK (RFC 6675) or without (RFC 6582).

Without SACK each duplicate ACK counts as one SACKed segment, which comes to the same as inflating
the window, so both share one account of the bytes in the network.
"""

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.engines.tcp.connection import FAST_RECOVERY, TIMEOUT_RECOVERY, Connection, Header, Tcp
from netzoom.engines.tcp.scoreboard import mark_lost, take_blocks, take_cumulative_ack
from netzoom.formulas.tcp import DUPLICATE_THRESHOLD


@kernel
def count_ack(tcp: Tcp, conn: Connection, header: Header, may_be_duplicate: bool) -> None:
    """Enter an ACK in the scoreboard, with the losses that it shows."""
    acked_bytes = header.ack - conn.snd_una
    take_cumulative_ack(tcp, conn, header.ack)
    if acked_bytes:
        conn.duplicate_acks = 0
    if header.block_count:
        conn.duplicate_acks += take_blocks(tcp, conn, header, 0) > 0
        _mark_overtaken(tcp, conn)
    elif not tcp.uses_sack:
        _count_without_sack(tcp, conn, acked_bytes, may_be_duplicate)


@inline_kernel
def shows_loss(tcp: Tcp, conn: Connection) -> bool:
    looks_lost = conn.duplicate_acks >= DUPLICATE_THRESHOLD or conn.lost > conn.snd_una
    # Without SACK, duplicates at `recover` may be echoes of needless retransmissions (RFC 6582, 4).
    return looks_lost and (tcp.uses_sack != 0 or conn.snd_una > conn.recover or not conn.timeouts)


@cold_kernel
def resend_first(tcp: Tcp, conn: Connection) -> None:
    mark_lost(tcp, conn, min(conn.snd_una + tcp.mss, conn.snd_nxt))
    conn.resend_due = conn.resent == conn.snd_una


@inline_kernel
def _mark_overtaken(tcp: Tcp, conn: Connection) -> None:
    """IsLost: three separate ranges, or more than two segments' worth of bytes, lie above."""
    nodes = tcp.ranges.nodes
    at, above = nodes[conn.sacked].previous, 0
    for count in range(1, DUPLICATE_THRESHOLD + 1):
        if at == conn.sacked:
            break
        above += nodes[at].high - nodes[at].low
        if count == DUPLICATE_THRESHOLD or above > (DUPLICATE_THRESHOLD - 1) * tcp.mss:
            mark_lost(tcp, conn, nodes[at].low)
            break
        at = nodes[at].previous


@kernel
def _count_without_sack(tcp: Tcp, conn: Connection, acked_bytes: int, may_be_duplicate: bool) -> None:
    if not acked_bytes:
        if may_be_duplicate and conn.recovery != TIMEOUT_RECOVERY:
            conn.duplicate_acks += 1
            conn.sacked_bytes = min(
                conn.sacked_bytes + tcp.mss, max(0, conn.snd_nxt - conn.snd_una - tcp.mss)
            )
    elif conn.recovery == FAST_RECOVERY and conn.snd_una < conn.recover:
        conn.partial_acks += 1
        conn.sacked_bytes = max(0, conn.sacked_bytes - max(0, acked_bytes - tcp.mss))
        resend_first(tcp, conn)
    else:
        conn.sacked_bytes = 0
