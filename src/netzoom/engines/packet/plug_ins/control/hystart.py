"""HyStart: leaving slow start before the queue overflows (Ha and Rhee, Taming the Elephants, 2011).

The thresholds are those of Linux's CUBIC. The path is full when a round's ACKs come as one close train for
half a round trip, or when the least round-trip time of a round has risen.
"""

from typing import Any

from netzoom.compiled import kernel

STATE = ("acked_total", "round_end", "round_began", "train_end", "round_rtt", "samples", "has_exited")
_LEAST_SEGMENTS = 16
_TRAIN_GAP_S = 0.002
_LEAST_SAMPLES = 8
_RISE_SHARE, _LEAST_RISE_S, _MOST_RISE_S = 1 / 8, 0.004, 0.016
# A receiver that merges segments may hold an ACK for as long as some large bursts take.
_MERGED_BYTES, _LONGEST_MERGE_S = 4 * 65536, 0.001


@kernel
def restart(window: Any) -> None:
    window.has_exited = window.round_end = 0.0


@kernel
def _train_is_long(window: Any, least_rtt: float) -> bool:
    if window.now - window.train_end > _TRAIN_GAP_S:
        return False
    window.train_end = window.now
    merge_s = min(_MERGED_BYTES * window.srtt / (2 * window.cwnd), _LONGEST_MERGE_S)
    return window.now - window.round_began > (least_rtt + merge_s) / 2


@kernel
def _delay_has_risen(window: Any, rtt: float, least_rtt: float) -> bool:
    window.round_rtt = min(window.round_rtt, rtt) if window.samples else rtt
    window.samples += 1
    rise_s = min(max(_RISE_SHARE * least_rtt, _LEAST_RISE_S), _MOST_RISE_S)
    return window.samples > _LEAST_SAMPLES and window.round_rtt > least_rtt + rise_s


@kernel
def on_ack(window: Any, acked: float, rtt: float, least_rtt: float) -> None:
    if window.has_exited or window.cwnd >= window.ssthresh:
        return
    window.acked_total += acked
    if window.acked_total > window.round_end:
        window.round_end, window.samples = window.acked_total + window.in_flight, 0.0
        window.round_began = window.train_end = window.now
    if window.cwnd < _LEAST_SEGMENTS * window.mss:
        return
    if _train_is_long(window, least_rtt) or _delay_has_risen(window, rtt, least_rtt):
        window.ssthresh, window.has_exited = window.cwnd, 1.0
