"""The event loop of the train model. TCP sends a window a round, paced by its bottleneck.

A transfer takes its lone time and what its trains waited. Losses slow it only roughly: a flow that loses is
simulated again as packets, so the trains need only show that they happen.
"""

import math

import numpy as np

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.machine import prefetch
from netzoom.compiled.pool import give_back, take
from netzoom.compiled.random import mix, uniform
from netzoom.engines.auto.crossing import cross
from netzoom.engines.auto.loads import add_load
from netzoom.engines.auto.lone import crossing_s, delays_acks, find_way, held_s, lone_s
from netzoom.engines.auto.state import (
    ARRIVING,
    NO_HOP,
    SENDING,
    STREAMING,
    UNUSED,
    WAITING,
    Flow,
    Trains,
    train_packets,
)
from netzoom.engines.packet.api import (
    PAUSED,
    SPARE,
    ask_for_upkeep,
    event_ahead,
    next_event,
    schedule,
    schedule_inline,
    set_limit,
)
from netzoom.formulas.tcp import CUBIC_BETA, DUPLICATE_THRESHOLD, HEADER_BYTES
from netzoom.support.picoseconds import NEVER, PS_PER_S
from netzoom.workload.dependencies import count_off

_INSTANT_S = 1e-12
_HOPS_A_CACHE_LINE = 16
_SUCCESSORS_AT_A_TIME = SPARE - 2


@cold_kernel
def _lose(trains: Trains, end: int, hop: int, packets: float, share: float, now_s: float) -> int:
    """Call before the train is added to its load."""
    lost = int(packets * share + uniform(mix(trains.stream, end >> 1), int(now_s * 1e9)))
    loss = trains.losses[trains.loss_count]
    loss.end, loss.hop, loss.packets_before = end, hop, int(trains.loads[end].packets)
    loss.packets, loss.lost = math.ceil(packets), lost
    trains.loss_count += lost > 0
    if trains.loss_count + SPARE > len(trains.losses):
        ask_for_upkeep(trains.calendar)
    return lost


@kernel
def _send(
    trains: Trains,
    slot: int,
    side: int,
    load: tuple[float, float],
    times_s: tuple[float, float],
    own_wait_s: float,
    ack_gap_s: float,
) -> tuple[float, int]:
    """Return the wait and the packets lost. The other arguments are those of `cross`.

    `times_s` are the present, at which the train meets others, and when it really leaves.
    """
    number, way, (packets, wire_bytes) = trains.flows[slot].number, trains.ways[2 * slot + side], load
    (now_s, leaves_s), hops = times_s, (way.first_hop + 0, way.end_hop + 0, way.bottleneck + 0)
    wait_s, full_hop, share = cross(trains.queues, number, hops, load, now_s, own_wait_s, ack_gap_s)
    lost = 0 if full_hop == NO_HOP else _lose(trains, 2 * number + side, full_hop, packets, share, now_s)
    sent = trains.loads[2 * number + side]
    sent.first_hop, sent.end_hop, sent.bottleneck = hops
    span_s = max(wire_bytes * way.bottleneck_s_per_byte, (packets - 1) * ack_gap_s)
    add_load(sent, packets, wire_bytes, leaves_s, leaves_s + span_s, own_wait_s)
    return wait_s, lost


@kernel
def _find_ways(trains: Trains, slot: int, now_s: float) -> bool:
    number = trains.flows[slot].number
    flow, terms, there = trains.flows[slot], trains.terms[number], trains.ways[2 * slot]
    arrives, flow.ways_until_s = find_way(trains.queues, there, terms.route, now_s)
    queue_packets = there.queue_packets
    if terms.return_route >= 0:
        returns, until_s = find_way(trains.queues, trains.ways[2 * slot + 1], terms.return_route, now_s)
        arrives, flow.ways_until_s = arrives and returns, min(flow.ways_until_s, until_s)
        queue_packets = min(queue_packets, trains.ways[2 * slot + 1].queue_packets)
    flow.train_packets = train_packets(trains.queues.heuristics, queue_packets)
    return arrives


