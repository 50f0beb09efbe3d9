"""BBR's room for ACKs that come in bunches (draft-cardwell-iccrg-bbr-congestion-control-02, 4.5.5)."""

from netzoom.compiled import kernel
from netzoom.engines.packet.plug_ins.control.state import Aggregation
from netzoom.support.picoseconds import PS_PER_S

_ROUNDS_A_WINDOW = 5
_LONGEST_PS = PS_PER_S // 10


@kernel
def note_ack(
    bunch: Aggregation, delivered_bytes: int, bandwidth: float, starts_round: bool, cwnd: float, now_ps: int
) -> None:
    """Keep the most by which ACKs have run ahead of the bandwidth, in these rounds and the five before."""
    bunch.rounds += starts_round
    if bunch.rounds == _ROUNDS_A_WINDOW:
        bunch.rounds, bunch.earlier_excess_bytes, bunch.excess_bytes = 0, bunch.excess_bytes, 0.0
    expected_bytes = bandwidth * (now_ps - bunch.began_ps)
    if bunch.delivered_bytes <= expected_bytes:
        bunch.began_ps, bunch.delivered_bytes, expected_bytes = now_ps, 0, 0.0
    bunch.delivered_bytes += delivered_bytes
    bunch.excess_bytes = max(bunch.excess_bytes, min(bunch.delivered_bytes - expected_bytes, cwnd))


@kernel
def room_bytes(bunch: Aggregation, bandwidth: float) -> float:
    return min(max(bunch.excess_bytes, bunch.earlier_excess_bytes), bandwidth * _LONGEST_PS)
