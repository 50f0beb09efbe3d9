"""Loss detection by time (RACK, RFC 8985, 6).

A segment is lost once one sent after it has arrived, and it is itself overdue by a margin for reordering.
That holds for a retransmission too. The timestamp that an ACK echoes says which transmission arrived.
"""

from netzoom.compiled import inline_kernel, kernel
from netzoom.compiled.machine import prefetch
from netzoom.engines.tcp.connection import NOT_RECOVERING, Connection, Header, Tcp
from netzoom.engines.tcp.linux_state import Rack
from netzoom.engines.tcp.scoreboard import mark_lost, take_lost_segment, unsacked_bytes
from netzoom.engines.tcp.transmissions import append, clear, drop_first, new_transmission, prepend, take_first
from netzoom.formulas.tcp import DUPLICATE_THRESHOLD, LINUX_TIMER_SLACK_S
from netzoom.support.picoseconds import NEVER, to_ps

_SLACK_PS = to_ps(LINUX_TIMER_SLACK_S)
_RECOVERIES_TO_FORGET = 16  # 6.2, step 4


@inline_kernel
def note_sent(tcp: Tcp, rack: Rack, sequence: int, length: int, sent_ps: int, is_resent: bool) -> None:
    append(tcp.linux, rack.in_flight, new_transmission(tcp.linux, sequence, length, sent_ps, is_resent))


@inline_kernel
def note_delivery(rack: Rack, sent_ps: int, rtt_ps: int) -> None:
    rack.min_rtt_ps = min(rack.min_rtt_ps, rtt_ps)
    if sent_ps < rack.delivered_sent_ps:
        rack.saw_reordering = True
    else:
        rack.delivered_sent_ps, rack.rtt_ps = sent_ps, rtt_ps


@kernel
def is_ambiguous(tcp: Tcp, rack: Rack, sent_ps: int, rtt_ps: int) -> bool:
    """An ACK for a retransmission that comes sooner than any round trip may be the original's (6.2, step 2).

    It may also have met a shorter queue than the connection has yet seen. Its losses then wait for a timeout.
    """
    if rtt_ps >= rack.min_rtt_ps:
        return False
    place = rack.in_flight.first + 0
    while place and tcp.linux.transmissions[place].sent_ps < sent_ps:
        place = tcp.linux.transmissions[place].next
    sent = tcp.linux.transmissions[place]
    return not place or sent.sent_ps != sent_ps or sent.is_resent


@inline_kernel
def forget_acknowledged(tcp: Tcp, conn: Connection, rack: Rack) -> int:
    """Return when the last of them that was no retransmission was sent, or 0."""
    latest_ps = 0
    while rack.in_flight.first:
        sent = tcp.linux.transmissions[rack.in_flight.first]
        if sent.sequence + sent.length > conn.snd_una:
            prefetch(tcp.linux.transmissions, sent.next)  # the next ACK will read as far as that
            break
        if not sent.is_resent:
            latest_ps = sent.sent_ps
        drop_first(tcp.linux, rack.in_flight)
    return latest_ps


@inline_kernel
def oldest_sent_ps(tcp: Tcp, rack: Rack, now_ps: int) -> int:
    return tcp.linux.transmissions[rack.in_flight.first].sent_ps if rack.in_flight.first else now_ps


@inline_kernel
def note_needless_retransmission(conn: Connection, rack: Rack) -> None:
    """Allow for more reordering, once a round trip."""
    if conn.snd_una >= rack.widened_until:
        rack.widenings += 1
        rack.widened_until, rack.recoveries_left = conn.snd_nxt + 1, _RECOVERIES_TO_FORGET


@inline_kernel
def note_end_of_recovery(rack: Rack) -> None:
    if rack.recoveries_left:
        rack.recoveries_left -= 1
    else:
        rack.widenings = 0


