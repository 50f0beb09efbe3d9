"""What transfers do to each other within a step, where their mean load cannot show it.

Each link keeps the work that transfers have brought as they start, and clears it at its own rate. A newcomer
shares the link, and its queue, with those whose work is left. If its slow start outgrows that share, the
segments too many are dropped, and those who come while the crowd lasts lose packets at the crowd's rate.
"""

import math

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.random import mix, uniform
from netzoom.engines.analytic.state import Crowd, Hazards, Solver, Transfer, account, make_busy
from netzoom.engines.analytic.tcp_paths import FIRST_HOP, PASSING, Path
from netzoom.formulas.tcp import HEADER_BITS

_ROUNDING = 1 + 1e-6


@inline_kernel
def _clear(crowd: Crowd, now_s: float) -> None:
    passed_s, crowd.at_s = now_s - crowd.at_s, now_s
    if passed_s >= crowd.work_s:
        crowd.shed_s += crowd.lost_s
        crowd.work_s = crowd.age_s = crowd.square_s2 = crowd.lost_s = 0.0
        return
    left = 1 - passed_s / crowd.work_s
    crowd.shed_s += crowd.lost_s * (1 - left)
    crowd.age_s += passed_s
    crowd.work_s *= left
    crowd.square_s2 *= left * left
    crowd.lost_s *= left


@inline_kernel
def _others(crowd: Crowd, work_s: float) -> float:
    """How many share the link with a transfer of this much work, on average over its time there.

    The squares of n exponentially distributed remainders sum to 2 / (n + 1) of the square of their sum.
    """
    left_s = float(crowd.work_s)
    return min(2 * left_s * left_s / (crowd.square_s2 + 1e-300) - 1, left_s / work_s) if left_s else 0.0


@kernel
def _first_overflow(
    solver: Solver, segments: float, room: float, pipe: float, kept: float
) -> tuple[float, float, bool]:
    """The segments sent before slow start first loses one, those it loses, and whether the path was full.

    The queue holds `room` segments and the wires `pipe`. Of a burst that comes as fast as earlier links can
    bring it, the share `kept` is in the queue at its end. After the first round, ACKs pace the bursts.
    """
    growth, limit = 1 + 1 / solver.segments_per_ack, solver.receive_window_bytes / solver.mss
    window, paced = min(solver.initial_window_bytes / solver.mss, limit), min(kept, 1 - 1 / growth)
    full = pipe + room
    full_at = max((growth * full - window) / (growth - 1), full) if limit > full else math.inf
    sent = 0.0
    while sent < min(segments, full_at):
        burst = min(window, segments - sent)
        if burst * kept > room and sent + room / kept < full_at:
            # The ACKs of what came before the loss release one more burst.
            later = min(growth * room / kept, segments - sent - burst, limit)
            return sent + room / kept, burst * kept - room + max(later * paced - room, 0.0), False
        if window == limit:
            break
        sent, window, kept = sent + window, min(growth * window, limit), paced
    if full_at >= segments:
        return math.inf, 0.0, False
    return (
        full_at,
        paced * min(segments - full_at, growth * full, (limit - full) * growth / (growth - 1)),
        True,
    )


