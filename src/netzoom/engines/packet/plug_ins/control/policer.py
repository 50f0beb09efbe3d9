"""BBR's model of a traffic policer (Cardwell and others, BBR, ACM Queue 14(5), 2016).

Two lossy intervals in a row that deliver at much the same rate look like a token bucket. BBR then sends at
that rate for a while, and does not probe. Heavy congestion can look the same.
"""

from netzoom.compiled import kernel
from netzoom.engines.packet.plug_ins.control.state import BbrState, Policer

_LEAST_ROUNDS, _MOST_ROUNDS, _ROUNDS_IN_FORCE = 4, 16, 48
_LEAST_LOSS = 0.2  # of the bytes delivered
_RATE_TOLERANCE = 1 / 8


@kernel
def _begin_interval(policer: Policer, bbr: BbrState) -> None:
    policer.is_watching, policer.rounds, policer.lost_bytes = True, 0, 0
    policer.began_ps, policer.delivered_before = bbr.delivered_ps, bbr.delivered


@kernel
def _forget(policer: Policer) -> None:
    policer.is_watching, policer.is_in_force, policer.rate = False, False, 0.0


@kernel
def has_lapsed(policer: Policer, starts_round: bool) -> bool:
    policer.rounds += starts_round
    if policer.rounds >= _ROUNDS_IN_FORCE:
        _forget(policer)
    return not policer.is_in_force


@kernel
def watch(policer: Policer, bbr: BbrState, lost_bytes: int, starts_round: bool, is_app_limited: bool) -> None:
    """An interval begins and ends at a loss, when the bucket would be empty."""
    if policer.is_watching:
        policer.lost_bytes += lost_bytes
    elif lost_bytes:
        _begin_interval(policer, bbr)
    else:
        return
    policer.rounds += starts_round
    if is_app_limited or policer.rounds > _MOST_ROUNDS:
        _forget(policer)
        return
    delivered_bytes, interval_ps = (
        bbr.delivered - policer.delivered_before,
        bbr.delivered_ps - policer.began_ps,
    )
    is_lossy = lost_bytes > 0 and policer.lost_bytes >= _LEAST_LOSS * delivered_bytes
    if policer.rounds < _LEAST_ROUNDS or not is_lossy or interval_ps <= 0:
        return
    rate = delivered_bytes / interval_ps
    policer.is_in_force = abs(rate - policer.rate) <= _RATE_TOLERANCE * policer.rate
    policer.rate = (rate + policer.rate) / 2 if policer.is_in_force else rate
    _begin_interval(policer, bbr)
