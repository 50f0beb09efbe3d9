"""When a Linux receiver does not delay an ACK, as seen in traces of Linux 6.18.

It answers at once the first segments of a connection and those after a pause or a duplicate, any short
segment, and each segment that lets it open its window further. The window follows what arrived in the last
round trip, so most of a slow start is acknowledged segment by segment. It stays well ahead of the sender,
and so serves here only to count those ACKs.
"""

from netzoom.compiled import inline_kernel
from netzoom.engines.tcp.connection import Connection, Tcp
from netzoom.engines.tcp.linux_state import QuickAcks
from netzoom.formulas.tcp import LINUX_QUICK_SEGMENTS

_FIRST_WINDOW_BYTES, _FIRST_BUFFER_BYTES = 64 * 1024, 80 * 1024
_FIRST_ROUND_SEGMENTS = 10


@inline_kernel
def begin(tcp: Tcp, quick: QuickAcks, now_ps: int) -> None:
    quick.left, quick.last_data_ps = LINUX_QUICK_SEGMENTS, now_ps
    quick.window_bytes, quick.wanted_window_bytes = _FIRST_WINDOW_BYTES, _FIRST_BUFFER_BYTES
    quick.largest_round_bytes = _FIRST_ROUND_SEGMENTS * tcp.mss


@inline_kernel
def _end_round(tcp: Tcp, conn: Connection, quick: QuickAcks, now_ps: int) -> None:
    """The window wanted is twice the round's bytes, and more by twice their growth."""
    round_bytes = conn.rcv_nxt - quick.round_from
    if round_bytes > quick.largest_round_bytes:
        growth = round_bytes / quick.largest_round_bytes - 1
        wanted_bytes = int(min(2 * round_bytes * (1 + 2 * growth), tcp.receive_window_bytes))
        quick.wanted_window_bytes = max(quick.wanted_window_bytes, wanted_bytes)
        quick.largest_round_bytes = round_bytes
    quick.round_from, quick.round_ends_ps = conn.rcv_nxt, now_ps + conn.srtt_ps


@inline_kernel
def is_due_at_once(tcp: Tcp, conn: Connection, quick: QuickAcks, length: int, now_ps: int) -> bool:
    """Call once a segment's data has been taken in."""
    if now_ps - quick.last_data_ps > conn.rto_ps or conn.duplicate_bytes:
        quick.left = LINUX_QUICK_SEGMENTS
    quick.last_data_ps = now_ps
    if now_ps >= quick.round_ends_ps:
        _end_round(tcp, conn, quick, now_ps)
    if quick.window_bytes < quick.wanted_window_bytes:
        quick.window_bytes += 2 * length
        if not conn.held:
            return True
    if quick.left:
        quick.left -= 1
        return True
    return length < tcp.mss