@inline_kernel
def _begin_sending(trains: Trains, flow: Flow, size_bytes: float, at_s: float) -> None:
    flow.left_bytes, flow.window, flow.round_packets = size_bytes, trains.initial_window, 0
    flow.release_s, flow.release_pace, flow.has_lost, flow.is_avoiding = at_s, 0.0, False, False


@kernel
def _start(trains: Trains, slot: int, now_s: float) -> float:
    """Return when the flow next acts, as the other steps do."""
    number = trains.flows[slot].number
    flow, terms, stake = trains.flows[slot], trains.terms[number], trains.queues.stakes[number]
    there, back = trains.ways[2 * slot], trains.ways[2 * slot + 1]
    life_s = max(min(terms.stop_s, trains.duration_s) - now_s, _INSTANT_S)
    flow.start_s = now_s
    if terms.rate_bps:
        flow.phase, flow.left_bytes, flow.step = STREAMING, terms.size_bytes, terms.first_step
        stake.rtt_s = max(crossing_s(there, terms.packet_bytes), _INSTANT_S)
        stake.share_per_packet = terms.packet_bytes / min(terms.rate_bps / 8 * life_s, terms.size_bytes)
        return now_s
    handshake_s = crossing_s(there, HEADER_BYTES) + crossing_s(back, HEADER_BYTES)
    stake.rtt_s = max(handshake_s + trains.queues.mss * there.s_per_byte, _INSTANT_S)
    if terms.size_bytes < math.inf:
        request_s, stake.needs_packets = lone_s(trains, there, back, terms.size_bytes)
        reply_s, reply_needs = (
            lone_s(trains, back, there, terms.reply_bytes) if terms.reply_bytes else (0.0, False)
        )
        stake.lone_s, stake.needs_packets = (
            handshake_s
            + request_s
            + reply_s
            + held_s(trains, handshake_s) * (1 + (terms.reply_bytes > 0)) / 2,
            stake.needs_packets or reply_needs,
        )
        stake.share_per_packet = 1 / (2 + (terms.size_bytes + terms.reply_bytes) / trains.queues.mss)
    else:
        stake.needs_packets, stake.share_per_packet = (
            True,
            trains.queues.mss * there.bottleneck_s_per_byte / life_s,
        )
    header, answer_s = (1.0, 1.0 * HEADER_BYTES), now_s + crossing_s(there, HEADER_BYTES)
    wait_s, lost = _send(trains, slot, 0, header, (now_s, now_s), 0.0, 0.0)
    back_wait_s, lost_back = _send(trains, slot, 1, header, (now_s, answer_s), 0.0, 0.0)
    flow.late_s = wait_s + back_wait_s + trains.queues.initial_rto_s * (lost + lost_back > 0)
    flow.phase, open_s = SENDING, now_s + handshake_s + flow.late_s
    _begin_sending(trains, flow, terms.size_bytes, open_s)
    return open_s


@inline_kernel
def _next_round(trains: Trains, flow: Flow, overflows: bool, sent_s: float) -> float:
    """Set the window after a round whose last train is through the bottleneck at `sent_s`."""
    acked_s, before = flow.ack_s + flow.ack_wait_s, flow.window
    if flow.has_lost and overflows and not flow.is_avoiding:
        # Slow start goes on until the news of the loss is back, which makes one more round that is too fast.
        flow.window, flow.has_lost, flow.is_avoiding = 1.5 * before, False, True
    elif flow.has_lost:
        # Too small a window brings too few duplicate ACKs, and waits for the timer.
        acked_s += trains.queues.min_rto_s * (before <= DUPLICATE_THRESHOLD + 1)
        flow.window, flow.has_lost, flow.is_avoiding = max(before * CUBIC_BETA, 2.0), False, True
    elif flow.is_avoiding:
        flow.window += max(1.0, before * trains.queues.heuristics.regrowth)
    else:
        flow.window += math.ceil(before / 2) if trains.ack_delay_s and not trains.is_linux else before
    flow.window = min(flow.window, trains.receive_window)
    flow.late_s += max(acked_s, sent_s) - max(flow.ack_s, sent_s)
    flow.release_s, flow.release_pace = acked_s, min(before / flow.window, 1.0)
    return max(acked_s, sent_s)


