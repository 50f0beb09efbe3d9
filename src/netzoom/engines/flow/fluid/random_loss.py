"""The mean window of a long-lived flow whose packets are lost independently.

The formula of RFC 5348 is for the bursts of loss at a full queue. Lone losses cause far fewer timeouts.
"""

import math

from netzoom.compiled import kernel
from netzoom.formulas.response import cubic_window
from netzoom.formulas.tcp import CUBIC_ALPHA, DUPLICATE_THRESHOLD

_RENO_FACTOR = 1.31  # the mean of additive increase and halving at random times, over the root of the loss
# A cycle outlasts the mean one with a chance of 1 / e. From then on CUBIC adds a whole segment a round trip.
_CUBIC_GAIN = math.sqrt(1 + (1 / CUBIC_ALPHA - 1) / math.e)
_SMALL_WINDOW_SEGMENTS = (DUPLICATE_THRESHOLD + 1) ** 2 / 2  # sent while a window grows to that many
_DOUBLINGS = 8  # of the timer, from 0.2 s to about its limit


@kernel
def timeouts_a_segment(loss: float) -> float:
    """A timeout takes a second loss: of the retransmission or, in a small window, of a later segment."""
    is_small = 1 - (1 - loss) ** _SMALL_WINDOW_SEGMENTS
    return loss * min(loss * (1 + DUPLICATE_THRESHOLD * is_small), 1.0)


@kernel
def window_at_random_loss(loss: float, rtt_s: float, min_rto_s: float, is_cubic: bool) -> float:
    """In segments delivered a round trip."""
    # Each loss also costs the round trip of its repair, in which the window does not grow.
    rounds_a_segment = math.sqrt(loss) / (_RENO_FACTOR * (_CUBIC_GAIN if is_cubic else 1.0)) + loss
    if is_cubic:
        rounds_a_segment = min(rounds_a_segment, 1 / cubic_window(loss, rtt_s))
    backoff = 1.0
    for _ in range(_DOUBLINGS):
        backoff = 1 + 2 * loss * backoff
    return 1 / (rounds_a_segment + timeouts_a_segment(loss) * backoff * max(min_rto_s / rtt_s, 1.0))
