"""UDP and Poisson flows as inelastic load. An overloaded link thins all its streams by the same share."""

import math

import numpy as np

from netzoom.compiled import Bundle, Column, Int, Int32, Part, Record, cold_kernel, inline_kernel, kernel
from netzoom.compiled.agenda import Agenda, earliest_item, earliest_s, schedule
from netzoom.compiled.worklist import Worklist, enlist
from netzoom.engines.flow.ledger import Ledger, source_rate
from netzoom.engines.flow.paths import PathLookup, crossings_s, follow

_MAX_SWEEPS = 200
_UNDAMPED_SWEEPS = 8
_PRECISION = 1e-10


class Stream(Record):
    flow: Int32
    place: Int32  # in `sending`
    packet_bits: float
    rate_bps: float
    path: int
    end: int
    arrives: bool
    counted_s: float
    wait_mark: float  # the path's sums of the integrals of wait and loss at `counted_s`
    loss_mark: float
    sent_bits: float
    delivered_bits: float
    delay_bit_seconds: float
    arriving_bps: float  # of what was sent last, which is all in by `arriving_until_s`
    arriving_until_s: float


class Carrier(Record):
    """A link as streams see it."""

    capacity_bps: float
    delay_s: float
    queue_packets: float
    random_loss: float
    offered_bps: float
    offered_pps: float
    passed: float  # the share of the offered load that fits
    tcp_wait_s: float  # the queueing delay and loss that long-lived TCP flows keep up
    tcp_loss: float
    wait_integral: float  # of those two, over time
    loss_integral: float
    burst_wait_integral: float  # the same for TCP's bursts
    burst_loss_integral: float
    yielded_bits: float  # what streams lost to `tcp_loss`
    integrated_s: float
    sent_bits: float
    offered_packets: float
    dropped_packets: float
    waiting_packet_seconds: float


class Streams(Bundle):
    ledger = Part(Ledger)
    paths = Part(PathLookup)
    agenda = Part(Agenda)
    streams = Column(Stream)
    sending = Column(np.int32)
    """The streams whose rate is not zero."""
    sending_count = Int()
    carriers = Column(Carrier)
    changed = Part(Worklist)
    """The links whose load the engine has yet to take note of."""


@inline_kernel
def carried_bps(streams: Streams, link: int) -> float:
    carrier = streams.carriers[link]
    return min(max(carrier.offered_bps, 0.0), carrier.capacity_bps)


@inline_kernel
def integrate_conditions(carrier: Carrier, now_s: float) -> None:
    """Call before changing `tcp_wait_s` or `tcp_loss`."""
    elapsed_s, carrier.integrated_s = now_s - carrier.integrated_s, now_s
    carrier.wait_integral += carrier.tcp_wait_s * elapsed_s
    carrier.loss_integral += carrier.tcp_loss * elapsed_s
    carrier.yielded_bits += carrier.tcp_loss * elapsed_s * carrier.offered_bps * carrier.passed


@cold_kernel
def _count(streams: Streams, stream: Stream, now_s: float) -> None:
    """Add what a stream has sent since it was last counted to its own totals and to those of its links."""
    elapsed_s, stream.counted_s = now_s - stream.counted_s, now_s
    bits = stream.rate_bps * elapsed_s
    stream.sent_bits += bits
    delay_s, waits, losses = crossings_s(streams.paths, stream.path, stream.end), 0.0, 0.0
    for hop in range(stream.path, stream.end):
        carrier = streams.carriers[streams.paths.routes.hops[hop]]
        integrate_conditions(carrier, now_s)
        waits += carrier.wait_integral + carrier.burst_wait_integral
        losses += carrier.loss_integral + carrier.burst_loss_integral
        packets = bits / stream.packet_bits
        carrier.offered_packets += packets
        carrier.dropped_packets += packets * (1 - carrier.passed * (1 - carrier.random_loss))
        bits *= carrier.passed
        carrier.sent_bits += bits
        is_full = carrier.passed < 1
        wait_s = carrier.queue_packets * stream.packet_bits / carrier.capacity_bps if is_full else 0.0
        carrier.waiting_packet_seconds += wait_s * bits / stream.packet_bits
        delay_s += wait_s + stream.packet_bits / carrier.capacity_bps + carrier.delay_s
        bits *= 1 - carrier.random_loss
    if elapsed_s > 0 and stream.rate_bps > 0:
        bits *= stream.arrives * max(0.0, 1 - (losses - stream.loss_mark) / elapsed_s)
        delay_s += (waits - stream.wait_mark) / elapsed_s
        stream.delivered_bits += bits
        stream.delay_bit_seconds += bits * delay_s
        stream.arriving_bps, stream.arriving_until_s = bits / elapsed_s, now_s + delay_s
    stream.wait_mark, stream.loss_mark = waits, losses