@kernel
def _send_train(trains: Trains, slot: int, now_s: float) -> float:
    number = trains.flows[slot].number
    flow, stake = trains.flows[slot], trains.queues.stakes[number]
    data, acks = trains.ways[2 * slot + flow.side], trains.ways[2 * slot + 1 - flow.side]
    is_head = not flow.round_packets
    if is_head:
        flow.round_packets = int(min(flow.window, trains.receive_window))
    payload_bytes = min(flow.left_bytes, min(flow.round_packets, flow.train_packets) * trains.queues.mss)
    packets = float(math.ceil(payload_bytes / trains.queues.mss))
    wire_bytes = payload_bytes + packets * HEADER_BYTES
    span_s = wire_bytes * data.bottleneck_s_per_byte
    # Its middle packet waits for half the train, less the time by which that was released later.
    own_wait_s = max(now_s - flow.release_s, 0.0) + span_s * (1 - 1 / packets) * (1 - flow.release_pace) / 2
    wait_s, lost = _send(trains, slot, flow.side, (packets, wire_bytes), (now_s, now_s), own_wait_s, 0.0)
    flow.has_lost |= lost > 0 or (stake.needs_packets and own_wait_s * packets > data.queue_packets * span_s)
    if is_head:  # the whole round's ACKs are few enough bytes for one train
        segments = min(flow.round_packets, np.ceil(flow.left_bytes / trains.queues.mss))
        is_growing = not flow.is_avoiding and flow.window < trains.receive_window
        answers = segments / (2 if delays_acks(trains, stake.packets, is_growing) else 1)
        load, gap_s = (
            (answers, answers * HEADER_BYTES),
            max(span_s / packets * segments / answers, _INSTANT_S),
        )
        there_s = crossing_s(data, min(payload_bytes, trains.queues.mss) + HEADER_BYTES)
        back_wait_s, _ = _send(trains, slot, 1 - flow.side, load, (now_s, now_s + there_s), 0.0, gap_s)
        stake.answers += answers
        flow.ack_s, flow.ack_wait_s = now_s + there_s + crossing_s(acks, HEADER_BYTES), wait_s + back_wait_s
        flow.round_first_byte, flow.round_arrives_s = flow.sent_bytes, now_s + there_s + wait_s
    flow.release_s += span_s * flow.release_pace
    flow.round_packets -= int(packets)
    flow.left_bytes -= payload_bytes
    flow.sent_bytes += payload_bytes
    stake.packets += packets
    if flow.left_bytes > 0:
        return (
            now_s + span_s
            if flow.round_packets
            else _next_round(trains, flow, stake.needs_packets, now_s + span_s)
        )
    flow.late_s += wait_s + stake.rtt_s * flow.has_lost
    if lost:  # at the tail, where no later packet shows the hole
        flow.late_s += trains.queues.min_rto_s
    arrival_s = now_s + span_s + data.delay_s + wait_s
    if trains.terms[number].reply_bytes and not flow.side:
        flow.side = 1
        _begin_sending(trains, flow, trains.terms[number].reply_bytes, arrival_s)
        return arrival_s
    flow.phase = ARRIVING
    return max(flow.start_s + stake.lone_s + flow.late_s, arrival_s if flow.is_avoiding else now_s)


