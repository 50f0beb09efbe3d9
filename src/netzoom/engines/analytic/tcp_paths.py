"""What a TCP flow meets along its path, and the load that it leaves there."""

from typing import Final

from netzoom.compiled import kernel
from netzoom.engines.analytic.state import Solver, background, make_busy
from netzoom.routing.paths import ARRIVED
from netzoom.routing.routes import epoch_at
from netzoom.topology.delay_domains import crossing_moments

Path = tuple[int, float, float, float, float, float, float, float, float]
FIRST_HOP: Final = 0
PASSING, DELAY_S, VARIANCE, S_PER_BIT, SLOWEST_S_PER_BIT, SPARE_BPS, ADMITTED, BACKLOG_S = range(1, 9)
"""The fields of a Path. Its delay leaves out the packet's own sending times."""

# How the bits that a transfer sends count on its links.
NO_LOAD = 0
ELASTIC = 1  # in this round of the step's fixed point
LATE = 2  # in the next step
BRIEF = 3  # in this step, whatever the fixed point turns out to be


@kernel
def survey(solver: Solver, route: int) -> Path:
    hops, first = solver.routes.hops, solver.routes.epochs[epoch_at(solver.routes, route, solver.from_s)].path
    hop, passing, delay_s, variance, s_per_bit, slowest, spare_bps = first, 1.0, 0.0, 0.0, 0.0, 1e-30, 1e30
    admitted, backlog_s, has_classes = 1.0, 0.0, len(solver.class_queues) > 1
    has_domains, brief_load = len(solver.domains.tables) > 0, solver.heuristics.brief_load
    while hops[hop] >= 0:
        link = solver.links[hops[hop]]
        passing *= link.passing
        admitted *= link.admitted if link.is_busy else link.passing
        if link.has_backlog:
            backlog_s += (
                min(solver.fills[hops[hop]].backlog_s, link.wait_s) * solver.fills[hops[hop]].wait_scale
            )
            spare_bps = 0.0
        delay_s += link.latency_s
        variance += link.variance_s2
        s_per_bit += link.s_per_bit
        slowest = max(slowest, link.s_per_bit)
        free = brief_load / solver.fills[hops[hop]].slowdown if has_classes else brief_load
        spare_bps = min(spare_bps, free / link.s_per_bit - background(solver, link)[0])
        if has_domains:
            mean_s, spread = crossing_moments(solver.domains, hops[hop], hops[hop + 1])
            delay_s, variance = delay_s + mean_s, variance + spread
        hop += 1
    passing *= hops[hop] == ARRIVED
    return (
        first,
        passing,
        delay_s,
        variance,
        s_per_bit,
        slowest,
        spare_bps,
        admitted,
        backlog_s,
    )


@kernel
def _offer_briefly(solver: Solver, hop: int, bits: float, packets: float) -> None:
    hops, step, per_s = solver.routes.hops, solver.steps, 1 / (solver.to_s - solver.from_s)
    while hops[hop] >= 0:
        link = solver.links[hops[hop]]
        # Rates of an earlier step are cleared here, which saves a pass over all links. Whether a link was
        # used in this step cannot be predicted, so a product takes the place of a branch.
        is_recent = link.brief_step == step
        link.brief_step = step
        link.brief_bps = link.brief_bps * is_recent + bits * per_s
        link.brief_pps = link.brief_pps * is_recent + packets * per_s
        link.brief_bits += bits
        link.brief_packets += packets
        if link.brief_bps > link.quiet_bps:
            make_busy(solver, link, hops[hop])
        bits, packets = bits * link.passing, packets * link.passing
        hop += 1


@kernel
def offer(
    solver: Solver, hop: int, bits: float, packets: float, by_loss: float, by_delay: float, counts_as: int
) -> None:
    if counts_as == BRIEF:
        _offer_briefly(solver, hop, bits, packets)
        return
    hops, share = solver.routes.hops, 1.0 if counts_as == LATE else 1 / (solver.to_s - solver.from_s)
    held = 0.0  # the share that backlogs have kept so far
    while hops[hop] >= 0:
        link = solver.links[hops[hop]]
        make_busy(solver, link, hops[hop])
        if counts_as == LATE:
            link.late_bits += bits * share
            link.late_packets += packets * share
        else:
            link.tcp_bps += bits * share
            link.tcp_pps += packets * share
            if by_delay:
                link.by_loss_bps += by_loss * bits * share
                link.by_delay_bps += by_delay * bits * share
        if held:
            solver.fills[hops[hop]].held_tcp_bps += bits * held
            held *= link.admitted
        if link.has_backlog and counts_as == ELASTIC:
            held += share * (link.passing - solver.fills[hops[hop]].onward)
            share *= solver.fills[hops[hop]].onward
        else:
            share *= link.passing
        hop += 1
