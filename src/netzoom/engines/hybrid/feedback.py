"""Between steps, tells the background what the simulated packets take of its links."""

import math

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Record, Records, kernel
from netzoom.engines.analytic.state import Solver, background, make_busy
from netzoom.engines.hybrid.hook import PARTS, Traffic, drain_backlog


class Overdraft(Record):
    """What a link has sent beyond its capacity, as the estimate of the packets' load lags behind them."""

    bits: float
    step: int  # at whose end the packets had been sent the next
    served_bits: float
    bps: int  # what it adds to the estimate, in PARTS
    pps: int


@kernel
def charge_overdrafts(solver: Solver, all_traffic: Records[Traffic], overdrafts: Records[Overdraft]) -> None:
    """What a link has sent too much of by the end of a step is load in the next."""
    step_s = solver.to_s - solver.from_s
    for index in range(solver.busy_count):
        number = solver.busy[index]
        link, traffic, overdraft = solver.links[number], all_traffic[number], overdrafts[number]
        if not traffic.packets:
            continue
        drain_backlog(link, traffic, background(solver, link)[0], solver.to_s)
        served_bits = traffic.bits - traffic.backlog_s / link.s_per_bit
        if overdraft.step == solver.steps - 1:
            load_bps = solver.link_rates[number].bits + link.brief_bps * (link.brief_step == solver.steps)
            spare_bits = (1 / link.s_per_bit - load_bps) * step_s
            # Capacity that went unused is credit, as far as chance moves the count of packets.
            credit_bits = traffic.bits / math.sqrt(traffic.packets)
            overdraft.bits = max(
                overdraft.bits + served_bits - overdraft.served_bits - spare_bits, -credit_bits
            )
        overdraft.step, overdraft.served_bits = solver.steps, served_bits
        # A step that ends at an event can be far shorter than the next.
        next_s = solver.ends_s[solver.steps] - solver.to_s
        pps = int(PARTS * max(overdraft.bits, 0.0) / max(step_s, next_s) * traffic.packets / traffic.bits)
        bps = int(pps * traffic.bits / traffic.packets)
        traffic.bps += bps - overdraft.bps
        traffic.pps += pps - overdraft.pps
        overdraft.bps, overdraft.pps = bps, pps


@kernel
def feed_back(solver: Solver, traffic: Records[Traffic], is_notable: NDArray[np.bool_]) -> None:
    """Make the estimates of the packets' load part of the background's next step."""
    for number in range(len(is_notable)):
        if is_notable[number]:
            is_notable[number] = False
            make_busy(solver, solver.links[number], number)
    for index in range(solver.busy_count):
        link, estimate = solver.links[solver.busy[index]], traffic[solver.busy[index]]
        link.outside_bps, link.outside_pps = estimate.bps / PARTS, estimate.pps / PARTS
