"""Moves trains of packets across links.

A train meets the queues of its path one after another, and only then spends the path's propagation delay.
So it needs an event only where it has to wait. It comes apart where a queue is nearly full or a link loses
a packet, so that packets are dropped one by one, and joins the train ahead when it catches up with that.
"""

import math

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.agenda import schedule
from netzoom.compiled.machine import copy_record
from netzoom.compiled.pool import give_back, take
from netzoom.engines.flow.fluid.queues import (
    draw_spared,
    free_beside_streams,
    let_streams_in,
    list_latest,
    note_arriving,
    occupy,
    packets_held,
    shut_streams_out,
    unarrived_work_s,
    wait_for_turn_s,
)
from netzoom.engines.flow.fluid.sawtooth import charge_shares
from netzoom.engines.flow.fluid.state import Fluid, Lane, Queue, Train
from netzoom.engines.flow.paths import crossings_s, follow
from netzoom.formulas.tcp import HEADER_BITS

SPARE_PER_HOP = 4
"""Trains and batches, for two trains that come apart at every link."""
JUST_OVER_ONE = 1 + 2.0**-51
_LONGEST_TRAIN = 2.0**14  # keeps the offsets in SACK blocks within 32 bits
_UNCOUNTED_PACKETS = 256  # a queue with room to spare is counted this seldom, to reuse its batches


@kernel
def lay_lane(fluid: Fluid, lane: Lane, route: int, now_s: float) -> None:
    path, end, arrives, lane.until_s = follow(fluid.paths, route, now_s)
    delay_s, s_per_bit, slowest, last, places = crossings_s(fluid.paths, path, end), 0.0, 0.0, 0.0, math.inf
    for hop in range(path, end):
        queue = fluid.queues[fluid.paths.routes.hops[hop]]
        delay_s += queue.delay_s
        last = queue.s_per_bit
        s_per_bit += last
        slowest, places = max(slowest, last), min(places, queue.places)
    lane.path, lane.end, lane.s_per_bit, lane.last_s_per_bit = path, end, s_per_bit, last
    lane.delay_s, lane.fewest_places = delay_s if arrives else math.inf, places
    packet_s = fluid.packet_bits * slowest
    lane.longest_span_s = fluid.heuristics.train_rtts * 2 * (delay_s + fluid.packet_bits * s_per_bit)
    longest = min(fluid.heuristics.train_places * places, fluid.heuristics.train_roots * math.sqrt(places))
    longest = min(longest, 1 + lane.longest_span_s / packet_s, _LONGEST_TRAIN)
    lane.longest_train = int(longest) if longest > 1 else 1
    lane.slack_s = fluid.heuristics.slack_trains * lane.longest_train * packet_s


@kernel
def _slowest_s_per_bit(fluid: Fluid, path: int, end: int) -> float:
    slowest = 0.0
    for hop in range(path, end):
        slowest = max(slowest, fluid.queues[fluid.paths.routes.hops[hop]].s_per_bit)
    return slowest


@cold_kernel
def _close_up(fluid: Fluid, lane: Lane, pace: float, now_s: float) -> None:
    """Shorten the waits and spans of a lane's trains by this factor, and keep their order."""
    lane.arrived_s += max(lane.arrived_s - now_s - lane.delay_s, 0.0) * (pace - 1)
    number = lane.last_train
    while number and fluid.trains[number].ahead:
        number = fluid.trains[number].ahead
    while number:
        train, ahead = fluid.trains[number], fluid.trains[fluid.trains[number].ahead]
        from_s = now_s + (lane.delay_s if train.hop == train.end else 0.0)
        tail_s = train.head_s + train.span_s
        train.head_s += max(train.head_s - from_s, 0.0) * (pace - 1)
        if train.ahead and ahead.hop == train.hop:
            train.head_s = max(train.head_s, (ahead.head_s + ahead.span_s) * JUST_OVER_ONE)
        train.span_s = max(tail_s + max(tail_s - from_s, 0.0) * (pace - 1) - train.head_s, 0.0)
        schedule(fluid.timetable, number, train.head_s)
        number = train.behind


