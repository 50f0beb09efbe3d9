"""The event loop of the fluid engine, and the progress of its connections at any instant."""

import math

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, cold_kernel, inline_kernel, kernel
from netzoom.compiled.agenda import earliest_item, earliest_s, schedule, scheduled_s
from netzoom.compiled.worklist import take_latest
from netzoom.engines.flow.fluid.connections import add_to_totals, await_arrival, plan, sender_of, take_paths
from netzoom.engines.flow.fluid.hosts import (
    close_ends,
    deliver,
    open_ends,
    resume_trains,
    send,
    wake,
    write_all,
)
from netzoom.engines.flow.fluid.lookahead import prepare_for_start, prepare_for_trains
from netzoom.engines.flow.fluid.queues import update_background
from netzoom.engines.flow.fluid.sawtooth import offer_capacity
from netzoom.engines.flow.fluid.state import ARRIVE, BLANK_SLOT, SHARE, TRAINS, UNUSED, Fluid, LinkTotals
from netzoom.engines.flow.fluid.steady import apply_shares, consider_share, go_on_sharing, take_share
from netzoom.engines.flow.fluid.trains import has_room, move, unlink
from netzoom.engines.flow.ledger import (
    NOT_A_STREAM,
    admit,
    finish,
    next_start_s,
    prefetch_routes,
    short_of_room,
    stop_of,
    stream_of,
    take_start,
)
from netzoom.engines.flow.streams import update_streams
from netzoom.workload.protocols import UNLIMITED

SPARE_RANGES = 16


@kernel
def _begin_sending(fluid: Fluid, slot: int, number: int, is_reply: bool, now_s: float) -> None:
    ledger, conn = fluid.ledger, fluid.connections[slot]
    began_s, had_share = conn.began_s, conn.srtt_s > 0 and conn.counted_s > conn.began_s
    srtt_s = conn.srtt_s
    fluid.connections[slot] = fluid.connections[BLANK_SLOT]
    conn.flow, conn.is_reply, conn.began_s = number, is_reply, began_s
    conn.awaits_reply = not is_reply and ledger.flows[number].reply_bytes > 0
    conn.is_cubic = fluid.uses_cubic[min(number, len(fluid.uses_cubic) - 1)]
    size_bytes = ledger.flows[number].reply_bytes if is_reply else ledger.flows[number].size_bytes
    conn.total_bytes = math.inf if size_bytes == UNLIMITED else size_bytes
    conn.stop_s = math.inf if is_reply else stop_of(ledger, number)
    conn.is_paced = not is_reply and number < len(ledger.terms) and ledger.terms[number].rate_bps < math.inf
    conn.written_s = conn.write_until_s = now_s
    if not (fluid.is_ideal or is_reply):
        open_ends(fluid, slot, now_s)
    lane = fluid.lanes[0 if fluid.is_ideal else sender_of(fluid, slot)]
    if fluid.is_ideal or (lane.path == lane.end and lane.delay_s < math.inf):
        take_paths(fluid, conn, now_s)
        if conn.is_connected and conn.path == conn.end:  # within one node
            conn.is_cut_short = size_bytes == UNLIMITED
            await_arrival(fluid, slot, now_s, now_s)
        else:
            take_share(fluid, slot, now_s)
    elif is_reply and had_share:
        conn.srtt_s = srtt_s
        resume_trains(fluid, slot, fluid.tcp.initial_window_bytes / fluid.tcp.mss, math.inf, now_s)
    else:
        write_all(fluid, slot, now_s)
        conn.review_s = now_s if conn.is_paced else conn.review_s
        if scheduled_s(fluid.agenda, slot) <= now_s:
            schedule(fluid.agenda, slot, math.inf)
        send(fluid, sender_of(fluid, slot), 1, 0.0, now_s)


@inline_kernel
def _start(fluid: Fluid, now_s: float) -> None:
    prefetch_routes(fluid.ledger, fluid.paths.routes, True)
    number = take_start(fluid.ledger)
    if not fluid.is_ideal:
        prepare_for_start(fluid)
    if stream_of(fluid.ledger, number) == NOT_A_STREAM:
        slot = fluid.free_slot
        fluid.free_slot = fluid.connections[slot].flow
        _begin_sending(fluid, slot, number, False, now_s)
    else:
        schedule(fluid.streams.agenda, stream_of(fluid.ledger, number), now_s)


@inline_kernel
def _count_as_short(fluid: Fluid, slot: int) -> None:
    conn, lane = fluid.connections[slot], fluid.lanes[sender_of(fluid, slot)]
    for hop in range(lane.path, lane.end):
        queue = fluid.queues[fluid.paths.routes.hops[hop]]
        queue.short_s += 8 * conn.total_bytes * queue.s_per_bit


@kernel
def _arrive(fluid: Fluid, slot: int, now_s: float) -> bool:
    conn = fluid.connections[slot]
    number = conn.flow
    if fluid.has_watchers and not conn.counted_s:
        _count_as_short(fluid, slot)
    if conn.awaits_reply:
        _begin_sending(fluid, slot, number, True, now_s)
        return False
    if not fluid.is_ideal:
        close_ends(fluid, slot)
    plan(fluid, slot, UNUSED, math.inf)
    conn.flow, fluid.free_slot = fluid.free_slot, slot
    return finish(fluid.ledger, number, now_s)


