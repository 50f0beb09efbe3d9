"""Moves each link's queue towards the load it is offered, as far as the change matters.

Fixed rates settle by plain iteration, damped where routes in a cycle make it swing. TCP reacts far
too sharply to a link near saturation for that, so its links take Newton steps of limited length.
The constants here decide how the fixed point is approached, and not where it lies.
"""

import math

from netzoom.compiled import Records, cold_kernel, inline_kernel, kernel
from netzoom.compiled.machine import prefetch
from netzoom.engines.analytic.filling import (
    END_LOSS,
    END_WAIT_S,
    MEAN_LOSS,
    RAMP_SHARE,
    Course,
    backlog_after_s,
    course,
)
from netzoom.engines.analytic.priorities import (
    add_other_classes,
    close_class_queue,
    follow_other_classes,
    serve_unevenly,
    spare_bps,
)
from netzoom.engines.analytic.state import Crowd, Fill, Link, LinkTotals, Solver, background, prefetch_link
from netzoom.formulas.queueing import solve_queue

# Without a cycle, loads are exact after as many rounds as a path has lossy links.
_UNDAMPED_ROUNDS = 6
_LEAPING_ROUNDS = 4
_FINEST_TOLERANCE = 1e-13
_FINEST_TCP_TOLERANCE = 1e-6
_TCP_SLACK = 10
"""In tolerances, the reaction of TCP that is worth another round. A smaller one is left to the next step."""
_PREFETCH_LINKS = 8


@inline_kernel
def _prefetch_later(solver: Solver, index: int) -> int:
    """Start loading the link that comes a little after `solver.busy[index]`, and return its number."""
    number = solver.busy[min(index + _PREFETCH_LINKS, solver.busy_count - 1)]
    prefetch_link(solver, number)
    prefetch(solver.fills, number)
    return number


@inline_kernel
def _offered(solver: Solver, link: Link, fill: Fill) -> tuple[float, float]:
    """The queue's load, and the sending time of its mean packet."""
    bps, pps = background(solver, link)
    bps, pps = bps + link.outside_bps, pps + link.outside_pps
    if bps <= 0 or pps <= 0:
        return 0.0, link.sending_s
    s_per_bit = link.s_per_bit * fill.slowdown
    return bps * link.admitted * s_per_bit, bps * s_per_bit / pps


@kernel
def _course(solver: Solver, link: Link, fill: Fill, load: float, sending_s: float) -> Course:
    solve_queue(solver.queue, load, link.places)
    if fill.class_queue:
        serve_unevenly(solver, link, fill, load, sending_s)
    # TCP's fixed point needs a queue that answers its load without a jump.
    # What fills the queue of an overloaded class may be all that it delivers.
    instant = 0.0 if link.tcp_bps > 0 or (fill.class_queue and load > 1) else solver.heuristics.instant_share
    return course(solver.queue, fill, load, sending_s, solver.to_s - solver.from_s, instant)


@inline_kernel
def _mean_wait_s(from_s: float, ahead: Course) -> float:
    return ahead[END_WAIT_S] + ahead[RAMP_SHARE] * (from_s - ahead[END_WAIT_S]) / 2


@kernel
def _set_load(solver: Solver, link: Link, fill: Fill, load: float, sending_s: float) -> None:
    ahead, step_s = _course(solver, link, fill, load, sending_s), solver.to_s - solver.from_s
    share, to_s = ahead[RAMP_SHARE], ahead[END_WAIT_S]
    # TCP is given the wait at the step's end. With the mean, its queue would swing from step to step.
    from_s = to_s if link.tcp_bps > 0 else fill.start_wait_s
    fill.ramp_share, fill.ramp_from_s, fill.ramp_to_s = share, from_s, to_s
    link.load, link.sending_s = load, sending_s
    fill.onward = link.passing = link.admitted * (1 - ahead[MEAN_LOSS])
    link.wait_s = _mean_wait_s(from_s, ahead)
    link.latency_s = link.propagation_s + link.wait_s
    ramp_s2 = (to_s - from_s) ** 2 * share * (1 / 3 - share / 4)
    link.variance_s2 = (1 - share) * solver.queue.wait_variance * sending_s * sending_s + ramp_s2
    fill.backlog_s = backlog_after_s(fill, load * (1 - ahead[MEAN_LOSS]), step_s, to_s)
    link.has_backlog = fill.backlog_s + fill.start_backlog_s > 0
    # Following what a backlog holds back is costly, but TCP's fixed point must meet no jump.
    if fill.backlog_s - fill.start_backlog_s > (0.0 if link.tcp_bps > 0 else solver.tolerance * step_s):
        fill.onward -= link.admitted * (fill.backlog_s - fill.start_backlog_s) / (load * step_s)
    if fill.class_queue:
        add_other_classes(solver, link, fill)


@inline_kernel
def _tcp_reaction(link: Link, fill: Fill, passing: float, wait_s: float) -> float:
    """The load by which TCP would answer a change to this share passing and this wait."""
    by_delay_bps = link.by_delay_bps * abs(wait_s - link.wait_s) * fill.wait_scale
    return (link.by_loss_bps * abs(passing - link.passing) + by_delay_bps) * link.s_per_bit * fill.slowdown


