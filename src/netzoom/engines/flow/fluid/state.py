"""The state of the fluid engine."""

import numpy as np

from netzoom.compiled import (
    Bundle,
    Column,
    Float,
    Float32,
    Int,
    Int8,
    Int16,
    Int32,
    Part,
    Record,
    inline_kernel,
)
from netzoom.compiled.agenda import Agenda
from netzoom.compiled.pool import Pool
from netzoom.compiled.random import uniform
from netzoom.engines.flow.fluid.heuristics import Heuristics
from netzoom.engines.flow.fluid.sharing import Sharing
from netzoom.engines.flow.ledger import Ledger
from netzoom.engines.flow.paths import PathLookup
from netzoom.engines.flow.streams import Streams
from netzoom.engines.tcp.connection import Connection as Endpoint
from netzoom.engines.tcp.connection import Header, Tcp

# What a connection is doing.
UNUSED, TRAINS, SHARE, ARRIVE, NOTHING = range(5)
BLANK_SLOT = 0
"""Never used, so that copying it clears another. Its ends are 0 and 1."""


class Connection(Record):
    """Its ends are numbered twice its slot for the source, and one more for the destination."""

    # A train touches only these, which fill one cache line.
    flow: Int32  # in a free slot, the next free one
    step: Int8
    is_reply: bool
    awaits_reply: bool
    is_cubic: bool
    is_paced: bool
    is_connected: bool  # whether both of its paths work
    is_cut_short: bool  # by its stop time
    is_caught_up: bool  # with a paced application
    is_recalled: bool  # from its share
    was_squeezed: bool  # out of its last share, by trains
    is_unsettled: bool  # it has its share only for keeping up with its application
    reductions: Int32  # of its window
    overshoot_bytes: Float32  # the window from which it may have to send single packets; 0 while it does
    stop_s: float
    review_s: float
    began_s: float  # its present run of trains; TCP's clock starts here
    done_s: float  # when its latest train, or all of its share, is in
    arriving_bytes: float  # what that train adds

    total_bytes: float
    counted_s: float  # up to when `sent_bytes` counts its share
    srtt_s: float
    watched_s: float  # since when it has watched its links for short transfers
    short_mark_s: float  # the sum of their `short_s` at that time
    rate_bps: float
    sent_bytes: float
    foreign_mark_bits: float  # what others had put on its path when it began to send
    # While it has a share. Its paths are ranges of `routes.hops`.
    path: Int32
    end: Int32
    back: Int32
    back_end: Int32
    path_until_s: float
    there_s: float  # propagation
    back_s: float  # propagation, and sending an ACK on each link
    s_per_bit: float  # to send a bit on each link in turn
    bottleneck_bps: float
    path_bits: float  # put on these paths, and not yet added to their links
    transit_s: float
    cwnd: Float32  # in segments, as it took its share
    most_window: Float32  # in segments, that the receiver and random loss allow
    threshold: Float32  # of slow start, as `cwnd`
    loss: Float32
    timeout_chance: Float32  # for each segment, from random loss
    review_gap_s: Float32
    # A paced application.
    written_bytes: float
    written_s: float
    write_bps: float
    write_until_s: float


class Lane(Record):
    """The way from one end of a connection to the other."""

    path: Int32
    end: Int32
    last_train: Int32
    longest_train: Int32  # in packets
    until_s: float
    delay_s: float  # infinite if the path is broken
    s_per_bit: float  # to send a bit on each link in turn
    arrived_s: float  # when the latest train is all in
    last_s_per_bit: Float32
    slack_s: Float32  # the wait that a train may run ahead of the clock
    longest_span_s: Float32
    fewest_places: Float32  # in any of its queues


class Train(Record):
    """Packets of one end that travel together: segments in sequence, or the ACKs of such."""

    head_s: float  # when the first is ready for `hop`; at the path's end, when it arrives
    span_s: float  # from the first to the last
    transit_s: float  # propagation, and the first one's sending time on every link
    sequence: int  # of the bytes that it carries or acknowledges
    length: Int32
    hop: Int32
    end: Int32
    sender: Int32  # 0 once the connection is gone
    ahead: Int32  # its neighbours in the lane
    behind: Int32
    count: Int16
    bunch: Int8  # the segments that each ACK released; they follow closely, and bunches are evenly spaced
    bunch_gone: Int8  # how many of the first bunch are in the trains ahead
    is_data: bool
    is_doomed: bool  # steady loss takes its first packet at `hop`
    is_front: bool  # ACKs split off from those for which the header was written


