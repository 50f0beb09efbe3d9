"""The GUTS algorithm: a transfer is given its bandwidth once, as it starts, and hands it back at its end."""

import math

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Int32, Part, Record, cold_kernel, inline_kernel, kernel
from netzoom.compiled.agenda import Agenda, earliest_s, schedule, take_earliest
from netzoom.compiled.worklist import take_latest
from netzoom.engines.flow.guts.heuristics import Heuristics
from netzoom.engines.flow.ledger import (
    NOT_A_STREAM,
    Ledger,
    admit,
    finish,
    next_start_s,
    prefetch_routes,
    short_of_room,
    source_rate,
    stream_of,
    take_start,
)
from netzoom.engines.flow.paths import PathLookup, crossings_s, follow
from netzoom.engines.flow.streams import Streams, carried_bps, update_streams
from netzoom.workload.protocols import UNLIMITED

_HANDSHAKE_TRIPS = 3.0  # one-way trips to the first bit, as in the GUTS paper
_NO_LINK = -1


class Link(Record):
    spare_bps: float  # the capacity that streams leave
    allocated_bps: float
    delay_s: float
    packet_s: float
    changed_s: float
    overcommitted_bits: float
    undercommitted_bits: float
    transfers: Int32
    bottlenecked: Int32  # how many of them got their bandwidth here


class Transfer(Record):
    flow: Int32  # in a free slot, the next free one
    bottleneck: Int32
    path: int
    end: int
    rate_bps: float
    total_bits: float
    done_bits: float  # under earlier reservations
    trip_s: float
    first_bit_s: float
    last_bit_s: float
    is_in_use: bool
    is_open: bool
    is_reply: bool


class Guts(Bundle):
    heuristics = Part(Heuristics)
    ledger = Part(Ledger)
    paths = Part(PathLookup)
    streams = Part(Streams)
    agenda = Part(Agenda)
    """By slot of `transfers`."""
    links = Column(Link)
    sent_bits = Column(np.float64)
    transfers = Column(Transfer)
    free_slot = Int()
    plain_flows = Int()
    """Flows below this number have a route that works throughout, and no rate or stop."""
    events = Int()


@inline_kernel
def _tally_commitment(link: Link, now_s: float) -> None:
    excess_bits = (link.allocated_bps - link.spare_bps) * (now_s - link.changed_s)
    over_bits = max(excess_bits, 0.0)
    link.overcommitted_bits += over_bits
    link.undercommitted_bits += over_bits - excess_bits if link.bottlenecked else 0.0
    link.changed_s = now_s


@inline_kernel
def _reserve(guts: Guts, transfer: Transfer, path: int, rate_bps: float, now_s: float) -> None:
    """Take at most `rate_bps` along a path, and work out when the bits arrive."""
    hops, end, bottleneck = guts.paths.routes.hops, path, _NO_LINK
    trip_s = 0.0
    while hops[end] >= 0:
        link = guts.links[hops[end]]
        available_bps = max(link.spare_bps - link.allocated_bps, link.spare_bps / (link.transfers + 1))
        # A select in place of a branch: which link offers least cannot be predicted.
        bottleneck = hops[end] if available_bps < rate_bps else bottleneck
        rate_bps = min(rate_bps, available_bps)
        trip_s += link.delay_s + link.packet_s * max(link.transfers - 0.5, 0.0)
        end += 1
    trip_s += crossings_s(guts.paths, path, end)
    for hop in range(path, end):
        link = guts.links[hops[hop]]
        _tally_commitment(link, now_s)
        link.allocated_bps += rate_bps
        link.transfers += 1
    if bottleneck != _NO_LINK:
        guts.links[bottleneck].bottlenecked += 1
    transfer.path, transfer.end, transfer.bottleneck, transfer.rate_bps = path, end, bottleneck, rate_bps
    transfer.first_bit_s = now_s + (trip_s if transfer.is_open else _HANDSHAKE_TRIPS * trip_s)
    transfer.last_bit_s = transfer.first_bit_s + (transfer.total_bits - transfer.done_bits) / rate_bps
    transfer.trip_s = trip_s


@inline_kernel
def _arrived_bits(transfer: Transfer, now_s: float) -> float:
    if now_s >= transfer.last_bit_s:
        return transfer.total_bits - transfer.done_bits
    return transfer.rate_bps * (now_s - transfer.first_bit_s) if now_s > transfer.first_bit_s else 0.0


@inline_kernel
def _release(guts: Guts, transfer: Transfer, now_s: float) -> None:
    bits = _arrived_bits(transfer, now_s + transfer.trip_s)  # those on their way need not be sent again
    transfer.done_bits += bits
    transfer.is_open |= bits > 0
    for hop in range(transfer.path, transfer.end):
        number = guts.paths.routes.hops[hop]
        link = guts.links[number]
        _tally_commitment(link, now_s)
        link.transfers -= 1
        # An idle link forgets the rounding errors of its sum. The factor of 0 or 1 saves a branch.
        link.allocated_bps = (link.allocated_bps - transfer.rate_bps) * min(link.transfers, 1)
        guts.sent_bits[number] += bits
    if transfer.bottleneck != _NO_LINK:
        guts.links[transfer.bottleneck].bottlenecked -= 1


