"""How far one TCP sender gets in a given time: its window, round by round, and what losses do to it.

A sized transfer draws its own losses, so that most see none and a few wait for a timeout. A flow without
an end has time to average them, and follows the response function.
"""

import math
from typing import Final

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.random import exponential, mix, uniform
from netzoom.engines.analytic.repairs import probe_timeout_s, repair, rto_s, timeouts_s
from netzoom.engines.analytic.state import Hazards, Leg, Sender, Solver, Transfer
from netzoom.engines.analytic.tcp_paths import PASSING, Path
from netzoom.formulas.response import cubic_window, mean_window
from netzoom.formulas.tcp import ACK_DELAY_S, CUBIC_ALPHA, CUBIC_BETA, DUPLICATE_THRESHOLD, RENO_BETA

_NUDGE: Final = 1.001
"""The factor on the loss with which the slope of the window is taken."""
_MOST_LOST_ACKS: Final = 4
"""A round with more ACKs than this is taken never to lose them all."""
_HANDSHAKE, _REQUEST, _REPLY = 2, 3, 5


@inline_kernel
def _next_stream(solver: Solver, transfer: Transfer, sender: Sender) -> int:
    sender.draws += 1
    return mix(mix(solver.loss_stream, transfer.flow), sender.draws)


@inline_kernel
def _even_share(solver: Solver, transfer: Transfer, prime: int) -> float:
    """A draw that is spread evenly over the flows, so that the right share of them is unlucky."""
    share = uniform(solver.loss_stream, -prime) + transfer.flow * math.sqrt(prime)
    return share - math.floor(share)


@inline_kernel
def begin_leg(solver: Solver, sender: Sender, hazards: Hazards, is_syn_resent: bool) -> None:
    """Start the request or the reply."""
    window_bytes = solver.mss if is_syn_resent else solver.initial_window_bytes  # RFC 5681, 3.1
    sender.window_bytes = min(window_bytes, solver.receive_window_bytes)
    sender.round_end_bytes = sender.recover_bytes = sender.done_bytes
    sender.threshold_bytes = math.inf
    sender.loss_at_bytes = sender.done_bytes + hazards.overflow_bytes if hazards.overflow_bytes else math.inf
    sender.drawn_loss = sender.burst_bytes = sender.spread_s = sender.repaired_s = sender.round_bytes = 0.0


@cold_kernel
def _resend_syn(solver: Solver, transfer: Transfer, loss: float) -> float:
    """Return the time that it takes. `loss` is the path's own, as crowds are mostly gone by then."""
    stream = _next_stream(solver, transfer, transfer.sender)
    waited_s = timeouts_s(solver, stream, loss, solver.initial_rto_s, solver.linear_syn_timeouts)
    for hazards in (transfer.request, transfer.reply):
        if hazards.lasts_s < waited_s:
            hazards.loss = 0.0
    return waited_s


@kernel
def connect(
    solver: Solver,
    transfer: Transfer,
    rtt_s: float,
    out: Path,
    back: Path,
    out_spared: float,
    back_spared: float,
) -> None:
    """Crowds spare these shares of the packets of a handshake."""
    out_passing, back_passing = out[PASSING] * out_spared, back[PASSING] * back_spared
    sender, loss, waited_s, is_answer_lost = transfer.sender, 1 - out_passing * back_passing, 0.0, False
    if loss and transfer.size_bytes < math.inf:
        share = _even_share(solver, transfer, _HANDSHAKE)
        if share < loss:
            is_answer_lost, loss = share >= 1 - out_passing, 1 - out[PASSING] * back[PASSING]
            # A receiver that has had the SYN resends its answer by a timer of its own as well.
            waited_s = _resend_syn(solver, transfer, loss * (1 - back[PASSING]) if is_answer_lost else loss)
    transfer.is_answer_resent = waited_s * is_answer_lost + rtt_s > solver.forgiven_handshake_s
    sender.clock_s += waited_s + rtt_s
    handshake_s = max(waited_s + rtt_s, sender.clock_s - transfer.silent_since_s)
    transfer.is_connected = True
    begin_leg(solver, sender, transfer.request, handshake_s > solver.forgiven_handshake_s)
    transfer.rtt_s, transfer.flight_bytes = rtt_s, sender.window_bytes


