"""What a sender has been waiting for, as Linux's chrono times tell: its time, divided among phases.

Time is charged afterwards, to the phase that the state shows: once a round trip, and before a change of phase
that loss brings. So the path of a plain ACK pays nothing.
"""

from typing import Annotated, Any

import numpy as np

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
from netzoom.support.picoseconds import PS_PER_S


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
def charge_silence(tcp: Tcp, conn: Connection, phase: int, now_ps: int) -> None:
    """A timer has expired. The silence since the last segment left goes to `phase`."""
    charge_time(tcp, conn, min(max(conn.last_sent_ps, conn.charged_until_ps), now_ps))
    conn.spent_ps[phase] += now_ps - conn.charged_until_ps
    conn.charged_until_ps = now_ps


@cold_kernel
def add_spent(
    tcp: Tcp, conn: Connection, now_ps: int, is_stopped: bool, spent_s: Annotated[Any, np.zeros(1)]
) -> None:
    """Add the seconds in each phase, with those not yet charged. The connection stays as it is."""
    uncharged_ps = silent_ps = 0
    is_open = conn.state == ESTABLISHED
    if not is_open or conn.snd_una < conn.written or (conn.written < conn.total and not is_stopped):
        uncharged_ps = max(now_ps - conn.charged_until_ps, 0)
        silent_ps = max(min(now_ps - conn.last_sent_ps, uncharged_ps), 0)
        if not (conn.backoffs if is_open else conn.timeouts) or silent_ps < 2 * conn.srtt_ps:
            silent_ps = 0  # an answer may well be on its way
    current = current_phase(tcp, conn)
    for phase in range(PHASE_COUNT):
        more_ps = (uncharged_ps - silent_ps) * (phase == current) + silent_ps * (phase == TIMEOUTS)
        # Rounded first, so that the order in which two ends are added cannot matter.
        spent_s[phase] += spent_s.dtype.type((conn.spent_ps[phase] + more_ps) / PS_PER_S)