@cold_kernel
def _resume(guts: Guts, slot: int, now_s: float) -> None:
    """Send what is left until the route or the source's rate changes, or wait for such a change."""
    transfer = guts.transfers[slot]
    flow = guts.ledger.flows[transfer.flow]
    there, back = (flow.return_route, flow.route) if transfer.is_reply else (flow.route, flow.return_route)
    path, _, arrives, until_s = follow(guts.paths, there, now_s)
    _, _, returns, return_until_s = follow(guts.paths, back, now_s)
    rate_bps, rate_until_s = math.inf, math.inf
    if not transfer.is_reply:
        rate_bps, rate_until_s = source_rate(guts.ledger, transfer.flow, now_s)
    if arrives and returns and rate_bps > 0:
        _reserve(guts, transfer, path, rate_bps, now_s)
    else:
        transfer.end, transfer.bottleneck = transfer.path, _NO_LINK
        transfer.first_bit_s = transfer.last_bit_s = math.inf
    change_s = min(until_s, return_until_s, rate_until_s)
    is_cut = change_s + transfer.trip_s < transfer.last_bit_s
    schedule(guts.agenda, slot, change_s if is_cut else transfer.last_bit_s)


@inline_kernel
def _start(guts: Guts, number: int, now_s: float) -> None:
    slot, flow = guts.free_slot, guts.ledger.flows[number]
    transfer = guts.transfers[slot]
    guts.free_slot, transfer.flow, transfer.is_in_use = transfer.flow, number, True
    # What a paced source without a size writes during the handshake is soon made up for.
    transfer.is_open = flow.size_bytes == UNLIMITED
    transfer.total_bits = math.inf if transfer.is_open else 8.0 * flow.size_bytes
    transfer.done_bits, transfer.is_reply = 0.0, False
    if number < guts.plain_flows:
        prefetch_routes(guts.ledger, guts.paths.routes, False)
        _reserve(guts, transfer, guts.paths.routes.epochs[flow.route].path, math.inf, now_s)
        schedule(guts.agenda, slot, transfer.last_bit_s)
    else:
        _resume(guts, slot, now_s)


@inline_kernel
def _end(guts: Guts, slot: int, now_s: float) -> bool:
    """End a reservation, and return whether that finishes an added transfer."""
    transfer = guts.transfers[slot]
    number = transfer.flow
    _release(guts, transfer, now_s)
    if now_s >= transfer.last_bit_s:
        reply_bytes = guts.ledger.flows[number].reply_bytes
        if transfer.is_reply or not reply_bytes:
            transfer.flow, guts.free_slot, transfer.is_in_use = guts.free_slot, slot, False
            return finish(guts.ledger, number, now_s)
        transfer.is_reply, transfer.total_bits, transfer.done_bits = True, 8.0 * reply_bytes, 0.0
    _resume(guts, slot, now_s)
    return False


@cold_kernel
def _make_way_for_streams(guts: Guts, now_s: float) -> None:
    update_streams(guts.streams, now_s)
    while guts.streams.changed.count:
        number = take_latest(guts.streams.changed)
        link, capacity_bps = guts.links[number], guts.streams.carriers[number].capacity_bps
        _tally_commitment(link, now_s)
        spare_bps = capacity_bps - carried_bps(guts.streams, number)
        link.spare_bps = max(spare_bps, guts.heuristics.least_spare_share * capacity_bps)


@kernel
def run_guts(guts: Guts, until_s: float, stop_at_finish: bool, flow_count: int) -> float:
    """Return the time reached. At one instant, ends come first, then changes of streams, then starts."""
    ledger = guts.ledger
    admit(ledger, flow_count)
    while True:
        end_s, stream_s, start_s = (
            earliest_s(guts.agenda),
            earliest_s(guts.streams.agenda),
            next_start_s(ledger),
        )
        now_s = min(end_s, stream_s, start_s)
        if now_s > until_s:
            return until_s
        if end_s == now_s:
            guts.events += 1
            if _end(guts, take_earliest(guts.agenda), now_s) and stop_at_finish:
                until_s = now_s
        elif stream_s == now_s:
            _make_way_for_streams(guts, now_s)
        elif guts.free_slot == len(guts.transfers):
            return short_of_room(ledger, until_s)
        else:
            flow = take_start(ledger)
            if stream_of(ledger, flow) == NOT_A_STREAM:
                guts.events += 1
                _start(guts, flow, now_s)
            else:
                schedule(guts.streams.agenda, stream_of(ledger, flow), now_s)


@kernel
def count_unfinished(
    guts: Guts,
    slots: NDArray[np.int64],
    now_s: float,
    sent_bits: NDArray[np.float64],
    arrived_bits: NDArray[np.float64],
) -> None:
    """Add the progress of these transfers to `sent_bits`, and give what each has delivered."""
    for position in range(len(slots)):
        transfer = guts.transfers[slots[position]]
        bits = _arrived_bits(transfer, now_s)
        for hop in range(transfer.path, transfer.end):
            sent_bits[guts.paths.routes.hops[hop]] += bits
        request_bits = 8.0 * guts.ledger.flows[transfer.flow].size_bytes * transfer.is_reply
        arrived_bits[position] = request_bits + transfer.done_bits + bits
