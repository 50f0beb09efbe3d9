"""Reno as Linux runs it: whole segments, counted by the bytes that are acknowledged (RFC 3465).

It is written like a user's controller, and runs through the same interface.
"""

import math
from typing import Annotated, Any

from netzoom.compiled import kernel
from netzoom.engines.packet.plug_ins.control.state import example_window
from netzoom.engines.tcp.connection import ACKED, OPENED
from netzoom.formulas.tcp import RENO_BETA

STATE = ("credit",)
_ROUNDING_SEGMENTS = 1e-9


@kernel
def whole_segments(window: Any, size_bytes: float) -> float:
    return float(math.floor(size_bytes / window.mss + _ROUNDING_SEGMENTS))


@kernel
def slow_start(window: Any, acked: float) -> float:
    """Return the bytes that are left over for congestion avoidance."""
    growth = min(acked, max(window.ssthresh - window.cwnd, 0.0))
    window.cwnd += growth
    return acked - growth


@kernel
def add_segments(window: Any, acked: float, acked_per_segment: float) -> None:
    """What was saved up while growth was slower buys one segment at most."""
    window.credit = min(window.credit, acked_per_segment) + acked
    if window.credit >= acked_per_segment:
        segments = math.floor(window.credit / acked_per_segment)
        window.credit -= segments * acked_per_segment
        window.cwnd += segments * window.mss


@kernel
def cut(window: Any, factor: float) -> None:
    segments = whole_segments(window, factor * window.mss * whole_segments(window, window.cwnd))
    window.cwnd = window.ssthresh = max(segments, 2.0) * window.mss
    window.credit = 0.0


@kernel
def on_ack(window: Any, acked: float, rtt: float) -> None:
    if window.is_limited and not window.in_recovery:
        add_segments(window, slow_start(window, acked), window.cwnd)


@kernel
def on_loss(window: Any) -> None:
    cut(window, RENO_BETA)


@kernel
def control(window: Annotated[Any, example_window(STATE)], moment: int, acked: float, rtt: float) -> int:
    if moment == ACKED:
        on_ack(window, acked, rtt)
    elif moment != OPENED:
        on_loss(window)
    return 0
