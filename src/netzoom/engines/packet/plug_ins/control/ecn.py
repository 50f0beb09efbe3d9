"""Explicit Congestion Notification at the ends: classic (RFC 3168, 6.1) and DCTCP (RFC 8257, 3)."""

from netzoom.compiled import cold_kernel, kernel
from netzoom.engines.packet.plug_ins.control.state import DCTCP, LINUX_RENO, Slot
from netzoom.engines.tcp.congestion import reduce_window_for_mark, set_reduced_window
from netzoom.engines.tcp.connection import (
    ACKED,
    CONGESTION_MARK,
    ECN_CAPABLE,
    ECN_ECHO,
    EXTERNAL,
    LOSS,
    NOT_RECOVERING,
    RECEIVED,
    SENT,
    TIMEOUT,
    WINDOW_REDUCED,
    Connection,
    Header,
    Tcp,
)

_DCTCP_GAIN = 1 / 16  # 4.2


@cold_kernel
def control_ecn(
    tcp: Tcp, conn: Connection, slot: Slot, moment: int, header: Header, amount: int, now_ps: int
) -> bool:
    """Return whether a mark calls for a smaller window now."""
    if moment == SENT:
        header.flags |= ECN_ECHO * slot.echoes
        if conn.snd_nxt > slot.sent:  # only new data may be marked
            header.flags |= ECN_CAPABLE | (WINDOW_REDUCED * slot.owes_reduced_flag)
            slot.sent, slot.owes_reduced_flag = conn.snd_nxt, False
    elif moment == RECEIVED and amount:
        is_marked = (header.flags & CONGESTION_MARK) != 0
        # The sender may be down to one segment, which a delayed ACK would stall.
        conn.ack_due |= (header.flags & WINDOW_REDUCED) != 0
        if slot.traits & DCTCP:
            conn.ack_due |= is_marked != slot.echoes
            slot.echoes = is_marked
        else:
            slot.echoes = is_marked or (slot.echoes and not header.flags & WINDOW_REDUCED)
    elif moment == ACKED and amount:
        return _take_echo(tcp, conn, slot, (header.flags & ECN_ECHO) != 0, amount, now_ps)
    elif moment in (LOSS, TIMEOUT):
        is_reduced = conn.snd_una < slot.reduced_until
        if moment == LOSS and is_reduced and conn.congestion != EXTERNAL and not slot.traits & DCTCP:
            set_reduced_window(tcp, conn, slot.reduced_cwnd)  # one reduction a window
        if slot.pause_ps:
            conn.paced_until_ps = slot.pause_ps = 0  # a pause holds back new data only
        slot.reduced_until, slot.reduced_cwnd, slot.owes_reduced_flag = conn.snd_nxt, conn.cwnd, True
    return False


@kernel
def _take_echo(tcp: Tcp, conn: Connection, slot: Slot, is_echo: bool, acked_bytes: int, now_ps: int) -> bool:
    if slot.traits & DCTCP:
        slot.counted_bytes += acked_bytes
        slot.marked_bytes += acked_bytes * is_echo
        if conn.snd_una > slot.counted_until:
            slot.alpha += _DCTCP_GAIN * (slot.marked_bytes / slot.counted_bytes - slot.alpha)
            slot.counted_until, slot.counted_bytes, slot.marked_bytes = conn.snd_nxt, 0, 0
    if not is_echo:
        slot.pause_ps = 0
    if not is_echo or conn.snd_una <= slot.reduced_until or conn.recovery != NOT_RECOVERING:
        return False
    if slot.traits & DCTCP:
        # With less than two segments, Linux would wait for the delayed ACK of one that is in flight.
        least_bytes = 2 * tcp.mss if slot.traits & LINUX_RENO else tcp.mss
        set_reduced_window(tcp, conn, max(conn.cwnd * (1 - slot.alpha / 2), least_bytes))
    else:
        if conn.cwnd <= tcp.mss:
            # The window can fall no further, so wait for a timer that backs off (RFC 9438, 4.6).
            slot.pause_ps = max(conn.rto_ps, min(2 * slot.pause_ps, tcp.max_rto_ps))
            conn.paced_until_ps = max(conn.paced_until_ps, now_ps + slot.pause_ps)
        reduce_window_for_mark(tcp, conn, acked_bytes)
    slot.reduced_until, slot.reduced_cwnd, slot.owes_reduced_flag = conn.snd_nxt, conn.cwnd, True
    return True
