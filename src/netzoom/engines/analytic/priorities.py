"""Strict priority without pre-emption. Each class has a queue of its own, which the solver takes for a link.

That queue is served with the share of the link that higher classes leave. A packet also waits for the work
that they have, and for a lower packet that is being sent. Long queues then have Cobham's mean waits.
"""

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.engines.analytic.state import ClassQueue, Fill, Link, Solver, background
from netzoom.formulas.queueing import mm1k, solve_queue

_LEAST_SHARE = 1e-6
_STARVED_SHARE = 0.01  # decides only a note
LONG_QUEUE = 1e4
_LONG_QUEUE_LOADS = (1e-6, 0.99)
_LONG_QUEUE_LOSS = 1e-3


@inline_kernel
def _residual(solver: Solver) -> float:
    """How much of a packet that is found on the wire is left, on average."""
    return 0.5 if solver.queue.is_deterministic else 1.0


@kernel
def _left_by_higher(solver: Solver, first: int, number: int) -> tuple[float, float]:
    """The share of the link that they leave, and the sending time of what they hold."""
    share, work_s = 1.0, 0.0
    for other in range(first, number):
        link, fill = solver.links[other], solver.fills[other]
        accepted = link.load * link.passing / link.admitted if link.admitted else 0.0
        drained = (fill.start_backlog_s - fill.backlog_s) / (solver.to_s - solver.from_s)
        share *= 1 - min(max(accepted + drained, 0.0), 1.0)
        work_s += link.wait_s / fill.slowdown
    return max(share, _LEAST_SHARE), work_s


@kernel
def _lower_on_wire(solver: Solver, number: int, end: int, share: float) -> tuple[float, float]:
    """Of the time in which neither this class nor a higher one sends: the part in which a lower one does,
    and the sending time of the packet that it is then found at.
    """
    link = solver.links[number]
    idle = max(share - background(solver, link)[0] * link.admitted * link.s_per_bit, _LEAST_SHARE)
    chance = summed_s = 0.0
    for other in range(number + 1, end):
        bps, pps = background(solver, solver.links[other])
        if bps > 0 and pps > 0:
            taken = min(bps * link.admitted * link.s_per_bit / idle, 1 - chance)
            chance, summed_s = chance + taken, summed_s + taken * bps / pps * link.s_per_bit
    return chance, summed_s / chance if chance else 0.0


@cold_kernel
def follow_other_classes(solver: Solver, number: int, tolerance: float) -> bool:
    """Return whether what they do to this class has changed. The higher ones must be up to date."""
    link, fill = solver.links[number], solver.fills[number]
    own = solver.class_queues[fill.class_queue]
    share, work_s = _left_by_higher(solver, own.first, number)
    chance, lower_s = _lower_on_wire(solver, number, own.end, share)
    change = 1 / (share * fill.slowdown)
    higher_s, blocking_s = work_s / share, chance * lower_s * _residual(solver) / share
    moved_s = abs(higher_s - own.higher_s) + abs(blocking_s - own.blocking_s)
    if abs(change - 1) <= tolerance and moved_s <= tolerance * (higher_s + blocking_s):
        return False
    # What the queue holds stays the same, and takes another time to send.
    fill.slowdown = 1 / share
    fill.start_wait_s *= change
    fill.start_backlog_s *= change
    link.sending_s *= change
    own.higher_s, own.blocking_s, own.blocking_chance = higher_s, blocking_s, chance
    own.blocking_s2 = 0.0
    if chance:
        own.blocking_s2 = blocking_s**2 * ((4 / 3 if solver.queue.is_deterministic else 1.0) / chance - 1)
    return True


@cold_kernel
def _unevenness(
    solver: Solver, link: Link, own: ClassQueue, load: float, sending_s: float
) -> tuple[float, float]:
    """The factor on the wait, and the added loss, because higher classes take their share in bursts.

    As in the diffusion approximation, the queue acts like one of fewer and larger packets.
    """
    even_s, room_s = _residual(solver) * sending_s, (link.places - 1) * sending_s
    if not (even_s and own.higher_s):
        return 1.0, 0.0
    uneven_s = even_s + own.higher_s
    even_loss, even_count, _ = mm1k(load, 1 + room_s / even_s)
    loss, count, _ = mm1k(load, 1 + room_s / uneven_s)
    factor = max(count, 0.0) * uneven_s / (even_count * even_s) if even_count > 0 else 1.0
    return factor, max(loss - even_loss, 0.0)


