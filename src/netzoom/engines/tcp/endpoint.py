"""What a host does with a connection: open it, give it segments, ask it for segments, and wake it."""

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.hooks import call_hook
from netzoom.engines.tcp import ranges
from netzoom.engines.tcp.chrono import charge_time
from netzoom.engines.tcp.congestion import grow_window
from netzoom.engines.tcp.connection import (
    ACK,
    ACKED,
    ECN_ECHO,
    ESTABLISHED,
    FAST_RECOVERY,
    LISTENING,
    NOT_RECOVERING,
    OPENED,
    RECEIVED,
    SENT,
    SYN,
    SYN_RECEIVED,
    SYN_SENT,
    TIMEOUT_RECOVERY,
    WINDOW_PROBE,
    Connection,
    Header,
    Tcp,
    notify,
)
from netzoom.engines.tcp.ranges import BEYOND
from netzoom.engines.tcp.receiving import take_data, write_acknowledgement
from netzoom.engines.tcp.recovery import choose_retransmission, take_unusual_ack
from netzoom.engines.tcp.sending import take_new_segment, waits_for_pacing
from netzoom.engines.tcp.timing import take_rtt_sample, time_out
from netzoom.support.picoseconds import NEVER

NOTHING = -1


@kernel
def open_connection(conn: Connection, is_active: bool) -> None:
    """Start from a zeroed record."""
    conn.state = SYN_SENT if is_active else LISTENING
    conn.syn_due = is_active
    conn.consumed = BEYOND
    conn.ssthresh = BEYOND
    conn.timeout_at_ps = conn.ack_at_ps = conn.pace_at_ps = conn.timer_ps = NEVER


@kernel
def close_connection(tcp: Tcp, conn: Connection) -> None:
    """Give back what the connection holds."""
    for owner in (conn.sacked, conn.held):
        if owner:
            while tcp.ranges.nodes[owner].next != owner:
                ranges.remove(tcp.ranges, tcp.ranges.nodes[owner].next)
            ranges.remove(tcp.ranges, owner)


@inline_kernel
def next_deadline_ps(conn: Connection) -> int:
    return min(conn.timeout_at_ps, conn.ack_at_ps, conn.pace_at_ps)


@kernel
def wake(tcp: Tcp, conn: Connection, scratch: Header, now_ps: int) -> None:
    """Act on the deadlines that have passed; then ask for segments."""
    if conn.ack_at_ps <= now_ps:
        conn.ack_due = True
    if conn.pace_at_ps <= now_ps:
        conn.pace_at_ps = NEVER
    if conn.timeout_at_ps > now_ps:
        return
    if tcp.timer_part and conn.snd_una < conn.snd_nxt:
        call_hook(tcp.timer_part, (tcp, conn, scratch, now_ps))
    else:
        time_out(tcp, conn, scratch, now_ps)


@inline_kernel
def receive(tcp: Tcp, conn: Connection, header: Header, length: int, now_ps: int) -> None:
    """Take a segment with `length` bytes of payload; then ask for segments."""
    notify(tcp, conn, RECEIVED, header, length, now_ps)
    if conn.state != ESTABLISHED or header.flags & (SYN | WINDOW_PROBE):
        _take_control(tcp, conn, header, now_ps)
        if header.flags & SYN:
            return
    window_edge = header.ack + header.window
    is_update = window_edge > conn.window_edge
    conn.window_edge = max(conn.window_edge, window_edge)
    if (conn.snd_una < conn.snd_nxt or header.block_count) and header.ack >= conn.snd_una:
        if tcp.ack_part:
            call_hook(tcp.ack_part, (tcp, conn, header, not (length or is_update), now_ps))
        else:
            _take_ack(tcp, conn, header, not (length or is_update), now_ps)
    if length:
        take_data(tcp, conn, header, length, now_ps)
        if tcp.data_part:
            call_hook(tcp.data_part, (tcp, conn, header, length, now_ps))


@cold_kernel
def _take_control(tcp: Tcp, conn: Connection, header: Header, now_ps: int) -> None:
    if conn.state == ESTABLISHED:
        conn.ack_due = True
        return
    conn.echo_ps = header.sent_ps
    conn.window_edge = header.window
    if not header.flags & ACK:
        conn.state = SYN_RECEIVED
        conn.syn_due = True
        return
    charge_time(tcp, conn, now_ps)
    conn.ack_due = conn.state == SYN_SENT
    conn.state = ESTABLISHED
    conn.syn_due = False
    conn.timeout_at_ps = NEVER
    conn.last_sent_ps = now_ps
    conn.cwnd = tcp.mss if conn.retransmissions > tcp.forgiven_syns else tcp.initial_window_bytes
    take_rtt_sample(tcp, conn, now_ps - header.echo_ps)
    if tcp.open_part:
        call_hook(tcp.open_part, (tcp, conn, now_ps))
    notify(tcp, conn, OPENED, header, now_ps - header.echo_ps, now_ps)


