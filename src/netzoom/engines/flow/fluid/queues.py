"""Drop-tail queues that trains enter as packets, beside streams and shares that enter as fluid."""

import math

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.agenda import schedule
from netzoom.compiled.pool import take
from netzoom.engines.flow.fluid.sharing import NONE
from netzoom.engines.flow.fluid.state import SHARE, Fluid, Queue, draw
from netzoom.engines.flow.streams import carried_bps, integrate_conditions
from netzoom.formulas.tcp import HEADER_BITS

_ROUNDING_PACKETS = 1e-4
_TINY_S = 1e-30
_ROUNDING_LOAD = 1e-9


@inline_kernel
def list_latest(fluid: Fluid, queue: Queue) -> None:
    batches, held = fluid.batches, 0 if queue.was_idle else queue.held + 0
    number = batches[queue.last_batch].next if held else queue.first_batch
    if not number:
        queue.first_batch = number = take(fluid.free_batches)
        batches[number].next = number
    elif held and number == queue.first_batch:
        batches[queue.last_batch].next = number = take(fluid.free_batches)
        batches[number].next = queue.first_batch
    batch = batches[number]
    batch.end_s, batch.sending_s, batch.count = queue.busy_s, queue.latest_sending_s, queue.latest_count
    queue.last_batch, queue.held, queue.latest_count = number, held + queue.latest_count, 0


@kernel
def packets_held(fluid: Fluid, queue: Queue, now_s: float) -> float:
    """Forget the batches that have left, and count the packets of the rest, with the one being sent."""
    while queue.held:
        batch = fluid.batches[queue.first_batch]
        if batch.end_s > now_s:
            unsent = min((batch.end_s - now_s) / batch.sending_s, 1.0) * batch.count
            return queue.held - batch.count + math.ceil(unsent - _ROUNDING_PACKETS)
        queue.held -= batch.count
        queue.first_batch = batch.next
    return 0.0


@inline_kernel
def occupy(queue: Queue, count: int, bits: float, now_s: float) -> None:
    sending_s, start_s, queue.was_idle = (
        bits * queue.s_per_bit,
        max(queue.busy_s, now_s),
        queue.busy_s <= now_s,
    )
    queue.busy_s, queue.latest_count, queue.latest_sending_s = start_s + sending_s, count, sending_s
    queue.bits += bits
    queue.packets += count


@inline_kernel
def note_arriving(queue: Queue, head_s: float, span_s: float, sending_s: float) -> None:
    queue.arriving_until_s, queue.arriving_span_s, queue.arriving_sending_s = (
        head_s + span_s,
        span_s,
        sending_s,
    )


@inline_kernel
def unarrived_work_s(queue: Queue, now_s: float) -> float:
    """A train takes its place whole. This is the time to send those of its packets that have yet to come."""
    left_s, sending_s = max(queue.arriving_until_s - now_s, 0.0), queue.arriving_sending_s
    return sending_s * left_s / max(queue.arriving_span_s, sending_s, left_s, _TINY_S)


@inline_kernel
def wait_for_turn_s(queue: Queue, head_s: float, span_s: float, sending_s: float) -> float:
    """A shorter train does not wait for packets that have yet to come."""
    unarrived_s = unarrived_work_s(queue, head_s)
    if sending_s > unarrived_s:
        note_arriving(queue, head_s, span_s, sending_s)
    return max(queue.busy_s - head_s - max(unarrived_s - sending_s, 0.0), 0.0)


@cold_kernel
def draw_spared(fluid: Fluid, queue: Queue, passing: int) -> None:
    """Choose the next packet that steady loss takes, after `passing` more have entered."""
    queue.spared_packets = math.inf
    if queue.steady_loss > 0:
        spared = math.log1p(-draw(fluid)) // math.log1p(-queue.steady_loss) if queue.steady_loss < 1 else 0.0
        queue.spared_packets = queue.packets + passing + spared
    queue.plain_packets = 0.0 if queue.has_background else queue.spared_packets


