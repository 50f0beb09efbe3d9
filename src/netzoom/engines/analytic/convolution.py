"""The distribution of a path's delay, as the convolution of those of its queues and domains."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Matrix, Part, inline_kernel, kernel
from netzoom.engines.analytic.recording import DelayPart, Recording
from netzoom.engines.analytic.state import Solver
from netzoom.formulas.queueing import solve_queue, wait_quantile
from netzoom.topology.delay_domains import NO_TABLE, quantile_s

Floats = NDArray[np.float64]

_FEW_ROWS = 250
_FINE_POINTS, _COARSE_POINTS = 1024, 256
"""Of the grid, up to _FEW_ROWS and beyond."""
_FINE_SHARES, _COARSE_SHARES = 512, 64
_TAIL = 2e-6
"""The share of a part that is left out at each end."""
_NEGLIGIBLE_VARIANCE = 1e-3
_NEGLIGIBLE_SHARE = 1e-8
_BISECTIONS = 30


class _Work(Bundle):
    solver = Part(Solver)
    recording = Part(Recording)
    points = Int()
    edges = Column(np.float64)
    """A distribution is kept as its quantiles between these shares, which are closest in the tails."""
    wanted = Column(np.float64)
    """The shares to report."""
    wanted_s = Column(np.float64)
    """Each row's delays at those."""
    masses = Column(np.float64)
    """Of one part, by point of the grid."""
    summed = Column(np.float64)
    """Of the parts so far."""
    spare = Column(np.float64)
    delays_s = Column(np.float64)
    """The quantiles of the rows, one row after the other. A row that does not vary has one."""
    delay_count = Int()
    first_delay = Column(np.int64)
    """By row, and one more."""


@inline_kernel
def _share(work: _Work, index: int) -> float:
    return (work.edges[index] + work.edges[index + 1]) / 2


@kernel
def _steady_quantile_s(work: _Work, part: DelayPart, share: float) -> float:
    """A queue must have been solved."""
    if part.table == NO_TABLE:
        return wait_quantile(work.solver.queue, share) * part.sending_s
    return quantile_s(work.solver.domains, part.table, share)


@kernel
def _range_s(work: _Work, part: DelayPart) -> tuple[float, float]:
    low_s, high_s = min(part.ramp_from_s, part.ramp_to_s), max(part.ramp_from_s, part.ramp_to_s)
    if part.ramp_share == 1:
        return low_s, high_s
    if part.table == NO_TABLE:
        solve_queue(work.solver.queue, part.load, part.places)
    first_s = _steady_quantile_s(work, part, _TAIL)
    last_s = _steady_quantile_s(work, part, 1 - _TAIL)
    return (min(low_s, first_s), max(high_s, last_s)) if part.ramp_share else (first_s, last_s)