@inline_kernel
def _calm_load(link: Link) -> float:
    """Below this, a queue is short and loses next to nothing."""
    return min(1 - 10 / link.places, 0.9)


@cold_kernel
def _move_near_saturation(solver: Solver, link: Link, fill: Fill, move: float, may_leap: bool) -> float:
    places = link.places
    is_elastic = link.by_loss_bps + link.by_delay_bps > 0
    if is_elastic:
        nudge = 1e-3 * max(abs(1 - link.load), 1 / places)
        ahead = _course(solver, link, fill, link.load + nudge, link.sending_s)
        passing, wait_s = link.admitted * (1 - ahead[MEAN_LOSS]), ahead[END_WAIT_S]
        move /= 1 + _tcp_reaction(link, fill, passing, wait_s) / nudge
    if may_leap:  # over a short step, TCP may hardly answer at all
        ahead = _course(solver, link, fill, link.load + move, link.sending_s)
        passing, wait_s = link.admitted * (1 - ahead[MEAN_LOSS]), ahead[END_WAIT_S]
        if _tcp_reaction(link, fill, passing, wait_s) < abs(move):
            return move
    # On this scale, a step of one changes loss and wait by a modest factor at any load.
    if link.sending_s > 0:  # within a step, chance moves a queue by about the root of the packets it sends
        places = min(places, 1 + math.sqrt((solver.to_s - solver.from_s) / link.sending_s))
    stretched = math.asinh(places * (link.load - 1))
    if move > 0:
        return min(move, max(1 + math.sinh(stretched + 1) / places, _calm_load(link)) - link.load)
    return max(move, 1 + math.sinh(stretched - 1) / places - link.load) if is_elastic else move


@inline_kernel
def _is_moving(link: Link, fill: Fill) -> bool:
    return fill.ramp_share > 0 or link.has_backlog != 0 or fill.wait_scale != 1


@kernel
def follow_links(solver: Solver, round_number: int, is_refresh: bool) -> bool:
    """List the links that moved in `solver.changed`. Return whether TCP would notice."""
    # A change is first weighed against the tolerance; one that is followed is followed closely.
    tcp_tolerance = max(solver.tolerance, _FINEST_TCP_TOLERANCE)
    stream_tolerance = max(solver.tolerance ** (2 if round_number else 1), _FINEST_TOLERANCE)
    is_forced = is_refresh and not round_number
    solver.changed_count, matters = 0, False
    for index in range(solver.busy_count):
        _prefetch_later(solver, index)
        link, fill = solver.links[solver.busy[index]], solver.fills[solver.busy[index]]
        if not round_number:
            link.damping, link.last_move = 1.0, 0.0
        has_tcp = link.tcp_bps > 0
        tolerance = tcp_tolerance if has_tcp else stream_tolerance
        if fill.class_queue and follow_other_classes(solver, solver.busy[index], tolerance):
            is_displaced, matters = True, matters or has_tcp
        else:
            is_displaced = False
        load, sending_s = _offered(solver, link, fill)
        move = load - link.load
        is_stiff = has_tcp and max(load, link.load) > _calm_load(link)
        if is_stiff:
            move = _move_near_saturation(solver, link, fill, move, round_number < _LEAPING_ROUNDS)
        scale = min(link.load, max(abs(1 - link.load), 1 / link.places))
        is_minor = abs(move) <= tolerance * scale and abs(sending_s - link.sending_s) <= tolerance * sending_s
        is_far = is_stiff and abs(load - link.load) > _TCP_SLACK * tcp_tolerance
        is_due = is_forced or is_displaced or (not round_number and _is_moving(link, fill))
        if is_minor and not is_far and not is_due:
            continue
        if is_stiff or round_number >= _UNDAMPED_ROUNDS:
            link.damping = link.damping / 2 if move * link.last_move < 0 else min(1.0, 1.25 * link.damping)
            link.last_move = move
            load = max(link.load + move * link.damping, 0.0)
        passing, wait_s = link.passing, link.wait_s
        _set_load(solver, link, fill, load, sending_s)
        solver.changed[solver.changed_count] = solver.busy[index]
        solver.changed_count += 1
        reaction = abs(passing - link.passing) + _tcp_reaction(link, fill, passing, wait_s)
        matters |= has_tcp and reaction > _TCP_SLACK * tcp_tolerance
        # A flow that is held by its line rate shows no reaction until the queue takes over.
        matters |= is_stiff and abs(_offered(solver, link, fill)[0] - load) > _TCP_SLACK * tcp_tolerance
    return matters


@kernel
def largest_residual(solver: Solver) -> float:
    largest = 0.0
    for index in range(solver.busy_count):
        link, fill = solver.links[solver.busy[index]], solver.fills[solver.busy[index]]
        largest = max(largest, abs(_offered(solver, link, fill)[0] - link.load) / max(link.load, 1.0))
    return largest


