"""Sending data for the first time, within the congestion window and the receiver's."""

from netzoom.compiled import cold_kernel, inline_kernel
from netzoom.engines.tcp.connection import RATE_BASED, Connection, Header, Tcp, bytes_in_network
from netzoom.support.picoseconds import NEVER

_MOST_HALVINGS = 63  # a longer shift is undefined


@inline_kernel
def has_new_data(tcp: Tcp, conn: Connection) -> bool:
    """Whether only the congestion window could hold back a new segment."""
    return conn.snd_nxt < conn.written and min(conn.snd_nxt + tcp.mss, conn.written) <= conn.window_edge


@inline_kernel
def waits_for_pacing(conn: Connection, now_ps: int) -> bool:
    if now_ps < conn.paced_until_ps:
        conn.pace_at_ps = conn.paced_until_ps
        return True
    return False


@inline_kernel
def take_new_segment(tcp: Tcp, conn: Connection, header: Header, window_bytes: float, now_ps: int) -> int:
    """Set `header.sequence` and return the length, or return 0."""
    length = min(tcp.mss, conn.written - conn.snd_nxt)
    if not length:
        return 0
    if conn.snd_una == conn.snd_nxt:
        length = _resume_sending(tcp, conn, length, now_ps)
    elif bytes_in_network(conn) + length > window_bytes:
        conn.limited_until = conn.snd_nxt
        return 0
    elif conn.snd_nxt + length > conn.window_edge:
        return 0
    header.sequence = conn.snd_nxt
    conn.snd_nxt += length
    return length


@cold_kernel
def _resume_sending(tcp: Tcp, conn: Connection, length: int, now_ps: int) -> int:
    """With nothing in flight, send what fits; if nothing does, the timer will probe the window."""
    length = min(length, conn.window_edge - conn.snd_nxt)
    if length or conn.timeout_at_ps == NEVER:
        conn.timeout_at_ps = now_ps + conn.rto_ps
    idle_ps = now_ps - conn.last_sent_ps
    if idle_ps > conn.rto_ps and conn.congestion != RATE_BASED:
        restart_bytes = min(conn.cwnd, tcp.initial_window_bytes)  # RFC 5681, 4.1
        if tcp.halves_idle_window:  # RFC 2861, 3.2
            conn.ssthresh = max(conn.ssthresh, 0.75 * conn.cwnd)
            segments = int(conn.cwnd / tcp.mss) >> min(idle_ps // conn.rto_ps, _MOST_HALVINGS)
            restart_bytes = max(restart_bytes, segments * tcp.mss)
        conn.cwnd, conn.epoch_ps = restart_bytes, 0
    if not length:
        conn.last_sent_ps = now_ps
    return length
