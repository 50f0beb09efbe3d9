"""The least time in which each flow's paths could carry it: the yardstick of `slowdown`.

It is what physics asks for and no more: a handshake, propagation, and storing and forwarding. Slow start and
windows are not in it, so no congestion control can beat it, and what they cost shows as slowdown.
"""

import math

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Int32, Part, Record, cold_kernel, kernel, zeros
from netzoom.compiled.machine import prefetch
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.model import Model
from netzoom.results.evidence import NOWHERE
from netzoom.results.measurements import Measurements
from netzoom.routing.paths import ARRIVED
from netzoom.routing.routes import Routes, epoch_at
from netzoom.topology.delay_domains import DelayDomains, sample_crossing_s
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import NO_PROFILE, TCP, UNLIMITED

_PREFETCH_FLOWS = 8


class Yardstick(Record):
    """Of a TCP flow that has started, up to its end or to the present. Others have only `life_s`."""

    life_s: float
    least_s: float  # for what it has delivered
    sending_s: float  # for that to pass its narrowest link
    handshake_s: float
    round_trip_s: float  # of a full segment and its ACK, with empty queues
    narrowest: Int32  # in the direction of most of its bytes


class _Link(Record):
    delay_s: float
    s_per_byte: float


class Lives(Bundle):
    """The flows of a run as they turned out, and the empty network to set them against."""

    routes = Part(Routes)
    domains = Part(DelayDomains)
    links = Column(_Link)
    mss = Int()
    header_bytes = Int()
    """Zero for an engine whose transfers have neither headers nor a handshake."""
    route = Column(np.int32)
    return_route = Column(np.int32)
    start_s = Column(np.float64)
    end_s = Column(np.float64)
    request_bytes = Column(np.float64)
    reply_bytes = Column(np.float64)
    """Those that were delivered."""
    writing_s = Column(np.float64)
    """Until a paced application can have made its last write. Empty if there is none."""
    sticks = Column(Yardstick)


@cold_kernel
def _best_path(lives: Lives, route: int, from_s: float, to_s: float) -> tuple[float, float, float, int]:
    """Its delay, the time to send a byte on the narrowest link and on all the others, and that link.

    If the route changes between the two times, each is the least on any of its paths.
    """
    routes, number = lives.routes, epoch_at(lives.routes, route, from_s)
    best_delay_s, best_slowest, best_others, best_link = math.inf, math.inf, math.inf, NOWHERE
    while True:
        hop, delay_s, summed, slowest, narrowest = routes.epochs[number].path, 0.0, 0.0, 0.0, NOWHERE
        while routes.hops[hop] >= 0:
            link = lives.links[routes.hops[hop]]
            narrowest = routes.hops[hop] if link.s_per_byte > slowest else narrowest
            delay_s, summed, slowest = (
                delay_s + link.delay_s,
                summed + link.s_per_byte,
                max(slowest, link.s_per_byte),
            )
            hop += 1
            if len(lives.domains.tables):
                delay_s += sample_crossing_s(lives.domains, routes.hops[hop - 1], routes.hops[hop], 0.0)
        if routes.hops[hop] == ARRIVED:
            best_link = narrowest if slowest < best_slowest else best_link
            best_delay_s, best_slowest = min(best_delay_s, delay_s), min(best_slowest, slowest)
            best_others = min(best_others, summed - slowest)
        if routes.epochs[number].until_s > to_s:
            return best_delay_s, best_slowest, best_others, best_link
        number += 1


@kernel
def on_the_wire(lives: Lives, payload_bytes: float, is_paced: bool) -> tuple[float, float]:
    """The bytes of all segments, and of the smallest, which for a paced flow is as small as a write."""
    full = np.floor(max(payload_bytes - 1, 0.0) / lives.mss)
    last_bytes = (payload_bytes - full * lives.mss) * (not is_paced) + lives.header_bytes
    return payload_bytes + (full + 1) * lives.header_bytes, last_bytes * (lives.header_bytes > 0)


