"""The M/M/1/K and M/D/1/K queues, in forms that hold from no load to any overload, for any K.

`load` is the arrival rate over the service rate, `places` is K with the packet being sent counted,
and waits are those of accepted packets, in mean sending times.
"""

import math

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Float, Int, cold_kernel, inline_kernel, kernel

# M/D/1/K's states approach a geometric series by a factor of about 8 each, so this many reach rounding error.
_HEAD_STATES = 20
_ALWAYS_FULL_LOAD = 30.0
_NEVER_FULL_LOG = -60.0
_PLAIN_BELOW_LOG = -2.0
_LEAST_LOG = -700.0
_SERIES_BELOW = 0.05


class Queue(Bundle):
    """One solved queue. An accepted packet finds n others with probability `head[n]` for the first
    `head_count` values of n, and after them by a geometric series with the ratio `exp(log_ratio)`.
    """

    is_deterministic = Int()
    loss = Float()
    mean_wait = Float()
    wait_variance = Float()
    places = Float()
    log_ratio = Float()
    head_count = Int()
    head = Column(np.float64)
    mean_residual = Float()
    """M/D/1/K: how much of the packet being sent is left."""
    at_least = Column(np.float64)
    """M/D/1/K: the chance of at least n arrivals during one sending time."""


def new_queue(model: str) -> Queue:
    return Queue(
        is_deterministic=model == "md1k", head=np.zeros(_HEAD_STATES), at_least=np.zeros(_HEAD_STATES + 2)
    )


@kernel
def _geometric_moments(log_ratio: float, count: float) -> tuple[float, float]:
    """Mean and variance of n in 0 .. count - 1, weighted by exp(n * log_ratio)."""
    x, n2 = log_ratio, count * count
    if abs(count * x) < _SERIES_BELOW:
        x2 = x * x
        second, fourth, sixth = (n2 - 1) / 12, (n2 * n2 - 1) * x2 / 720, (n2 * n2 * n2 - 1) * x2 * x2 / 30240
        return (count - 1) / 2 + x * (second - fourth + sixth), second - 3 * fourth + 5 * sixth
    near, far = 1 / math.expm1(abs(x)), 1 / math.expm1(count * abs(x))
    mean, variance = near - count * far, near * (1 + near) - n2 * far * (1 + far)
    return (mean if x < 0 else count - 1 - mean), max(variance, 0.0)


@inline_kernel
def mm1k(load: float, places: float) -> tuple[float, float, float]:
    """The loss, and the mean and variance of the number of packets that an accepted one finds."""
    if load <= 0:
        return 0.0, 0.0, 0.0
    x = math.log(load)
    if x * (places - 1) < _PLAIN_BELOW_LOG:  # nothing cancels, and the plain form is quicker
        last = math.exp(x * places) if x * places > _LEAST_LOG else 0.0
        near, far = load / (1 - load), last / (1 - last)
        variance = near * (1 + near) - places * places * far * (1 + far)
        return (1 - load) * last / (1 - load * last), near - places * far, variance
    mean, variance = _geometric_moments(x, places)
    return (math.expm1(-x) / math.expm1(-x * (places + 1)) if x else 1 / (places + 1)), mean, variance


@kernel
def _fill_head(queue: Queue, load: float, count: int) -> None:
    """Unscaled probabilities of what a departure leaves: each level is crossed as often up as down."""
    at_least, head = queue.at_least, queue.head
    term = none = math.exp(-load)
    for n in range(count + 1):
        at_least[n] = term
        term *= load / (n + 1)
    # Summed from the small end, as 1 minus the rest would cancel.
    beyond, n = 0.0, count + 1
    while term > beyond * 1e-17:
        beyond += term
        n += 1
        term *= load / n
    for n in range(count, 0, -1):
        beyond += at_least[n]
        at_least[n] = beyond
    head[0] = 1.0
    for level in range(1, count):
        upward = at_least[level]
        for lower in range(1, level):
            upward += head[lower] * at_least[level - lower + 1]
        head[level] = upward / none


