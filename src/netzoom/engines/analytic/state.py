"""What the solver knows of links, of streams at a given rate, and of TCP flows."""

import numpy as np

from netzoom.compiled import Bundle, Column, Float, Float32, Int, Int16, Int32, Part, Record, inline_kernel
from netzoom.compiled.heap import Heap
from netzoom.compiled.machine import prefetch
from netzoom.engines.analytic.heuristics import Heuristics
from netzoom.formulas.queueing import Queue
from netzoom.routing.routes import Routes
from netzoom.topology.delay_domains import DelayDomains
from netzoom.workload.dependencies import Dependencies
from netzoom.workload.profiles import RateStep


class Link(Record):
    """Three cache lines, for brief transfers, then for streams and packets, then for solving.
    Rates are those offered to the link.
    """

    passing: float  # the share of offered packets that reach the far end
    latency_s: float  # propagation and mean wait
    s_per_bit: float
    variance_s2: Float32
    is_busy: Int16
    has_backlog: Int16  # at either end of the step; if not, paths need not read its Fill
    brief_step: Int32  # the step that the next two belong to
    brief_bps: Float32
    brief_pps: Float32
    quiet_bps: Float32  # brief transfers alone need no queue up to this rate
    brief_bits: float  # since time zero
    brief_packets: float
    stream_bps: float
    stream_pps: float
    tcp_bps: float
    tcp_pps: float
    late_bps: Float32
    late_pps: Float32
    admitted: float  # the share that survives random loss and outages, and reaches the queue
    places: float
    propagation_s: float
    by_loss_bps: float  # how fast TCP's load falls as this link's loss grows
    by_delay_bps: float  # and as its delay grows
    outside_bps: Float32  # of simulated packets, in a hybrid run
    outside_pps: Float32
    load: float  # the queue's, as last followed
    sending_s: float  # of a mean packet
    wait_s: float
    last_move: Float32
    damping: Float32
    late_bits: Float32  # of transfers that began too late in a step to count in it
    late_packets: Float32


_WORDS_PER_LINK = Link.dtype.itemsize // 8
_WORDS_PER_CACHE_LINE = 8


class Fill(Record):
    """How full a link's queue is. The backlog is the part of the wait that an overload has left behind."""

    start_wait_s: float  # as the step begins
    start_loss: float
    start_backlog_s: float
    end_wait_s: float  # once the step is closed
    end_loss: float
    end_backlog_s: float
    backlog_s: float  # at the step's end, for the load as last followed
    onward: float  # the share of offered packets that pass and do not add to the backlog
    ramp_share: float  # of the step, in which the wait moves evenly between the next two
    ramp_from_s: float
    ramp_to_s: float
    held_stream_bps: float  # bound for this link, but adding to the backlog of an earlier one
    held_tcp_bps: float
    unsent_bits: float  # in its backlog, or held for it
    slowdown: float  # 1 over the share of the link that higher classes leave; all times here include it
    wait_scale: Float32  # from these waits to those of packets, which may outlast the step and its share
    class_queue: Int32  # its place in `class_queues`, or 0 if it has its link to itself


class ClassQueue(Record):
    """What the other classes of a link with priorities do to one. Its times are as in Fill."""

    first: Int32  # the solver's links from here up to the next are the classes, highest first
    end: Int32
    higher_s: float  # the mean wait for the work that higher classes have, and bring meanwhile
    like_s: float  # these four are of a long queue whose wait is distributed like that
    like_s2: float
    like_load: float
    like_sending_s: float
    is_merged: bool  # that queue stands for the wait behind its own class too
    blocking_s: float  # the mean wait for a lower packet that is being sent
    blocking_s2: float
    blocking_chance: float
    stretch: float  # of its wait for its own class, by the bursts of higher ones
    earlier_slowdown: float
    starved_s: float


class Crowd(Record):
    """The transfers that a link has not yet had time for, if each brought all its bytes as it started."""

    at_s: float
    work_s: Float32
    age_s: Float32  # since the link last had time for all
    square_s2: Float32  # the sum of the squares of their work
    lost_s: Float32  # the sending time of what their slow starts overflow
    shed_s: Float32  # the part of that which has passed in this step
    step_loss: Float32  # the chance that a simulated packet meets an overflow in this step


class LinkTotals(Record):
    bits: float
    offered: float
    dropped: float
    waiting_s: float