@cold_kernel
def close_up_on_faster_path(fluid: Fluid, sender: int, route: int, now_s: float) -> None:
    """Trains never overtake, so they would keep the old path's spacing from one round to the next."""
    lane = fluid.lanes[sender]
    path, end, arrives, _ = follow(fluid.paths, route, now_s)
    before, after = _slowest_s_per_bit(fluid, lane.path, lane.end), _slowest_s_per_bit(fluid, path, end)
    if arrives and 0 < after < before:
        for side in range(2):
            _close_up(fluid, fluid.lanes[sender ^ side], after / before, now_s)


@inline_kernel
def unlink(fluid: Fluid, number: int) -> None:
    """Free a train. It stays in the timetable."""
    train = fluid.trains[number]
    fluid.trains[train.ahead].behind = train.behind
    fluid.trains[train.behind].ahead = train.ahead
    if not train.behind:
        fluid.lanes[train.sender].last_train = train.ahead
    train.count = 0
    give_back(fluid.free_trains, number)


@inline_kernel
def _remove(fluid: Fluid, number: int) -> None:
    unlink(fluid, number)
    schedule(fluid.timetable, number, math.inf)


@kernel
def abandon_trains(fluid: Fluid, lane: Lane) -> None:
    """They go on loading links, and nobody receives them."""
    while lane.last_train:
        train = fluid.trains[lane.last_train]
        lane.last_train = train.ahead
        train.sender = train.ahead = train.behind = 0


@inline_kernel
def _spacing_s(fluid: Fluid, train: Train) -> tuple[float, float]:
    """The gap within a bunch, which the slowest link so far has set, and the further pause after a bunch."""
    even_s, lane = train.span_s / (train.count - 1), fluid.lanes[train.sender]
    if train.bunch == 1 or train.bunch_gone + train.count <= train.bunch or lane.end != train.end:
        return even_s, 0.0
    s_per_bit = 0.0
    for hop in range(lane.path, train.hop):
        s_per_bit = max(s_per_bit, fluid.queues[fluid.paths.routes.hops[hop]].s_per_bit)
    gap_s, pauses = (
        min(fluid.packet_bits * s_per_bit, even_s),
        (train.bunch_gone + train.count - 1) // train.bunch,
    )
    return gap_s, (even_s - gap_s) * (train.count - 1) / pauses


@kernel
def split(fluid: Fluid, number: int, count: int) -> Train:
    """Keep the first `count` packets. Return the rest, which follows at its own time."""
    front, rest_number = fluid.trains[number], take(fluid.free_trains)
    rest, mss = fluid.trains[rest_number], fluid.tcp.mss
    copy_record(rest, front)
    copy_record(fluid.headers[rest_number], fluid.headers[number])
    gap_s, pause_s = _spacing_s(fluid, front)
    pauses, rest.bunch_gone = divmod(front.bunch_gone + count, front.bunch)
    later_s = count * gap_s + pauses * pause_s
    length = count * mss if front.is_data else int(front.length / mss * count / front.count) * mss
    rest.head_s, rest.span_s = front.head_s + later_s, max(front.span_s - later_s, 0.0)
    rest.sequence, rest.length, rest.count = (
        front.sequence + length,
        front.length - length,
        front.count - count,
    )
    front.span_s = (count - 1) * gap_s + (pauses - (not rest.bunch_gone)) * pause_s
    front.length, front.count, front.is_front = length, count, True
    if front.sender:
        rest.ahead, front.behind = number, rest_number
        fluid.trains[rest.behind].ahead = rest_number
        if not rest.behind:
            fluid.lanes[rest.sender].last_train = rest_number
    schedule(fluid.timetable, rest_number, rest.head_s)
    return rest


@inline_kernel
def _may_join(fluid: Fluid, lane: Lane, ahead: Train, train: Train) -> bool:
    is_next = (ahead.sequence + ahead.length == train.sequence) & (ahead.is_data == train.is_data)
    is_whole = (ahead.length >= ahead.count * fluid.tcp.mss) & (train.length > 0)
    is_short = ahead.count + train.count <= lane.longest_train
    return is_next & is_whole & is_short & (train.head_s + train.span_s - ahead.head_s <= lane.longest_span_s)


