"""BBR version 1, with pacing (draft-cardwell-iccrg-bbr-congestion-control-00, section 4).

Under the Linux stack it also has what Linux has added since: room for bunched ACKs, a model of policers,
and a pace just below its estimate.
"""

import math

from netzoom.compiled import kernel
from netzoom.compiled.random import mix, uniform
from netzoom.engines.packet.numbering import whole_end
from netzoom.engines.packet.plug_ins.control import aggregation, policer
from netzoom.engines.packet.plug_ins.control.delivery_rate import delivery_rate, note_delivered, note_sent
from netzoom.engines.packet.plug_ins.control.state import BANDWIDTH_ROUNDS, BbrState, Control, Send, Slot
from netzoom.engines.tcp.connection import (
    ACKED,
    FAST_RECOVERY,
    LOSS,
    NOT_RECOVERING,
    OPENED,
    SENT,
    TIMEOUT,
    TIMEOUT_RECOVERY,
    Connection,
    Header,
    Tcp,
    bytes_in_network,
)
from netzoom.support.picoseconds import PS_PER_S

STARTUP, DRAIN, PROBE_BANDWIDTH, PROBE_RTT = range(4)
_HIGH_GAIN = 2 / math.log(2)
_PHASE_GAINS = (1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
_MIN_SEGMENTS = 4
_MIN_RTT_LIFE_PS = 10 * PS_PER_S
_PROBE_RTT_PS = PS_PER_S // 5
_LINUX_PACE = 0.99  # so that a queue drains even at a gain of one
_MEGABIT = 1e6 / 8 / PS_PER_S


@kernel
def control_bbr(
    control: Control,
    tcp: Tcp,
    conn: Connection,
    moment: int,
    header: Header,
    amount: int,
    now_ps: int,
    slot: Slot,
) -> int:
    bbr = slot.bbr
    if moment == SENT and amount:
        if bbr.app_limited_until and bytes_in_network(conn) <= amount:
            _restart_from_idle(conn, bbr, amount, now_ps)
        note_sent(control, conn, bbr, amount, now_ps)
    elif moment == ACKED and amount:
        _take_ack(control, tcp, conn, bbr, amount, header.echo_ps, now_ps)
    elif moment == OPENED:
        bbr.min_rtt_ps, bbr.min_rtt_seen_ps, bbr.is_linux = amount, now_ps, control.is_linux != 0
        conn.pacing_ps_per_byte = amount / (_HIGH_GAIN * conn.cwnd * _pace(bbr))
    elif moment in (LOSS, TIMEOUT):
        _save_window(conn, bbr)
        if bbr.is_linux and moment == LOSS and bbr.recovery == FAST_RECOVERY:
            return 0  # the ACK that ended one recovery has begun the next, so the two count as one
        bbr.recovery = FAST_RECOVERY if moment == LOSS else TIMEOUT_RECOVERY
        bbr.round_ends_at, bbr.conserves_packets = bbr.delivered, moment == LOSS
        conn.cwnd = bytes_in_network(conn) + tcp.mss
        lost = _take_lost_bytes(tcp, conn, bbr)
        if bbr.is_linux:
            bbr.full_bandwidth *= moment == LOSS  # after a timeout, a flat rate says little
            if not bbr.policer.is_in_force:
                policer.watch(bbr.policer, bbr, lost, False, False)
    return 0


@kernel
def _take_lost_bytes(tcp: Tcp, conn: Connection, bbr: BbrState) -> int:
    """Those marked as lost since this was last called."""
    before, bbr.lost = bbr.lost, conn.retransmissions * tcp.mss + conn.resend_bytes
    return max(0, bbr.lost - before)


@kernel
def _pace(bbr: BbrState) -> float:
    return _LINUX_PACE if bbr.is_linux else 1.0


@kernel
def _usable_bandwidth(bbr: BbrState) -> float:
    return bbr.policer.rate if bbr.policer.is_in_force else bbr.bandwidth


@kernel
def _restart_from_idle(conn: Connection, bbr: BbrState, sent_bytes: int, now_ps: int) -> None:
    """Keep the window, and pace at the estimated bandwidth (4.3.4.4)."""
    bbr.restarts_from_idle, bbr.aggregation.delivered_bytes = True, 0
    if bbr.mode == PROBE_BANDWIDTH and bbr.bandwidth > 0:
        conn.pacing_ps_per_byte = min(1 / (_usable_bandwidth(bbr) * _pace(bbr)), float(PS_PER_S))
        conn.paced_until_ps = now_ps + int(sent_bytes * conn.pacing_ps_per_byte)


@kernel
def _save_window(conn: Connection, bbr: BbrState) -> None:
    is_held_down = bbr.recovery != NOT_RECOVERING or bbr.mode == PROBE_RTT
    bbr.saved_cwnd = max(bbr.saved_cwnd, conn.cwnd) if is_held_down else conn.cwnd


@kernel
def _pacing_gain(bbr: BbrState) -> float:
    if bbr.mode == PROBE_BANDWIDTH:
        return 1.0 if bbr.policer.is_in_force else _PHASE_GAINS[bbr.phase]
    return _HIGH_GAIN if bbr.mode == STARTUP else 1 / _HIGH_GAIN if bbr.mode == DRAIN else 1.0


@kernel
def _target_bytes(tcp: Tcp, conn: Connection, bbr: BbrState, gain: float) -> float:
    """`gain` times the path's capacity, and three of the draft's send quanta."""
    rate = 1 / conn.pacing_ps_per_byte
    quantum = float(tcp.mss if rate < 1.2 * _MEGABIT else 2 * tcp.mss)
    if rate >= 24 * _MEGABIT:
        quantum = min(rate * PS_PER_S / 1000, 65536.0)
    target = gain * _usable_bandwidth(bbr) * bbr.min_rtt_ps + 3 * quantum
    if not bbr.is_linux:
        return target
    # Whole pairs of segments suit delayed ACKs, and one more pair lets a probe send more on any path.
    is_probing = bbr.mode == PROBE_BANDWIDTH and bbr.phase == 0
    return (math.ceil(target / (2 * tcp.mss)) + is_probing) * 2.0 * tcp.mss


@kernel
def _take_ack(
    control: Control, tcp: Tcp, conn: Connection, bbr: BbrState, delivered: int, echo_ps: int, now_ps: int
) -> None:
    lost_before = bbr.lost
    lost = _take_lost_bytes(tcp, conn, bbr)
    bbr.lost = max(bbr.lost, lost_before)
    starts_round = False
    place = note_delivered(control, bbr, delivered, echo_ps, now_ps)
    if place:
        starts_round = _update_bandwidth(bbr, control.sends[place], now_ps)
    if bbr.is_linux:
        if not bbr.policer.is_in_force:
            policer.watch(bbr.policer, bbr, lost, starts_round, control.sends[place].is_app_limited)
        elif bbr.mode == PROBE_BANDWIDTH and policer.has_lapsed(bbr.policer, starts_round):
            _start_probing(control, conn, bbr, now_ps)
        aggregation.note_ack(
            bbr.aggregation, delivered, _usable_bandwidth(bbr), starts_round, conn.cwnd, now_ps
        )
    in_network = bytes_in_network(conn)
    if bbr.mode == PROBE_BANDWIDTH:
        _turn_phase(tcp, conn, bbr, in_network + delivered, lost, now_ps)
    if bbr.mode == STARTUP and bbr.is_pipe_full:
        conn.is_past_slow_start = True
        bbr.mode = DRAIN
    if bbr.mode == DRAIN and in_network <= _target_bytes(tcp, conn, bbr, 1.0):
        _start_probing(control, conn, bbr, now_ps)

    is_stale = now_ps > bbr.min_rtt_seen_ps + _MIN_RTT_LIFE_PS
    if now_ps - echo_ps <= bbr.min_rtt_ps or is_stale:
        bbr.min_rtt_ps, bbr.min_rtt_seen_ps = now_ps - echo_ps, now_ps
    # An idle spell has drained the queue as well as a probe would (4.3.5).
    if is_stale and bbr.mode != PROBE_RTT and not bbr.restarts_from_idle:
        _save_window(conn, bbr)
        bbr.mode, bbr.probe_ends_ps = PROBE_RTT, 0
    if bbr.mode == PROBE_RTT:
        _probe_rtt(control, tcp, conn, bbr, starts_round, now_ps)
    bbr.restarts_from_idle = False
    if conn.snd_una == conn.written:  # idle, even if the last segment filled the window
        bbr.app_limited_until = bbr.delivered

    rate = _pacing_gain(bbr) * _usable_bandwidth(bbr) * _pace(bbr)
    if rate > 0 and (bbr.is_pipe_full or rate * conn.pacing_ps_per_byte > 1):
        conn.pacing_ps_per_byte = min(1 / rate, float(PS_PER_S))
    _set_window(tcp, conn, bbr, delivered, lost)


@kernel
def _update_bandwidth(bbr: BbrState, send: Send, now_ps: int) -> bool:
    """Return whether a new round trip begins."""
    starts_round = send.delivered >= bbr.round_ends_at
    rate = delivery_rate(bbr, send, now_ps)
    counts = rate > 0 and (rate >= bbr.bandwidth or not send.is_app_limited)
    if starts_round:
        bbr.round_ends_at, bbr.conserves_packets = bbr.delivered, False
        # Rounds without a telling sample do not age the filter.
        if counts:
            bbr.rounds += 1
            bbr.round_bandwidths[bbr.rounds % BANDWIDTH_ROUNDS] = bbr.bandwidth = 0.0
            for earlier in range(BANDWIDTH_ROUNDS):
                bbr.bandwidth = max(bbr.bandwidth, bbr.round_bandwidths[earlier])
    if counts:
        current = bbr.rounds % BANDWIDTH_ROUNDS
        bbr.round_bandwidths[current] = max(bbr.round_bandwidths[current], rate)
        bbr.bandwidth = max(bbr.bandwidth, rate)
    if starts_round and not (bbr.is_pipe_full or send.is_app_limited):
        if bbr.bandwidth >= 1.25 * bbr.full_bandwidth:
            bbr.full_bandwidth, bbr.flat_rounds = bbr.bandwidth, 0
        else:
            bbr.flat_rounds += 1
            bbr.is_pipe_full = bbr.flat_rounds >= 3
    return starts_round


@kernel
def _start_probing(control: Control, conn: Connection, bbr: BbrState, now_ps: int) -> None:
    """From any phase but the one that drains."""
    stream = mix(control.stream, whole_end(control.sim, conn.end))
    drawn = int(uniform(stream, bbr.rounds) * (len(_PHASE_GAINS) - 1))
    bbr.mode, bbr.phase, bbr.phase_began_ps = PROBE_BANDWIDTH, (drawn + 2) % len(_PHASE_GAINS), now_ps


@kernel
def _turn_phase(tcp: Tcp, conn: Connection, bbr: BbrState, in_network: int, lost: int, now_ps: int) -> None:
    gain, is_over = _pacing_gain(bbr), now_ps - bbr.phase_began_ps > bbr.min_rtt_ps
    if gain > 1:
        is_over = is_over and (lost > 0 or in_network >= _target_bytes(tcp, conn, bbr, gain))
    elif gain < 1:
        is_over = is_over or in_network <= _target_bytes(tcp, conn, bbr, 1.0)
    if is_over:
        bbr.phase, bbr.phase_began_ps = (bbr.phase + 1) % len(_PHASE_GAINS), now_ps


@kernel
def _probe_rtt(
    control: Control, tcp: Tcp, conn: Connection, bbr: BbrState, starts_round: bool, now_ps: int
) -> None:
    bbr.app_limited_until = bbr.delivered + bytes_in_network(conn) + 1
    if not bbr.probe_ends_ps:
        if bytes_in_network(conn) <= _MIN_SEGMENTS * tcp.mss:
            bbr.probe_ends_ps, bbr.probed_a_round, bbr.round_ends_at = (
                now_ps + _PROBE_RTT_PS,
                False,
                bbr.delivered,
            )
        return
    bbr.probed_a_round |= starts_round
    if bbr.probed_a_round and now_ps > bbr.probe_ends_ps:
        bbr.min_rtt_seen_ps, bbr.mode = now_ps, STARTUP
        conn.cwnd = max(conn.cwnd, bbr.saved_cwnd)
        if bbr.is_pipe_full:
            _start_probing(control, conn, bbr, now_ps)


@kernel
def _set_window(tcp: Tcp, conn: Connection, bbr: BbrState, delivered: int, lost: int) -> None:
    conn.cwnd = max(conn.cwnd - lost, tcp.mss)
    if bbr.recovery != NOT_RECOVERING and conn.recovery == NOT_RECOVERING:
        bbr.recovery, bbr.conserves_packets = NOT_RECOVERING, False
        conn.cwnd = max(conn.cwnd, bbr.saved_cwnd)
    if bbr.conserves_packets:
        conn.cwnd = max(conn.cwnd, bytes_in_network(conn) + delivered)
    else:
        target = _target_bytes(tcp, conn, bbr, _HIGH_GAIN if bbr.mode <= DRAIN else 2.0)
        if bbr.is_pipe_full:
            target += aggregation.room_bytes(bbr.aggregation, _usable_bandwidth(bbr))
            conn.cwnd = min(conn.cwnd + delivered, target)
        elif conn.cwnd < target or bbr.delivered < tcp.initial_window_bytes:
            conn.cwnd += delivered
        conn.cwnd = max(conn.cwnd, _MIN_SEGMENTS * tcp.mss)
    if bbr.mode == PROBE_RTT:
        conn.cwnd = min(conn.cwnd, _MIN_SEGMENTS * tcp.mss)
