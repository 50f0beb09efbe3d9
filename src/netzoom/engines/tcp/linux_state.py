"""What the parts of the Linux stack keep for one end of a connection, beside its `Connection`."""

from netzoom.compiled import Bundle, Column, Int8, Int32, Part, Record
from netzoom.compiled.pool import Pool


class Transmission(Record):
    sequence: int
    sent_ps: int  # no two of one end are equal, so an echoed time names one
    length: Int32
    next: Int32
    is_resent: bool


class TransmissionQueue(Record):
    first: Int32
    last: Int32


class Rack(Record):
    in_flight: TransmissionQueue  # in the order of sending
    lost_again: TransmissionQueue  # retransmissions that have to be repeated
    delivered_sent_ps: int  # when the latest transmission that is known to have arrived was sent
    rtt_ps: int  # of that one
    min_rtt_ps: int
    timeout_at_ps: int
    marked_sent_ps: int  # when the last of the data that is marked as lost was first sent
    widened_until: int
    widenings: Int32
    recoveries_left: Int8  # until the widenings are forgotten
    saw_reordering: bool


class Timer(Record):
    margin_ps: int
    round_margin_ps: int
    expires_at_ps: int
    head_resent_ps: int


class TailProbe(Record):
    at_ps: int
    edge: int  # `snd_nxt` after the probe that is outstanding, or 0
    is_due: bool
    was_resent: bool


class Prr(Record):
    prior_cwnd: float
    delivered_bytes: int
    sent_bytes: int
    window_bytes: float


class Undo(Record):
    prior_cwnd: float  # 0 if there is nothing to undo
    prior_ssthresh: float
    from_sequence: int
    began_ps: int
    resent_bytes: int  # and not yet reported as duplicates
    forgiven_until: int  # retransmissions below this were needless, and start no recovery
    awaits_first_ack: bool
    frto_step: Int8


class QuickAcks(Record):
    last_data_ps: int
    round_ends_ps: int
    round_from: int
    largest_round_bytes: int
    window_bytes: int
    wanted_window_bytes: int
    left: int


class SackCompression(Record):
    hole: int
    duplicates: Int32
    held_segments: Int32


class LinuxEnd(Record, whole_lines=True):
    rack: Rack
    timer: Timer
    probe: TailProbe
    quick_acks: QuickAcks
    segments_sent: int
    # Most segments need only the three cache lines above.
    compression: SackCompression
    prr: Prr
    undo: Undo


class LinuxState(Bundle):
    ends = Column(LinuxEnd)
    """By `Connection.place`. Place 0 stays blank."""
    transmissions = Column(Transmission)
    pool = Part(Pool)
