"""Tail-loss probes (RFC 8985, 7): one more segment before the timeout, whose ACK lets RACK find the loss."""

from netzoom.compiled import inline_kernel, kernel
from netzoom.engines.tcp.connection import Connection, Header, Tcp
from netzoom.engines.tcp.linux_state import TailProbe
from netzoom.engines.tcp.ranges import BEYOND
from netzoom.engines.tcp.sending import has_new_data, take_new_segment
from netzoom.formulas.tcp import LINUX_TIMER_SLACK_S
from netzoom.support.picoseconds import NEVER, to_ps

_SLACK_PS = to_ps(LINUX_TIMER_SLACK_S)


@inline_kernel
def may_probe(tcp: Tcp, conn: Connection, probe: TailProbe) -> bool:
    return tcp.uses_sack != 0 and not (conn.recovery | conn.sacked_bytes | probe.edge)


@inline_kernel
def schedule(tcp: Tcp, conn: Connection, probe: TailProbe, timeout_at_ps: int, now_ps: int) -> None:
    """A probe that would come after the timeout takes its place."""
    is_lone = conn.snd_nxt - conn.snd_una <= tcp.mss  # its ACK may be delayed
    probe.at_ps = min(now_ps + 2 * conn.srtt_ps + (tcp.min_rto_ps if is_lone else _SLACK_PS), timeout_at_ps)


@inline_kernel
def cancel(probe: TailProbe) -> None:
    probe.at_ps, probe.edge, probe.is_due = NEVER, 0, False


@kernel
def take_segment(tcp: Tcp, conn: Connection, probe: TailProbe, header: Header, now_ps: int) -> int:
    """New data if the receiver has room for it, or else the last segment again. Return the length."""
    probe.is_due, probe.was_resent = False, not has_new_data(tcp, conn)
    if probe.was_resent:
        header.sequence = max(conn.snd_una, conn.snd_nxt - (conn.snd_nxt - conn.snd_una - 1) % tcp.mss - 1)
    else:
        take_new_segment(tcp, conn, header, float(BEYOND), now_ps)
    probe.edge = conn.snd_nxt
    return conn.snd_nxt - header.sequence


@kernel
def has_repaired_loss(probe: TailProbe, ack: int, reports_duplicate: bool) -> bool:
    """A resent probe mended a loss if later data is acknowledged before any report of a duplicate (7.4)."""
    if not probe.edge or ack < probe.edge:
        return False
    is_needless = reports_duplicate or not probe.was_resent
    has_repaired = ack > probe.edge and not is_needless
    if is_needless or has_repaired:
        probe.edge = 0
    return has_repaired