@inline_kernel
def _reordering_window_ps(tcp: Tcp, conn: Connection, rack: Rack) -> int:
    is_evident = conn.recovery != NOT_RECOVERING or conn.sacked_bytes > (DUPLICATE_THRESHOLD - 1) * tcp.mss
    if is_evident and not rack.saw_reordering:
        return 0
    return int(min((1.0 + rack.widenings) * rack.min_rtt_ps / 4, conn.srtt_ps))


@inline_kernel
def _has_arrived(tcp: Tcp, conn: Connection, place: int) -> bool:
    sent = tcp.linux.transmissions[place]
    return not unsacked_bytes(tcp, conn, max(sent.sequence, conn.snd_una), sent.sequence + sent.length)


@kernel
def _forgive_late_arrivals(tcp: Tcp, conn: Connection, rack: Rack) -> None:
    while rack.lost_again.first and _has_arrived(tcp, conn, rack.lost_again.first):
        conn.resend_bytes -= tcp.linux.transmissions[rack.lost_again.first].length
        drop_first(tcp.linux, rack.lost_again)


@kernel
def detect_losses(tcp: Tcp, conn: Connection, rack: Rack, now_ps: int) -> int:
    """Mark what is overdue, set the timer for what soon will be, and return the bytes marked."""
    state = tcp.linux
    _forgive_late_arrivals(tcp, conn, rack)
    marked_before, wait_ps = conn.resend_bytes, rack.rtt_ps + _reordering_window_ps(tcp, conn, rack)
    rack.timeout_at_ps = NEVER
    while rack.in_flight.first:
        sent = state.transmissions[rack.in_flight.first]
        if sent.sent_ps > rack.delivered_sent_ps and sent.sequence + sent.length > conn.snd_una:
            break
        if _has_arrived(tcp, conn, rack.in_flight.first):
            drop_first(state, rack.in_flight)
        elif sent.sent_ps + wait_ps > now_ps:
            rack.timeout_at_ps = sent.sent_ps + wait_ps + _SLACK_PS
            break
        elif sent.sequence + sent.length <= conn.resent:
            conn.resend_bytes += sent.length
            append(state, rack.lost_again, take_first(state, rack.in_flight))
        else:
            mark_lost(tcp, conn, sent.sequence + sent.length)
            rack.marked_sent_ps = sent.sent_ps
            drop_first(state, rack.in_flight)
    return conn.resend_bytes - marked_before


@kernel
def take_next_repair(tcp: Tcp, conn: Connection, rack: Rack, header: Header) -> int:
    """There must be bytes to resend. Set `header.sequence` and return the length."""
    if not rack.lost_again.first:
        return take_lost_segment(tcp, conn, header)
    sent = tcp.linux.transmissions[rack.lost_again.first]
    header.sequence = max(sent.sequence, conn.snd_una)
    length = sent.sequence + sent.length - header.sequence
    conn.resend_bytes -= sent.length
    drop_first(tcp.linux, rack.lost_again)
    _forgive_late_arrivals(tcp, conn, rack)
    return length


@kernel
def forget_all(tcp: Tcp, rack: Rack, now_ps: int) -> None:
    """For when everything is marked as lost."""
    clear(tcp.linux, rack.in_flight)
    clear(tcp.linux, rack.lost_again)
    rack.timeout_at_ps, rack.marked_sent_ps = NEVER, now_ps - 1


@kernel
def unmark_losses(tcp: Tcp, conn: Connection, rack: Rack) -> None:
    """Take what is marked and not yet resent to be in flight again, as one transmission.

    Its time is later than that of its segments, so like a retransmission it gives no round-trip time.
    """
    if conn.resent < conn.lost:
        conn.resend_bytes -= unsacked_bytes(tcp, conn, conn.resent, conn.lost)
        place = new_transmission(tcp.linux, conn.resent, conn.lost - conn.resent, rack.marked_sent_ps, True)
        prepend(tcp.linux, rack.in_flight, place)
        conn.lost = conn.resent
