"""TCP as elastic load: in each step, a flow offers what it could send at the loss and delay it meets.

Most transfers are brief: their links can take them whole within one step. They are settled once, as they
start, and take no part in the fixed point, which is what keeps a large background cheap.
"""

import math

from netzoom.compiled import inline_kernel, kernel
from netzoom.compiled.heap import FAR, pop, push
from netzoom.compiled.machine import copy_record, prefetch
from netzoom.engines.analytic.crowds import join_crowds
from netzoom.engines.analytic.outages import fall_silent, try_again
from netzoom.engines.analytic.sender import begin_leg, connect, send
from netzoom.engines.analytic.state import Solver, Transfer, account
from netzoom.engines.analytic.tcp_paths import (
    ADMITTED,
    BACKLOG_S,
    BRIEF,
    DELAY_S,
    ELASTIC,
    FIRST_HOP,
    LATE,
    NO_LOAD,
    PASSING,
    S_PER_BIT,
    SLOWEST_S_PER_BIT,
    SPARE_BPS,
    VARIANCE,
    Path,
    offer,
    survey,
)
from netzoom.formulas.tcp import HEADER_BITS
from netzoom.workload.dependencies import count_off
from netzoom.workload.profiles import weighted_seconds

_LEAST_RTT_S = 1e-12
_TRIAL, _COMMIT = False, True
_LATER_HOPS = 12
"""A path often runs on into a second cache line, which this hop is then likely to be in."""


@inline_kernel
def _empty_rtt_s(out: Path, back: Path) -> float:
    return out[DELAY_S] + back[DELAY_S] + HEADER_BITS * (out[S_PER_BIT] + back[S_PER_BIT]) + _LEAST_RTT_S


@kernel
def _run(
    solver: Solver, transfer: Transfer, out: Path, back: Path, until_s: float, counts_as: int, commits: bool
) -> bool:
    """Take a transfer as far as it gets by `until_s`, and return whether that is its end.

    What it sends is put on its links as `counts_as` says. Unless it `commits`, this is a trial: the transfer
    stays where it was, and nothing is added to its flow's totals.
    """
    sender, leg, end_s = transfer.sender, solver.leg[0], min(until_s, transfer.stop_s)
    if not commits:
        sender = solver.trial[0]
        copy_record(sender, transfer.sender)
    if not (transfer.is_connected and out[PASSING] > 0 and back[PASSING] > 0):
        if commits and not transfer.is_silent:
            fall_silent(solver, transfer)
        sender.clock_s = until_s
        return False
    size, total = transfer.size_bytes, transfer.size_bytes + transfer.reply_bytes
    while sender.clock_s < end_s and sender.done_bytes < total:
        done = sender.done_bytes
        is_reply = done >= size
        data, acks = (back, out) if is_reply else (out, back)
        supply = math.inf if is_reply else (transfer.written_bytes - done) / (end_s - sender.clock_s)
        if supply <= 0:
            sender.clock_s = end_s
            break
        leg.first_byte, leg.last_byte = (size, total) if is_reply else (0.0, size)
        hazards = transfer.reply if is_reply else transfer.request
        leg.segment_bytes = min(leg.last_byte - leg.first_byte, solver.mss)
        # Small writes leave one by one only while the path keeps up with them.
        if supply * (8 + HEADER_BITS / transfer.segment_bytes) * data[SLOWEST_S_PER_BIT] < 1:
            leg.segment_bytes = min(leg.segment_bytes, transfer.segment_bytes)
        segment_bits = 8 * leg.segment_bytes
        leg.rtt_s = _empty_rtt_s(out, back) + segment_bits * data[S_PER_BIT]
        line = solver.mss / ((8 * solver.mss + HEADER_BITS) * data[SLOWEST_S_PER_BIT])
        line /= 1 + hazards.slowdown
        leg.line, leg.ack_passing = min(line * data[PASSING], supply), acks[PASSING]
        leg.random_loss = 1 - data[ADMITTED] * (1 - hazards.loss)
        leg.queue_loss = 1 - data[PASSING] / data[ADMITTED]
        leg.random_ack_loss = 1 - acks[ADMITTED] if total < math.inf else 0.0
        by_loss, by_delay = send(solver, transfer, sender, leg, end_s, commits)
        bits = 8 * (sender.done_bytes - done) / data[PASSING]
        delay_s = data[DELAY_S] + (segment_bits + HEADER_BITS) * data[S_PER_BIT]
        # A transfer below capacity is not slowed by a queue of its own making, so this is the first byte's.
        if done == leg.first_byte:
            sender.lead_s = delay_s - data[BACKLOG_S] - (segment_bits + HEADER_BITS) * data[SLOWEST_S_PER_BIT]
        if sender.done_bytes >= leg.last_byte:
            by_loss = by_delay = 0.0
            sender.clock_s = max(sender.clock_s - sender.spread_s, sender.repaired_s)
            sender.clock_s += sender.lead_s + data[BACKLOG_S]
            begin_leg(solver, sender, transfer.reply, transfer.is_answer_resent)
        if counts_as != NO_LOAD and transfer.is_load:
            packets = bits / segment_bits
            answers = packets * data[PASSING] / solver.segments_per_ack
            wire_bits = bits + packets * HEADER_BITS
            offer(solver, data[FIRST_HOP], wire_bits, packets, by_loss, by_delay, counts_as)
            offer(solver, acks[FIRST_HOP], answers * HEADER_BITS, answers, 0.0, 0.0, counts_as)
        if commits:
            transfer.rtt_s, transfer.flight_bytes = leg.rtt_s, min(sender.window_bytes, leg.line * leg.rtt_s)
            account(solver, transfer.flow, bits, data[PASSING], data[BACKLOG_S], delay_s, data[VARIANCE])
    return sender.done_bytes >= total


