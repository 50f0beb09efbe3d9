"""The kernel that takes a packet through a run of analytical links in one event."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import (
    Bundle,
    Column,
    Float,
    Float32,
    Int,
    Int32,
    Part,
    Record,
    inline_kernel,
    kernel,
)
from netzoom.compiled.heap import heap_kernels
from netzoom.compiled.machine import prefetch
from netzoom.compiled.random import mix, uniform
from netzoom.engines.analytic.filling import END_WAIT_S, RAMP_SHARE, course
from netzoom.engines.analytic.state import Link, Solver, background, prefetch_link
from netzoom.engines.hybrid.heuristics import Heuristics
from netzoom.engines.packet.api import (
    SPARE,
    Event,
    HeldDelays,
    SimState,
    ask_for_upkeep,
    drop,
    end_of,
    find_held_delay,
    leave_in_order,
    note_wait,
    schedule,
    survives_entry,
)
from netzoom.formulas.queueing import Queue, solve_queue, wait_quantile
from netzoom.formulas.tcp import MTU_BITS
from netzoom.results.drop_causes import MODEL
from netzoom.support.picoseconds import NEVER, PS_PER_S
from netzoom.topology.delay_domains import sample_crossing_s
from netzoom.workload.protocols import TCP

# Rates are whole numbers of these parts, so that what a packet adds is taken away exactly.
PARTS = 4096.0
_SHORTEST_WINDOW_S = 1e-5  # as for `hybrid.window`; it keeps `Counted.pps` within 32 bits
_ROUNDING_PACKETS = 1e-3


class Traffic(Record):
    bps: int  # of the packets in the windows of all paths across the link, in PARTS
    pps: int
    backlog_s: float  # the sending time of the packets that the link's spare rate has not yet cleared
    backlog_at_s: float
    bits: float  # accepted so far
    packets: float
    waited_s: float
    backlog_packets: Float32
    overflows: Float32  # drops of packets that did not fit, which the formula need not make again


class Counted(Record):
    """A packet that counts in the rates of the links it reached, until it leaves their window."""

    until_ps: int
    first_hop: Int32
    end_hop: Int32
    wire_bytes: Int32
    pps: Int32  # what it added, in PARTS


class Window(Bundle):
    entries = Column(Counted)
    """A heap with its root at 1. A new entry is written at 0 first."""
    size = Int()


@inline_kernel
def _leaves_first(a: Counted, b: Counted) -> bool:
    return a.until_ps < b.until_ps


_open_slot, _remove_first = heap_kernels(_leaves_first)


class Cloud(Bundle):
    heuristics = Part(Heuristics)
    solver = Part(Solver)
    """Only read while packets run."""
    queue = Part(Queue)
    held_delays = Part(HeldDelays)
    window = Part(Window)
    traffic = Column(Traffic)
    is_notable = Column(np.bool_)
    """By link: the packets alone have made it more than quiet since the solver last looked."""
    window_s = Float()
    """Zero to fit it to each path."""
    reorders = Int()
    stream = Int()
    is_analytical = Column(np.bool_)
    has_faulty_links = Int()


@inline_kernel
def _to_ps(seconds: float) -> int:
    return int(min(seconds * PS_PER_S + 1, NEVER / 2))


@kernel
def _fetch_path(cloud: Cloud, sim: SimState, hop: int) -> int:
    """Start loading the links of the path that begins at `hop`, and return the hop after its last.

    Their cache misses then overlap each other, and the sliding of the windows.
    """
    while sim.routes.hops[hop] >= 0 and cloud.is_analytical[sim.routes.hops[hop]]:
        prefetch_link(cloud.solver, sim.routes.hops[hop])
        prefetch(cloud.traffic, sim.routes.hops[hop])
        prefetch(cloud.solver.crowds, sim.routes.hops[hop])
        hop += 1
    return hop


@kernel
def default_window_s(heuristics: Heuristics, places: float, s_per_bit: float) -> float:
    """A burst that the path's slowest queue would hold must not look like an overload."""
    places = min(max(places, heuristics.least_window_places), heuristics.most_window_places)
    return max(heuristics.window_queues * places * MTU_BITS * s_per_bit, _SHORTEST_WINDOW_S)