@cold_kernel
def _stream_train(trains: Trains, slot: int, now_s: float) -> float:
    """A stream, or TCP that is written at a rate."""
    number = trains.flows[slot].number
    flow, terms = trains.flows[slot], trains.terms[number]
    while trains.profile_steps[flow.step].until_s <= now_s:
        flow.step += 1
    step = trains.profile_steps[flow.step]
    bytes_per_s, until_s = terms.rate_bps / 8 * step.factor, min(step.until_s, terms.stop_s)
    if not bytes_per_s:
        return until_s
    if (
        terms.return_route >= 0 and trains.ways[2 * slot].bottleneck_s_per_byte
    ):  # TCP yields to its bottleneck
        bytes_per_s = min(bytes_per_s, 1 / trains.ways[2 * slot].bottleneck_s_per_byte)
    next_s = min(now_s + min(flow.train_packets * terms.packet_bytes, flow.left_bytes) / bytes_per_s, until_s)
    sent_bytes = (next_s - now_s) * bytes_per_s
    packets = sent_bytes / terms.packet_bytes
    _send(trains, slot, 0, (packets, sent_bytes), (now_s, now_s), 0.0, 0.0)
    trains.queues.stakes[number].packets += packets
    flow.left_bytes -= sent_bytes
    if flow.left_bytes < 0.5:
        flow.phase, flow.step = ARRIVING, 0
    elif next_s < until_s:  # as much chance as Poisson packets have, so that no two streams stay out of step
        draw = uniform(mix(trains.stream, number), int(trains.queues.stakes[number].packets)) - 0.5
        next_s = min(next_s + (next_s - now_s) * draw * math.sqrt(12 / max(packets, 4.0)), until_s)
    return max(next_s, now_s * (1 + _INSTANT_S))


@inline_kernel
def _to_ps(time_s: float) -> int:
    return int(min(time_s * PS_PER_S + 0.5, NEVER))


@cold_kernel
def _release_successors(trains: Trains, flow: Flow, now_s: float) -> float:
    """As many as the calendar surely has room for."""
    dependencies = trains.dependencies
    first, end = (
        dependencies.first_successor[flow.number] + flow.step,
        dependencies.first_successor[flow.number + 1],
    )
    for position in range(first, min(end, first + _SUCCESSORS_AT_A_TIME)):
        later = dependencies.successors[position]
        if count_off(dependencies, later, now_s):
            schedule(trains.calendar, _to_ps(dependencies.earliest_s[later]), later, 0, 0, 0, 0)
    flow.step += _SUCCESSORS_AT_A_TIME
    return now_s if first + _SUCCESSORS_AT_A_TIME < end else math.inf


@inline_kernel
def _take_slot(trains: Trains, number: int, start_s: float) -> int:
    slot = take(trains.free_slots) + 0
    if not trains.free_slots.count:
        ask_for_upkeep(trains.calendar)
    trains.flows[slot], trains.ways[2 * slot + 1] = trains.flows[0], trains.ways[0]  # slot 0 stays blank
    flow = trains.flows[slot]
    flow.number, flow.phase, flow.due_s, flow.stop_s = number, WAITING, start_s, trains.terms[number].stop_s
    return slot


@inline_kernel
def _plan(trains: Trains, slot: int, time_s: float) -> None:
    """The event's key is the flow, and its action the slot, which is 0 for a flow that is to start.

    For prefetching, it also holds the two ways' first hops, and whether they will have left the cache.
    """
    flow, there, back = trains.flows[slot], trains.ways[2 * slot], trains.ways[2 * slot + 1]
    flow.due_s, is_cold = time_s, (flow.phase == SENDING) & (flow.round_packets == 0)
    schedule_inline(
        trains.calendar, _to_ps(time_s), flow.number, slot, there.first_hop, back.first_hop, int(is_cold)
    )


