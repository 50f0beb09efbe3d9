"""The mean queue, loss and use of a link that long-lived TCP flows keep full."""

import math

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.engines.flow.fluid.connections import base_rtt_s
from netzoom.engines.flow.fluid.queues import update_background
from netzoom.engines.flow.fluid.sharing import NONE, set_capacity
from netzoom.engines.flow.fluid.state import Fluid
from netzoom.engines.flow.streams import carried_bps
from netzoom.formulas.response import reno_window
from netzoom.formulas.tcp import CUBIC_BETA, RENO_BETA

_LEAST_WINDOW = 2.0  # RFC 5681, equation 4
_BISECTIONS = 24
_LEAST_BPS = 1e-3  # the solver needs a positive capacity


@inline_kernel
def plain_window(fluid: Fluid, loss: float) -> float:
    """The window of the flow whose weight is one segment a round trip. A link's level is such a window."""
    return reno_window(loss, fluid.heuristics.plain_rto_rtts)


@kernel
def _loss_at(fluid: Fluid, window: float) -> float:
    """Invert `plain_window`. The search is over the root of the loss, up to its value without timeouts."""
    low, high = 0.0, min(math.sqrt(1.5) / window, 1.0)
    for _ in range(_BISECTIONS):
        root = (low + high) / 2
        low, high = (root, high) if plain_window(fluid, root * root) > window else (low, root)
    return high * high


@kernel
def mean_queue_and_idle(buffer_bits: float, depth_bits: float, power: float) -> tuple[float, float]:
    """The bits in flight stay below their peak by `depth_bits * t ** power`, with t uniform on 0 to 1.

    Return the mean of what is queued, and the mean of what the pipe lacks once the queue has emptied.
    """
    busy = min(buffer_bits / depth_bits, 1.0) ** (1 / power)
    queue_bits = buffer_bits * busy - depth_bits * busy ** (power + 1) / (power + 1)
    return queue_bits, depth_bits / (power + 1) - buffer_bits + queue_bits


@cold_kernel
def describe_link(fluid: Fluid, number: int, now_s: float) -> None:
    """Work out a link's sawtooth from the shares that it holds back."""
    sharing, sawtooth, queue = fluid.sharing, fluid.sawteeth[number], fluid.queues[number]
    count, cubics, rate_bps, pipe_bits, least_cwnd = 0, 0, 0.0, 0.0, math.inf
    most_segments = 0.0
    at = sharing.links[number].first_member
    while at != NONE:
        share, conn = sharing.shares[sharing.members[at].share], fluid.connections[sharing.members[at].share]
        if share.bottleneck == number and not conn.is_unsettled:  # such a share is about to leave
            count, cubics, rate_bps = count + 1, cubics + conn.is_cubic, rate_bps + share.rate_bps
            pipe_bits += share.rate_bps * base_rtt_s(fluid, conn)
            least_cwnd, most_segments = min(least_cwnd, conn.cwnd), most_segments + conn.most_window
        at = sharing.members[at].next
    earlier_loss = sawtooth.loss
    sawtooth.queue_bits, sawtooth.loss, sawtooth.utilization = 0.0, 0.0, 1.0
    if rate_bps > 0:
        # Their part of the queue is their part of the traffic.
        part = rate_bps * queue.s_per_bit
        packet_bits = 1 / ((1 - queue.stream_load) / fluid.packet_bits + queue.stream_pps * queue.s_per_bit)
        buffer_bits = queue.places * packet_bits * part
        queue_bits = max(most_segments * fluid.packet_bits - pipe_bits, 0.0)
        if queue_bits > buffer_bits:
            # While shares make way for trains, one with a smaller window than this is about to leave.
            least_window = fluid.heuristics.squeezed_window * least_cwnd if sawtooth.repaid_bps > 0 else 0.0
            loss = _loss_at(fluid, max(sharing.links[number].level, least_window))
            # Streams yield what they lose, which lowers the loss again: undamped, that would swing.
            sawtooth.loss = math.sqrt(loss * earlier_loss) if earlier_loss and queue.stream_load else loss
            cubic = cubics / count
            cut = 1 - (cubic * CUBIC_BETA + (1 - cubic) * RENO_BETA)
            cut = min(cut, 1 - _LEAST_WINDOW / sharing.links[number].level)
            # In the round trip of an overflow each flow adds a segment, so there are as many drops as flows.
            hit = 1 - (1 - 1 / count) ** count
            depth_bits = max(hit * cut * (pipe_bits + buffer_bits), part * packet_bits)
            queue_bits, idle_bits = mean_queue_and_idle(buffer_bits, depth_bits, 1 + 2 * cubic)
            sawtooth.utilization = 1 - min(idle_bits / pipe_bits, max(cut, 0.0))
        sawtooth.queue_bits = min(queue_bits / part, (queue.places - 1) * packet_bits)
    update_background(fluid, number, now_s)


@inline_kernel
def spare_bps(fluid: Fluid, number: int) -> float:
    """What streams, and the ACKs of shares, leave of a link."""
    sawtooth = fluid.sawteeth[number]
    stream_bps = carried_bps(fluid.streams, number) * (1 - sawtooth.loss)
    return fluid.streams.carriers[number].capacity_bps - stream_bps - sawtooth.ack_bps


@kernel
def offer_capacity(fluid: Fluid, number: int) -> bool:
    """Give shares what all else leaves of a link. Return whether that is a change."""
    sharing, sawtooth, offer_bps = fluid.sharing, fluid.sawteeth[number], spare_bps(fluid, number)
    if fluid.is_ideal:
        set_capacity(sharing, number, offer_bps)
        return True
    # The margin covers the solver's tolerance, and that of the comparison below.
    offer_bps = (offer_bps - sawtooth.repaid_bps) * sawtooth.utilization * (1 - 1.5 * sharing.tolerance)
    offer_bps = max(offer_bps, _LEAST_BPS)
    if abs(offer_bps - sharing.links[number].capacity_bps) <= sharing.tolerance * offer_bps / 2:
        return sawtooth.repaid_bps > 0
    set_capacity(sharing, number, offer_bps)
    return True


@kernel
def meter(fluid: Fluid, number: int, now_s: float) -> bool:
    """Have shares make way for what trains have sent. Return whether the link's capacity is in motion."""
    sawtooth, link = fluid.sawteeth[number], fluid.sharing.links[number]
    rtt_s = fluid.connections[fluid.sharing.members[link.first_member].share].srtt_s
    if now_s - sawtooth.metered_s >= rtt_s:
        left_bps = max(spare_bps(fluid, number), 0.0)
        repaid_bits = min(sawtooth.repaid_bps, left_bps) * (now_s - sawtooth.metered_s)
        sawtooth.debt_bits, sawtooth.metered_s = max(sawtooth.debt_bits - repaid_bits, 0.0), now_s
        owed_bps = sawtooth.debt_bits / (fluid.heuristics.review_rtts * rtt_s)
        sawtooth.repaid_bps = (
            min(owed_bps, left_bps) if owed_bps > fluid.sharing.tolerance * left_bps else 0.0
        )
    return offer_capacity(fluid, number)


@kernel
def charge_shares(fluid: Fluid, number: int, bits: float, now_s: float) -> None:
    """For a train that crosses a link."""
    if fluid.sharing.links[number].first_member != NONE:
        fluid.sawteeth[number].debt_bits += bits
        meter(fluid, number, now_s)