@inline_kernel
def _slow_start_gain(solver: Solver, sender: Sender, leg: Leg) -> float:
    """An ACK that arrives opens the window by one segment, however many it covers."""
    return leg.ack_passing / (solver.segments_per_ack if sender.round_bytes > solver.mss else 1.0)


@cold_kernel
def _avoidance_gain(transfer: Transfer, leg: Leg) -> float:
    """Segments a round. For CUBIC, the slope of the sawtooth that has the same mean as its curve."""
    if not transfer.is_cubic:
        return 1.0
    loss = max(leg.random_loss + leg.queue_loss, leg.segment_bytes / (transfer.sender.done_bytes + 1e-9) / 2)
    loss = min(loss, 1.0)
    return CUBIC_ALPHA * max(cubic_window(loss, leg.rtt_s) ** 2 * loss * 2 / 3, 1.0)


@inline_kernel
def _grow(solver: Solver, transfer: Transfer, sender: Sender, leg: Leg, sent_bytes: float) -> None:
    acked = min(sent_bytes, sender.done_bytes - sender.recover_bytes)
    window = float(sender.window_bytes)
    if acked > 0 and window < sender.threshold_bytes:
        gain = _slow_start_gain(solver, sender, leg)
        early = min(acked, (sender.threshold_bytes - window) / gain)
        window, acked = window + early * gain, acked - early
    if acked > 0:
        window = math.sqrt(window * window + 2 * _avoidance_gain(transfer, leg) * solver.mss * acked)
    sender.window_bytes = min(window, solver.receive_window_bytes)


@inline_kernel
def reduce_window(solver: Solver, transfer: Transfer, sender: Sender, flight_bytes: float) -> None:
    beta = CUBIC_BETA if transfer.is_cubic else RENO_BETA
    sender.window_bytes = sender.threshold_bytes = max(beta * flight_bytes, 2 * solver.mss)


@inline_kernel
def restart(solver: Solver, sender: Sender) -> None:
    """After a timeout."""
    sender.window_bytes, sender.burst_bytes, sender.spread_s, sender.round_bytes = solver.mss, 0.0, 0.0, 0.0
    sender.round_end_bytes = sender.recover_bytes = sender.done_bytes


@cold_kernel
def _risk_acks(solver: Solver, transfer: Transfer, sender: Sender, leg: Leg) -> None:
    """A round has ended. If all its ACKs are lost, only a probe or a timeout moves the sender on."""
    if sender.round_bytes == solver.mss and sender.threshold_bytes < math.inf:
        return  # the round resent a segment, and `_lose` has waited for its ACK
    acks = math.ceil(sender.round_bytes / (solver.mss * solver.segments_per_ack))
    stream = _next_stream(solver, transfer, sender)
    if uniform(stream, -1) >= leg.random_ack_loss**acks:
        return
    unanswered = 1 - (1 - leg.random_loss) * (1 - leg.random_ack_loss)
    if solver.uses_rack and sender.round_bytes > solver.mss:
        sender.clock_s += probe_timeout_s(leg)
        if uniform(stream, 0) >= unanswered:
            return
    timeout_s = rto_s(solver, leg.rtt_s, sender.done_bytes - leg.first_byte)
    sender.clock_s += timeouts_s(solver, stream, unanswered, timeout_s, 0)
    reduce_window(solver, transfer, sender, sender.round_bytes)
    restart(solver, sender)
    sender.window_bytes = 2 * solver.mss


@cold_kernel
def _lose(solver: Solver, transfer: Transfer, sender: Sender, leg: Leg, at_bytes: float, at_s: float) -> None:
    """The segment that holds byte `at_bytes`, sent at `at_s`, is lost."""
    stream, window = _next_stream(solver, transfer, sender), float(sender.window_bytes)
    hazards = transfer.reply if leg.first_byte else transfer.request
    wait_s, is_stalled = repair(solver, leg, hazards, stream, at_bytes - leg.first_byte, window)
    sender.repaired_s = max(sender.repaired_s, at_s + wait_s)
    if at_bytes < sender.recover_bytes and not is_stalled:
        return
    gain = 1 + _slow_start_gain(solver, sender, leg) * (window < sender.threshold_bytes)
    sender.burst_bytes = min(gain * (at_bytes - sender.round_end_bytes + sender.round_bytes), window)
    sender.recover_bytes = at_bytes + window
    reduce_window(solver, transfer, sender, window)
    if is_stalled and sender.done_bytes < leg.last_byte:
        sender.clock_s = max(sender.clock_s, sender.repaired_s)
        restart(solver, sender)