@kernel
def _spread_mm1k(work: _Work, part: DelayPart, low_s: float, last: int, points_per_s: float) -> None:
    """The states are a geometric series. They are taken from its larger end, in runs of half a point."""
    log_ratio, points_a_state = math.log(max(part.load, 1e-300)), part.sending_s * points_per_s
    run = max(0.5 // points_a_state, 1.0)
    decay = min(-abs(log_ratio), -1e-30)
    ratio, left = math.exp(decay * run), 1 - part.ramp_share
    mass = left * math.expm1(decay * run) / math.expm1(decay * part.places)
    place, stride = (run - 1) / 2, run
    if log_ratio > 0:
        place, stride = part.places - 1 - place, -run
    while left > _TAIL / 2:
        point = int(place * points_a_state - low_s * points_per_s + 0.5)
        work.masses[min(max(point, 0), last)] += min(mass, left)
        left, mass, place = left - mass, mass * ratio, place + stride


@kernel
def _spread(work: _Work, part: DelayPart, points_per_s: float) -> tuple[float, int]:
    """Put a part's shares on the nearest points of the grid. Return where that starts, and its points."""
    low_s, high_s = part.low_s, part.high_s
    masses, queue, steady = work.masses, work.solver.queue, 1 - part.ramp_share
    last = int((high_s - low_s) * points_per_s + 0.5)
    for point in range(last + 1):
        masses[point] = 0.0
    if part.ramp_share:
        first = int((min(part.ramp_from_s, part.ramp_to_s) - low_s) * points_per_s + 0.5)
        end = int((max(part.ramp_from_s, part.ramp_to_s) - low_s) * points_per_s + 0.5) + 1
        for point in range(first, end):
            masses[point] = part.ramp_share / (end - first)
    if not steady:
        return low_s, last + 1
    if part.table == NO_TABLE and not queue.is_deterministic:
        _spread_mm1k(work, part, low_s, last, points_per_s)
    else:
        if part.table == NO_TABLE:
            solve_queue(queue, part.load, part.places)
        for index in range(len(work.edges) - 1):
            point = int((_steady_quantile_s(work, part, _share(work, index)) - low_s) * points_per_s + 0.5)
            masses[min(max(point, 0), last)] += steady * (work.edges[index + 1] - work.edges[index])
    return low_s, last + 1


@kernel
def _convolve(summed: Floats, length: int, masses: Floats, count: int, spare: Floats) -> int:
    for point in range(length):
        spare[point] = summed[point]
    for point in range(length + count - 1):
        summed[point] = 0.0
    for shift in range(count):
        mass = masses[shift]
        if mass > _NEGLIGIBLE_SHARE:
            for point in range(length):
                summed[shift + point] += mass * spare[point]
    length += count - 1
    while length > 1 and summed[length - 1] < _NEGLIGIBLE_SHARE:
        length -= 1
    return length


@kernel
def _tabulate_row(work: _Work, number: int) -> None:
    row, first_wanted = work.recording.rows[number], number * len(work.wanted)
    parts, mean_s = work.recording.parts, row.gains.delay_s / row.gains.delivered
    least_s2 = span_s = varying_s = 0.0
    for index in range(row.first_part, row.end_part):
        least_s2 += parts[index].variance_s2 * _NEGLIGIBLE_VARIANCE
    for index in range(row.first_part, row.end_part):
        if parts[index].variance_s2 > least_s2:
            low_s, high_s = parts[index].low_s, parts[index].high_s = _range_s(work, parts[index])
            span_s, varying_s = span_s + high_s - low_s, varying_s + parts[index].mean_s
    if span_s <= 0 or mean_s <= row.least_s:
        work.delays_s[work.delay_count] = mean_s
        work.delay_count += 1
        for index in range(len(work.wanted)):
            work.wanted_s[first_wanted + index] = mean_s
        return
    points_per_s = work.points / span_s
    start_s, length, work.summed[0] = 0.0, 1, 1.0
    for index in range(row.first_part, row.end_part):
        if parts[index].variance_s2 > least_s2:
            low_s, count = _spread(work, parts[index], points_per_s)
            start_s, length = start_s + low_s, _convolve(work.summed, length, work.masses, count, work.spare)
    # The row's flows may have met shorter queues than those that the step ended with.
    scale = min((mean_s - row.least_s) / varying_s, 1.0)
    base_s, spacing_s, summed = mean_s + (start_s - varying_s) * scale, scale / points_per_s, work.summed
    for point in range(1, length):
        summed[point] += summed[point - 1]
    for index in range(len(work.wanted)):
        point = _count_up_to(summed, 0, length - 1, work.wanted[index])
        work.wanted_s[first_wanted + index] = base_s + point * spacing_s
    point = 0
    for index in range(len(work.edges) - 1):
        while summed[point] < _share(work, index) and point < length - 1:
            point += 1
        work.delays_s[work.delay_count] = base_s + point * spacing_s
        work.delay_count += 1


@kernel
def _tabulate(work: _Work) -> None:
    for number in range(work.recording.row_count):
        if work.recording.rows[number].gains.delivered > 0:
            _tabulate_row(work, number)
        work.first_delay[number + 1] = work.delay_count


@inline_kernel
def _count_up_to(values: Floats, low: int, high: int, limit: float) -> int:
    """The end of the sorted values from `low` to `high` that are at most `limit`."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] <= limit else (low, middle)
    return low


@kernel
def _mixture_quantile_s(work: _Work, members: NDArray[np.int64], first: int, end: int, index: int) -> float:
    """Of the rows `members[first:end]`, weighted by what they delivered."""
    rows, delays_s, starts = work.recording.rows, work.delays_s, work.first_delay
    low_s, high_s, wanted = math.inf, 0.0, 0.0
    for place in range(first, end):  # it lies between the rows' own quantiles
        own_s = work.wanted_s[members[place] * len(work.wanted) + index]
        low_s, high_s = min(low_s, own_s), max(high_s, own_s)
        wanted += work.wanted[index] * rows[members[place]].gains.delivered
    for _ in range(_BISECTIONS):
        if high_s - low_s <= 1e-4 * high_s:
            break
        middle_s, below = (low_s + high_s) / 2, 0.0
        for place in range(first, end):
            start, stop = starts[members[place]], starts[members[place] + 1]
            count = _count_up_to(delays_s, start, stop, middle_s) - start
            below += rows[members[place]].gains.delivered * (
                work.edges[count] if start + count < stop else 1.0
            )
        low_s, high_s = (middle_s, high_s) if below < wanted else (low_s, middle_s)
    return high_s


@kernel
def _mix(
    work: _Work, members: NDArray[np.int64], ends: NDArray[np.int64], found_s: Matrix[np.float64]
) -> None:
    first = 0
    for group in range(len(ends)):
        if ends[group] > first:
            for index in range(len(work.wanted)):
                found_s[group, index] = _mixture_quantile_s(work, members, first, ends[group], index)
        first = ends[group]


def delay_quantiles(
    solver: Solver, recording: Recording, shares: Floats, groupings: list[tuple[NDArray[Any], int]]
) -> list[Floats]:
    """A grouping is each row's group, and the number of groups. For each, the groups' delays at `shares`."""
    rows = recording.rows[: recording.row_count]
    points, count = (
        (_FINE_POINTS, _FINE_SHARES) if len(rows) <= _FEW_ROWS else (_COARSE_POINTS, _COARSE_SHARES)
    )
    room = points + 1 + recording.most_parts  # rounding may add half a point for each part
    work = _Work(
        solver=solver,
        recording=recording,
        points=points,
        edges=(1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2,
        wanted=shares,
        wanted_s=np.empty(len(rows) * len(shares)),
        masses=np.empty(room),
        summed=np.empty(room),
        spare=np.empty(room),
        delays_s=np.empty(len(rows) * count),
        first_delay=np.zeros(len(rows) + 1, np.int64),
    )
    _tabulate(work)
    delivering, found = np.flatnonzero(rows["gains"]["delivered"] > 0), []
    for groups, count in groupings:
        found.append(np.full((count, len(shares)), np.nan))
        members = delivering[np.argsort(groups[delivering], kind="stable")]
        _mix(work, members, np.cumsum(np.bincount(groups[members], minlength=count)), found[-1])
    return found
