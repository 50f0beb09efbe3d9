"""The least times where links change: each counts as it is when the bytes can reach it."""

import math

import numpy as np

from netzoom.compiled import Bundle, Column, Part, Record, cold_kernel, kernel, zeros
from netzoom.model import Model
from netzoom.results.evidence import NOWHERE
from netzoom.routing.paths import ARRIVED
from netzoom.routing.routes import epoch_at
from netzoom.runs.answers.least_times import Lives, on_the_wire
from netzoom.topology.delay_domains import sample_crossing_s


class _Step(Record):
    from_s: float
    bytes_before: float  # that the link could have sent by then
    silent_before_s: float  # without any bandwidth
    delay_integral: float  # over the time until then
    bytes_per_s: float
    delay_s: float
    later_arrival_s: float  # the earliest for a packet that leaves in a later step


class _Histories(Bundle):
    lives = Part(Lives)
    steps = Column(_Step)
    first_step = Column(np.int64)
    """By link, and one more at the end."""


@cold_kernel
def _step_of(state: _Histories, link: int, time_s: float, sent_bytes: float) -> _Step:
    """The last one that has begun by this time, and before these bytes can have been sent."""
    low, high = state.first_step[link], state.first_step[link + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if state.steps[middle].from_s <= time_s and state.steps[middle].bytes_before < sent_bytes:
            low = middle
        else:
            high = middle
    return state.steps[low]


@cold_kernel
def _totals(state: _Histories, link: int, at_s: float) -> tuple[float, float, float]:
    """Up to this time: the bytes that it could send, its silence, and the integral of its delay."""
    step = _step_of(state, link, at_s, math.inf)
    elapsed_s = at_s - step.from_s
    return (
        step.bytes_before + elapsed_s * step.bytes_per_s,
        step.silent_before_s + elapsed_s * (step.bytes_per_s == 0),
        step.delay_integral + elapsed_s * step.delay_s,
    )


@cold_kernel
def _usual_crossing_s(state: _Histories, flow: int, route: int, wire_bytes: float) -> float:
    """Of one packet on the best path of the flow's life, at the links' means then. Outages are left out."""
    lives, routes = state.lives, state.lives.routes
    from_s, to_s = lives.start_s[flow], lives.end_s[flow]
    best_s, number = math.inf, epoch_at(routes, route, from_s)
    while True:
        hop, time_s = routes.epochs[number].path, 0.0
        while routes.hops[hop] >= 0:
            link = routes.hops[hop]
            first, last = _totals(state, link, from_s), _totals(state, link, to_s)
            capacity_bytes, sending_s = last[0] - first[0], to_s - from_s - (last[1] - first[1])
            time_s += wire_bytes * sending_s / capacity_bytes if capacity_bytes > 0 else math.inf
            time_s += (last[2] - first[2]) / (to_s - from_s)
            time_s += sample_crossing_s(lives.domains, link, routes.hops[hop + 1], 0.0)
            hop += 1
        if routes.hops[hop] == ARRIVED:
            best_s = min(best_s, time_s)
        if routes.epochs[number].until_s > to_s:
            return best_s
        number += 1


@cold_kernel
def _pass(state: _Histories, link: int, at_s: float, wire_bytes: float) -> tuple[float, float]:
    """When the last of these bytes can have left, and when it can have arrived."""
    step, left_s = _step_of(state, link, at_s, math.inf), at_s
    sent_bytes = _totals(state, link, at_s)[0] + wire_bytes
    if wire_bytes:
        step = _step_of(state, link, math.inf, sent_bytes)
        left_s = max(step.from_s + (sent_bytes - step.bytes_before) / step.bytes_per_s, at_s)
    return left_s, min(left_s + step.delay_s, step.later_arrival_s)


@cold_kernel
def _cross(
    state: _Histories, flow: int, route: int, from_s: float, wire: tuple[float, float]
) -> tuple[float, float, int]:
    """The earliest arrival on any path of the flow's life, how long its slowest link sends, and that link.

    `wire` is all the bytes and those of the smallest segment. Each link in turn is taken to be the one that
    holds them all back.
    """
    lives, routes = state.lives, state.lives.routes
    best, number = (math.inf, 0.0, NOWHERE), epoch_at(routes, route, lives.start_s[flow])
    while from_s < math.inf:
        first = slow_hop = routes.epochs[number].path
        worst = (from_s, 0.0, NOWHERE)
        while routes.hops[slow_hop] >= 0:
            hop, time_s, sending_s = first, from_s, 0.0
            while routes.hops[hop] >= 0 and time_s < math.inf:
                left_s, arrival_s = _pass(
                    state, routes.hops[hop], time_s, wire[0] if hop == slow_hop else wire[1]
                )
                if hop == slow_hop and left_s < math.inf:
                    link = routes.hops[hop]
                    silent_s = _totals(state, link, left_s)[1] - _totals(state, link, time_s)[1]
                    sending_s = left_s - time_s - silent_s
                time_s = arrival_s + sample_crossing_s(
                    lives.domains, routes.hops[hop], routes.hops[hop + 1], 0.0
                )
                hop += 1
            if time_s > worst[0]:
                worst = (time_s, sending_s, routes.hops[slow_hop] + 0)
            slow_hop += 1
        if routes.hops[slow_hop] == ARRIVED and worst[0] < best[0]:
            best = worst
        if routes.epochs[number].until_s > lives.end_s[flow]:
            break
        number += 1
    return best


@kernel
def _measure(state: _Histories) -> None:
    lives, header = state.lives, (1.0 * state.lives.header_bytes, 1.0 * state.lives.header_bytes)
    for flow in range(len(lives.sticks)):
        stick, start_s = lives.sticks[flow], lives.start_s[flow]
        there, back = lives.route[flow], lives.return_route[flow]
        if back < 0 or not stick.life_s > 0:
            continue
        open_s = _cross(state, flow, back, _cross(state, flow, there, start_s, header)[0], header)[0]
        stick.handshake_s = open_s - start_s
        stick.round_trip_s = _usual_crossing_s(state, flow, there, header[0] + lives.mss)
        stick.round_trip_s += _usual_crossing_s(state, flow, back, header[0])
        writing_s = lives.writing_s[flow] if len(lives.writing_s) else 0.0
        wire = on_the_wire(lives, lives.request_bytes[flow], writing_s > 0)
        end_s, stick.sending_s, stick.narrowest = _cross(
            state, flow, there, open_s if header[0] else start_s, wire
        )
        if writing_s:
            end_s = max(end_s, _cross(state, flow, there, start_s + writing_s, header)[0])
        if lives.reply_bytes[flow]:
            end_s, sending_s, link = _cross(
                state, flow, back, end_s, on_the_wire(lives, lives.reply_bytes[flow], False)
            )
            stick.narrowest = link if sending_s > stick.sending_s else stick.narrowest
            stick.sending_s += sending_s
        stick.least_s = end_s - start_s


def remeasure(model: Model, lives: Lives) -> None:
    topology, timeline = model.topology, model.link_timeline
    rates = {link: timeline.history(topology, link, "bandwidth_bps") for link in timeline.varying.tolist()}
    counts = np.ones(topology.link_count, np.int64)
    counts[timeline.varying] = [len(from_s) for from_s, _ in rates.values()]
    first_step, steps = np.append(0, np.cumsum(counts)), zeros(counts.sum(), _Step)
    steps["bytes_per_s"] = np.repeat(topology.bandwidth_bps / 8, counts)
    steps["delay_s"], steps["later_arrival_s"] = np.repeat(lives.links["delay_s"], counts), math.inf
    for link, (from_s, rate_bps) in rates.items():
        delay_s = timeline.history(topology, link, "delay_s")[1]
        own = steps[first_step[link] : first_step[link + 1]]
        own["from_s"], own["bytes_per_s"] = from_s, rate_bps / 8
        own["delay_s"] = delay_s - (topology.delay_s[link] - lives.links["delay_s"][link])  # less its jitter
        for total, values in (
            ("bytes_before", own["bytes_per_s"]),
            ("silent_before_s", rate_bps == 0),
            ("delay_integral", own["delay_s"]),
        ):
            own[total][1:] = np.cumsum(values[:-1] * np.diff(from_s))
        own["later_arrival_s"][:-1] = np.minimum.accumulate((from_s + own["delay_s"])[:0:-1])[::-1]
    _measure(_Histories(lives=lives, steps=steps, first_step=first_step))