@kernel
def _measure(lives: Lives) -> None:
    """All bytes pass the narrowest link. The others are taken to delay only the smallest segment."""
    routes, last = lives.routes, len(lives.sticks) - 1
    for flow in range(last + 1):
        # Routes lie in no useful order. An epoch says where its hops are, so it is fetched further ahead.
        near, far = min(flow + _PREFETCH_FLOWS, last), min(flow + 2 * _PREFETCH_FLOWS, last)
        for of_flow in (lives.route, lives.return_route):
            prefetch(routes.epochs, of_flow[far])
            prefetch(routes.hops, routes.epochs[max(of_flow[near], 0)].path)
        stick, from_s, to_s = lives.sticks[flow], lives.start_s[flow], lives.end_s[flow]
        stick.life_s = to_s - from_s
        if lives.return_route[flow] < 0 or not to_s >= from_s:
            continue
        delay_s, slowest, others, stick.narrowest = _best_path(lives, lives.route[flow], from_s, to_s)
        back_s, back_slowest, back_others, back_link = _best_path(
            lives, lives.return_route[flow], from_s, to_s
        )
        syn_s = delay_s + lives.header_bytes * (slowest + others)
        stick.handshake_s = handshake_s = syn_s + back_s + lives.header_bytes * (back_slowest + back_others)
        stick.round_trip_s = handshake_s + lives.mss * (slowest + others)
        writing_s = lives.writing_s[flow] if len(lives.writing_s) else 0.0
        wire_bytes, smallest_bytes = on_the_wire(lives, lives.request_bytes[flow], writing_s > 0)
        stick.sending_s = wire_bytes * slowest
        least_s = handshake_s * (lives.header_bytes > 0) + delay_s + stick.sending_s + smallest_bytes * others
        stick.least_s = max(least_s, writing_s + syn_s)
        if lives.reply_bytes[flow]:
            wire_bytes, smallest_bytes = on_the_wire(lives, lives.reply_bytes[flow], False)
            if wire_bytes * back_slowest > stick.sending_s:
                stick.narrowest = back_link
            stick.sending_s += wire_bytes * back_slowest
            stick.least_s += back_s + wire_bytes * back_slowest + smallest_bytes * back_others


def _writing_s(flows: Flows) -> NDArray[np.float64]:
    paced = np.flatnonzero(flows.rate_bps > 0)
    paced = paced[(flows.protocol[paced] == TCP) & (flows.size_bytes[paced] != UNLIMITED)]
    if not len(paced):
        return np.zeros(0)
    rate_bps, profiles, profile = flows.rate_bps[paced], flows.profiles, flows.profile[paced]
    if len(profiles):
        peaks = np.maximum.reduceat(profiles.factor, profiles.first[:-1])
        rate_bps = rate_bps * np.where(profile == NO_PROFILE, 1, np.where(peaks > 0, peaks, 1)[profile])
    write_bytes, writing_s = flows.packet_bytes[paced], np.zeros(len(flows))
    writing_s[paced] = 8 * ((flows.size_bytes[paced] - 1) // write_bytes * write_bytes) / rate_bps
    return writing_s


def measure_lives(model: Model, flows: Flows, measured: Measurements, now_s: float, has_tcp: bool) -> Lives:
    """`flows` are the model's and then those added during the run."""
    topology, (route, return_route) = model.topology, model.routes_of(flows)
    links = zeros(topology.link_count, _Link)
    links["delay_s"], links["s_per_byte"] = topology.delay_s, 8 / topology.bandwidth_bps
    if model.is_unsteady.any():
        links["delay_s"] -= model.impairments["jitter"]
    delivered = np.fmax(measured.bytes_delivered, 0.0)
    reply_bytes = np.maximum(delivered - flows.size_bytes, 0) * (flows.reply_bytes > 0)
    lives = Lives(
        routes=model.routes,
        domains=model.delay_domains or DelayDomains(),
        links=links,
        mss=model.scenario.tcp.mss,
        header_bytes=HEADER_BYTES * has_tcp,
        route=route,
        return_route=return_route,
        start_s=measured.start_s,
        end_s=np.where(np.isnan(measured.finish_s), np.minimum(flows.stop_s, now_s), measured.finish_s),
        request_bytes=delivered - reply_bytes,
        reply_bytes=reply_bytes,
        writing_s=_writing_s(flows),
        sticks=zeros(len(flows), Yardstick),
    )
    _measure(lives)
    return lives
