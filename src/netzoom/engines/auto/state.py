"""The state of the train model.

A train is a few packets of one flow that are sent together. It crosses its whole path in one step, and waits
at each link behind what earlier trains have left there.
"""

import numpy as np

from netzoom.compiled import Bundle, Column, Float, Float32, Int, Int8, Int32, Part, Record, inline_kernel
from netzoom.compiled.pool import Pool
from netzoom.engines.auto.heuristics import Heuristics
from netzoom.engines.auto.loads import Load
from netzoom.engines.packet.api import Calendar
from netzoom.routing.routes import Routes
from netzoom.workload.dependencies import Dependencies
from netzoom.workload.profiles import RateStep

NO_LINK = NO_HOP = -1


class Link(Record):
    """Exactly one cache line."""

    clear_s: float  # when it will have sent all that trains have brought
    queued_s: float  # the same for what waits here, and is not still held up on the way
    held_s: float  # the same for the queue that `holder` builds by itself, as this is its bottleneck
    holder: Int32
    flows: Float32  # each counted by the share of its packets that have crossed
    s_per_byte: float
    delay_s: Float32
    queue_packets: Float32
    wire_bytes: float
    packets: float


class Contention(Record):
    """What flows have done to each other at one link."""

    harm: float  # summed over flows: the share by which each was slowed
    harm_s: float  # the same in seconds, for transfers
    waited_s: float  # summed over packets, behind other flows
    chance_harm: float  # that of its first blows, which is left out of `harm` and `harm_s`
    chance_harm_s: float
    lasting_harm: float  # the part of `harm` that falls on flows with no completion time, such as streams
    lasting_flows: float  # counted as in `Link`
    extra_packets: float  # that wait here, beyond those that the backlog would hold at full size
    extra_from_s: float  # when the last of them came
    extra_until_s: float  # and when it leaves
    refused_s: float  # the sending time of the trains that found the queue full
    blows: Int32  # how often a flow has found the queue full
    last_loser: Int32  # one more than the flow that last found the queue full


class Way(Record):
    """A path, as a flow that is alone on it would find it."""

    first_hop: Int32
    end_hop: Int32
    bottleneck: Int32  # the first of its narrowest links
    queue_packets: Float32  # the least where the flow's own packets can queue
    delay_s: float
    s_per_byte: float  # to send a byte on each link in turn
    bottleneck_s_per_byte: float
    last_s_per_byte: float
    tail_s_per_byte: float  # of the links after the last of the narrowest


class Terms(Record):
    """What a flow is to send."""

    start_s: float
    stop_s: float
    size_bytes: float
    reply_bytes: float
    rate_bps: float  # 0 for TCP that sends as fast as it can
    packet_bytes: Int32
    first_step: Int32  # of its rate profile
    route: Int32
    return_route: Int32


class Stake(Record):
    """What a flow stands to lose, and how it fared. The scout works out the first for packet flows too."""

    share_per_packet: float
    rtt_s: float  # with empty queues; one way for a stream
    lone_s: float  # its completion time on an empty network; 0 if it has no size
    packets: float  # those it sent, ACKs apart
    answers: float  # and those ACKs
    finish_s: float  # NaN until then
    needs_packets: bool  # as it fills a queue, or outlasts a timer, even when alone


UNUSED, WAITING, SENDING, STREAMING, ARRIVING = range(5)


class Flow(Record):
    """One that is under way. Slots are reused, so that the few in use stay in the cache."""

    number: Int32
    phase: Int8
    side: Int8  # 1 while it sends its reply
    has_lost: bool  # in this round
    is_avoiding: bool  # congestion, after slow start
    train_packets: Int32
    round_packets: Int32  # yet to send
    step: Int32  # of a stream's rate profile, or among a finished flow's successors
    due_s: float  # when it next acts
    start_s: float
    stop_s: float
    ways_until_s: float
    left_bytes: float
    window: float  # in segments
    release_s: float  # when ACKs let the next train go, were there no queue of its own
    release_pace: float  # their spacing, as a share of that at the bottleneck
    ack_s: float  # when the round's first ACK would come through empty queues
    ack_wait_s: float
    late_s: float  # by how much other flows have put it back
    sent_bytes: float  # payload, both ways
    round_first_byte: float
    round_arrives_s: float


class Loss(Record):
    """A train that found a queue full."""

    end: Int32  # that sent it: twice its flow, and one more for the destination
    hop: Int32
    packets_before: int  # from that end
    packets: Int32
    lost: Int32


class Queues(Bundle):
    """The links as trains find them, and the harm done there."""

    heuristics = Part(Heuristics)
    routes = Part(Routes)
    links = Column(Link)
    contention = Column(Contention)
    stakes = Column(Stake)
    harm = Float()
    harm_s = Float()
    chance_harm = Float()
    chance_harm_s = Float()
    """The totals of `contention`."""
    chance_blows = Int()
    mss = Int()
    min_rto_s = Float()
    initial_rto_s = Float()


class Trains(Bundle):
    queues = Part(Queues)
    calendar = Part(Calendar)
    dependencies = Part(Dependencies)
    profile_steps = Column(RateStep)

    terms = Column(Terms)
    loads = Column(Load)
    """At twice a flow's number what its source has sent, and after it what its destination has."""
    flows = Column(Flow)
    ways = Column(Way)
    """At twice a flow's slot its way there, and after it the way back."""
    free_slots = Part(Pool)
    listed = Column(np.int64)
    """The flows that start at a fixed time, in order."""
    listed_taken = Int()
    losses = Column(Loss)
    loss_count = Int()
    arrivals_s = Column(np.float64)
    """Room to work out a lone transfer."""

    stream = Int()
    duration_s = Float()
    initial_window = Int()
    receive_window = Int()
    """In segments."""
    ack_delay_s = Float()
    is_linux = Int()
    jitter_s = Float()
    jitters_per_rtt = Int()
    """As in the packet engine."""


@inline_kernel
def train_packets(heuristics: Heuristics, queue_packets: float) -> int:
    fitting = queue_packets / heuristics.trains_a_queue
    return int(max(min(fitting, heuristics.longest_train), heuristics.shortest_train))
