"""How long TCP takes to repair a loss, by duplicate ACKs or by RACK, and when its timers run out."""

import math
from typing import Final

from netzoom.compiled import cold_kernel, inline_kernel
from netzoom.compiled.random import uniform
from netzoom.engines.analytic.state import Hazards, Leg, Solver
from netzoom.formulas.tcp import DUPLICATE_THRESHOLD, LINUX_TIMER_SLACK_S

_MOST_RETRIES: Final = 100
# The places in a loss's stream of random numbers. Retries take those from 1 on.
_EVIDENCE, _PROBE, _RESEND = -1, -2, 0


@cold_kernel
def rto_s(solver: Solver, rtt_s: float, sent_bytes: float) -> float:
    """The first sample makes it three round trips, and each round takes a quarter off the margin."""
    margin_s = 2 * rtt_s * 0.75 ** math.log2(1 + sent_bytes / solver.initial_window_bytes)
    if solver.is_linux:
        return rtt_s + max(margin_s, solver.min_rto_s)
    return max(rtt_s + margin_s, solver.min_rto_s)


@inline_kernel
def next_timeout_s(solver: Solver, timeout_s: float, is_linear: bool) -> float:
    return timeout_s if is_linear else min(2 * timeout_s, solver.max_rto_s)


@cold_kernel
def timeouts_s(solver: Solver, stream: int, loss: float, timeout_s: float, linear_count: int) -> float:
    """The time from a failed attempt to one that gets through. After `linear_count` timeouts they double."""
    waited_s = 0.0
    for retry in range(1, _MOST_RETRIES):
        waited_s, timeout_s = waited_s + timeout_s, next_timeout_s(solver, timeout_s, retry <= linear_count)
        if uniform(stream, retry) >= loss:
            break
    return waited_s


@inline_kernel
def probe_timeout_s(leg: Leg) -> float:
    """RFC 8985, 7.2, with more than one segment in flight."""
    return 2 * leg.rtt_s + LINUX_TIMER_SLACK_S


@inline_kernel
def loss_after(leg: Leg, hazards: Hazards, wait_s: float, needs_answer: bool) -> float:
    """The chance that a segment fails which is sent this much later, when the crowd may be gone."""
    passing = (1 - leg.random_loss) * (1 - leg.queue_loss) * (leg.ack_passing if needs_answer else 1.0)
    return 1 - (passing if wait_s < hazards.lasts_s else passing / (1 - hazards.loss))


@cold_kernel
def repair(
    solver: Solver, leg: Leg, hazards: Hazards, stream: int, sent_bytes: float, window_bytes: float
) -> tuple[float, bool]:
    """The segment after `sent_bytes` is lost. Return how late it arrives, and whether all else waits."""
    rtt_s, timeout_s = leg.rtt_s, rto_s(solver, leg.rtt_s, sent_bytes)
    later = (leg.last_byte - leg.first_byte) / leg.segment_bytes - sent_bytes // leg.segment_bytes - 1
    others, unanswered = max(window_bytes // solver.mss - 1, 0.0), loss_after(leg, hazards, 0.0, True)
    evidence, is_followed = uniform(stream, _EVIDENCE), sent_bytes >= leg.segment_bytes
    if solver.uses_rack:
        witnesses = min(math.ceil(later), others)
        is_stalled, is_tail = others < 1, later <= 0
        wait_s = rtt_s + (rtt_s / 4 + LINUX_TIMER_SLACK_S) * (witnesses < DUPLICATE_THRESHOLD)
        if witnesses and evidence >= 1 - unanswered**witnesses:
            if uniform(stream, _PROBE) < unanswered:
                retry_loss = loss_after(leg, hazards, timeout_s, True)
                return probe_timeout_s(leg) + timeouts_s(solver, stream, retry_loss, timeout_s, 0), True
            wait_s += probe_timeout_s(leg)
    else:
        # Each round, the rest of the window brings duplicate ACKs, which let new segments go (RFC 3042).
        rounds, witnesses = math.ceil(DUPLICATE_THRESHOLD / max(others, 1.0)), others
        is_stalled, is_tail = evidence >= (1 - unanswered**others) ** rounds, later <= DUPLICATE_THRESHOLD - 1
        wait_s = rounds * rtt_s
    if is_stalled or is_tail:
        # The ACK of the segment before it restarts the timer. The last segment need only arrive.
        retry_loss = loss_after(leg, hazards, timeout_s, not is_tail)
        wait_s = rtt_s * (is_followed and not is_stalled)
        return wait_s + timeouts_s(solver, stream, retry_loss, timeout_s, 0), is_stalled
    wait_s += min(witnesses, DUPLICATE_THRESHOLD) * leg.segment_bytes / leg.line
    # A larger window goes on meanwhile, and its ACKs stand in for one that is lost.
    is_small = others <= DUPLICATE_THRESHOLD
    is_lost_again = uniform(stream, _RESEND) < loss_after(leg, hazards, 0.0, is_small)
    if not (is_lost_again or (hazards.is_repair_lost and sent_bytes == hazards.overflow_bytes)):
        return wait_s, False
    if solver.uses_rack and later > others and others >= DUPLICATE_THRESHOLD:  # new data shows this loss too
        return wait_s + timeouts_s(solver, stream, unanswered, rtt_s, _MOST_RETRIES), False
    retry_loss = loss_after(leg, hazards, timeout_s, is_small)
    return wait_s + timeouts_s(solver, stream, retry_loss, timeout_s, 0), is_small