@inline_kernel
def _is_overflowing(solver: Solver, crowd: Crowd) -> bool:
    return crowd.lost_s > 0 and crowd.at_s + crowd.work_s > solver.from_s


@kernel
def open_links(solver: Solver) -> None:
    """Begin a step: late transfers become load, and links with next to none are set aside."""
    kept, per_s = 0, 1 / (solver.to_s - solver.from_s)
    for index in range(solver.busy_count):
        link, fill = solver.links[solver.busy[index]], solver.fills[solver.busy[index]]
        link.late_bps, link.late_pps = link.late_bits * per_s, link.late_packets * per_s
        link.late_bits = link.late_packets = 0.0
        fill.start_wait_s, fill.start_loss = fill.end_wait_s, fill.end_loss
        fill.start_backlog_s = fill.end_backlog_s
        is_loaded = (
            background(solver, link)[0] + link.outside_bps + fill.held_stream_bps + fill.unsent_bits > 0
        )
        has_queue = link.load > link.quiet_bps * link.s_per_bit or fill.start_wait_s > link.sending_s
        # Classes stay, and in their order, as each needs to know the higher ones.
        if (
            is_loaded
            or has_queue
            or fill.class_queue
            or _is_overflowing(solver, solver.crowds[solver.busy[index]])
        ):
            solver.busy[kept] = solver.busy[index]
            kept += 1
            # The first offers of TCP must meet the queue of this step.
            if link.has_backlog and link.tcp_bps > 0:
                _set_load(solver, link, fill, link.load, link.sending_s)
        else:
            link.is_busy, link.passing, link.latency_s = 0, link.admitted, link.propagation_s
            link.load = link.wait_s = link.variance_s2 = link.has_backlog = 0
            fill.start_wait_s = fill.start_loss = fill.start_backlog_s = fill.ramp_share = 0.0
    solver.busy_count = kept


@kernel
def clear_tcp_load(solver: Solver) -> None:
    for index in range(solver.busy_count):
        link = solver.links[solver.busy[index]]
        link.tcp_bps = link.tcp_pps = link.by_loss_bps = link.by_delay_bps = 0.0
        solver.fills[solver.busy[index]].held_tcp_bps = 0.0


@kernel
def close_links(solver: Solver) -> None:
    """End a step. Each queue moves by the load that it really got, which may not be the last one followed."""
    step_s = solver.to_s - solver.from_s
    for index in range(solver.busy_count):
        number = solver.busy[index]
        prefetch(solver.link_rates, _prefetch_later(solver, index))
        link, fill, rates = solver.links[number], solver.fills[number], solver.link_rates[number]
        load, sending_s = _offered(solver, link, fill)
        ahead = _course(solver, link, fill, load, sending_s)
        fill.end_wait_s, fill.end_loss = ahead[END_WAIT_S], ahead[END_LOSS]
        fill.end_backlog_s = backlog_after_s(fill, load * (1 - ahead[MEAN_LOSS]), step_s, fill.end_wait_s)
        passing = link.admitted * (1 - ahead[MEAN_LOSS])
        bps, pps = background(solver, link)
        held_bps = fill.held_stream_bps + fill.held_tcp_bps
        held_pps = held_bps * pps / bps if bps > 0 else 0.0
        # What the link has no time for stays in its queue, and is sent in a later step.
        waiting_bits = fill.unsent_bits + (bps * passing + held_bps * link.admitted) * step_s
        free_bps = spare_bps(solver, number) if fill.class_queue else 1 / link.s_per_bit
        fill.unsent_bits = max(waiting_bits - (free_bps - link.outside_bps * passing) * step_s, 0.0)
        fill.unsent_bits = min(fill.unsent_bits, waiting_bits)
        # Brief transfers keep totals of their own.
        is_recent = link.brief_step == solver.steps
        rates.bits = (waiting_bits - fill.unsent_bits) / step_s - link.brief_bps * is_recent
        rates.offered = pps + held_pps - link.brief_pps * is_recent
        rates.dropped = pps * (1 - passing) + held_pps * (1 - link.admitted)
        rates.waiting_s = pps * passing * _mean_wait_s(fill.start_wait_s, ahead)
        if fill.start_backlog_s + fill.end_backlog_s > 0 and sending_s > 0:
            # Little's law is for a steady queue. A link with a backlog sends all the time.
            own_share = pps / (pps + link.outside_pps) if link.outside_pps else 1.0
            rates.waiting_s = own_share * _mean_wait_s(fill.start_wait_s, ahead) / sending_s
        if fill.class_queue:
            close_class_queue(solver, number, pps * passing)


@kernel
def account_links(solver: Solver, all_totals: Records[LinkTotals], seconds: float) -> None:
    for index in range(solver.busy_count):
        rates, totals = solver.link_rates[solver.busy[index]], all_totals[solver.busy[index]]
        totals.bits += rates.bits * seconds
        totals.offered += rates.offered * seconds
        totals.dropped += rates.dropped * seconds
        totals.waiting_s += rates.waiting_s * seconds
