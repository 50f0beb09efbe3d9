"""The Linux stack: the same endpoint and scoreboard, with other parts for finding and repairing losses.

This file joins the parts. Its kernels are the hooks of `Tcp`, so other runs never compile them.
"""

from netzoom.compiled import cold_kernel, inline_kernel, kernel, zeros
from netzoom.compiled.hooks import hook_address
from netzoom.engines.tcp import (
    duplicate_acks,
    linux_timing,
    prr,
    quick_acks,
    rack,
    sack_compression,
    tail_probe,
    undo,
)
from netzoom.engines.tcp.chrono import charge_silence, charge_time
from netzoom.engines.tcp.congestion import grow_window
from netzoom.engines.tcp.connection import (
    ACKED,
    ECN_ECHO,
    FAST_RECOVERY,
    NOT_RECOVERING,
    RATE_BASED,
    Connection,
    Header,
    Tcp,
    notify,
)
from netzoom.engines.tcp.linux_state import LinuxEnd
from netzoom.engines.tcp.recovery import (
    begin_fast_recovery,
    end_recovery,
    may_resend,
    tell_controller_of_loss,
)
from netzoom.engines.tcp.scoreboard import delivered_bytes, take_blocks, take_cumulative_ack
from netzoom.engines.tcp.sending import take_new_segment, waits_for_pacing
from netzoom.engines.tcp.timing import time_out
from netzoom.formulas.tcp import RECOVERY
from netzoom.support.picoseconds import NEVER

_UNPACED_SEGMENTS = 10


def install_linux_parts(tcp: Tcp) -> None:
    conn, header = zeros(1, Connection)[0], zeros(1, Header)[0]
    tcp.open_part = hook_address(_open, tcp, conn, 0)
    tcp.ack_part = hook_address(_take_ack, tcp, conn, header, False, 0)
    tcp.send_part = hook_address(_choose_data, tcp, conn, header, 0)
    tcp.timer_part = hook_address(_expire, tcp, conn, header, 0)
    if tcp.ack_delay_ps:
        tcp.data_part = hook_address(_time_ack, tcp, conn, header, 0, 0)


@kernel
def _open(tcp: Tcp, conn: Connection, now_ps: int) -> int:
    ends = tcp.linux.ends
    rack.forget_all(tcp, ends[conn.place].rack, now_ps)  # the last user of this place may have been cut off
    ends[conn.place] = ends[0]
    own = ends[conn.place]
    own.rack.min_rtt_ps = conn.srtt_ps
    own.rack.timeout_at_ps = own.probe.at_ps = NEVER
    linux_timing.begin(tcp, conn, own.timer)
    quick_acks.begin(tcp, own.quick_acks, now_ps)
    return 0


@kernel
def _time_ack(tcp: Tcp, conn: Connection, header: Header, length: int, now_ps: int) -> int:
    own = tcp.linux.ends[conn.place]
    if quick_acks.is_due_at_once(tcp, conn, own.quick_acks, length, now_ps):
        conn.ack_due = True
    elif conn.held and tcp.uses_sack:
        sack_compression.hold_ack(tcp, conn, own.compression, header, now_ps)
    return 0


@inline_kernel
def _set_timer(conn: Connection, own: LinuxEnd) -> None:
    conn.timeout_at_ps = min(own.timer.expires_at_ps, own.probe.at_ps, own.rack.timeout_at_ps)


@inline_kernel
def _restart_timer(tcp: Tcp, conn: Connection, own: LinuxEnd, from_ps: int, now_ps: int) -> None:
    own.timer.expires_at_ps, own.probe.at_ps = max(from_ps + conn.rto_ps, now_ps), NEVER
    if tail_probe.may_probe(tcp, conn, own.probe):
        tail_probe.schedule(tcp, conn, own.probe, own.timer.expires_at_ps, now_ps)