@kernel
def _window_s(cloud: Cloud, hops: NDArray[np.int32], first: int, end: int) -> float:
    if cloud.window_s:
        return cloud.window_s
    slowest = cloud.solver.links[hops[first]]
    for hop in range(first + 1, end):
        if cloud.solver.links[hops[hop]].s_per_bit > slowest.s_per_bit:
            slowest = cloud.solver.links[hops[hop]]
    return default_window_s(cloud.heuristics, slowest.places, slowest.s_per_bit)


@kernel
def slide_windows(cloud: Cloud, now_ps: int) -> None:
    window, hops = cloud.window, cloud.solver.routes.hops
    while window.size and window.entries[1].until_ps <= now_ps:
        entry = window.entries[1]
        for hop in range(entry.first_hop, entry.end_hop):
            cloud.traffic[hops[hop]].bps -= 8 * entry.wire_bytes * entry.pps
            cloud.traffic[hops[hop]].pps -= entry.pps
        _remove_first(window)


@kernel
def _remember(cloud: Cloud, sim: SimState, event: Event, end: int, window_s: float, pps: int) -> None:
    entry = cloud.window.entries[0]
    entry.until_ps, entry.pps = event.time_ps + _to_ps(window_s), pps
    entry.first_hop, entry.end_hop, entry.wire_bytes = event.hop, end, event.wire_bytes
    cloud.window.entries[_open_slot(cloud.window)] = entry
    if cloud.window.size + SPARE > len(cloud.window.entries):
        ask_for_upkeep(sim.calendar)


@inline_kernel
def _waits(
    cloud: Cloud,
    number: int,
    bps: float,
    sending_s: float,
    own_s: float,
    now_s: float,
    draw: int,
    held_draw: int,
    position: int,
) -> tuple[bool, float, float]:
    """Whether the queue is full, and the waits for a fresh draw and for the held one.

    `own_s` is the backlog of simulated packets that this one finds.
    """
    solver, queue, link = cloud.solver, cloud.queue, cloud.solver.links[number]
    load = bps * link.admitted * link.s_per_bit
    fate, drawn, held = (
        uniform(draw, position + 1),
        uniform(draw, position + 2),
        uniform(held_draw, position + 2),
    )
    # A queue without a backlog is idle with a chance of at least 1 - load, and full with one of at most load.
    if max(drawn, held) < 1 - load and fate > load and not link.has_backlog:
        return False, 0.0, 0.0
    solve_queue(queue, load, link.places)
    drawn_s, held_s = wait_quantile(queue, drawn) * sending_s, wait_quantile(queue, held) * sending_s
    if not link.is_busy and bps <= link.quiet_bps:  # it has next to nothing to fill
        return fate < queue.loss, drawn_s, held_s
    fill, step_s = solver.fills[number], solver.to_s - solver.from_s
    ahead = course(queue, fill, load, sending_s, step_s, solver.heuristics.instant_share)
    ramp_s, steady_s = ahead[RAMP_SHARE] * step_s, queue.mean_wait * sending_s
    mean_s, start_loss = steady_s, fill.start_loss
    since_s = now_s - solver.from_s
    if since_s < ramp_s:
        mean_s = fill.start_wait_s + (ahead[END_WAIT_S] - fill.start_wait_s) * since_s / ramp_s
    # Load that the solver did not foresee may have only just begun, and has added no more than its backlog.
    longest_s = max(fill.start_wait_s, fill.end_wait_s) + own_s + sending_s
    if load > 1 and mean_s > longest_s:
        mean_s, start_loss = longest_s, max(fill.start_loss, fill.end_loss)
    if mean_s < steady_s:
        return fate < min(queue.loss, start_loss), drawn_s * mean_s / steady_s, held_s * mean_s / steady_s
    return fate < queue.loss, drawn_s + mean_s - steady_s, held_s + mean_s - steady_s


@inline_kernel
def drain_backlog(link: Link, traffic: Traffic, background_bps: float, now_s: float) -> float:
    """Bring the backlog of simulated packets up to now, and return the speed at which it drains.

    A mean load cannot tell that they came at once. They get the capacity that the background leaves, or the
    share of it that they have of the queue.
    """
    speed = max(
        1 - background_bps * link.s_per_bit, min(traffic.backlog_packets / max(link.places - 1, 1), 1)
    )
    left_s = traffic.backlog_s - speed * (now_s - traffic.backlog_at_s)
    if left_s > 0:
        traffic.backlog_packets *= left_s / traffic.backlog_s
    else:
        left_s = traffic.backlog_packets = traffic.overflows = 0.0
    traffic.backlog_s, traffic.backlog_at_s = left_s, now_s
    return speed