@inline_kernel
def _park(fluid: Fluid, number: int) -> None:
    """Have a train wait for its time, behind the one ahead or as a part of it."""
    train = fluid.trains[number]
    ahead = fluid.trains[train.ahead]
    if train.ahead and ahead.hop == train.hop:
        head_s = max(train.head_s, (ahead.head_s + ahead.span_s) * JUST_OVER_ONE)
        train.head_s, train.span_s = head_s, max(train.head_s + train.span_s - head_s, 0.0)
        if _may_join(fluid, fluid.lanes[train.sender], ahead, train):
            ahead.span_s, ahead.is_front = head_s + train.span_s - ahead.head_s, train.is_front
            ahead.length += train.length
            ahead.count += train.count
            header = fluid.headers[train.ahead]
            sent_ps, echo_ps = header.sent_ps, header.echo_ps
            copy_record(header, fluid.headers[number])
            header.sent_ps, header.echo_ps = sent_ps, echo_ps
            _remove(fluid, number)
            return
    schedule(fluid.timetable, number, train.head_s)


@inline_kernel
def train_bits(train: Train) -> float:
    return float(8 * train.length * train.is_data + HEADER_BITS * train.count)


@inline_kernel
def first_packet_bits(fluid: Fluid, train: Train) -> float:
    return float(8 * min(train.length, fluid.tcp.mss) * train.is_data + HEADER_BITS)


@inline_kernel
def _grain(fluid: Fluid, train: Train, queue: Queue) -> int:
    """The packets that a full queue takes or drops together: one, unless it and the window are large."""
    if fluid.heuristics.grain * queue.places < 2:
        return 1
    window = fluid.endpoints[train.sender ^ (not train.is_data)].cwnd * fluid.segments_per_byte
    grain = fluid.heuristics.grain * min(queue.places, window)
    # Packets that come far apart meet different queues.
    density = train.count * fluid.packet_bits * queue.s_per_bit / train.span_s
    return max(int(grain * min(density, 1.0)), 1)


@cold_kernel
def _make_fit(fluid: Fluid, number: int, queue: Queue, free: float) -> bool:
    """Cut a train down to what may enter a queue in one piece. Return False if that is dropped."""
    train, spared = fluid.trains[number], queue.spared_packets - queue.packets
    grain = _grain(fluid, train, queue)
    count = min(max(int(fluid.heuristics.train_places * free), grain), train.count)
    # A run may overfill the queue. Its sender's shorter ones, such as retransmissions, must not pay for that.
    excused = (grain - count) * (queue.overfilled_by == train.sender)
    # Nor are packets dropped for those that have their places and have yet to come.
    unarrived = int(unarrived_work_s(queue, train.head_s) / (fluid.packet_bits * queue.s_per_bit))
    has_place = free + max(excused, unarrived) > 0
    if 0 < free < count:
        queue.overfilled_by = train.sender
    is_lost = train.is_doomed or spared < 1
    is_next_lost = not is_lost and spared < count and has_place
    if is_lost or is_next_lost:
        count = 1 if is_lost else int(spared)
        if not train.is_doomed:
            draw_spared(fluid, queue, count * is_next_lost)
    if count < train.count:
        # The loss stays with this train. Left to the next packet to come, it would favour lone ones.
        split(fluid, number, count).is_doomed = is_next_lost
    if has_place and not is_lost:
        return True
    queue.dropped_packets += count
    _remove(fluid, number)
    return False


@inline_kernel
def _free_places(fluid: Fluid, link: int, count: int, now_s: float) -> float:
    """Exact if there are too few for `count` packets to enter in one piece."""
    queue = fluid.queues[link]
    if queue.busy_s > now_s and queue.latest_count:
        list_latest(fluid, queue)
    free = queue.places - queue.held - max(queue.busy_s - now_s, 0.0) * queue.stream_pps
    is_ample = count <= fluid.heuristics.train_places * free
    if is_ample & (queue.held <= _UNCOUNTED_PACKETS) & (not queue.is_flooded):
        return free
    held = packets_held(fluid, queue, now_s)
    return free_beside_streams(fluid, link, held, now_s) if queue.stream_load else queue.places - held


