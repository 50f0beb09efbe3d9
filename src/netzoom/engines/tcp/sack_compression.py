"""Fewer ACKs while data arrives beyond a hole, by Linux's settings tcp_comp_sack_delay_ns and its kin.

The first three go at once, as the sender's loss detection waits for them. Later ones wait briefly for more.
"""

from netzoom.compiled import inline_kernel
from netzoom.engines.tcp.connection import ECN_CAPABLE, Connection, Header, Tcp
from netzoom.engines.tcp.linux_state import SackCompression
from netzoom.formulas.tcp import DUPLICATE_THRESHOLD
from netzoom.support.picoseconds import NEVER, to_ps

_LONGEST_PS, _TIMER_SLACK_PS, _WAITS_PER_RTT, _MOST_SEGMENTS = to_ps(0.001), to_ps(0.0001), 20, 44


@inline_kernel
def _fits_in_next_ack(tcp: Tcp, conn: Connection, header: Header) -> bool:
    """An ACK reports only the highest ranges and the last one changed, and one echo for all marks."""
    latest = tcp.ranges.nodes[conn.latest_held]
    begins_range = latest.low == header.sequence and conn.ack_at_ps != NEVER
    is_on_top = conn.latest_held != 0 and latest.next == conn.held
    return is_on_top and not (begins_range or conn.duplicate_bytes or header.flags & ECN_CAPABLE)


@inline_kernel
def hold_ack(tcp: Tcp, conn: Connection, own: SackCompression, header: Header, now_ps: int) -> None:
    """Call for a segment that has left a hole open."""
    if own.hole != conn.rcv_nxt:
        own.hole, own.duplicates = conn.rcv_nxt, 0
    own.duplicates += 1
    own.held_segments = own.held_segments + 1 if conn.ack_at_ps != NEVER else 1
    is_urgent = own.duplicates <= DUPLICATE_THRESHOLD or own.held_segments > _MOST_SEGMENTS
    if not is_urgent and _fits_in_next_ack(tcp, conn, header):
        wait_ps = min(conn.srtt_ps // _WAITS_PER_RTT, _LONGEST_PS) + _TIMER_SLACK_PS
        conn.ack_due, conn.ack_at_ps = False, min(conn.ack_at_ps, now_ps + wait_ps)
