"""Gives links their new values between two runs of the event loop, which knows nothing of them.

A train's times are fixed as it enters a queue. So a new rate stretches or shrinks what is left of its stay.
"""

from netzoom.compiled import cold_kernel, kernel
from netzoom.compiled.agenda import schedule
from netzoom.engines.flow.fluid.connections import sender_of
from netzoom.engines.flow.fluid.loop import make_way_for_streams
from netzoom.engines.flow.fluid.queues import let_streams_in, update_background
from netzoom.engines.flow.fluid.sawtooth import offer_capacity
from netzoom.engines.flow.fluid.state import SHARE, UNUSED, Fluid, Lane
from netzoom.engines.flow.fluid.trains import JUST_OVER_ONE, first_packet_bits
from netzoom.engines.flow.streams import count_streams, integrate_conditions, thin
from netzoom.routing.link_timeline import LinkStep

_NOWHERE = -1


@kernel
def _hop_of(fluid: Fluid, link: int, path: int, end: int) -> int:
    for hop in range(path, end):
        if fluid.paths.routes.hops[hop] == link:
            return hop
    return _NOWHERE


@kernel
def _pace(fluid: Fluid, lane: Lane, link: int, stretch: float) -> float:
    """By how much packets close up, if the link was the lane's slowest and gets faster; otherwise 1."""
    before, after = 0.0, 0.0
    for hop in range(lane.path, lane.end):
        number = fluid.paths.routes.hops[hop]
        s_per_bit = fluid.queues[number].s_per_bit
        before, after = max(before, s_per_bit), max(after, s_per_bit * (stretch if number == link else 1.0))
    return after / before if after < before else 1.0


@cold_kernel
def _retime_trains(fluid: Fluid, lane: Lane, step: LinkStep, stretch: float, pace: float) -> None:
    """A wait in the link's queue changes by `stretch`, and any other by `pace`.

    TCP answers a train as it begins to arrive, so its answers also wait for packets that are really queued.
    Left as they are, they would keep the old rate for as long as the window lasts.
    """
    queue, now_s, number = fluid.queues[step.link], step.at_s, lane.last_train
    hop = _hop_of(fluid, step.link, lane.path, lane.end)
    if hop == _NOWHERE and pace == 1:
        return
    later_s, stretch = (0.0, 1.0) if hop == _NOWHERE else (step.delay_s - queue.delay_s, stretch)
    lane.until_s = now_s
    lane.arrived_s += max(lane.arrived_s - now_s - lane.delay_s, 0.0) * (pace - 1)
    while number and fluid.trains[number].ahead:
        number = fluid.trains[number].ahead
    while number:
        train, ahead = fluid.trains[number], fluid.trains[fluid.trains[number].ahead]
        is_through, has_entered = train.hop == train.end, _NOWHERE < hop < train.hop
        sending_s = first_packet_bits(fluid, train) * queue.s_per_bit
        left_s = train.head_s + sending_s * has_entered - now_s - (train.transit_s if is_through else 0.0)
        head_left_s, tail_left_s = max(left_s, 0.0), max(left_s + train.span_s, 0.0)
        if train.end == lane.end and (tail_left_s > 0 or not is_through):
            backlog_s = max(queue.busy_s - now_s, 0.0) * has_entered
            head_by_s = min(head_left_s, backlog_s) * (stretch - pace) + head_left_s * (pace - 1)
            tail_by_s = min(tail_left_s, backlog_s) * (stretch - pace) + tail_left_s * (pace - 1)
            head_wait_s = max(min(head_left_s, backlog_s) - sending_s, 0.0)
            tail_wait_s = max(min(tail_left_s, backlog_s) - sending_s, 0.0)
            queue.waiting_packet_seconds += train.count * (head_wait_s + tail_wait_s) / 2 * (stretch - 1)
            train.transit_s += sending_s * (stretch - 1) + later_s
            head_s = train.head_s + later_s * is_through
            if backlog_s and not is_through:  # its sending time is a part of `transit_s`
                head_s -= sending_s * (stretch - 1)
            tail_s, head_s = head_s + train.span_s + tail_by_s, max(head_s + head_by_s, now_s)
            if train.ahead and ahead.hop == train.hop:
                head_s = max(head_s, (ahead.head_s + ahead.span_s) * JUST_OVER_ONE)
            train.head_s, train.span_s = head_s, max(tail_s - head_s, 0.0)
            lane.arrived_s = head_s + train.span_s if is_through else lane.arrived_s
            schedule(fluid.timetable, number, head_s)
        number = train.behind