@inline_kernel
def _step(trains: Trains, slot: int) -> None:
    flow, next_s = trains.flows[slot], math.inf
    now_s = flow.due_s
    if flow.phase == ARRIVING:
        trains.queues.stakes[flow.number].finish_s = now_s
        if len(trains.dependencies.successors):
            next_s = _release_successors(trains, flow, now_s)
    elif now_s < flow.stop_s:
        if now_s >= flow.ways_until_s and not _find_ways(trains, slot, now_s):
            next_s = flow.ways_until_s
        elif flow.phase == WAITING:
            next_s = _start(trains, slot, now_s)
        elif flow.phase == SENDING:
            next_s = _send_train(trains, slot, now_s)
        else:
            next_s = _stream_train(trains, slot, now_s)
    if next_s < math.inf:
        _plan(trains, slot, next_s)
    else:
        flow.phase = UNUSED
        give_back(trains.free_slots, slot)


@inline_kernel
def _prefetch_path(trains: Trains, hop: int) -> None:
    links, hops = trains.queues.links, trains.queues.routes.hops
    while hops[hop] >= 0:
        prefetch(links, hops[hop])
        hop += 1


@inline_kernel
def _prefetch_hops(trains: Trains, hop: int) -> None:
    prefetch(trains.queues.routes.hops, hop)
    prefetch(trains.queues.routes.hops, hop + _HOPS_A_CACHE_LINE)


@inline_kernel
def _prefetch_totals(trains: Trains, number: int) -> None:
    prefetch(trains.queues.stakes, number)
    prefetch(trains.queues.stakes, number + 1)  # a record may end in the next one's cache line
    prefetch(trains.loads, 2 * number)
    prefetch(trains.loads, 2 * number + 1)


@inline_kernel
def _prefetch_starts(trains: Trains) -> None:
    """A flow, its route, its hops and its links are cache misses in a row, each fetched a start earlier."""
    epochs, listed, ahead = trains.queues.routes.epochs, trains.listed, trains.listed_taken
    if ahead + 3 >= len(listed):
        return
    near, middle, far = (
        trains.terms[listed[ahead]],
        trains.terms[listed[ahead + 1]],
        trains.terms[listed[ahead + 2]],
    )
    prefetch(trains.terms, listed[ahead + 3])
    _prefetch_totals(trains, listed[ahead])
    for near_route, middle_route, far_route in (
        (near.route, middle.route, far.route),
        (near.return_route, middle.return_route, far.return_route),
    ):
        prefetch(epochs, far_route)
        if middle_route >= 0:
            _prefetch_hops(trains, epochs[middle_route].path)
        if near_route >= 0:
            _prefetch_path(trains, epochs[near_route].path)


@inline_kernel
def _prefetch_events(trains: Trains) -> None:
    """Waiting for memory is most of a train's cost on a large network."""
    near, far = event_ahead(trains.calendar, 1), event_ahead(trains.calendar, 4)
    for next_record in range(2):
        prefetch(trains.flows, far.action + next_record)
        prefetch(trains.ways, 2 * far.action + next_record)
    prefetch(trains.ways, 2 * far.action + 2)
    _prefetch_totals(trains, far.key)
    _prefetch_hops(trains, far.hop)
    _prefetch_hops(trains, far.packet)
    if near.wire_bytes:
        _prefetch_path(trains, near.hop)
        _prefetch_path(trains, near.packet)


@kernel
def run_trains(trains: Trains, until_ps: int) -> int:
    """Return 1 if it stopped short, for upkeep."""
    calendar = trains.calendar
    while True:
        start_s = math.inf
        if trains.listed_taken < len(trains.listed):
            start_s = trains.terms[trains.listed[trains.listed_taken]].start_s
        set_limit(calendar, min(_to_ps(start_s) - 1, until_ps))
        while True:
            place = next_event(calendar)
            if place != PAUSED:
                number, slot = calendar.batch[place].key, calendar.batch[place].action + 0
                slot = slot or _take_slot(trains, number, trains.dependencies.earliest_s[number])
                _prefetch_events(trains)
            elif calendar.needs_upkeep or _to_ps(start_s) > until_ps:
                return calendar.needs_upkeep
            else:
                slot = _take_slot(trains, trains.listed[trains.listed_taken], start_s)
                trains.listed_taken += 1
                _prefetch_starts(trains)
            _step(trains, slot)
            if place == PAUSED:
                break
