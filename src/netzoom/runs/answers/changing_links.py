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
def _pass(state: _Histories, link: int, at_s: float, wire_bytes: float) -> tuple[float, float]:
    """When the last of these bytes can have left, and when it can have arrived."""
    step = _step_of(state, link, at_s, math.inf)
    sent_bytes = step.bytes_before + (at_s - step.from_s) * step.bytes_per_s + wire_bytes
    left_s = at_s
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
                sending_s = left_s - time_s if hop == slow_hop else sending_s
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
        if back < 0 or not stick.life_s >= 0:
            continue
        open_s = _cross(state, flow, back, _cross(state, flow, there, start_s, header)[0], header)[0]
        stick.handshake_s = stick.round_trip_s = open_s - start_s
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
        own["bytes_before"][1:] = np.cumsum(own["bytes_per_s"][:-1] * np.diff(from_s))
        own["later_arrival_s"][:-1] = np.minimum.accumulate((from_s + own["delay_s"])[:0:-1])[::-1]
    _measure(_Histories(lives=lives, steps=steps, first_step=first_step))
