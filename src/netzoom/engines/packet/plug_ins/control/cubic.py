"""CUBIC as Linux runs it: the algorithm of Ha, Rhee and Xu (2008) in whole segments, with HyStart.

It is written like a user's controller, and runs through the same interface. Its own numbers are in segments
and seconds.
"""

import math
from typing import Annotated, Any

from netzoom.compiled import kernel
from netzoom.engines.packet.plug_ins.control import hystart, reno
from netzoom.engines.packet.plug_ins.control.state import example_window
from netzoom.engines.tcp.connection import ACKED, LOSS, TIMEOUT
from netzoom.formulas.tcp import CUBIC_ALPHA, CUBIC_BETA, CUBIC_C

STATE = (
    *reno.STATE,
    "least_rtt",
    "last_ack",
    "epoch",
    "plateau",
    "w_max",
    "origin",
    "w_reno",
    *hystart.STATE,
)
# Growth in a round trip, as a share of the window: at most, and at least until the first loss.
_MOST_GROWTH, _FIRST_GROWTH = 1 / 2, 1 / 20
_IDLE_GROWTH_SEGMENTS = 0.01


@kernel
def _avoid_congestion(window: Any, acked: float) -> None:
    segments = reno.whole_segments(window, window.cwnd)
    if not window.epoch:
        window.epoch, window.w_reno, window.origin = window.now, segments, max(window.w_max, segments)
        window.plateau = ((window.origin - segments) / CUBIC_C) ** (1 / 3)
    offset_s = window.now + window.least_rtt - window.epoch - window.plateau
    target = window.origin + int(CUBIC_C * offset_s * offset_s * offset_s)
    window.w_reno += CUBIC_ALPHA * acked / window.cwnd
    growth = max(target, math.floor(window.w_reno)) - segments
    least = _IDLE_GROWTH_SEGMENTS if window.w_max else _FIRST_GROWTH * segments
    reno.add_segments(window, acked, window.cwnd / min(max(growth, least), _MOST_GROWTH * segments))


@kernel
def on_ack(window: Any, acked: float, rtt: float) -> None:
    # The handshake's small packets are quicker than data, so `min_rtt` will not do.
    window.least_rtt = min(window.least_rtt, rtt) if window.least_rtt else rtt
    hystart.on_ack(window, acked, rtt, window.least_rtt)
    pause_s, window.last_ack = window.now - window.last_ack, window.now
    if window.in_recovery:
        return
    if not window.is_limited:
        window.epoch += pause_s if window.epoch else 0.0  # RFC 9438, 5.8
        return
    if window.cwnd < window.ssthresh:
        window.epoch, acked = 0.0, reno.slow_start(window, acked)
    if acked:
        _avoid_congestion(window, acked)


@kernel
def on_loss(window: Any) -> None:
    segments = reno.whole_segments(window, window.cwnd)
    window.w_max = segments * (1 + CUBIC_BETA) // 2 if segments < window.w_max else segments
    window.epoch = 0.0
    reno.cut(window, CUBIC_BETA)


@kernel
def on_timeout(window: Any) -> None:
    on_loss(window)
    window.w_max = window.least_rtt = 0.0
    hystart.restart(window)


@kernel
def control(window: Annotated[Any, example_window(STATE)], moment: int, acked: float, rtt: float) -> int:
    if moment == ACKED:
        on_ack(window, acked, rtt)
    elif moment == LOSS:
        on_loss(window)
    elif moment == TIMEOUT:
        on_timeout(window)
    return 0