@inline_kernel
def let_streams_in(fluid: Fluid, number: int, now_s: float) -> None:
    """Bring a queue up to the present. While it is busy, streams join it, unless they find it full."""
    queue, carrier = fluid.queues[number], fluid.streams.carriers[number]
    wait_s, elapsed_s, queue.updated_s = queue.busy_s - queue.updated_s, now_s - queue.updated_s, now_s
    if wait_s > 0 and queue.stream_load:
        full_s = min(queue.full_s, elapsed_s, wait_s)
        queue.full_s -= full_s
        left_s = max(wait_s - full_s - (elapsed_s - full_s) * (1 - queue.stream_load), 0.0)
        busy_s = (
            elapsed_s
            if left_s
            else min(full_s + (wait_s - full_s) / max(1 - queue.stream_load, _ROUNDING_LOAD), elapsed_s)
        )
        if left_s and queue.latest_count:
            list_latest(fluid, queue)
        queue.busy_s = now_s + left_s
        carrier.burst_wait_integral += busy_s * (wait_s + left_s) / 2
        if full_s:
            carrier.burst_loss_integral += full_s
            carrier.yielded_bits += full_s * queue.stream_load / queue.s_per_bit
            queue.dropped_stream_packets += full_s * queue.stream_pps
        queue.waiting_packet_seconds += busy_s * (wait_s + left_s) / 2 * queue.stream_pps


@kernel
def free_beside_streams(fluid: Fluid, number: int, held: float, now_s: float) -> float:
    """The places that streams leave in a queue that has `held` packets of trains."""
    queue, passed = fluid.queues[number], fluid.streams.carriers[number].passed
    if passed < 1:  # the free places of an overloaded queue are geometric, and none with the chance of a loss
        return min(math.log1p(-draw(fluid)) // math.log(passed), queue.places) - held
    stream_packets = max(queue.busy_s - now_s, 0.0) * queue.stream_pps
    return queue.places - held - math.floor(stream_packets + draw(fluid))


@inline_kernel
def shut_streams_out(queue: Queue, free: float, now_s: float) -> None:
    """Call once a train has left `free` places. A full queue stays so until a packet has been sent."""
    if queue.is_flooded:
        queue.full_s = queue.busy_s - now_s
    elif free < 1:
        queue.full_s = (1 - free) * (queue.busy_s - now_s) / (queue.places - free)


@kernel
def standing_wait_s(fluid: Fluid, path: int, end: int) -> float:
    total_s = 0.0
    for hop in range(path, end):
        total_s += fluid.queues[fluid.paths.routes.hops[hop]].standing_s
    return total_s


@cold_kernel
def _recall_shares(fluid: Fluid, number: int, now_s: float) -> None:
    """Send back to trains the shares whose segments or ACKs cross a link."""
    hops = fluid.paths.routes.hops
    for slot in range(len(fluid.connections)):
        conn = fluid.connections[slot]
        if conn.step == SHARE:
            for first, end in ((conn.path, conn.end), (conn.back, conn.back_end)):
                for hop in range(first, end):
                    conn.is_recalled |= hops[hop] == number
            if conn.is_recalled:
                schedule(fluid.agenda, slot, now_s)


@cold_kernel
def update_background(fluid: Fluid, number: int, now_s: float) -> None:
    """Take note of a change in a link's streams or sawtooth."""
    queue, carrier = fluid.queues[number], fluid.streams.carriers[number]
    sawtooth = fluid.sawteeth[number]
    let_streams_in(fluid, number, now_s)
    queue.stream_load = min(
        (carried_bps(fluid.streams, number) + sawtooth.ack_bps) / carrier.capacity_bps, 1.0
    )
    queue.stream_pps = max(carrier.offered_pps, 0.0) * carrier.passed + sawtooth.ack_bps / HEADER_BITS
    queue.is_flooded = carrier.passed < 1
    if queue.stream_load < _ROUNDING_LOAD:
        queue.stream_load = queue.stream_pps = queue.full_s = 0.0
    has_shares = fluid.sharing.links[number].first_member != NONE
    if queue.stream_load == 1 and (has_shares or sawtooth.ack_bps * queue.s_per_bit > _ROUNDING_LOAD):
        _recall_shares(fluid, number, now_s)
    sawtooth_s = sawtooth.queue_bits * queue.s_per_bit
    queue.standing_s = carrier.queue_packets / queue.stream_pps if queue.is_flooded else sawtooth_s
    queue.has_background = queue.stream_load > 0 or has_shares
    queue.is_standing = has_shares or queue.is_flooded
    steady_loss = 1 - (1 - carrier.random_loss) * (1 - sawtooth.loss)
    if steady_loss != queue.steady_loss:
        queue.steady_loss = steady_loss
        draw_spared(fluid, queue, 0)
    queue.plain_packets = 0.0 if queue.has_background else queue.spared_packets
    integrate_conditions(carrier, now_s)
    carrier.tcp_wait_s = 0.0 if queue.is_flooded else sawtooth_s
    carrier.tcp_loss = sawtooth.loss