@inline_kernel
def _take_ack(tcp: Tcp, conn: Connection, header: Header, may_be_duplicate: bool, now_ps: int) -> None:
    acked_bytes = header.ack - conn.snd_una
    if acked_bytes:
        if header.ack > conn.timed:
            charge_time(tcp, conn, now_ps)
            take_rtt_sample(tcp, conn, now_ps - header.echo_ps)
        # An echo stops growth (RFC 3168, 6.1.2), but not after a timeout: resent data cannot end the echoes.
        if not (conn.recovery | (header.flags & ECN_ECHO)) or conn.recovery == TIMEOUT_RECOVERY:
            grow_window(tcp, conn, acked_bytes, now_ps)
        if header.ack == conn.snd_nxt:
            charge_time(tcp, conn, now_ps)
            conn.timeout_at_ps = NEVER
        elif not (conn.partial_acks and conn.recovery == FAST_RECOVERY and header.ack < conn.recover):
            conn.timeout_at_ps = now_ps + conn.rto_ps  # without SACK, the first partial ACK only (RFC 6582)
    # All four are zero for nearly every ACK, and `|` tests them in one branch.
    if acked_bytes and not (header.block_count | conn.recovery | conn.sacked_bytes | conn.duplicate_acks):
        conn.snd_una = header.ack
    else:
        acked_bytes = take_unusual_ack(tcp, conn, header, may_be_duplicate, now_ps)
    notify(tcp, conn, ACKED, header, acked_bytes, now_ps)


@inline_kernel
def next_segment(tcp: Tcp, conn: Connection, header: Header, now_ps: int) -> int:
    """Write the header of a segment to send now and return its payload's length, or return NOTHING."""
    length, flags = 0, ACK
    if conn.state != ESTABLISHED or conn.probe_due:
        flags = _control_flags(tcp, conn, header, now_ps)
        if not flags:
            return NOTHING
    else:
        if conn.snd_una < conn.written:
            if tcp.send_part:
                length = call_hook(tcp.send_part, (tcp, conn, header, now_ps))
            else:
                length = _choose_data(tcp, conn, header, now_ps)
        if not length:
            if not conn.ack_due:
                return NOTHING
            header.sequence = conn.snd_nxt
    write_acknowledgement(tcp, conn, header, conn.last_sent_ps if length else now_ps)
    header.flags = flags
    notify(tcp, conn, SENT, header, length, now_ps)
    return length


@cold_kernel
def _control_flags(tcp: Tcp, conn: Connection, header: Header, now_ps: int) -> int:
    if not (conn.syn_due or conn.probe_due):
        return 0
    header.sequence = conn.snd_nxt
    conn.rto_ps = conn.rto_ps or tcp.initial_rto_ps
    conn.timeout_at_ps = now_ps + conn.rto_ps
    if conn.probe_due:
        conn.probe_due = False
        return ACK | WINDOW_PROBE
    conn.syn_due = False
    conn.retransmissions += conn.last_sent_ps > 0
    conn.last_sent_ps = now_ps + 1
    return SYN if conn.state == SYN_SENT else SYN | ACK


@inline_kernel
def _choose_data(tcp: Tcp, conn: Connection, header: Header, now_ps: int) -> int:
    if waits_for_pacing(conn, now_ps):
        return 0
    length = 0 if conn.recovery == NOT_RECOVERING else choose_retransmission(tcp, conn, header)
    if length:
        conn.retransmissions += 1
        # The first hole's retransmission gets a whole timeout to be answered (RFC 6675, 6).
        if header.sequence == conn.snd_una and not conn.partial_acks:
            conn.timeout_at_ps = now_ps + conn.rto_ps
    elif not conn.resend_bytes:
        length = take_new_segment(tcp, conn, header, conn.cwnd, now_ps)
    if length:
        conn.last_sent_ps = now_ps
        if conn.pacing_ps_per_byte:
            conn.paced_until_ps = now_ps + int(length * conn.pacing_ps_per_byte)
    return length