@cold_kernel
def _draw_random_loss(solver: Solver, transfer: Transfer, sender: Sender, leg: Leg, skipped: int) -> None:
    is_first = sender.done_bytes == leg.first_byte and not skipped
    overflow_at_bytes = sender.loss_at_bytes if is_first else math.inf
    sender.drawn_loss, sender.loss_at_bytes = leg.random_loss, overflow_at_bytes
    if leg.random_loss > 0 and leg.last_byte < math.inf:
        share = uniform(_next_stream(solver, transfer, sender), 0)
        if is_first:
            share = _even_share(solver, transfer, _REPLY if leg.first_byte else _REQUEST)
        spared = math.log1p(-share) / math.log1p(-leg.random_loss)
        segment = math.ceil((sender.done_bytes - leg.first_byte) / leg.segment_bytes) + skipped + spared // 1
        sender.loss_at_bytes = min(leg.first_byte + segment * leg.segment_bytes, overflow_at_bytes)


@kernel
def _send_until(
    solver: Solver, transfer: Transfer, sender: Sender, leg: Leg, end_s: float, last_byte: float, most: float
) -> bool:
    """Send at most `most` bytes a second. Return whether the sender's window held it below that at the end.

    A round's bytes are spread over its round trip, so that load is continuous in time and in delay.
    """
    is_held = False
    while sender.clock_s < end_s and sender.done_bytes < last_byte:
        done = sender.done_bytes
        if done >= sender.round_end_bytes:
            if (
                leg.random_ack_loss
                and 0 < sender.round_bytes <= _MOST_LOST_ACKS * solver.mss * solver.segments_per_ack
            ):
                _risk_acks(solver, transfer, sender, leg)
                sender.round_bytes = 0.0
                continue
            segments = max(sender.window_bytes, sender.burst_bytes) / solver.mss
            sender.round_bytes = solver.mss * max(int(segments + 1e-3), 1)
            sender.round_end_bytes = done + sender.round_bytes
            sender.burst_bytes = sender.spread_s = 0.0
        if done >= sender.loss_at_bytes:
            _lose(solver, transfer, sender, leg, done, sender.clock_s - sender.spread_s)
            _draw_random_loss(solver, transfer, sender, leg, 1)
            continue
        round_s = leg.rtt_s + ACK_DELAY_S * (sender.round_bytes < solver.segments_per_ack * solver.mss)
        per_s, goal = (
            sender.round_bytes / round_s * (1 - leg.queue_loss),
            min(last_byte, sender.loss_at_bytes),
        )
        is_held, per_s = per_s < most, min(per_s, most)
        if is_held or sender.window_bytes < sender.round_bytes:  # or later rounds would be no different
            goal = min(goal, sender.round_end_bytes)
        seconds = (goal - done) / per_s
        if seconds < end_s - sender.clock_s:
            sender.done_bytes, sender.clock_s = goal, sender.clock_s + seconds
        else:
            seconds = end_s - sender.clock_s
            sender.done_bytes, sender.clock_s = min(done + seconds * per_s, goal), end_s
        sender.spread_s += seconds * (1 - per_s / most)
        if sender.done_bytes > sender.round_end_bytes:
            sender.spread_s = 0.0
        _grow(solver, transfer, sender, leg, sender.done_bytes - done)
    return is_held


@inline_kernel
def _limit_bytes(
    solver: Solver, transfer: Transfer, leg: Leg, window: float, rounds: float, loss: float
) -> float:
    """The mean window for this loss, or as near to it as one reduction for each loss can bring `window`."""
    reductions = rounds * min(loss * window / solver.mss, 1.0)
    least = window * math.exp(max(reductions * math.log(CUBIC_BETA if transfer.is_cubic else RENO_BETA), -50))
    return max(solver.mss * mean_window(loss, leg.rtt_s, solver.min_rto_s, transfer.is_cubic), least)


