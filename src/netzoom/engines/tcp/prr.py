"""Proportional rate reduction (RFC 6937, with the one reduction bound of its successor, RFC 9937).

The controller cuts `cwnd` at once. While the recovery lasts, the sender keeps to `Prr.window_bytes` in its
place, which leads the data in the network to `cwnd` over one round trip, without a pause or a burst.
"""

import math

from netzoom.compiled import inline_kernel, kernel
from netzoom.engines.tcp.connection import Connection, Tcp, bytes_in_network
from netzoom.engines.tcp.linux_state import Prr


@inline_kernel
def begin(tcp: Tcp, conn: Connection, prr: Prr) -> None:
    """Call before the controller cuts the window."""
    prr.prior_cwnd = max(conn.cwnd // tcp.mss, 1.0) * tcp.mss
    prr.delivered_bytes = prr.sent_bytes = 0


@kernel
def take_delivery(tcp: Tcp, conn: Connection, prr: Prr, delivered_bytes: int, is_safe: bool) -> None:
    """An ACK is safe if it moves `snd_una` and shows no further loss."""
    prr.delivered_bytes += delivered_bytes
    in_network = bytes_in_network(conn)
    if in_network > conn.cwnd:
        due_bytes = prr.delivered_bytes * conn.cwnd / prr.prior_cwnd - prr.sent_bytes
    else:
        due_bytes = max(prr.delivered_bytes - prr.sent_bytes, delivered_bytes) + is_safe * tcp.mss
        due_bytes = min(due_bytes, (conn.cwnd - in_network) // tcp.mss * tcp.mss)
    segments = max(math.ceil(due_bytes / tcp.mss), int(prr.sent_bytes == 0))  # the first repair never waits
    prr.window_bytes = in_network + segments * tcp.mss