@cold_kernel
def serve_unevenly(solver: Solver, link: Link, fill: Fill, load: float, sending_s: float) -> None:
    """Amend `solver.queue`, which is solved for an even share of the link."""
    factor, loss = _unevenness(solver, link, solver.class_queues[fill.class_queue], load, sending_s)
    solver.queue.loss += loss
    solver.queue.mean_wait *= factor
    solver.queue.wait_variance *= factor * factor


@kernel
def _liken_to_long_queue(solver: Solver, own: ClassQueue, load: float, mean_s: float) -> None:
    own.like_load = min(max(load, _LONG_QUEUE_LOADS[0]), _LONG_QUEUE_LOADS[1])
    solve_queue(solver.queue, own.like_load, LONG_QUEUE)
    own.like_s, own.like_sending_s = mean_s, mean_s / solver.queue.mean_wait
    own.like_s2 = solver.queue.wait_variance * own.like_sending_s**2


@kernel
def _shape_waits(solver: Solver, link: Link, fill: Fill, own: ClassQueue) -> None:
    """Describe the distribution of the wait for higher classes.

    A steady queue that is seldom full rises and falls with their work, so the two waits are one. That is the
    work of all these classes, drawn out by what the higher ones bring meanwhile, which adds to its variance.
    """
    is_steady = not fill.ramp_share and link.passing > link.admitted * (1 - _LONG_QUEUE_LOSS)
    own.is_merged = is_steady and own.higher_s > 0
    if not own.is_merged:
        own.stretch = _unevenness(solver, link, own, link.load, link.sending_s)[0]
        _liken_to_long_queue(solver, own, 1 - 1 / fill.slowdown, own.higher_s)
        return
    mean_s, link.variance_s2 = link.wait_s + own.higher_s, 0.0
    _liken_to_long_queue(solver, own, 1 - (1 - link.load) / fill.slowdown, mean_s)
    spread = (own.like_s2 + 2 * own.higher_s * (mean_s + own.blocking_s)) / mean_s**2
    # The load at which a long queue's wait has this variance over its squared mean.
    _liken_to_long_queue(
        solver, own, 4 / (1 + 3 * spread) if solver.queue.is_deterministic else 1 / spread, mean_s
    )


@cold_kernel
def add_other_classes(solver: Solver, link: Link, fill: Fill) -> None:
    """To the delay of a link whose own wait has just been set.

    A share holds for one step only. The part of a wait that is longer goes at the pace of earlier steps.
    """
    own, step_s = solver.class_queues[fill.class_queue], solver.to_s - solver.from_s
    wait_s = link.wait_s + own.higher_s + own.blocking_s
    paced_s = min(wait_s, step_s) + max(wait_s - step_s, 0.0) * own.earlier_slowdown / fill.slowdown
    fill.wait_scale = paced_s / wait_s if wait_s else 1.0
    _shape_waits(solver, link, fill, own)
    link.latency_s = link.propagation_s + paced_s
    link.variance_s2 = (link.variance_s2 + own.like_s2 + own.blocking_s2) * fill.wait_scale**2


@cold_kernel
def spare_bps(solver: Solver, number: int) -> float:
    """What the higher classes have not used in the step that is being closed."""
    bps = 1 / solver.links[number].s_per_bit
    for other in range(solver.class_queues[solver.fills[number].class_queue].first, number):
        link = solver.links[other]
        bps -= solver.link_rates[other].bits + link.brief_bps * (link.brief_step == solver.steps)
    return max(bps, 0.0)


@cold_kernel
def close_class_queue(solver: Solver, number: int, accepted_pps: float) -> None:
    """Count the packets that wait for other classes. A backlog has counted them already."""
    link, fill = solver.links[number], solver.fills[number]
    own = solver.class_queues[fill.class_queue]
    own.earlier_slowdown = fill.slowdown * fill.wait_scale
    if not fill.start_backlog_s + fill.end_backlog_s:
        waiting = solver.link_rates[number].waiting_s + accepted_pps * (own.higher_s + own.blocking_s)
        solver.link_rates[number].waiting_s = waiting * fill.wait_scale
    if fill.slowdown * _STARVED_SHARE > 1 and accepted_pps and link.load > 1:
        own.starved_s += solver.to_s - solver.from_s