@kernel
def _follow_mean(
    solver: Solver, transfer: Transfer, sender: Sender, leg: Leg, end_s: float, most: float, loss: float
) -> tuple[float, bool]:
    """Send under the response function. Return the slope by loss, and whether a window held the sender."""
    window, rounds = min(sender.window_bytes, most * leg.rtt_s), (end_s - sender.clock_s) / leg.rtt_s
    limit = _limit_bytes(solver, transfer, leg, window, rounds, loss)
    per_s = limit / leg.rtt_s * (1 - loss)
    is_held = _send_until(solver, transfer, sender, leg, end_s, leg.last_byte, min(most, per_s))
    if per_s >= most or limit > sender.window_bytes:
        return 0.0, is_held
    sender.window_bytes = sender.threshold_bytes = max(limit, 2 * solver.mss)
    lower = _limit_bytes(solver, transfer, leg, window, rounds, loss * _NUDGE)
    return (1 - lower / limit) / (loss * (_NUDGE - 1)), True


@inline_kernel
def _unlucky_byte(solver: Solver, transfer: Transfer, sender: Sender, leg: Leg) -> float:
    """Where queues first lose a segment. Losses have no memory, so each step may draw that afresh."""
    if leg.queue_loss <= 0:
        return math.inf
    segments = (leg.last_byte - sender.done_bytes) / leg.segment_bytes
    stream = mix(mix(solver.loss_stream, transfer.flow), -2 * solver.steps - (leg.first_byte > 0))
    if uniform(stream, 0) >= leg.queue_loss * segments:  # the usual case needs no logarithm
        return math.inf
    return sender.done_bytes + leg.segment_bytes * exponential(stream, 0) / leg.queue_loss


@cold_kernel
def _risk_tail(solver: Solver, transfer: Transfer, sender: Sender, leg: Leg, lost_byte: float) -> None:
    """The response function knows nothing of a loss among the last segments, which only a timeout repairs."""
    segments = min((leg.last_byte - lost_byte) / leg.segment_bytes - 1, DUPLICATE_THRESHOLD)
    if uniform(_next_stream(solver, transfer, sender), 0) >= (1 - leg.queue_loss) ** max(segments, 0.0):
        _lose(solver, transfer, sender, leg, leg.last_byte - 1, sender.clock_s - sender.spread_s)


@kernel
def send(
    solver: Solver, transfer: Transfer, sender: Sender, leg: Leg, end_s: float, commits: bool
) -> tuple[float, float]:
    """Go on with a leg until `end_s`. Return the share by which the rate falls per unit of loss and of delay.

    Queues lose what the fixed point makes them lose, so a trial must answer them smoothly: from a round
    trip after its first such loss, the sender follows the response function. Only one that `commits` suffers
    the loss itself.
    """
    most = leg.line
    if transfer.size_bytes == math.inf:
        most = min(most, solver.receive_window_bytes / leg.rtt_s * (1 - leg.queue_loss))
        loss = 1 - (1 - leg.queue_loss) * (1 - leg.random_loss)
        by_loss, is_held = _follow_mean(solver, transfer, sender, leg, end_s, most, loss)
        return by_loss, (is_held or most < leg.line * (1 - leg.queue_loss)) / leg.rtt_s
    if abs(leg.random_loss - sender.drawn_loss) > 1e-6 * leg.random_loss:
        _draw_random_loss(solver, transfer, sender, leg, 0)
    by_loss, last_byte = 0.0, min(_unlucky_byte(solver, transfer, sender, leg), leg.last_byte)
    is_held = _send_until(solver, transfer, sender, leg, end_s, last_byte, most)
    if last_byte <= sender.done_bytes < leg.last_byte:
        lost_s, noticed_s = sender.clock_s - sender.spread_s, min(sender.clock_s + leg.rtt_s, end_s)
        is_held = _send_until(solver, transfer, sender, leg, noticed_s, leg.last_byte, most)
        if sender.clock_s < end_s and sender.done_bytes < leg.last_byte:
            by_loss, is_held = _follow_mean(solver, transfer, sender, leg, end_s, most, leg.queue_loss)
            if by_loss and commits:  # it has answered the loss already
                sender.recover_bytes = max(sender.recover_bytes, sender.done_bytes)
        if commits:
            solver.overflows += 1
            _lose(solver, transfer, sender, leg, last_byte, lost_s)
            if sender.done_bytes >= leg.last_byte:
                _risk_tail(solver, transfer, sender, leg, last_byte)
    return by_loss, is_held / leg.rtt_s
