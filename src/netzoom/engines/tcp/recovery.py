"""The beginning and end of a recovery, and recovery with a window that is cut at once (RFC 6675, 6582)."""

from netzoom.compiled import cold_kernel, inline_kernel
from netzoom.engines.tcp.chrono import charge_time
from netzoom.engines.tcp.congestion import reduce_window
from netzoom.engines.tcp.connection import (
    FAST_RECOVERY,
    LOSS,
    NOT_RECOVERING,
    Connection,
    Header,
    Tcp,
    bytes_in_network,
    notify,
)
from netzoom.engines.tcp.duplicate_acks import count_ack, resend_first, shows_loss
from netzoom.engines.tcp.scoreboard import delivered_bytes, mark_lost, take_lost_segment
from netzoom.engines.tcp.sending import has_new_data


@inline_kernel
def begin_fast_recovery(tcp: Tcp, conn: Connection, now_ps: int) -> None:
    charge_time(tcp, conn, now_ps)
    conn.recovery = FAST_RECOVERY
    conn.recover = conn.snd_nxt
    conn.partial_acks = 0


@inline_kernel
def end_recovery(tcp: Tcp, conn: Connection, now_ps: int) -> None:
    charge_time(tcp, conn, now_ps)
    conn.recovery = NOT_RECOVERING
    conn.resend_due = False


@inline_kernel
def tell_controller_of_loss(tcp: Tcp, conn: Connection, header: Header, now_ps: int) -> None:
    reduce_window(tcp, conn)
    notify(tcp, conn, LOSS, header, conn.snd_nxt - conn.snd_una, now_ps)


@cold_kernel
def take_unusual_ack(tcp: Tcp, conn: Connection, header: Header, may_be_duplicate: bool, now_ps: int) -> int:
    """Any ACK but a plain one for new data outside recovery. Return the bytes newly known to be in."""
    delivered_before = delivered_bytes(conn)
    count_ack(tcp, conn, header, may_be_duplicate)
    if conn.recovery != NOT_RECOVERING and conn.snd_una >= conn.recover:
        if conn.recovery == FAST_RECOVERY and not tcp.uses_sack:
            conn.cwnd = min(conn.cwnd, max(conn.snd_nxt - conn.snd_una, tcp.mss) + tcp.mss)  # RFC 6582, 3.2.3
        end_recovery(tcp, conn, now_ps)
    if conn.recovery == NOT_RECOVERING and shows_loss(tcp, conn):
        begin_fast_recovery(tcp, conn, now_ps)
        conn.rescued = conn.snd_una + tcp.mss
        resend_first(tcp, conn)
        tell_controller_of_loss(tcp, conn, header, now_ps)
    return max(0, delivered_bytes(conn) - delivered_before)


@inline_kernel
def may_resend(tcp: Tcp, conn: Connection, window_bytes: float) -> bool:
    if not conn.resend_due and bytes_in_network(conn) + tcp.mss > window_bytes:
        conn.limited_until = conn.snd_nxt
        return False
    conn.resend_due = False
    return True


@cold_kernel
def choose_retransmission(tcp: Tcp, conn: Connection, header: Header) -> int:
    """RFC 6675's NextSeg but for new data. Set `header.sequence` and return the length, or return 0."""
    if not may_resend(tcp, conn, conn.cwnd):
        return 0
    nodes = tcp.ranges.nodes
    if not conn.resend_bytes:
        if has_new_data(tcp, conn) or conn.recovery != FAST_RECOVERY or not tcp.uses_sack:
            return 0
        last = nodes[nodes[conn.sacked].previous]
        if conn.sacked_bytes:
            mark_lost(tcp, conn, last.low)  # rule 3
        if not conn.resend_bytes:
            top = last.high if conn.sacked_bytes else conn.snd_una
            if conn.snd_una <= conn.rescued or max(top, conn.resent) >= conn.snd_nxt:
                return 0
            conn.rescued = conn.recover  # rule 4
            header.sequence = max(conn.snd_nxt - tcp.mss, top)
            return conn.snd_nxt - header.sequence
    return take_lost_segment(tcp, conn, header)
