"""What the controllers keep for each open connection."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Int8, Int32, Part, Record
from netzoom.compiled.pool import Pool
from netzoom.engines.packet.state import SimState

BBR, DCTCP, CUSTOM, USES_ECN, TRACED, LINUX_RENO, LINUX_CUBIC = (1 << bit for bit in range(7))
SETS_WINDOW = CUSTOM | LINUX_RENO | LINUX_CUBIC
"""The controllers that work on a `Window`."""

MAX_OWN_FIELDS = 16


class Window(Record):
    """What a controller sees, in bytes, seconds and bit/s. Its own fields replace `spare`."""

    cwnd: float
    ssthresh: float
    pacing_rate: float
    mss: float
    now: float
    srtt: float
    min_rtt: float
    in_flight: float
    in_recovery: bool
    is_limited: bool
    spare: Annotated[NDArray[Any], (np.float64, MAX_OWN_FIELDS)]


def example_window(own_fields: Sequence[str]) -> np.void:
    """A Window with a controller's names for its spare numbers, to compile that controller for."""
    assert Window.dtype.fields is not None
    fields = {name: field[:2] for name, field in Window.dtype.fields.items()}
    _, first_offset = fields.pop("spare")
    fields |= {
        name: (np.dtype(np.float64), first_offset + 8 * index) for index, name in enumerate(own_fields)
    }
    formats, offsets = zip(*fields.values())
    layout = {
        "names": list(fields),
        "formats": formats,
        "offsets": offsets,
        "itemsize": Window.dtype.itemsize,
    }
    return np.zeros(1, np.dtype(layout))[0]  # type: ignore[call-overload]


BANDWIDTH_ROUNDS = 10


class Aggregation(Record):
    began_ps: int
    delivered_bytes: int
    excess_bytes: float
    earlier_excess_bytes: float
    rounds: int


class Policer(Record):
    rate: float
    began_ps: int
    delivered_before: int
    lost_bytes: int
    rounds: Int32
    is_watching: bool
    is_in_force: bool


class BbrState(Record):
    is_linux: bool
    mode: Int8
    is_pipe_full: bool
    conserves_packets: bool
    recovery: Int8  # the connection's, as of the last ACK or loss
    probed_a_round: bool
    restarts_from_idle: bool
    flat_rounds: Int8
    phase: Int8
    first_send: Int32
    last_send: Int32
    rounds: int
    delivered: int
    delivered_ps: int
    flight_began_ps: int
    round_ends_at: int
    app_limited_until: int
    lost: int
    min_rtt_ps: int
    min_rtt_seen_ps: int
    phase_began_ps: int
    probe_ends_ps: int
    bandwidth: float  # rates are in bytes a picosecond
    full_bandwidth: float
    saved_cwnd: float
    round_bandwidths: Annotated[NDArray[Any], (np.float64, BANDWIDTH_ROUNDS)]
    aggregation: Aggregation  # these two only under the Linux stack
    policer: Policer


class Send(Record):
    """The state of delivery when a segment left, to measure the rate when its ACK comes."""

    time_ps: int
    delivered: int
    delivered_ps: int
    flight_began_ps: int
    next: Int32
    is_app_limited: bool


class Slot(Record):
    owner: int  # the end's number plus one
    traits: Int8
    echoes: bool
    owes_reduced_flag: bool
    traced: Int32
    window: Window  # early, so that most ACKs read only two cache lines
    sent: int
    reduced_until: int
    reduced_cwnd: float
    pause_ps: int  # the last wait for a mark at a window of one segment; 0 once the marks end
    alpha: float  # this and the next three are DCTCP's
    counted_until: int
    counted_bytes: int
    marked_bytes: int
    bbr: BbrState


class Trace(Record):
    end: int
    time_ps: int
    cwnd: float
    ssthresh: float
    in_flight: int
    acked: int
    rtt_ps: int
    srtt_ps: int


class Control(Bundle):
    sim = Part(SimState)
    traits = Column(np.int8, is_state=False)
    slots = Column(Slot)
    """In step with `sim.connections`."""
    is_linux = Int()
    custom = Int(is_state=False)
    """This and the next two are hooks `(window, moment, acked, rtt)`."""
    reno = Int(is_state=False)
    cubic = Int(is_state=False)
    bbr = Int(is_state=False)
    sends = Column(Send)
    free_sends = Part(Pool)
    stream = Int()
    trace = Column(Trace)
    trace_count = Int()
    trace_limit = Int()