class Stream(Record):
    """A flow at a given rate has one stream for each path that it takes in turn."""

    from_s: float
    until_s: float
    plain_bps: float
    packet_bits: float
    rate_bps: float  # in this step
    followed_bps: float  # as the links know it
    passing: float
    backlog_s: float
    delay_s: float
    variance_s2: float
    path: int  # in `Routes.hops`
    first_carried: int
    flow: Int32
    profile_step: Int32
    is_held: bool  # some of it has been, in `held_bps`


class Sender(Record):
    """What changes as a transfer goes on. Places in bytes count the request's, then the reply's."""

    clock_s: float  # it is accounted for up to here
    done_bytes: float
    round_end_bytes: float
    loss_at_bytes: float  # the next random loss
    repaired_s: float  # when the last of the lost segments is sent for good
    spread_s: float  # how much sooner this round's bytes would have left, had they not been spread over it
    lead_s: float  # from sending a byte to its arrival, but for backlogs
    recover_bytes: float  # up to here, losses belong to the last reduction
    window_bytes: Float32
    threshold_bytes: Float32
    round_bytes: Float32
    burst_bytes: Float32  # that ACKs release before a loss is noticed
    drawn_loss: Float32  # the rate at which `loss_at_bytes` was drawn
    draws: Int32


class Leg(Record):
    """A request or a reply, and what it meets in this step."""

    first_byte: float
    last_byte: float
    segment_bytes: float
    rtt_s: float
    line: float  # the most payload bytes a second that the path and the application allow
    random_loss: float
    queue_loss: float
    ack_passing: float
    random_ack_loss: float


class Hazards(Record):
    """What a request or a reply met in the crowds on its path."""

    slowdown: Float32  # the sending time that it waits for others, as a share of its own
    loss: Float32  # to the overflows of others
    lasts_s: Float32  # how long those go on
    overflow_bytes: Float32  # sent before its slow start overflows a queue; 0 if it does not
    is_repair_lost: Int32  # what it resends after that is lost too


class Transfer(Record):
    sender: Sender
    request: Hazards
    reply: Hazards
    size_bytes: float
    reply_bytes: float
    stop_s: float
    written_bytes: float  # by the application, up to the end of the step
    plain_bps: float  # at which it writes; 0 if it has written everything at once
    written_step: Int32
    profile_step: Int32
    segment_bytes: float
    silent_since_s: float
    rtt_s: Float32  # this and the next are as it last sent
    flight_bytes: Float32
    flow: Int32
    route: Int32
    return_route: Int32
    is_cubic: bool
    is_connected: bool
    is_answer_resent: bool  # the SYN-ACK was, so the reply starts with a window of one segment
    is_silent: bool  # it found no working path, and has not yet tried again with success
    is_load: bool  # otherwise it is followed only for the flows that wait for it


class Flow(Record):
    start_s: float  # infinite while it waits for others
    finish_s: float
    last_step: Int32  # the latest in which it sent
    backlog_s: Float32  # on its path, at the end of that step
    transfer: Int32
    watch: Int32  # its place in `watched_gains`, or -1


class FlowTotals(Record):
    """For TCP, in payload bits, of the request and the reply together.
    The delays and their squares are summed over the bits delivered.
    """

    sent: float
    delivered: float
    delay_s: float
    delay_s2: float
    queued: float  # of the bits delivered, those that have yet to leave a backlog


