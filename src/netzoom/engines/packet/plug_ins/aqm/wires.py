"""Wires whose values change, that jitter, or that lose packets in bursts.

Such a wire keeps a packet until its last bit has left, so that a new rate applies to the rest of it.
"""

import numpy as np

from netzoom.compiled import Bundle, Column, Int, Int8, Int32, Part, Record, inline_kernel, kernel
from netzoom.compiled.machine import copy_record
from netzoom.compiled.random import mix, uniform
from netzoom.engines.packet.events import Event
from netzoom.engines.packet.links import drop, propagate
from netzoom.engines.packet.numbering import whole_key, whole_link
from netzoom.engines.packet.ordering import HeldDelay, HeldDelays, leave_in_order
from netzoom.engines.packet.state import SimState
from netzoom.results.drop_causes import LINK_DOWN
from netzoom.support.picoseconds import NEVER

_UNDRAWN, _GAP, _BURST = range(3)


class StepPs(Record):
    """A `LinkStep` on the engine's clock. A link's last one leads to one that never comes."""

    after_ps: int  # it applies to what happens later than this
    ps_per_byte: float
    delay_ps: int
    loss: float
    limit_bytes: int
    limit: Int32
    next: Int32


class Wire(Record):
    sending: Event
    held_jitter: HeldDelay
    delay_ps: int
    jitter_ps: int
    last_arrival_ps: int
    limit_bytes: int
    loss: float  # in the long run
    burst_length: float
    burst_loss: float
    gap_loss: float
    next_step: Int32
    loss_state: Int8
    is_sending: bool
    reorders: bool


class Wires(Bundle):
    of_link = Column(np.int32, is_state=False)
    """Each link's place in `wires`; 0, whose queue has no limit in bytes, for a steady link."""
    wires = Column(Wire)
    steps = Column(StepPs, is_state=False)
    held_delays = Part(HeldDelays)
    jitter_stream = Int()
    burst_stream = Int()


@inline_kernel
def wire_of(wires: Wires, number: int) -> Wire:
    return wires.wires[wires.of_link[number]]


@kernel
def catch_up(wires: Wires, sim: SimState, number: int, now_ps: int) -> None:
    """Take the steps that are due, and hand on the packet being sent if its last bit has left."""
    wire, link, detail = wire_of(wires, number), sim.links[number], sim.link_details[number]
    while wires.steps[wire.next_step].after_ps < now_ps:
        step = wires.steps[wire.next_step]
        if wire.is_sending and step.ps_per_byte != link.ps_per_byte:
            left_ps = (link.busy_until_ps - step.after_ps) * (step.ps_per_byte / link.ps_per_byte)
            link.busy_until_ps = step.after_ps + max(int(left_ps + 0.5), 1)
        link.ps_per_byte, wire.delay_ps, wire.next_step = step.ps_per_byte, step.delay_ps, step.next
        detail.loss = wire.loss = step.loss
        detail.limit, wire.limit_bytes = step.limit, step.limit_bytes
    if wire.is_sending and link.busy_until_ps <= now_ps:
        wire.is_sending, wire.sending.time_ps = False, now_ps
        propagate(sim, number, wire.sending, _arrival_ps(wires, wire, sim, number, now_ps))


@kernel
def _arrival_ps(wires: Wires, wire: Wire, sim: SimState, number: int, now_ps: int) -> int:
    added_ps = 0
    if wire.jitter_ps:
        draw = mix(mix(wires.jitter_stream, whole_link(sim, number)), whole_key(sim, wire.sending.key))
        added_ps, held = _jitter_ps(wire, draw), wire.held_jitter
        if not wire.reorders:
            held.draw = held.draw if held.entered_ps else draw
            held_ps = _jitter_ps(wire, held.draw)
            added_ps = leave_in_order(wires.held_delays, held, now_ps, held_ps, draw, added_ps, 0) - now_ps
    arrival_ps = min(now_ps + max(wire.delay_ps - wire.jitter_ps + added_ps, 1), NEVER)
    if not wire.reorders:
        arrival_ps = wire.last_arrival_ps = max(arrival_ps, wire.last_arrival_ps + 1)
    return arrival_ps


@inline_kernel
def _jitter_ps(wire: Wire, draw: int) -> int:
    """Above the least delay."""
    return int(uniform(draw, 0) * (2 * wire.jitter_ps))


@inline_kernel
def start_sending(wire: Wire, event: Event) -> None:
    copy_record(wire.sending, event)
    wire.is_sending = True


@inline_kernel
def next_step_ps(wires: Wires, wire: Wire) -> int:
    return wires.steps[wire.next_step].after_ps + 1


@kernel
def cut_short(wire: Wire, sim: SimState, number: int, now_ps: int) -> None:
    """Lose the packet being sent, as the link has failed."""
    link = sim.links[number]
    link.wire_bytes -= min(
        int((link.busy_until_ps - now_ps) / link.ps_per_byte + 0.999), wire.sending.wire_bytes
    )
    link.busy_until_ps, wire.is_sending, wire.sending.time_ps = now_ps, False, now_ps
    sim.link_details[number].lost_in_flight += 1
    drop(sim, number, wire.sending, LINK_DOWN)


@kernel
def next_loss(wires: Wires, wire: Wire, sim: SimState, event: Event) -> float:
    """Take one step of the Gilbert-Elliott chain, and return the chance of losing this packet.

    Bursts begin as often as gives the link's loss in the long run.
    """
    share = (wire.loss - wire.gap_loss) / (wire.burst_loss - wire.gap_loss)
    if not 0 < share < 1:
        wire.loss_state = _UNDRAWN
        return wire.loss
    # A gap has at least one packet, so at a high loss the bursts must be longer than asked.
    ending = min(1 / wire.burst_length, (1 - share) / share)
    chance = share
    if wire.loss_state != _UNDRAWN:
        chance = 1 - ending if wire.loss_state == _BURST else ending * share / (1 - share)
    stream = mix(wires.burst_stream, whole_link(sim, event.action))
    is_burst = uniform(stream, whole_key(sim, event.key)) < chance
    wire.loss_state = _BURST if is_burst else _GAP
    return wire.burst_loss if is_burst else wire.gap_loss
