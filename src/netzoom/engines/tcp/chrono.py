"""What a sender has been waiting for, as Linux's chrono times tell: its time, divided among phases.

Time is charged afterwards, to the phase that the state shows: once a round trip, and before a change of phase
that loss brings. So the path of a plain ACK pays nothing.
"""

from netzoom.compiled import cold_kernel, inline_kernel
from netzoom.engines.tcp.connection import ESTABLISHED, NOT_RECOVERING, Connection, Tcp
from netzoom.formulas.tcp import (
    APPLICATION,
    AVOIDANCE,
    HANDSHAKE,
    PHASE_COUNT,
    RECEIVE_WINDOW,
    RECOVERY,
    SLOW_START,
    TIMEOUTS,
)


@inline_kernel
def restart_chrono(conn: Connection, now_ps: int) -> None:
    for phase in range(PHASE_COUNT):
        conn.spent_ps[phase] = 0
    conn.charged_until_ps = now_ps


@cold_kernel
def current_phase(tcp: Tcp, conn: Connection) -> int:
    if conn.state != ESTABLISHED:
        return HANDSHAKE
    if conn.recovery != NOT_RECOVERING:
        return RECOVERY
    if conn.snd_nxt < conn.written:
        if conn.snd_nxt - conn.snd_una + tcp.mss > tcp.receive_window_bytes:
            return RECEIVE_WINDOW
    elif conn.written < conn.total:
        return APPLICATION
    elif conn.phase in (RECEIVE_WINDOW, APPLICATION):
        return conn.phase  # all is sent, and the last flight is as late as those before it
    return AVOIDANCE if conn.is_past_slow_start or conn.cwnd >= conn.ssthresh else SLOW_START


@cold_kernel
def charge_time(tcp: Tcp, conn: Connection, now_ps: int) -> None:
    """Call before the state changes."""
    conn.phase = current_phase(tcp, conn)
    conn.is_past_slow_start |= conn.phase in (AVOIDANCE, RECOVERY)
    conn.spent_ps[conn.phase] += now_ps - conn.charged_until_ps
    conn.charged_until_ps = now_ps


@cold_kernel
def charge_timeout(tcp: Tcp, conn: Connection, now_ps: int) -> None:
    """The silence since the last segment left is the timeout's."""
    charge_time(tcp, conn, max(conn.last_sent_ps, conn.charged_until_ps))
    conn.spent_ps[TIMEOUTS] += now_ps - conn.charged_until_ps
    conn.charged_until_ps = now_ps
