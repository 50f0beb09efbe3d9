"""The state of one end of a connection, its segments' headers, and the settings all ends share."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Float, Int, Int8, Int16, Int32, Part, Record, inline_kernel
from netzoom.compiled.hooks import call_hook
from netzoom.engines.tcp.linux_state import LinuxState
from netzoom.engines.tcp.ranges import Ranges
from netzoom.formulas.tcp import PHASE_COUNT

MAX_SACK_BLOCKS = 3


class Header(Record):
    """Sequence numbers count payload bytes from 0. The two times work as TCP timestamps do (RFC 7323)."""

    sequence: int
    ack: int
    sent_ps: int
    echo_ps: int
    window: Int32
    flags: Int16
    block_count: Int16
    blocks: Annotated[
        NDArray[Any], (np.int32, 2 * MAX_SACK_BLOCKS)
    ]  # the edges of SACK blocks, as offsets from `ack`


SYN, ACK, WINDOW_PROBE = 1, 2, 4
ECN_CAPABLE, CONGESTION_MARK, ECN_ECHO, WINDOW_REDUCED = 8, 16, 32, 64  # RFC 3168's ECT, CE, ECE and CWR

SYN_SENT, LISTENING, SYN_RECEIVED, ESTABLISHED = range(4)
NOT_RECOVERING, FAST_RECOVERY, TIMEOUT_RECOVERY = range(3)
NEWRENO, CUBIC, EXTERNAL, RATE_BASED = range(4)
"""The observer sets the window of the last two. RATE_BASED paces, so it keeps its window while idle."""


class Connection(Record, whole_lines=True):
    state: Int8
    recovery: Int8
    ack_due: bool
    syn_due: bool
    probe_due: bool
    resend_due: bool  # a fast retransmission, which does not wait for room in the window
    congestion: Int8
    observed: Int8  # a bit for each moment that `Tcp.observer` hears of
    end: Int32
    held: Int32  # the set of ranges received out of order
    # Receiving
    rcv_nxt: int  # the next byte expected in order
    expected: int  # what the application waits for
    consumed: int  # what it has read; the rest takes up receive window
    echo_ps: int
    ack_at_ps: int
    timer_ps: int  # the wake-up that the host has scheduled
    # Sending
    snd_una: int  # the first byte not yet acknowledged (RFC 9293, 3.3.1)
    snd_nxt: int  # the first byte never sent; a retransmission does not move it back
    written: int  # by the application so far
    total: int  # all that it will write
    window_edge: int
    cwnd: float  # bytes
    ssthresh: float
    limited_until: int  # the window may grow while ACKs are for data up to here
    timeout_at_ps: int
    rto_ps: int
    timed: int  # the ACK that passes this gives the next sample of the round-trip time
    last_sent_ps: int
    pacing_ps_per_byte: float  # 0 for no pacing
    paced_until_ps: int
    pace_at_ps: int
    sacked_bytes: int
    resend_bytes: int  # marked as lost, and still to be sent again
    srtt_ps: int
    rttvar_ps: int
    leaves_ps: int  # when a host with jitter lets the latest segment go
    duplicate_bytes: Int32  # received twice, from `duplicate_from` on, and not yet reported
    duplicate_acks: Int32
    backoffs: Int32
    place: Int32  # in `LinuxState.ends`; the host chooses it
    holds_window: bool  # the ACK being dealt with must not grow the window
    last_ack_ps: int  # CUBIC's
    # Most segments need only the four cache lines above.
    # Loss recovery. Bytes in [resent, lost) that are not SACKed are still to be sent again.
    resent: int
    lost: int
    recover: int
    rescued: int
    duplicate_from: int
    sacked: Int32  # a set of ranges
    sack_hint: Int32
    resend_hint: Int32
    held_hint: Int32
    latest_held: Int32
    partial_acks: Int32
    retransmissions: Int32
    timeouts: Int32
    # CUBIC
    epoch_ps: int  # 0 outside congestion avoidance
    plateau_s: float  # K
    w_max: float
    w_reno: float
    cwnd_prior: float
    # Where the time went, which only `chrono` keeps
    spent_ps: Annotated[NDArray[Any], (np.int64, PHASE_COUNT)]
    charged_until_ps: int
    phase: Int8  # the last one charged
    is_past_slow_start: bool


# What `Tcp.observer` is told, and the amount that comes with it.
OPENED = 0
"""The handshake is done and the initial window set. Amount: the round-trip time in picoseconds."""
RECEIVED = 1
"""Any segment, before it is looked at. Amount: its payload."""
ACKED = 2
"""An ACK has been dealt with. Amount: the bytes newly acknowledged or SACKed, perhaps none."""
SENT = 3
"""A segment is leaving; its flags may still be changed. Amount: its payload."""
LOSS = 4
"""Fast recovery has begun. Amount: the bytes in flight. EXTERNAL must set `cwnd` and `ssthresh`."""
TIMEOUT = 5
"""As LOSS, with `cwnd` still as it was; it is then set to one segment. The header is not valid."""


class Tcp(Bundle):
    mss = Int()
    initial_window_bytes = Float()
    receive_window_bytes = Int()
    uses_sack = Int()
    ack_delay_ps = Int()
    min_rto_ps = Int()
    max_rto_ps = Int()
    """Counted from the round-trip time, which may itself be longer."""
    initial_rto_ps = Int()
    linear_syn_timeouts = Int()
    """So many timeouts of a SYN do not lengthen the next."""
    forgiven_syns = Int()
    """So many resent SYNs leave the initial window whole."""
    reports_duplicates = Int()
    halves_idle_window = Int()
    ranges = Part(Ranges)

    # Hooks that take the place of the endpoint's own parts, or 0. All take `(tcp, connection, ..., now_ps)`.
    open_part = Int(is_state=False)
    """The handshake is done."""
    ack_part = Int(is_state=False)
    """With `header, may_be_duplicate`: find losses, recover, and tell the controller."""
    data_part = Int(is_state=False)
    """With `header, length`: data has been taken in, and its ACK may be hastened or held."""
    send_part = Int(is_state=False)
    """With `header`: choose data, set its sequence and `last_sent_ps`, and return its length or 0."""
    timer_part = Int(is_state=False)
    """With a scratch header: `timeout_at_ps` has come, and data is outstanding."""
    linux = Part(LinuxState)

    observer = Int(is_state=False)
    """A hook `(state, tcp, connection, moment, header, amount, now_ps)`, for what is not built in."""
    observer_state = Int(is_state=False)


@inline_kernel
def notify(tcp: Tcp, conn: Connection, moment: int, header: Header, amount: int, now_ps: int) -> None:
    if conn.observed & (1 << moment):
        call_hook(tcp.observer, (tcp.observer_state, tcp, conn, moment, header, amount, now_ps))


@inline_kernel
def bytes_in_network(conn: Connection) -> int:
    """RFC 6675's "pipe"."""
    return conn.snd_nxt - conn.snd_una - conn.sacked_bytes - conn.resend_bytes
