"""Passes each moment of an observed connection to the controllers that it uses."""

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.hooks import call_hook
from netzoom.compiled.pool import give_back
from netzoom.engines.packet.calendar import SPARE, ask_for_upkeep
from netzoom.engines.packet.plug_ins.control.ecn import control_ecn
from netzoom.engines.packet.plug_ins.control.state import (
    BBR,
    CUSTOM,
    DCTCP,
    LINUX_CUBIC,
    SETS_WINDOW,
    TRACED,
    USES_ECN,
    Control,
    Slot,
)
from netzoom.engines.tcp.connection import (
    ACKED,
    ECN_ECHO,
    FAST_RECOVERY,
    LOSS,
    NOT_RECOVERING,
    OPENED,
    RECEIVED,
    SENT,
    TIMEOUT,
    Connection,
    Header,
    Tcp,
    bytes_in_network,
)
from netzoom.support.picoseconds import PS_PER_S

_MAX_CWND_BYTES = 2.0**31


@kernel
def observe(
    control: Control, tcp: Tcp, conn: Connection, moment: int, header: Header, amount: int, now_ps: int
) -> int:
    slot = control.slots[conn.place]
    if slot.owner != conn.end + 1:
        _take_over(control, conn.place, conn.end)
    # Linux cuts a window once, whether for marks or for losses.
    is_cut_already = moment == LOSS and control.is_linux != 0 and conn.snd_una < slot.reduced_until
    is_signalled = slot.traits & USES_ECN and control_ecn(tcp, conn, slot, moment, header, amount, now_ps)
    if slot.traits & BBR:
        call_hook(control.bbr, (control, tcp, conn, moment, header, amount, now_ps, slot))
    if moment in (RECEIVED, SENT):
        return 0
    rtt_ps = now_ps - header.echo_ps if moment == OPENED or (moment == ACKED and amount) else 0
    if slot.traits & SETS_WINDOW and (amount or moment != ACKED) and not is_cut_already:
        is_echo = moment == ACKED and (header.flags & ECN_ECHO) != 0 and conn.recovery == NOT_RECOVERING
        slot.window.in_recovery = (
            is_echo or conn.recovery == FAST_RECOVERY or (moment == ACKED and conn.holds_window)
        )
        told = LOSS if is_signalled and not slot.traits & DCTCP else moment  # DCTCP has cut the window itself
        _run_controller(control, tcp, conn, slot, told, amount, rtt_ps, now_ps)
    if slot.traits & TRACED and conn.total and slot.traced < control.trace_limit:
        slot.traced += 1
        _trace(control, conn, tcp.mss if moment == TIMEOUT else conn.cwnd, rtt_ps, now_ps)
    return 0


@cold_kernel
def _take_over(control: Control, place: int, end: int) -> None:
    send = control.slots[place].bbr.first_send
    while send:
        give_back(control.free_sends, send)
        send = control.sends[send].next
    control.slots[place] = control.slots[0]
    slot = control.slots[place]
    slot.owner, slot.alpha = end + 1, 1.0
    slot.traits = control.traits[min(end >> 1, len(control.traits) - 1)]


@inline_kernel
def _run_controller(
    control: Control,
    tcp: Tcp,
    conn: Connection,
    slot: Slot,
    moment: int,
    amount: int,
    rtt_ps: int,
    now_ps: int,
) -> None:
    window, rtt_s = slot.window, rtt_ps * (1 / PS_PER_S)
    window.cwnd, window.ssthresh, window.mss = conn.cwnd, conn.ssthresh, tcp.mss
    window.now, window.srtt = now_ps * (1 / PS_PER_S), conn.srtt_ps * (1 / PS_PER_S)
    if rtt_ps and (moment == OPENED or rtt_s < window.min_rtt):
        window.min_rtt = rtt_s
    window.in_flight = conn.snd_nxt - conn.snd_una
    window.is_limited = conn.snd_una - amount < conn.limited_until
    built_in = control.cubic if slot.traits & LINUX_CUBIC else control.reno
    call_hook(control.custom if slot.traits & CUSTOM else built_in, (window, moment, float(amount), rtt_s))
    # Written so that NaN, which fails every comparison, gives the safe value.
    conn.cwnd = min(window.cwnd, _MAX_CWND_BYTES) if window.cwnd > tcp.mss else tcp.mss
    conn.ssthresh = window.ssthresh if window.ssthresh > tcp.mss else tcp.mss
    conn.pacing_ps_per_byte = 8.0 * PS_PER_S / max(window.pacing_rate, 1.0) if window.pacing_rate > 0 else 0.0


@cold_kernel
def _trace(control: Control, conn: Connection, cwnd: float, rtt_ps: int, now_ps: int) -> None:
    row = control.trace[control.trace_count]
    row.end, row.time_ps, row.cwnd, row.ssthresh = conn.end, now_ps, cwnd, conn.ssthresh
    row.in_flight, row.acked, row.rtt_ps, row.srtt_ps = (
        bytes_in_network(conn),
        conn.snd_una,
        rtt_ps,
        conn.srtt_ps,
    )
    control.trace_count += 1
    if control.trace_count + SPARE > len(control.trace):
        ask_for_upkeep(control.sim.calendar)