@inline_kernel
def _is_dropped(link: Link, traffic: Traffic, cleared_s: float, is_full: bool) -> bool:
    """`cleared_s` of the backlog is gone by the time the packet has passed those of earlier links."""
    if traffic.backlog_s > cleared_s:
        ahead = traffic.backlog_packets * (1 - cleared_s / traffic.backlog_s)
        if ahead > link.places - 1 + _ROUNDING_PACKETS:
            traffic.overflows += not is_full
            return True
    if is_full and traffic.overflows:
        traffic.overflows -= 1
        return False
    return is_full


@kernel
def cross_cloud(cloud: Cloud, sim: SimState, event: Event) -> int:
    hops, first, now_ps, bits = sim.routes.hops, event.hop, event.time_ps, 8 * event.wire_bytes
    domains, end = cloud.solver.domains, _fetch_path(cloud, sim, first)
    slide_windows(cloud, now_ps)
    draw = mix(mix(cloud.stream, event.action), event.key)
    held_delay = find_held_delay(
        cloud.held_delays, sim.calendar, end_of(event.key), event.action, now_ps, draw
    )
    window_s = _window_s(cloud, hops, first, end)
    own_pps = int(PARTS / window_s + 1)
    now_s, fixed_s, drawn_s, held_s, backlog_s = now_ps / PS_PER_S, 0.0, 0.0, 0.0, 0.0
    for hop in range(first, end):
        # A hop has three random numbers: for a domain's delay, for the packet's fate and for its wait.
        number, position = hops[hop], 3 * (hop - first)
        link, traffic = cloud.solver.links[number], cloud.traffic[number]
        if position and len(domains.tables):
            drawn_s += sample_crossing_s(domains, hops[hop - 1], number, uniform(draw, position))
            held_s += sample_crossing_s(domains, hops[hop - 1], number, uniform(held_delay.draw, position))
        background_bps, background_pps = background(cloud.solver, link)
        bps, pps = background_bps + traffic.bps / PARTS, background_pps + traffic.pps / PARTS
        sending_s = (bps / pps if pps > 0 else bits) * link.s_per_bit
        traffic.bps += bits * own_pps
        traffic.pps += own_pps
        if traffic.bps > link.quiet_bps * PARTS:
            cloud.is_notable[number] = True
        speed = drain_backlog(link, traffic, background_bps, now_s)
        own_s = max(traffic.backlog_s - speed * backlog_s, 0.0)
        is_full, wait_s, held_wait_s = _waits(
            cloud, number, bps, sending_s, own_s, now_s, draw, held_delay.draw, position
        )
        if link.is_busy:
            is_full |= uniform(draw, -2 - position) < cloud.solver.crowds[number].step_loss
        is_lost = cloud.has_faulty_links != 0 and not survives_entry(sim, number, event)
        if is_lost or _is_dropped(link, traffic, speed * backlog_s, is_full):
            _remember(cloud, sim, event, hop + 1, window_s, own_pps)
            if not is_lost:
                drop(sim, number, event, MODEL)
            return 1
        own_wait_s = max(traffic.backlog_s - backlog_s, 0.0)
        note_wait(sim.waits, end_of(event.key), hop, _to_ps(wait_s + own_wait_s))
        fixed_s += link.propagation_s + bits * link.s_per_bit
        drawn_s, held_s, backlog_s = drawn_s + wait_s, held_s + held_wait_s, max(backlog_s, traffic.backlog_s)
        traffic.backlog_s += bits * link.s_per_bit
        traffic.backlog_packets += 1
        traffic.bits += bits
        traffic.packets += 1
        traffic.waited_s += wait_s
    _remember(cloud, sim, event, end, window_s, own_pps)
    leave_ps = now_ps + _to_ps(fixed_s + drawn_s)
    if cloud.reorders:
        if sim.flows[end_of(event.key) >> 1].protocol == TCP:  # or a transfer could outrun its links
            leave_ps = max(leave_ps, now_ps + _to_ps(fixed_s + backlog_s))
    else:
        held_ps, least_ps = _to_ps(fixed_s + held_s), _to_ps(fixed_s + backlog_s)
        leave_ps = leave_in_order(
            cloud.held_delays, held_delay, now_ps, held_ps, draw, leave_ps - now_ps, least_ps
        )
    schedule(sim.calendar, min(leave_ps, NEVER), event.key, hops[end], end, event.packet, event.wire_bytes)
    return 1
