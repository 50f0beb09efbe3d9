"""All that one partition of a packet simulation knows. Each record belongs to one node."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Int8, Int32, Part, Record
from netzoom.compiled.pool import Pool
from netzoom.engines.packet.accounts import HopAccounts, WaitLog
from netzoom.engines.packet.calendar import Calendar
from netzoom.engines.packet.events import Event
from netzoom.engines.tcp.connection import Connection, Header, Tcp
from netzoom.formulas.tcp import PHASE_COUNT
from netzoom.routing.routes import Routes


class Link(Record):
    """Exactly one cache line. A FIFO link knows on arrival when a packet will leave, so all it keeps of its
    queue is a ring of the times at which the latest packets start to be sent.
    """

    busy_until_ps: int
    delay_ps: int
    ps_per_byte: float
    packets: int  # accepted
    wire_bytes: int
    waited_ps: float
    ring: Int32  # its place in `SimState.rings`
    ring_mask: Int32
    ring_reach: Int32  # the lesser of the ring's size and the queue's limit
    flags: Int32


LOSSY, FAILS, CROSSES_CUT = 1, 2, 4
VERY_SLOW = 8
"""Its full queue could take longer to send than the clock can count."""
FIRST_PLUG_IN_FLAG = 16
"""Plug-in i sees the packets that enter links with the flag FIRST_PLUG_IN_FLAG << i."""
NO_RING, IDLE_RING = 0, 1
"""Two places in `rings`: one that always looks full, and one that takes what need not be kept."""


class LinkDetail(Record):
    loss: float
    limit: Int32
    outage: Int32
    far_part: Int32
    lost_in_flight: Int32  # counted both as accepted and as dropped


class OutagePs(Record):
    """The outages of `LinkTimeline` on the engine's clock."""

    down_ps: int
    up_ps: int


class Flow(Record):
    start_ps: int
    stop_ps: int
    wait_ps: int
    size_bytes: int
    reply_bytes: int
    gap_ps: float  # between packets or writes; 0 for TCP that sends as fast as it can
    carry_ps: float  # the part of a picosecond left over from the last gap
    packet_bytes: Int32
    step: Int32  # in `steps`
    awaited: Int32
    protocol: Int8
    congestion: Int8
    observed: Int8
    manual: bool  # the caller, not the flow table, writes and reads on this connection


class RateStepPs(Record):
    until_ps: int
    factor: float


NOT_OPENED, CLOSED, DATAGRAMS = 0, -1, -2


class End(Record):
    connection: Int32  # its place in the pool, or one of the three above
    hop: Int32
    next_epoch: Int32
    node: Int32
    path_until_ps: int
    packets: int  # sent
    delivered_bytes: int
    after_finish_ps: int  # one more than the time, so that 0 can mean not yet
    delay_sum_ps: float
    retransmissions: Int32
    timeouts: Int32


class EndTimes(Record):
    """Of a sender whose connection has closed."""

    spent_s: Annotated[NDArray[Any], (np.float32, PHASE_COUNT)]


class PlugInCall(Record):
    hook: int
    state: int


class Mail(Record):
    event: Event
    header: Header
    earlier: Int32


class Outbox(Bundle):
    """The packets bound for other partitions, chained by partition; place 0 ends a chain."""

    mail = Column(Mail)
    count = Int()
    latest = Column(np.int32)
    earliest_ps = Int()


class SimState(Bundle):
    """Partitions in one process share the columns indexed by link, flow or end, and own the rest."""

    calendar = Part(Calendar)
    routes = Part(Routes)
    accounts = Part(HopAccounts)
    waits = Part(WaitLog)
    links = Column(Link)
    rings = Column(np.int64)
    rings_used = Int()
    largest_ring = Int()
    link_details = Column(LinkDetail)
    outages = Column(OutagePs, is_state=False)
    link_drops = Column(np.int64)
    """At `link * CAUSES + cause`."""
    link_heads = Column(np.int32, is_state=False)
    node_drops = Column(np.int64)
    """At `2 * node`, those with no route, and after it those that looped."""
    flow_drops = Column(np.int64)
    watched_flow = Int(-1)
    watched_drops = Column(np.int64)
    """As `link_drops`, of that flow alone."""
    drop_observer = Int(is_state=False)
    """A hook `(state, sim, event)` that hears of every packet dropped, or 0."""
    drop_observer_state = Int(is_state=False)
    whole_links = Column(np.int32, is_state=False)
    whole_flows = Column(np.int32, is_state=False)
    """See `numbering.py`. Both are empty if the model is whole."""
    loss_stream = Int()
    gap_stream = Int()
    jitter_stream = Int()
    jitter_ps = Int()
    """The longest that a host holds a TCP segment back."""
    jitters_per_rtt = Int()
    """Unless 0, a round trip is at least so many times the jitter."""

    headers = Column(Header)
    free_headers = Part(Pool)
    entering = Column(Event)
    """One event, for a packet on its way onto its first link."""

    flows = Column(Flow)
    ends = Column(End)
    times = Column(EndTimes)
    steps = Column(RateStepPs, is_state=False)
    listed = Column(np.int64, is_state=False)
    """This partition's flows that start at a fixed time, in order."""
    first_successor = Column(np.int64, is_state=False)
    successors = Column(np.int64, is_state=False)
    tcp = Part(Tcp)
    connections = Column(Connection)
    free_connections = Part(Pool)

    first_added_flow = Int(is_state=False)
    added_flow = Column(Flow, is_state=False)
    """One record, which added transfers start from."""
    finished = Column(np.int64)
    """For the caller: the added transfers that have finished, or the datagrams it sent that have arrived."""
    finished_count = Int()
    stops_at_finish = Int()

    plug_ins = Column(PlugInCall, is_state=False)
    even_outbox = Part(Outbox)
    odd_outbox = Part(Outbox)
    window = Int()
    """Windows fill the two outboxes in turn, so that one can be read while the other is written."""