class Batch(Record):
    """The packets of a train in a queue."""

    end_s: float
    sending_s: float
    count: Int32
    next: Int32


class Queue(Record):
    # A train that finds the link idle touches only these, which fill one cache line.
    busy_s: float  # when all that it holds will have been sent
    s_per_bit: float
    bits: float
    packets: float
    plain_packets: float  # `spared_packets`, or 0 while it has background
    arriving_until_s: float  # a train that has its place, though its last packet comes only now
    arriving_span_s: Float32
    arriving_sending_s: Float32
    latest_sending_s: Float32  # the latest batch, which joins the list only if another finds it there
    latest_count: Int16
    was_idle: bool  # when the latest batch came, so that all listed ones had left

    places: float  # one more than its limit, for the packet being sent
    waiting_packet_seconds: float
    delayed_s: float  # when it last held a train up for long
    held: Int32  # the packets in its batches, some of which may have left
    first_batch: Int32  # in a ring, which grows when it is full
    last_batch: Int32
    has_background: bool  # streams or shares
    is_flooded: bool  # by streams
    is_standing: bool  # whether shares or a flood may keep up a queue
    stream_pps: float
    spared_packets: float  # steady loss takes the packet that comes once `packets` is this
    delay_s: float
    short_s: float  # how long short transfers have kept it busy
    dropped_packets: float
    steady_loss: float  # from all causes but overflow
    standing_s: float  # the wait that shares or a flood of streams keep up
    stream_load: float  # with the ACKs of shares
    overfilled_by: Int32  # the sender of the latest run that went beyond its limit
    full_s: Float32  # for how long streams will find it full
    dropped_stream_packets: float
    updated_s: float  # up to when `busy_s` counts streams


class Sawtooth(Record):
    """The mean state of a link that shares keep full."""

    queue_bits: float
    loss: float
    utilization: float
    ack_bps: float  # of shares that go the other way
    debt_bits: float  # what trains have sent, and shares have yet to make way for
    repaid_bps: float
    metered_s: float


class LinkTotals(Record):
    """Of shares."""

    bits: float
    packets: float


class Repairs(Record):
    retransmissions: Float32
    timeouts: Float32


class Fluid(Bundle):
    heuristics = Part(Heuristics)
    ledger = Part(Ledger)
    paths = Part(PathLookup)
    streams = Part(Streams)
    sharing = Part(Sharing)
    agenda = Part(Agenda)
    """By slot of `connections`, which is also the number of a connection's share."""
    connections = Column(Connection)
    free_slot = Int()
    longest_path = Int()
    indexed_hops = Int()

    tcp = Part(Tcp)
    endpoints = Column(Endpoint)
    lanes = Column(Lane)
    trains = Column(Train)
    headers = Column(Header)
    """By train. The first is for scratch."""
    free_trains = Part(Pool)
    timetable = Part(Agenda)
    """By train."""
    batches = Column(Batch)
    free_batches = Part(Pool)

    queues = Column(Queue)
    sawteeth = Column(Sawtooth)
    totals = Column(LinkTotals)
    repairs = Column(Repairs)
    """By flow."""

    is_ideal = Int()
    uses_cubic = Column(np.bool_, is_state=False)
    """By flow; the last value holds for all further ones."""
    packet_bits = Float()
    segments_per_byte = Float()
    payload_bytes_per_bit = Float()
    acks_per_bit = Float()
    receive_window = Float()
    """In segments."""
    min_rto_s = Float()
    seed = Int()
    has_watchers = Int()
    """Whether any connection has lived long enough to watch for short transfers."""
    further_train = Int()
    nearer_train = Int()
    coming_hop = Int()
    """These three are being loaded into the cache."""
    draws = Int()
    events = Int()
    now_s = Float()


@inline_kernel
def draw(fluid: Fluid) -> float:
    fluid.draws += 1
    return uniform(fluid.seed, fluid.draws)