class Solver(Bundle):
    heuristics = Part(Heuristics)
    queue = Part(Queue)
    routes = Part(Routes)
    domains = Part(DelayDomains)
    from_s = Float()
    to_s = Float()
    ends_s = Column(np.float64)
    """Of all steps."""
    refresh_steps = Int()
    tolerance = Float()
    horizon_s = Float()
    """The next change of routes, or the end of the run."""

    links = Column(Link)
    link_words = Column(np.int64)
    """The memory of `links`, to prefetch a record's second cache line."""
    fills = Column(Fill)
    class_queues = Column(ClassQueue)
    crowds = Column(Crowd)
    link_totals = Column(LinkTotals)
    link_rates = Column(LinkTotals)
    """What a second of the latest step adds to the totals of a busy link."""
    busy = Column(np.int32)
    """The links with any load."""
    busy_count = Int()
    changed = Column(np.int32)
    """The links followed in the latest round."""
    changed_count = Int()

    flows = Column(Flow)
    flow_totals = Column(FlowTotals)
    earlier_totals = Column(FlowTotals)
    """Before the flow's `last_step`."""
    watched_gains = Column(FlowTotals)
    """Of groups of flows, since `recording` last took them."""
    dependencies = Part(Dependencies)

    streams = Column(Stream)
    """In order of `from_s`."""
    begun_streams = Int()
    active_streams = Column(np.int32)
    active_stream_count = Int()
    is_stale = Column(np.bool_)
    """By stream: its rate or one of its links has changed since it was last walked."""
    carried_bps = Column(np.float64)
    """What each stream offers to each of its links."""
    held_bps = Column(np.float64)
    """And what it would offer besides, but for backlogs on the way."""
    first_user = Column(np.int64)
    users = Column(np.int32)
    """The streams that ever cross each link."""
    profile_steps = Column(RateStep)

    transfers = Column(Transfer)
    """Those with a fixed start come first, in order."""
    listed_transfers = Int()
    begun_transfers = Int()
    released = Part(Heap)
    """The others, once their start is known and until they begin."""
    active_transfers = Column(np.int32)
    active_transfer_count = Int()
    finished = Column(np.int64)
    """The flows that finished in this step."""
    finished_count = Int()
    trial = Column(Sender)
    leg = Column(Leg)
    """Each is one record, to work in."""
    loss_stream = Int()
    mss = Float()
    initial_window_bytes = Float()
    receive_window_bytes = Float()
    segments_per_ack = Float()
    min_rto_s = Float()
    max_rto_s = Float()
    initial_rto_s = Float()
    linear_syn_timeouts = Int()
    forgiven_handshake_s = Float()
    """After a longer one, the window starts at one segment."""
    is_linux = Int()
    uses_rack = Int()

    steps = Int()
    rounds = Int()
    path_updates = Int()
    overflows = Float()
    """How many times a full queue is expected to have cost a transfer segments."""
    worst_residual = Float()
    """Over the steps that ran out of rounds, the most by which a link's load was off."""


@inline_kernel
def prefetch_link(solver: Solver, number: int) -> None:
    """Start loading the two cache lines that streams and packets use. Paths visit links in no order."""
    prefetch(solver.links, number)
    prefetch(solver.link_words, number * _WORDS_PER_LINK + _WORDS_PER_CACHE_LINE)


@inline_kernel
def make_busy(solver: Solver, link: Link, number: int) -> None:
    if not link.is_busy:
        link.is_busy = 1
        solver.busy[solver.busy_count] = number
        solver.busy_count += 1


@inline_kernel
def background(solver: Solver, link: Link) -> tuple[float, float]:
    """The bits and packets a second that the solver's own traffic offers."""
    bps = pps = 0.0
    if link.is_busy:
        bps, pps = (
            link.stream_bps + link.tcp_bps + link.late_bps,
            link.stream_pps + link.tcp_pps + link.late_pps,
        )
    if link.brief_step == solver.steps:
        return bps + link.brief_bps, pps + link.brief_pps
    return bps, pps


@inline_kernel
def _add(
    totals: FlowTotals, bits: float, delivered: float, queued: float, delay_s: float, variance: float
) -> None:
    totals.sent += bits
    totals.delivered += delivered
    totals.delay_s += delivered * delay_s
    totals.delay_s2 += delivered * (delay_s * delay_s + variance)
    totals.queued += queued


@inline_kernel
def account(
    solver: Solver,
    number: int,
    bits: float,
    passing: float,
    backlog_s: float,
    delay_s: float,
    variance: float,
) -> None:
    flow, totals = solver.flows[number], solver.flow_totals[number]
    if flow.last_step != solver.steps:
        flow.last_step = solver.steps
        solver.earlier_totals[number] = totals
    # Of what it had queued and what it adds, the share that the step's time cannot clear is left.
    queued = -totals.queued
    if backlog_s > 0:
        queued += (totals.queued + bits * passing) * backlog_s / (backlog_s + solver.to_s - solver.from_s)
    flow.backlog_s = backlog_s
    _add(totals, bits, bits * passing, queued, delay_s, variance)
    if flow.watch >= 0:
        _add(solver.watched_gains[flow.watch], bits, bits * passing, queued, delay_s, variance)
