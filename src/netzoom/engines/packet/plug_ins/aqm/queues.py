"""The packets that wait at managed links. A link has one flow queue; FQ-CoDel has one a hash bucket."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import (
    Bundle,
    Column,
    Float,
    Int,
    Int8,
    Int32,
    Part,
    Record,
    inline_kernel,
    kernel,
)
from netzoom.compiled.machine import copy_record
from netzoom.compiled.pool import Pool, give_back, take
from netzoom.compiled.random import mix
from netzoom.engines.packet.calendar import SPARE, ask_for_upkeep
from netzoom.engines.packet.events import Event
from netzoom.engines.packet.links import drop
from netzoom.engines.packet.plug_ins.aqm.wires import Wires
from netzoom.engines.packet.state import SimState
from netzoom.engines.tcp.connection import CONGESTION_MARK, ECN_CAPABLE
from netzoom.results.drop_causes import AQM

DROPTAIL, RED, CODEL, FQ_CODEL = range(4)  # as in topology.graph.DISCIPLINES
NEW, OLD = 0, 1


class Waiting(Record):
    event: Event
    next: Int32


class FlowQueue(Record):
    identity: int
    next_in_chain: Int32
    next_in_turn: Int32
    first: Int32
    last: Int32
    backlog_bytes: int
    deficit_bytes: int
    is_active: bool
    is_dropping: bool  # this and the rest are CoDel's
    drops: Int32
    earlier_drops: Int32
    above_until_ps: int
    drop_at_ps: int


class ManagedLink(Record):
    packets: int
    backlog_bytes: int
    changed_ps: int
    waited_ps: float
    marked: int
    red_average: float
    red_passed: int
    red_decayed_ps: int
    first_queue: Annotated[NDArray[Any], (np.int32, 2)]  # of the NEW and the OLD list
    last_queue: Annotated[NDArray[Any], (np.int32, 2)]
    first_class: Int32  # the record of its highest class, or 0 if it has no scheduler
    sending_rank: Int8
    is_weighted: bool
    discipline: Int8
    marks: bool
    has_wake_up: bool


class ClassShare(Record):
    """What a class has had of a link."""

    offered: int
    sent: int
    sent_bytes: int
    waited_ps: float  # by those sent
    lead: float  # in bytes over its weight: how far it is ahead of the class that was served last


class Queues(Bundle):
    links = Column(ManagedLink)
    """After those of the links come the records that hold the packets of each class, on scheduled links."""
    shares = Column(ClassShare)
    """One for each of the latter."""
    ranks = Column(np.int8, is_state=False)
    """Of each flow's class. The last is for the flows that are added during the run."""
    weights = Column(np.float64, is_state=False)
    wires = Part(Wires)
    waiting = Column(Waiting)
    free_places = Part(Pool)
    flow_queues = Column(FlowQueue)
    flow_queue_count = Int()
    chains = Column(np.int32)
    """A hash table of the flow queues, which are made when first used."""
    action = Int()
    stream = Int()
    full_packet_bytes = Int()
    red_min = Float()
    red_max = Float()
    red_probability = Float()
    red_weight = Float()
    codel_target_ps = Int()
    codel_interval_ps = Int()
    fq_quantum = Int()
    fq_buckets = Int()
    mark_threshold = Int()


@kernel
def find_flow_queue(queues: Queues, sim: SimState, holder: int, bucket: int) -> int:
    identity = (holder << 16) | bucket
    chain = mix(0, identity) & (len(queues.chains) - 1)
    number = queues.chains[chain]
    while number and queues.flow_queues[number].identity != identity:
        number = queues.flow_queues[number].next_in_chain
    if number:
        return number
    flow_queue = queues.flow_queues[queues.flow_queue_count]
    flow_queue.identity, flow_queue.next_in_chain = identity, queues.chains[chain]
    queues.chains[chain] = queues.flow_queue_count
    queues.flow_queue_count += 1
    if queues.flow_queue_count + SPARE > len(queues.flow_queues):
        ask_for_upkeep(sim.calendar)
    return queues.flow_queue_count - 1


@inline_kernel
def _count(link: ManagedLink, flow_queue: FlowQueue, packets: int, wire_bytes: int, now_ps: int) -> None:
    link.waited_ps += float(now_ps - link.changed_ps) * link.packets
    link.changed_ps = now_ps
    link.packets += packets
    link.backlog_bytes += packets * wire_bytes
    flow_queue.backlog_bytes += packets * wire_bytes


@kernel
def append(queues: Queues, sim: SimState, link: ManagedLink, flow_queue: FlowQueue, event: Event) -> None:
    place = take(queues.free_places)
    if queues.free_places.count < SPARE:
        ask_for_upkeep(sim.calendar)
    copy_record(queues.waiting[place].event, event)
    queues.waiting[place].next = 0
    if flow_queue.first:
        queues.waiting[flow_queue.last].next = place
    else:
        flow_queue.first = place
    flow_queue.last = place
    _count(link, flow_queue, 1, event.wire_bytes, event.time_ps)


@kernel
def remove_first(queues: Queues, link: ManagedLink, flow_queue: FlowQueue, now_ps: int) -> int:
    """The place in `waiting` of the flow queue's oldest packet, good until the next `append`; or 0."""
    place = flow_queue.first
    if place:
        flow_queue.first = queues.waiting[place].next
        give_back(queues.free_places, place)
        _count(link, flow_queue, -1, queues.waiting[place].event.wire_bytes, now_ps)
    return place


@kernel
def mark_or_drop(sim: SimState, link: ManagedLink, event: Event) -> bool:
    """Signal congestion, and say whether the packet goes on."""
    if mark(sim, link, event):
        return True
    drop(sim, event.action, event, AQM)
    return False


@kernel
def mark(sim: SimState, link: ManagedLink, event: Event) -> bool:
    header = sim.headers[event.packet]
    if not (link.marks and header.flags & ECN_CAPABLE):
        return False
    header.flags |= CONGESTION_MARK
    link.marked += 1
    return True