@cold_kernel
def _overflow(
    solver: Solver,
    transfer: Transfer,
    hazards: Hazards,
    number: int,
    size_bytes: float,
    rtt_s: float,
    sharers: float,
    earlier_s_per_bit: float,
    passing: float,
) -> None:
    """Find where slow start overflows its share of link `number`, and count what it loses there."""
    link, crowd, growth = solver.links[number], solver.crowds[number], 1 + 1 / solver.segments_per_ack
    packet_s = (8 * solver.mss + HEADER_BITS) * link.s_per_bit
    left_s = min(transfer.stop_s, solver.ends_s[len(solver.ends_s) - 1]) - transfer.sender.clock_s - rtt_s
    in_time = solver.initial_window_bytes * (growth ** min(left_s / rtt_s, 100.0) - 1) / (growth - 1)
    segments = min(min(size_bytes, in_time) / solver.mss, link.places + left_s / packet_s)
    room, pipe = link.places / sharers, rtt_s / packet_s / sharers
    first, lost, is_full = _first_overflow(
        solver, segments, room, pipe, 1 - earlier_s_per_bit / (link.s_per_bit * sharers)
    )
    if not lost:
        return
    hazards.overflow_bytes = max(first // 1, 1.0) * solver.mss
    # CUBIC's reduced window still overfills a path that slow start filled twice, and loses what it resends.
    is_still_full = is_full and transfer.is_cubic and growth == 2 and segments > first + 4 * (pipe + room)
    chance = uniform(mix(solver.loss_stream, transfer.flow), -1)
    hazards.is_repair_lost = is_still_full or chance >= (1 - hazards.loss) ** lost
    lost *= passing**first  # an earlier loss would have ended slow start
    solver.overflows += passing**first
    solver.link_totals[number].offered += lost
    solver.link_totals[number].dropped += lost
    account(solver, transfer.flow, 8 * solver.mss * lost, 0.0, 0.0, 0.0, 0.0)
    if size_bytes < math.inf and crowd.work_s:
        crowd.lost_s += lost * packet_s
        make_busy(solver, link, number)


@kernel
def join_crowds(
    solver: Solver, transfer: Transfer, hazards: Hazards, path: Path, size_bytes: float, rtt_s: float
) -> float:
    """Fill in what a request or a reply meets on its path. Return the share of SYNs that crowds spare."""
    hops, hop, now_s = solver.routes.hops, path[FIRST_HOP], transfer.sender.clock_s
    bits = size_bytes * (8 + HEADER_BITS / solver.mss)
    spared, own_spared, slowest, tightest_s_per_bit = 1.0, 1.0, 0.0, 0.0
    tightest, its_sharers, earlier_s_per_bit = -1, 1.0, 0.0
    while hops[hop] >= 0:
        crowd, s_per_bit, sharers = solver.crowds[hops[hop]], solver.links[hops[hop]].s_per_bit, 1.0
        if now_s >= crowd.at_s and bits < math.inf:  # one that is released late in a step has missed them
            _clear(crowd, now_s)
            work_s = bits * s_per_bit
            sharers += _others(crowd, work_s)
            if crowd.lost_s:
                loss = crowd.lost_s / (crowd.lost_s + crowd.work_s)
                # A SYN goes a round trip before its data, so it is ahead of those that start with it.
                spared *= 1 - loss * min(crowd.age_s / min(crowd.work_s, rtt_s), 1.0)
                hazards.lasts_s = max(hazards.lasts_s, crowd.work_s)
                own_spared *= 1 - loss * min(crowd.work_s / work_s, 1.0)
            crowd.work_s += work_s
            crowd.square_s2 += work_s * work_s
        if sharers * s_per_bit > tightest_s_per_bit * _ROUNDING:
            tightest, its_sharers, earlier_s_per_bit = hops[hop], sharers, slowest
            tightest_s_per_bit = sharers * s_per_bit
        slowest = max(slowest, s_per_bit)
        hop += 1
    if tightest >= 0:
        hazards.slowdown, hazards.loss = tightest_s_per_bit / slowest - 1, 1 - own_spared
        if size_bytes * its_sharers > solver.links[tightest].places * solver.mss:
            passing = path[PASSING] * own_spared
            _overflow(
                solver,
                transfer,
                hazards,
                tightest,
                size_bytes,
                rtt_s,
                its_sharers,
                earlier_s_per_bit,
                passing,
            )
    return spared


@kernel
def close_crowds(solver: Solver) -> None:
    """Find the share of the latest step in which each link was overflowing."""
    for index in range(solver.busy_count):
        crowd = solver.crowds[solver.busy[index]]
        if crowd.lost_s:
            _clear(crowd, solver.to_s)
        crowd.step_loss, crowd.shed_s = crowd.shed_s / (solver.to_s - solver.from_s + crowd.shed_s), 0.0