@kernel
def move(fluid: Fluid, number: int, now_s: float) -> None:
    """Take a train as far as it gets without a wait."""
    train, hops, queues, heuristics = (
        fluid.trains[number],
        fluid.paths.routes.hops,
        fluid.queues,
        fluid.heuristics,
    )
    lane, stop = fluid.lanes[train.sender], fluid.trains[train.ahead].hop if train.ahead else -1
    hop, head_s, span_s, count, bits = (
        train.hop + 0,
        train.head_s,
        train.span_s,
        train.count + 0,
        train_bits(train),
    )
    first_bits, is_doomed = first_packet_bits(fluid, train), train.is_doomed
    end, latest_s = stop if hop <= stop < train.end else train.end + 0, now_s + lane.slack_s
    while hop != end:
        link = hops[hop]
        queue = queues[link]
        if head_s > latest_s and (
            queue.busy_s > latest_s or now_s - queue.delayed_s < heuristics.calm_waits * (head_s - now_s)
        ):
            break
        is_plain = queue.packets + count <= queue.plain_packets
        if not is_plain and queue.has_background:
            let_streams_in(fluid, link, now_s)
            is_plain = (queue.packets + count <= queue.spared_packets) & (not queue.is_standing)
        if is_plain & (queue.busy_s <= now_s) & (not is_doomed):
            note_arriving(queue, head_s, span_s, bits * queue.s_per_bit)
            span_s = max(span_s, (bits - first_bits) * queue.s_per_bit)
            occupy(queue, count, bits, now_s)
            hop += 1
            continue
        free = _free_places(fluid, link, count, now_s)
        is_tight = count > heuristics.train_places * free
        if is_tight and head_s > now_s:
            break
        if is_tight | (queue.packets + count > queue.spared_packets) | is_doomed:
            train.hop, train.head_s, train.span_s = hop, head_s, span_s
            if not _make_fit(fluid, number, queue, free):
                return
            span_s, count, bits = train.span_s, train.count + 0, train_bits(train)
        wait_s = wait_for_turn_s(queue, head_s, span_s, bits * queue.s_per_bit)
        queue.delayed_s = now_s if wait_s > lane.slack_s else queue.delayed_s
        tail_wait_s = max(wait_s + (bits - first_bits) * queue.s_per_bit - span_s, 0.0)
        # Stored and forwarded, a short packet reaches the next link close behind the long one before it.
        gained_s = min(wait_s, (fluid.packet_bits - first_bits) * queue.s_per_bit)
        head_s, span_s = head_s + wait_s - gained_s, span_s + tail_wait_s - wait_s
        train.transit_s += gained_s
        queue.waiting_packet_seconds += count * (wait_s + tail_wait_s) / 2
        occupy(queue, count, bits, now_s)
        if queue.has_background:
            shut_streams_out(queue, free - count, now_s)
            if queue.is_standing:
                charge_shares(fluid, link, bits, now_s)
                head_s += queue.standing_s
        hop += 1
    train.hop, train.span_s = hop, span_s
    if hop == train.end:
        if not train.sender or train.transit_s == math.inf:
            _remove(fluid, number)
            return
        # A short packet does not overtake a long one.
        head_s = max(head_s + train.transit_s, lane.arrived_s + first_bits * lane.last_s_per_bit)
        lane.arrived_s = head_s + span_s
    train.head_s = head_s
    _park(fluid, number)


@inline_kernel
def next_train(fluid: Fluid) -> int:
    """The train that `launch` will send."""
    return fluid.free_trains.free[fluid.free_trains.count - 1]


@inline_kernel
def launch(fluid: Fluid, sender: int, now_s: float) -> None:
    """Send `next_train`, whose header, times and contents are set."""
    number, lane = take(fluid.free_trains), fluid.lanes[sender]
    train = fluid.trains[number]
    train.hop, train.end, train.sender, train.is_front = lane.path, lane.end, sender, False
    train.is_doomed = False
    train.ahead, train.behind, lane.last_train = lane.last_train, 0, number
    fluid.trains[train.ahead].behind = number
    train.transit_s = lane.delay_s + first_packet_bits(fluid, train) * lane.s_per_bit
    move(fluid, number, now_s)


@inline_kernel
def has_room(fluid: Fluid) -> bool:
    return min(fluid.free_trains.count, fluid.free_batches.count) >= SPARE_PER_HOP * (fluid.longest_path + 1)