@cold_kernel
def _solve_md1k(queue: Queue, load: float, places: float) -> None:
    head, count = queue.head, int(min(places, _HEAD_STATES))
    _fill_head(queue, load, count)
    tail_count, tail, scale, mean, square = places - count, 0.0, 1.0, 0.0, 0.0
    queue.head_count, queue.log_ratio = count, _NEVER_FULL_LOG
    if tail_count and head[count - 1] > 0:
        x = queue.log_ratio = math.log(head[count - 1] / head[count - 2])
        terms = math.expm1(-abs(x) * tail_count) / math.expm1(-abs(x)) if x else tail_count
        # In overload the last state is the largest, so all are scaled by it.
        scale = math.exp(-max(x, 0.0) * tail_count)
        tail = head[count - 1] * terms * math.exp(min(x, 0.0))
        offset, spread = _geometric_moments(x, tail_count)
        mean, square = count + offset, (count + offset - 1) ** 2 + spread
    total = tail
    for n in range(count):
        total += head[n] * scale
    mean, square = mean * (tail / total), square * (tail / total)
    for n in range(count):
        head[n] *= scale / total
        mean += n * head[n]
        square += max(n - 1, 0) ** 2 * head[n]
    idle, busy = head[0], 1 - head[0]
    excess = idle + load - 1
    if excess < 1e-14:
        excess = 0.0
    queue.loss = excess / (1 + excess)
    # Little's law for the waiting room gives the mean; it also fixes the mean residual sending time.
    whole = max(mean - busy, 0.0)
    queue.mean_wait = max((whole + (places - 1) * excess) / load, 0.0)
    residual = queue.mean_residual = min(max((queue.mean_wait - whole) / busy, 0.0), 1.0) if busy else 0.5
    half_range = min(residual, 1 - residual)
    square += 2 * whole * residual + busy * (residual**2 + half_range**2 / 3)
    queue.wait_variance = max(square - (whole + busy * residual) ** 2, 0.0)


@kernel
def solve_queue(queue: Queue, load: float, places: float) -> None:
    queue.places, queue.head_count = places, 0
    # With no waiting room, or next to no load, the two models have the same states.
    if not queue.is_deterministic or places == 1 or load < 1e-6:
        queue.loss, queue.mean_wait, queue.wait_variance = mm1k(load, places)
        queue.log_ratio = math.log(load) if load > 0 else 12 * _NEVER_FULL_LOG
        if queue.is_deterministic:
            queue.mean_residual = 0.5
            queue.mean_wait, queue.wait_variance = queue.mean_wait / 2, queue.wait_variance / 3
    elif load < _ALWAYS_FULL_LOAD:
        _solve_md1k(queue, load, places)
    else:
        queue.loss, queue.log_ratio, queue.mean_residual = 1 - 1 / load, _ALWAYS_FULL_LOAD, 1 - 1 / load
        queue.mean_wait, queue.wait_variance = places - 1 - 1 / load, load**-2


@kernel
def wait_quantile(queue: Queue, share: float) -> float:
    """The wait that this share of accepted packets does not exceed."""
    found = 0
    while found < queue.head_count and share >= queue.head[found]:
        share -= queue.head[found]
        found += 1
    if found < queue.head_count:
        others, along = float(found), share / queue.head[found]
    else:
        rest = 1.0
        for n in range(found):
            rest -= queue.head[n]
        share = min(share / rest, 1.0) if rest > 0 else 0.0
        x, count = queue.log_ratio, queue.places - found
        if x < 0:
            place = math.log1p(share * math.expm1(count * x)) / x
        else:
            place = count + math.log1p((1 - share) * math.expm1(-count * x)) / x if x else share * count
        place = min(max(found + place, 0.0), queue.places - 1e-6)
        others = float(int(place))
        along = place - others
    if not queue.is_deterministic or not others:
        return others
    residual = queue.mean_residual
    return others - 1 + residual + (2 * along - 1) * min(residual, 1 - residual)


@kernel
def solve_queues(
    queue: Queue,
    loads: NDArray[np.float64],
    places: NDArray[np.float64],
    loss: NDArray[np.float64],
    wait: NDArray[np.float64],
) -> None:
    """Fill `loss` and `wait` for many queues."""
    for index in range(len(loads)):
        solve_queue(queue, loads[index], places[index])
        loss[index], wait[index] = queue.loss, queue.mean_wait
