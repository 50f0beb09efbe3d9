"""The round-trip estimate and the retransmission timer (RFC 6298)."""

from netzoom.compiled import cold_kernel
from netzoom.engines.tcp.chrono import charge_silence
from netzoom.engines.tcp.congestion import reduce_window
from netzoom.engines.tcp.connection import (
    ESTABLISHED,
    SYN_SENT,
    TIMEOUT,
    TIMEOUT_RECOVERY,
    Connection,
    Header,
    Tcp,
    notify,
)
from netzoom.engines.tcp.scoreboard import mark_all_lost
from netzoom.formulas.tcp import TIMEOUTS
from netzoom.support.picoseconds import NEVER, PS_PER_S

_GRANULARITY_PS = PS_PER_S // 1000


@cold_kernel
def take_rtt_sample(tcp: Tcp, conn: Connection, rtt_ps: int) -> None:
    """Once a round trip, which is what the RFC's gains are made for."""
    if conn.srtt_ps:
        conn.rttvar_ps += (abs(conn.srtt_ps - rtt_ps) - conn.rttvar_ps) >> 2
        conn.srtt_ps += (rtt_ps - conn.srtt_ps) >> 3
    else:
        conn.srtt_ps = rtt_ps
        conn.rttvar_ps = rtt_ps >> 1
    margin_ps = max(_GRANULARITY_PS, 4 * min(conn.rttvar_ps, tcp.max_rto_ps))
    conn.rto_ps = min(max(conn.srtt_ps + margin_ps, tcp.min_rto_ps), conn.srtt_ps + tcp.max_rto_ps)
    conn.timed = conn.snd_nxt
    conn.backoffs = 0


@cold_kernel
def time_out(tcp: Tcp, conn: Connection, scratch: Header, now_ps: int) -> None:
    conn.timeout_at_ps = NEVER
    if conn.state != SYN_SENT or conn.timeouts >= tcp.linear_syn_timeouts:
        conn.rto_ps = min(2 * conn.rto_ps, conn.srtt_ps + tcp.max_rto_ps)
    if conn.state == ESTABLISHED and conn.snd_una == conn.snd_nxt:
        conn.probe_due = conn.snd_nxt < conn.written
        return
    conn.timeouts += 1
    charge_silence(tcp, conn, TIMEOUTS, now_ps)
    if conn.state != ESTABLISHED:
        conn.syn_due = True
        return
    # A segment that times out again does not lower the threshold again (RFC 5681, 3.1).
    if not conn.backoffs:
        reduce_window(tcp, conn)
    notify(tcp, conn, TIMEOUT, scratch, conn.snd_nxt - conn.snd_una, now_ps)
    conn.backoffs += 1
    conn.cwnd = tcp.mss
    conn.w_max = 0.0  # RFC 9438, 4.8
    conn.timed = conn.snd_una
    conn.recovery, conn.recover, conn.resend_due = TIMEOUT_RECOVERY, conn.snd_nxt, True
    conn.duplicate_acks = conn.partial_acks = 0
    mark_all_lost(tcp, conn)