@kernel
def count_streams(streams: Streams, now_s: float) -> None:
    for place in range(streams.sending_count):
        _count(streams, streams.streams[streams.sending[place]], now_s)


@cold_kernel
def _offer(streams: Streams, stream: Stream, rate_bps: float) -> bool:
    """Add a rate along a stream's path, and return whether that meets or makes an overload."""
    is_overloaded = False
    for hop in range(stream.path, stream.end):
        link = streams.paths.routes.hops[hop]
        carrier = streams.carriers[link]
        carrier.offered_bps += rate_bps
        carrier.offered_pps += rate_bps / stream.packet_bits
        is_overloaded |= carrier.passed < 1 or carrier.offered_bps > carrier.capacity_bps * (1 + _PRECISION)
        rate_bps *= carrier.passed * (1 - carrier.random_loss)
        enlist(streams.changed, link)
    return is_overloaded


@cold_kernel
def thin(streams: Streams, now_s: float) -> None:
    """Find the share that each link passes, which depends on the shares passed before it."""
    count_streams(streams, now_s)
    for place in range(streams.sending_count):
        _offer(streams, streams.streams[streams.sending[place]], 0.0)
    for sweep in range(_MAX_SWEEPS):
        for position in range(streams.changed.count):
            carrier = streams.carriers[streams.changed.items[position]]
            carrier.offered_bps = carrier.offered_pps = 0.0
        for place in range(streams.sending_count):
            stream = streams.streams[streams.sending[place]]
            _offer(streams, stream, stream.rate_bps)
        error = 0.0
        for position in range(streams.changed.count):
            carrier = streams.carriers[streams.changed.items[position]]
            fits = carrier.offered_bps <= carrier.capacity_bps * (1 + _PRECISION)
            passed = 1.0 if fits else carrier.capacity_bps / carrier.offered_bps
            error = max(error, abs(passed / carrier.passed - 1))
            # Routes that depend on each other in a cycle would swing for ever.
            is_damped = sweep >= _UNDAMPED_SWEEPS and abs(passed - carrier.passed) > _PRECISION
            carrier.passed = math.sqrt(passed * carrier.passed) if is_damped else passed
        if error < _PRECISION:
            return


@inline_kernel
def _withdraw(streams: Streams, stream: Stream, now_s: float) -> bool:
    _count(streams, stream, now_s)
    streams.sending_count -= 1
    last = streams.sending[stream.place] = streams.sending[streams.sending_count]
    streams.streams[last].place = stream.place
    return _offer(streams, stream, -stream.rate_bps)


@cold_kernel
def update_streams(streams: Streams, now_s: float) -> None:
    """Start, stop, redirect or change the rate of every stream that is due."""
    is_overloaded = False
    while earliest_s(streams.agenda) <= now_s:
        number = earliest_item(streams.agenda)
        stream = streams.streams[number]
        if stream.rate_bps:
            is_overloaded |= _withdraw(streams, stream, now_s)
        stream.rate_bps, next_s = source_rate(streams.ledger, stream.flow, now_s)
        if stream.rate_bps:
            route = streams.ledger.flows[stream.flow].route
            stream.path, stream.end, stream.arrives, until_s = follow(streams.paths, route, now_s)
            stream.counted_s, next_s = now_s, min(next_s, until_s)
            _count(streams, stream, now_s)  # sets the marks for this path
            streams.sending[streams.sending_count], stream.place = number, streams.sending_count
            streams.sending_count += 1
            is_overloaded |= _offer(streams, stream, stream.rate_bps)
        schedule(streams.agenda, number, next_s)
    if is_overloaded:
        thin(streams, now_s)