@kernel
def _take_ack(tcp: Tcp, conn: Connection, header: Header, may_be_duplicate: bool, now_ps: int) -> int:
    own, acked_bytes = tcp.linux.ends[conn.place], header.ack - conn.snd_una
    if acked_bytes and header.ack > conn.timed:
        charge_time(tcp, conn, now_ps)
    if acked_bytes and conn.recovery != FAST_RECOVERY and not header.flags & ECN_ECHO:
        grow_window(tcp, conn, acked_bytes, now_ps)
    is_unusual = header.block_count | conn.recovery | conn.sacked_bytes | conn.duplicate_acks | own.probe.edge
    # Data that arrives beyond a hole grows no window, unless holes have been seen to fill by themselves.
    conn.holds_window = not (acked_bytes or own.rack.saw_reordering)
    if acked_bytes and not is_unusual:
        conn.snd_una, newly_delivered = header.ack, acked_bytes
        _take_sample(tcp, conn, own, header.echo_ps, now_ps)
        own.rack.timeout_at_ps = NEVER
        # The echo is of the first segment that a delayed ACK covers. Controllers are told of the last.
        header.echo_ps = max(header.echo_ps, rack.forget_acknowledged(tcp, conn, own.rack))
    else:
        newly_delivered = _take_unusual_ack(tcp, conn, own, header, may_be_duplicate, now_ps)
    if conn.snd_una < conn.snd_nxt:
        # While ACKs still come for what preceded the first hole's repair, that cannot be overdue.
        if acked_bytes or (newly_delivered and header.echo_ps < own.timer.head_resent_ps):
            _restart_timer(tcp, conn, own, now_ps, now_ps)
        _set_timer(conn, own)
    elif acked_bytes:
        charge_time(tcp, conn, now_ps)
        conn.timeout_at_ps, own.probe.is_due = NEVER, False
    notify(tcp, conn, ACKED, header, newly_delivered, now_ps)
    return 0


@inline_kernel
def _take_sample(tcp: Tcp, conn: Connection, own: LinuxEnd, echo_ps: int, now_ps: int) -> None:
    rtt_ps = max(now_ps - echo_ps, 1)
    linux_timing.take_sample(tcp, conn, own.timer, rtt_ps, now_ps)
    rack.note_delivery(own.rack, echo_ps, rtt_ps)


@cold_kernel
def _take_unusual_ack(
    tcp: Tcp, conn: Connection, own: LinuxEnd, header: Header, may_be_duplicate: bool, now_ps: int
) -> int:
    """Return the bytes newly known to be in."""
    acked_bytes, delivered_before = header.ack - conn.snd_una, delivered_bytes(conn)
    reports_duplicate = undo.reports_duplicate(header)
    if tcp.uses_sack:
        take_cumulative_ack(tcp, conn, header.ack)
        if header.block_count > reports_duplicate:
            take_blocks(tcp, conn, header, int(reports_duplicate))
    else:
        duplicate_acks.count_ack(tcp, conn, header, may_be_duplicate)
        rack.forget_acknowledged(tcp, conn, own.rack)
    newly_delivered = max(0, delivered_bytes(conn) - delivered_before)
    rtt_ps = max(now_ps - header.echo_ps, 1)
    if tcp.uses_sack and rack.is_ambiguous(tcp, own.rack, header.echo_ps, rtt_ps):
        if acked_bytes:
            linux_timing.take_sample(tcp, conn, own.timer, rtt_ps, now_ps)
            own.rack.min_rtt_ps = rtt_ps
    elif acked_bytes or (newly_delivered and tcp.uses_sack):
        _take_sample(tcp, conn, own, header.echo_ps, now_ps)
    if conn.sacked_bytes:
        own.probe.at_ps, own.probe.is_due = NEVER, False
    if reports_duplicate and not own.probe.edge:
        rack.note_needless_retransmission(conn, own.rack)
    if tail_probe.has_repaired_loss(own.probe, header.ack, reports_duplicate):
        tell_controller_of_loss(tcp, conn, header, now_ps)

    if undo.was_needless(conn, own.undo, header, acked_bytes, newly_delivered):
        _undo_recovery(tcp, conn, own, now_ps)
    elif conn.recovery != NOT_RECOVERING and conn.snd_una >= conn.recover:
        end_recovery(tcp, conn, now_ps)
        rack.note_end_of_recovery(own.rack)
    if acked_bytes or may_be_duplicate:
        undo.step_frto(tcp, conn, own.undo, acked_bytes)

    lost_bytes = _detect_losses(tcp, conn, own, header, now_ps)
    if conn.recovery == FAST_RECOVERY and (newly_delivered or not own.prr.sent_bytes):
        prr.take_delivery(tcp, conn, own.prr, newly_delivered, acked_bytes > 0 and not lost_bytes)
    return newly_delivered


@cold_kernel
def _undo_recovery(tcp: Tcp, conn: Connection, own: LinuxEnd, now_ps: int) -> None:
    undo.restore_window(conn, own.undo)
    if conn.recovery != NOT_RECOVERING:
        end_recovery(tcp, conn, now_ps)
        rack.unmark_losses(tcp, conn, own.rack)
        own.undo.forgiven_until = conn.lost


