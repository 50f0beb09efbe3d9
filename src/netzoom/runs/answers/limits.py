"""What held each flow back, and where: judged from the evidence that its packets left."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, inline_kernel, kernel
from netzoom.formulas.tcp import (
    APPLICATION,
    AVOIDANCE,
    HANDSHAKE,
    RECEIVE_WINDOW,
    RECOVERY,
    SLOW_START,
    TIMEOUTS,
)
from netzoom.results.evidence import (
    BY_APPLICATION,
    BY_LINK,
    BY_LOSS,
    BY_NO_ROUTE,
    BY_SLOW_START,
    BY_TIMEOUTS,
    BY_WINDOW,
    NOWHERE,
    UNKNOWN,
    Evidence,
)
from netzoom.runs.answers.least_times import Lives, Yardstick

FULL = 0.9
"""A flow that alone takes this share of a link would gain next to nothing from a larger window."""
_MOSTLY_BUSY = 0.5
_BACKLOG = 0.05
"""A stream outruns a link if its packets wait this share of its whole life."""


@kernel
def link_shares(found: Evidence, stick: Yardstick) -> tuple[float, float]:
    """Of the time in which a flow's windows let it send: the share that its narrowest link needed for its
    bytes, and the share of a round trip that it spent in queues. Its own queue is in both.
    """
    spent_s = found.spent_s
    active_s = spent_s[SLOW_START] + spent_s[AVOIDANCE] + spent_s[RECOVERY] + spent_s[RECEIVE_WINDOW]
    sending = min(stick.sending_s / (active_s + spent_s[APPLICATION]), 1.0) if active_s > 0 else 0.0
    return sending, found.wait_s / (found.wait_s + stick.round_trip_s) if found.wait_s else 0.0


@kernel
def handshake_wait_s(found: Evidence, stick: Yardstick) -> float:
    """In queues. Jitter and domains delay a handshake too, so it must be in keeping with the mean wait."""
    return min(max(found.spent_s[HANDSHAKE] - stick.handshake_s, 0.0), 2.0 * found.wait_s)


@inline_kernel
def _tcp_limit(found: Evidence, stick: Yardstick, is_cut_off: bool, busy_s: NDArray[np.float64]) -> int:
    """The cause with the most time. The link takes its share of each phase in which the flow was sending."""
    spent_s, (sending, queueing) = found.spent_s, link_shares(found, stick)
    early, steady = max(sending, queueing), 1.0 if sending >= FULL else queueing
    probing_s = spent_s[AVOIDANCE] + spent_s[RECOVERY]
    opening_s = handshake_wait_s(found, stick)
    link_s = opening_s + early * spent_s[SLOW_START] + steady * (probing_s + spent_s[RECEIVE_WINDOW])
    start_s, loss_s = spent_s[HANDSHAKE] - opening_s + (1 - early) * spent_s[SLOW_START], 0.0
    # A window that a queue holds down is its share of that link, unless the link cannot have been busy.
    link = found.waited_at if found.lost_at == NOWHERE else found.lost_at
    if (
        found.overflows >= found.other_losses + found.unrouted
        and link != NOWHERE
        and (busy_s[link] >= _MOSTLY_BUSY * probing_s)
    ):
        link_s += (1 - steady) * probing_s
    elif found.lost_at != NOWHERE or found.unrouted:
        loss_s = (1 - steady) * probing_s
    else:
        start_s += (1 - steady) * probing_s
    limit, most_s = UNKNOWN, 0.0
    for cause, time_s in (
        (BY_LINK, link_s),
        (BY_LOSS, loss_s),
        (BY_NO_ROUTE if is_cut_off else BY_TIMEOUTS, np.float64(spent_s[TIMEOUTS])),
        (BY_SLOW_START, start_s),
        (BY_WINDOW, (1 - steady) * spent_s[RECEIVE_WINDOW]),
        (BY_APPLICATION, np.float64(spent_s[APPLICATION])),
    ):
        if time_s > most_s:
            limit, most_s = cause, time_s
    return limit


@kernel
def stream_limit(overflows: float, other_losses: float, unrouted: float, waited_share: float) -> int:
    """From what it lost, by cause, and from its packets' wait as a share of its life."""
    if unrouted > max(overflows, other_losses):
        return BY_NO_ROUTE
    if other_losses > overflows:
        return BY_LOSS
    return BY_LINK if overflows or waited_share > _BACKLOG else BY_APPLICATION


@kernel
def judge(
    lives: Lives,
    evidence: Records[Evidence],
    is_cut_off: NDArray[np.bool_],
    busy_s: NDArray[np.float64],
    limits: NDArray[np.uint8],
    bottlenecks: NDArray[np.int64],
) -> None:
    """`is_cut_off` holds at a flow's end. `busy_s` is how long each link has been sending."""
    for flow in range(len(evidence)):
        found, stick = evidence[flow], lives.sticks[flow]
        if not (found.is_known and stick.life_s > 0):
            continue
        if lives.return_route[flow] >= 0:
            limit = _tcp_limit(found, stick, is_cut_off[flow], busy_s)
        else:
            limit = stream_limit(
                found.overflows, found.other_losses, found.unrouted, found.wait_s / stick.life_s
            )
        is_incidental = (
            limit == BY_LINK and found.other_losses > found.overflows and found.waited_at != NOWHERE
        )
        limits[flow] = limit
        bottlenecks[flow] = found.waited_at if is_incidental or found.lost_at == NOWHERE else found.lost_at