@cold_kernel
def _tell_connections(fluid: Fluid, step: LinkStep, stretch: float) -> float:
    """Have those on the link look at their paths again. Return the packets that shares have yet to count."""
    uncounted = 0.0
    for slot in range(len(fluid.connections)):
        conn = fluid.connections[slot]
        if conn.step == SHARE:
            is_there = _hop_of(fluid, step.link, conn.path, conn.end) != _NOWHERE
            is_back = _hop_of(fluid, step.link, conn.back, conn.back_end) != _NOWHERE
            if is_there or is_back:
                conn.path_until_s = step.at_s
                schedule(fluid.agenda, slot, step.at_s)
                bits = conn.path_bits + conn.rate_bps * (step.at_s - conn.counted_s)
                if not fluid.is_ideal:
                    uncounted += bits * (is_there / fluid.packet_bits + is_back * fluid.acks_per_bit)
        elif conn.step != UNUSED and not fluid.is_ideal:
            pace = _pace(fluid, fluid.lanes[sender_of(fluid, slot)], step.link, stretch)
            for end in range(2 * slot, 2 * slot + 2):
                _retime_trains(fluid, fluid.lanes[end], step, stretch, pace)
    return uncounted


@cold_kernel
def _change_queue(fluid: Fluid, step: LinkStep, stretch: float, share_packets: float) -> None:
    queue, carrier, now_s = fluid.queues[step.link], fluid.streams.carriers[step.link], step.at_s
    # The counters multiply sums over the whole run by the latest values, so the difference is booked here.
    integrate_conditions(carrier, now_s)
    fewer_pps = carrier.capacity_bps * (1 - 1 / stretch) / fluid.packet_bits
    queue.waiting_packet_seconds += carrier.wait_integral * fewer_pps
    queue.dropped_packets += carrier.loss_integral * fewer_pps
    queue.dropped_packets += share_packets * (carrier.random_loss - step.loss)
    carrier.random_loss, carrier.queue_packets = step.loss, step.queue_packets
    queue.places = step.queue_packets + 1.0
    queue.busy_s += max(queue.busy_s - now_s, 0.0) * (stretch - 1)
    queue.arriving_sending_s *= stretch
    queue.latest_sending_s *= stretch
    queue.full_s *= stretch
    number, unseen = queue.first_batch, queue.held + 0
    while unseen:
        batch = fluid.batches[number]
        unseen -= batch.count
        batch.end_s += max(batch.end_s - now_s, 0.0) * (stretch - 1)
        batch.sending_s *= stretch
        number = batch.next


@kernel
def change_link(fluid: Fluid, position: int) -> None:
    """Take this one of the timeline's steps. The run must have reached its time."""
    step = fluid.paths.timeline.steps[position]
    link, now_s = step.link + 0, step.at_s
    queue, carrier = fluid.queues[link], fluid.streams.carriers[link]
    capacity_bps = step.bandwidth_bps or carrier.capacity_bps  # paths end at an outage
    stretch, has_streams = carrier.capacity_bps / capacity_bps, carrier.offered_bps > 0
    fluid.now_s = now_s
    let_streams_in(fluid, link, now_s)
    if has_streams:
        count_streams(fluid.streams, now_s)
    uncounted_packets = _tell_connections(fluid, step, stretch)
    if not fluid.is_ideal:
        _change_queue(fluid, step, stretch, fluid.totals[link].packets + uncounted_packets)
    carrier.capacity_bps, queue.s_per_bit = capacity_bps, 1 / capacity_bps
    carrier.delay_s = queue.delay_s = step.delay_s
    if has_streams:
        thin(fluid.streams, now_s)
        make_way_for_streams(fluid, now_s)
    if not fluid.is_ideal:
        update_background(fluid, link, now_s)
    offer_capacity(fluid, link)