@kernel
def _run_to_step_end(solver: Solver, transfer: Transfer, counts_as: int, commits: bool) -> None:
    if (
        transfer.sender.clock_s < solver.to_s
        and transfer.sender.done_bytes < transfer.size_bytes + transfer.reply_bytes
    ):
        solver.path_updates += 1
        if transfer.plain_bps and transfer.written_step != solver.steps:
            from_s, to_s = (
                max(solver.from_s, solver.flows[transfer.flow].start_s),
                min(solver.to_s, transfer.stop_s),
            )
            weighted_s, transfer.profile_step = weighted_seconds(
                solver.profile_steps, transfer.profile_step, from_s, to_s
            )
            transfer.written_bytes += transfer.plain_bps / 8 * weighted_s
            transfer.written_step = solver.steps
        out, back = survey(solver, transfer.route), survey(solver, transfer.return_route)
        _run(solver, transfer, out, back, solver.to_s, counts_as, commits)


@inline_kernel
def _lossless_s(solver: Solver, transfer: Transfer, out: Path, back: Path) -> float:
    """About how long a connected transfer takes if it loses nothing."""
    total, growth = transfer.size_bytes + transfer.reply_bytes, 1 + 1 / solver.segments_per_ack
    rounds, window, left = 1 + total / solver.receive_window_bytes, solver.initial_window_bytes, total
    while left > window:
        rounds, window, left = rounds + 1, window * growth, left - window
    return rounds * _empty_rtt_s(out, back) + 8 * total * max(out[SLOWEST_S_PER_BIT], back[SLOWEST_S_PER_BIT])


@kernel
def _has_path(solver: Solver, transfer: Transfer) -> bool:
    return survey(solver, transfer.route)[PASSING] > 0 and survey(solver, transfer.return_route)[PASSING] > 0


@kernel
def _begin(solver: Solver, transfer: Transfer) -> bool:
    """Connect, and settle the transfer if it is brief. Return whether that was its end."""
    out, back = survey(solver, transfer.route), survey(solver, transfer.return_route)
    if not (out[PASSING] > 0 and back[PASSING] > 0):
        return False
    step_s = solver.to_s - solver.from_s
    until_s = min(transfer.sender.clock_s + solver.heuristics.longest_brief_s, solver.horizon_s)
    rtt_s, out_spared, back_spared = _empty_rtt_s(out, back), 1.0, 1.0
    if transfer.is_load and not transfer.plain_bps:
        out_spared = join_crowds(solver, transfer, transfer.request, out, transfer.size_bytes, rtt_s)
        if transfer.reply_bytes:
            back_spared = join_crowds(solver, transfer, transfer.reply, back, transfer.reply_bytes, rtt_s)
    connect(solver, transfer, rtt_s, out, back, out_spared, back_spared)
    bits_per_byte = 8 + HEADER_BITS / solver.mss
    fits_out = transfer.size_bytes * bits_per_byte < out[SPARE_BPS] * step_s
    fits = fits_out and transfer.reply_bytes * bits_per_byte < back[SPARE_BPS] * step_s
    if not fits:  # it shares its links through the fixed point
        transfer.request.slowdown = transfer.reply.slowdown = 0.0
    if (
        fits
        and not transfer.plain_bps
        and _lossless_s(solver, transfer, out, back) < until_s - transfer.sender.clock_s
    ):
        solver.path_updates += 1
        return _run(solver, transfer, out, back, until_s, BRIEF, _COMMIT)
    return False