@inline_kernel
def _step(fluid: Fluid, now_s: float) -> bool:
    """Act for the earliest connection, and return whether that finishes an added transfer."""
    slot = earliest_item(fluid.agenda)
    step = fluid.connections[slot].step
    if step == ARRIVE:
        return _arrive(fluid, slot, now_s)
    if step == SHARE:
        go_on_sharing(fluid, slot, now_s)
    else:
        wake(fluid, slot, now_s)
    return False


@inline_kernel
def _run_train(fluid: Fluid, number: int, now_s: float) -> bool:
    """Act for the earliest train, and return whether that finishes an added transfer."""
    train = fluid.trains[number]
    if train.hop != train.end:
        move(fluid, number, now_s)
        return False
    slot, is_finished = train.sender >> 1, False
    conn = fluid.connections[slot]
    if slot == BLANK_SLOT:
        unlink(fluid, number)
    elif deliver(fluid, number, now_s):
        if conn.done_s > now_s:
            plan(fluid, slot, ARRIVE, conn.done_s)
        else:
            is_finished = _arrive(fluid, slot, now_s)
    elif now_s >= conn.review_s and conn.step == TRAINS:
        consider_share(fluid, slot, now_s)
    if not train.count:  # most often, the answer has taken its place
        schedule(fluid.timetable, number, math.inf)
    return is_finished


@cold_kernel
def make_way_for_streams(fluid: Fluid, now_s: float) -> None:
    update_streams(fluid.streams, now_s)
    while fluid.streams.changed.count:
        number = take_latest(fluid.streams.changed)
        if not fluid.is_ideal:
            update_background(fluid, number, now_s)
        offer_capacity(fluid, number)


@kernel
def run_fluid(fluid: Fluid, until_s: float, stop_at_finish: bool, flow_count: int) -> float:
    """Return the time reached. Shares are solved once for all that happens at one instant."""
    ledger, sharing, now_s = fluid.ledger, fluid.sharing, fluid.now_s
    admit(ledger, flow_count)
    if fluid.paths.routes.hop_count > fluid.indexed_hops or flow_count > len(fluid.repairs):
        return short_of_room(ledger, until_s)
    while True:
        step_s, stream_s, start_s = (
            earliest_s(fluid.agenda),
            earliest_s(fluid.streams.agenda),
            next_start_s(ledger),
        )
        train_s = earliest_s(fluid.timetable)
        next_s = min(train_s, step_s, stream_s, start_s)
        if next_s > now_s and (sharing.unbalanced_count or sharing.moved_shares.count):
            apply_shares(fluid, now_s)
            continue
        if next_s > until_s:
            return until_s
        is_full = sharing.members_in_use + fluid.longest_path > len(sharing.members)
        is_full |= not (fluid.is_ideal or (has_room(fluid) and fluid.tcp.ranges.pool.count >= SPARE_RANGES))
        if is_full or fluid.free_slot == len(fluid.connections):
            return short_of_room(ledger, until_s)
        fluid.now_s = now_s = next_s
        fluid.events += 1
        if step_s == now_s:
            if _step(fluid, now_s) and stop_at_finish:
                until_s = now_s
        elif stream_s == now_s:
            make_way_for_streams(fluid, now_s)
        elif train_s == now_s:
            number = earliest_item(fluid.timetable)
            if _run_train(fluid, number, now_s) and stop_at_finish:
                until_s = now_s
            prepare_for_trains(fluid, number)
        else:
            _start(fluid, now_s)


@kernel
def _arrived_bytes(fluid: Fluid, slot: int, now_s: float) -> float:
    conn = fluid.connections[slot]
    payload_bytes_per_s = conn.rate_bps * fluid.payload_bytes_per_bit
    if conn.step == SHARE:
        return conn.sent_bytes + payload_bytes_per_s * (now_s - conn.counted_s - conn.transit_s)
    if conn.step != TRAINS and (fluid.is_ideal or conn.rate_bps):
        return conn.sent_bytes - payload_bytes_per_s * max(conn.done_s - now_s, 0.0)
    end = sender_of(fluid, slot)
    received_bytes = fluid.endpoints[end ^ 1].rcv_nxt if conn.step == TRAINS else conn.sent_bytes
    return received_bytes - conn.arriving_bytes * (now_s < conn.done_s)


@kernel
def count_unfinished(
    fluid: Fluid,
    slots: NDArray[np.int64],
    now_s: float,
    totals: Records[LinkTotals],
    arrived_bytes: NDArray[np.float64],
) -> None:
    """Add what the shares among these connections have sent to `totals`, and give what each has delivered."""
    for position in range(len(slots)):
        conn = fluid.connections[slots[position]]
        request_bytes = fluid.ledger.flows[conn.flow].size_bytes if conn.is_reply else 0
        arrived_bytes[position] = request_bytes + max(_arrived_bytes(fluid, slots[position], now_s), 0.0)
        if conn.step == SHARE:
            add_to_totals(fluid, conn, conn.path_bits + conn.rate_bps * (now_s - conn.counted_s), totals)
