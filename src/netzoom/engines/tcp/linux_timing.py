"""Linux's estimate of the timeout (Sarolahti and Kuznetsov, Congestion Control in Linux TCP, 2002).

It takes a sample from every ACK. `min_rto` bounds the margin above the round-trip time rather than the
whole timeout. The margin rises at once, and falls only once a round trip.
"""

from netzoom.compiled import inline_kernel
from netzoom.engines.tcp.connection import Connection, Tcp
from netzoom.engines.tcp.linux_state import Timer


@inline_kernel
def _set_timeout(tcp: Tcp, conn: Connection, timer: Timer) -> None:
    margin_ps = max(4 * min(conn.rttvar_ps, tcp.max_rto_ps), tcp.min_rto_ps)
    timer.round_margin_ps = max(timer.round_margin_ps, margin_ps)
    timer.margin_ps = max(timer.margin_ps, margin_ps)
    conn.rto_ps, conn.backoffs = conn.srtt_ps + min(timer.margin_ps, tcp.max_rto_ps), 0


@inline_kernel
def begin(tcp: Tcp, conn: Connection, timer: Timer) -> None:
    """Call once the handshake has given the first sample."""
    _set_timeout(tcp, conn, timer)


@inline_kernel
def take_sample(tcp: Tcp, conn: Connection, timer: Timer, rtt_ps: int, now_ps: int) -> None:
    error_ps = rtt_ps - conn.srtt_ps
    conn.srtt_ps += error_ps >> 3
    surprise_ps = abs(error_ps) - conn.rttvar_ps
    # A sudden fall of the round-trip time is no reason to wait longer, so it counts for an eighth.
    conn.rttvar_ps += surprise_ps >> (5 if error_ps < 0 < surprise_ps else 2)
    if conn.snd_una > conn.timed:
        timer.margin_ps -= (timer.margin_ps - timer.round_margin_ps) >> 2
        conn.timed, timer.round_margin_ps = conn.snd_nxt, 0
    _set_timeout(tcp, conn, timer)