@inline_kernel
def _prefetch_routes(solver: Solver, far: Transfer, middle: Transfer, near: Transfer) -> None:
    """A route, its hops and its links are three cache misses in a row, so each is fetched a turn earlier."""
    routes = solver.routes
    for is_back in range(2):
        prefetch(routes.epochs, far.return_route if is_back else far.route)
        if middle.sender.clock_s < solver.to_s:
            hop = routes.epochs[middle.return_route if is_back else middle.route].path
            prefetch(routes.hops, hop)
            prefetch(routes.hops, hop + _LATER_HOPS)
        if near.sender.clock_s < solver.to_s:
            hop = routes.epochs[near.return_route if is_back else near.route].path
            while routes.hops[hop] >= 0:
                prefetch(solver.links, routes.hops[hop])
                if near.reply_bytes or not is_back:
                    prefetch(solver.crowds, routes.hops[hop])
                hop += 1


@kernel
def offer_transfers(solver: Solver) -> None:
    """For one round of the fixed point: what each would send at the present loss and delay."""
    for index in range(solver.active_transfer_count):
        _run_to_step_end(solver, solver.transfers[solver.active_transfers[index]], ELASTIC, _TRIAL)


@kernel
def _finish(solver: Solver, transfer: Transfer) -> None:
    number, dependencies = transfer.flow, solver.dependencies
    solver.flows[number].finish_s = transfer.sender.clock_s
    if not len(dependencies.successors):
        return
    solver.finished[solver.finished_count] = number
    solver.finished_count += 1
    for place in range(dependencies.first_successor[number], dependencies.first_successor[number + 1]):
        successor = dependencies.successors[place]
        if count_off(dependencies, successor, transfer.sender.clock_s):
            later = solver.flows[successor]
            later.start_s = dependencies.earliest_s[successor]
            if later.transfer >= 0:
                solver.transfers[later.transfer].sender.clock_s = later.start_s
                share_of_run = min(later.start_s / solver.ends_s[len(solver.ends_s) - 1], 1.0)
                push(solver.released, int(share_of_run * FAR), later.transfer)


@inline_kernel
def _next_release_s(solver: Solver) -> float:
    released = solver.released
    return solver.transfers[released.entries[1].item].sender.clock_s if released.size else math.inf


@inline_kernel
def _take_next_to_start(solver: Solver) -> int:
    """The transfer that starts first in the rest of this step, or -1."""
    transfers, number, last = solver.transfers, solver.begun_transfers, solver.listed_transfers - 1
    listed_s, release_s = (
        transfers[number].sender.clock_s if number <= last else math.inf,
        _next_release_s(solver),
    )
    if min(listed_s, release_s) >= solver.to_s:
        return -1
    if release_s < listed_s:
        return pop(solver.released)
    # Each prefetch reads what the one further ahead has loaded, starting from the transfer's record.
    prefetch(transfers, min(number + 12, last))
    _prefetch_routes(
        solver,
        transfers[min(number + 6, last)],
        transfers[min(number + 3, last)],
        transfers[min(number + 1, last)],
    )
    solver.begun_transfers += 1
    return number


@kernel
def open_transfers(solver: Solver) -> None:
    """Begin a step: settle the brief transfers that start in it, and leave the others active."""
    active, index, kept = solver.active_transfers, 0, 0
    solver.finished_count = 0
    while True:
        number = active[index] if index < solver.active_transfer_count else _take_next_to_start(solver)
        if number < 0:
            break
        transfer = solver.transfers[number]
        if transfer.is_silent and _has_path(solver, transfer):
            try_again(solver, transfer)
        if not transfer.is_connected and transfer.sender.clock_s < solver.to_s and _begin(solver, transfer):
            _finish(solver, transfer)
        else:
            active[kept] = number
            kept += 1
        index += 1
    solver.active_transfer_count = kept


@kernel
def account_transfers(solver: Solver) -> None:
    """End a step. Transfers released within it run at once, and unless brief are load in the next."""
    active, offered_count = solver.active_transfers, solver.active_transfer_count
    index = kept = 0
    while index < offered_count or _next_release_s(solver) < solver.to_s:
        number = active[index] if index < offered_count else pop(solver.released)
        transfer = solver.transfers[number]
        if index >= offered_count:
            _begin(solver, transfer)
        _run_to_step_end(solver, transfer, ELASTIC if index < offered_count else LATE, _COMMIT)
        total = transfer.size_bytes + transfer.reply_bytes
        if transfer.sender.done_bytes >= total and total < math.inf:
            _finish(solver, transfer)
        elif transfer.stop_s > solver.to_s:
            active[kept] = number
            kept += 1
        index += 1
    solver.active_transfer_count = kept