@cold_kernel
def _detect_losses(tcp: Tcp, conn: Connection, own: LinuxEnd, header: Header, now_ps: int) -> int:
    """Begin a recovery if one is called for, and return the bytes newly marked as lost."""
    if tcp.uses_sack:
        lost_bytes = rack.detect_losses(tcp, conn, own.rack, now_ps)
        shows_loss = conn.resend_bytes > 0 or conn.lost > max(conn.snd_una, own.undo.forgiven_until)
    else:
        lost_bytes, shows_loss = 0, duplicate_acks.shows_loss(tcp, conn)
    if shows_loss and conn.recovery == NOT_RECOVERING:
        begin_fast_recovery(tcp, conn, now_ps)
        if not tcp.uses_sack:
            duplicate_acks.resend_first(tcp, conn)
        undo.remember(conn, own.undo)
        prr.begin(tcp, conn, own.prr)
        tail_probe.cancel(own.probe)
        tell_controller_of_loss(tcp, conn, header, now_ps)
    return lost_bytes


@kernel
def _expire(tcp: Tcp, conn: Connection, scratch: Header, now_ps: int) -> int:
    own = tcp.linux.ends[conn.place]
    if own.rack.timeout_at_ps <= now_ps:
        _detect_losses(tcp, conn, own, scratch, now_ps)
        if conn.recovery == FAST_RECOVERY and not own.prr.sent_bytes:
            prr.take_delivery(tcp, conn, own.prr, 0, False)
    elif own.probe.at_ps <= now_ps:
        charge_silence(tcp, conn, RECOVERY, now_ps)
        own.probe.at_ps, own.probe.is_due = NEVER, True
        own.timer.expires_at_ps = now_ps + conn.rto_ps
    else:
        # A recovery that times out has lowered the threshold already.
        ssthresh, keeps_threshold = conn.ssthresh, conn.recovery == FAST_RECOVERY or conn.backoffs > 0
        undo.note_timeout(conn, own.undo)
        tail_probe.cancel(own.probe)
        rack.forget_all(tcp, own.rack, now_ps)
        time_out(tcp, conn, scratch, now_ps)
        if keeps_threshold:
            conn.ssthresh = ssthresh
        own.timer.expires_at_ps = now_ps + conn.rto_ps
    _set_timer(conn, own)
    return 0


@kernel
def _choose_data(tcp: Tcp, conn: Connection, header: Header, now_ps: int) -> int:
    if waits_for_pacing(conn, now_ps):
        return 0
    own, first_new = tcp.linux.ends[conn.place], conn.snd_nxt
    if conn.recovery | own.probe.is_due:
        length = _choose_in_recovery(tcp, conn, own, header, now_ps)
    else:
        length = take_new_segment(tcp, conn, header, conn.cwnd, now_ps)
    if not length:
        return 0
    conn.last_sent_ps = max(now_ps, conn.last_sent_ps + 1)
    if header.sequence == first_new:
        rack.note_sent(tcp, own.rack, first_new, length, conn.last_sent_ps, False)
        if first_new == conn.snd_una or tail_probe.may_probe(tcp, conn, own.probe):
            _restart_timer(tcp, conn, own, rack.oldest_sent_ps(tcp, own.rack, now_ps), now_ps)
    else:
        _note_resent(tcp, conn, own, header.sequence, length, now_ps)
    _set_timer(conn, own)
    own.segments_sent += 1
    if conn.pacing_ps_per_byte and own.segments_sent >= _UNPACED_SEGMENTS:
        # A segment that left later than it might have lets the next one follow up to twice as soon.
        gap_ps = int(length * conn.pacing_ps_per_byte)
        conn.paced_until_ps = now_ps + gap_ps - min(gap_ps >> 1, now_ps - conn.paced_until_ps)
    return length


@cold_kernel
def _choose_in_recovery(tcp: Tcp, conn: Connection, own: LinuxEnd, header: Header, now_ps: int) -> int:
    if own.probe.is_due:
        return tail_probe.take_segment(tcp, conn, own.probe, header, now_ps)
    uses_prr = conn.recovery == FAST_RECOVERY and conn.congestion != RATE_BASED
    window_bytes, length = own.prr.window_bytes if uses_prr else conn.cwnd, 0
    if not conn.resend_bytes or own.undo.frto_step == undo.SENDING_NEW_DATA:
        length = take_new_segment(tcp, conn, header, window_bytes, now_ps)
    elif may_resend(tcp, conn, window_bytes):
        length = rack.take_next_repair(tcp, conn, own.rack, header)
    own.prr.sent_bytes += length
    return length


@cold_kernel
def _note_resent(tcp: Tcp, conn: Connection, own: LinuxEnd, sequence: int, length: int, now_ps: int) -> None:
    conn.retransmissions += 1
    own.undo.resent_bytes += length
    if conn.recovery == NOT_RECOVERING:
        return  # a probe stands for no bytes in the network
    rack.note_sent(tcp, own.rack, sequence, length, conn.last_sent_ps, True)
    if sequence == conn.snd_una:
        own.timer.head_resent_ps = conn.last_sent_ps
        _restart_timer(tcp, conn, own, now_ps, now_ps)
