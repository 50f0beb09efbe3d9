"""What held back a flow that had no packets, inferred from how it fared and from the links of its path.

The time that it would have taken alone is divided among the causes by TCP's rules. What it took beyond that
goes to timeouts, random loss or full links, and to a place in proportion to the links' figures for the run.
"""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Float, Int, Part, Record, cold_kernel, kernel, zeros
from netzoom.formulas.tcp import MTU_BITS
from netzoom.model import Model
from netzoom.results.evidence import (
    BY_APPLICATION,
    BY_LINK,
    BY_LOSS,
    BY_NO_ROUTE,
    BY_SLOW_START,
    BY_TIMEOUTS,
    BY_WINDOW,
    NOWHERE,
)
from netzoom.results.measurements import Measurements
from netzoom.routing.routes import epoch_at
from netzoom.runs.answers.least_times import Lives
from netzoom.runs.answers.limits import FULL, stream_limit
from netzoom.workload.flows import Flows
from netzoom.workload.profiles import RateStep, weighted_seconds

_CLEAR_SHARE = 2 / 3
"""Figures for the whole run may not hold during one flow, so a link is named only if it has this share."""
_MOST_LOAD = 0.99
_ROUNDING_S = 1e-9


class _Link(Record):
    wait_s: float  # of a packet, on average
    overflow: float  # the share of packets lost beyond `random_loss`
    random_loss: float


class _Inference(Bundle):
    lives = Part(Lives)
    links = Column(_Link)
    profile_steps = Column(RateStep)
    initial_window = Float()
    receive_window = Float()
    """In segments."""
    growth = Float()
    """Of the window, in a round of slow start."""
    min_rto_s = Float()
    initial_rto_s = Float()
    counts_timeouts = Int()
    # By flow
    rate_bps = Column(np.float64)
    first_step = Column(np.int64)
    sent = Column(np.float64)
    lost = Column(np.float64)
    timeouts = Column(np.float64)
    cut_off_s = Column(np.float64)
    is_cut_off = Column(np.bool_)


@cold_kernel
def _survey(
    state: _Inference, flow: int, by_loss: bool, scale: float, own_s: float
) -> tuple[float, float, float, int]:
    """The sums of the links' figures over a flow's paths in mid-life, and the link that has most of one.

    That is loss, or else wait times `scale`, with `own_s` more at the flow's narrowest link.
    """
    lives, routes = state.lives, state.lives.routes
    wait_s, overflow, random_loss, total, most, worst = 0.0, 0.0, 0.0, 0.0, 0.0, NOWHERE
    for route in (lives.route[flow], lives.return_route[flow]):
        if route < 0:
            continue
        hop = routes.epochs[epoch_at(routes, route, (lives.start_s[flow] + lives.end_s[flow]) / 2)].path
        # Lost ACKs do little harm.
        is_data = lives.reply_bytes[flow] > 0 or route == lives.route[flow]
        while routes.hops[hop] >= 0:
            number = routes.hops[hop] + 0
            link = state.links[number]
            wait_s += link.wait_s
            overflow, random_loss = (
                overflow + link.overflow * is_data,
                random_loss + link.random_loss * is_data,
            )
            score = link.wait_s * scale + own_s * (number == lives.sticks[flow].narrowest)
            score = (link.overflow + link.random_loss) * is_data if by_loss else score
            total += score
            if score > most:
                most, worst = score, number
            hop += 1
    return wait_s, overflow, random_loss, worst if most >= _CLEAR_SHARE * total else NOWHERE


@kernel
def _alone(state: _Inference, flow: int, segments: float) -> tuple[float, float, float]:
    """On an empty network: the time lost to the handshake and slow start, that spent at the receive window,
    and that at the rate of the narrowest link.
    """
    stick = state.lives.sticks[flow]
    if not state.lives.header_bytes:
        return 0.0, 0.0, stick.sending_s
    rtt_s, segment_s = stick.round_trip_s, stick.sending_s / segments
    start_s, window, left = rtt_s, state.initial_window, segments
    while left > 0 and window < state.receive_window and window * segment_s < rtt_s:
        start_s, left, window = (
            start_s + rtt_s - min(window, left) * segment_s,
            left - window,
            window * state.growth,
        )
    if left > 0 and state.receive_window * segment_s < FULL * rtt_s:
        return start_s, np.ceil(left / state.receive_window) * rtt_s, (segments - left) * segment_s
    return start_s, 0.0, stick.sending_s


@kernel
def _writing_s(state: _Inference, flow: int) -> float:
    """How long a paced application took to write what was delivered, at its mean rate."""
    lives = state.lives
    if not state.rate_bps[flow]:
        return 0.0
    weighted_s, _ = weighted_seconds(
        state.profile_steps, state.first_step[flow], lives.start_s[flow], lives.end_s[flow]
    )
    written_bytes = state.rate_bps[flow] / 8 * weighted_s
    return lives.sticks[flow].life_s * (
        min(lives.request_bytes[flow] / written_bytes, 1.0) if written_bytes else 1.0
    )


@kernel
def _timeouts_s(state: _Inference, flow: int, segments: float, loss: float, late_s: float) -> float:
    """The part of `late_s` that timers took."""
    rtt_s = state.lives.sticks[flow].round_trip_s
    timer_s = max(state.min_rto_s, 2 * rtt_s)
    count = state.timeouts[flow] if state.counts_timeouts else math.nan
    if state.cut_off_s[flow] and not count > 0:  # only a timer ends the silence after an outage
        count = 1.0
    # One of them may have been the handshake's.
    counted_s = min(count * timer_s + state.initial_rto_s, late_s) if count > 0 else 0.0
    if count == 0 or not loss or late_s < timer_s:
        return counted_s
    # Padhye et al.: what a segment costs in timeouts, and in rounds at a window that loss holds down.
    in_timeouts_s = timer_s * min(1.0, 3 * math.sqrt(3 * loss / 8)) * loss * (1 + 32 * loss * loss)
    in_rounds_s = rtt_s * math.sqrt(2 * loss / 3)
    beyond_rounds_s = 0.0 if count > 0 else late_s - segments * in_rounds_s
    return max(counted_s, beyond_rounds_s, late_s * in_timeouts_s / (in_timeouts_s + in_rounds_s))


@kernel
def _infer_transfer(state: _Inference, flow: int) -> tuple[int, int]:
    lives, stick = state.lives, state.lives.sticks[flow]
    segments = max(np.ceil((lives.request_bytes[flow] + lives.reply_bytes[flow]) / lives.mss), 1.0)
    (start_s, window_s, link_s), writing_s = _alone(state, flow, segments), _writing_s(state, flow)
    # The last ACK's way back is not waited for.
    alone_s = max(start_s + window_s + link_s - stick.round_trip_s / 2, stick.least_s, writing_s)
    late_s = stick.life_s - alone_s - state.cut_off_s[flow]
    late_s = late_s if late_s > _ROUNDING_S else 0.0
    # The wait of a packet behind its own flight, and behind others.
    own_s = 0.0 if writing_s > link_s else min(stick.sending_s * (1 - 1 / segments), stick.round_trip_s) / 4
    others_s, has_lost = late_s * stick.round_trip_s / stick.life_s, state.lost[flow] >= 1
    timeouts_s, loss_s, link = 0.0, 0.0, stick.narrowest if own_s else NOWHERE
    if has_lost or others_s > own_s * (1 - _CLEAR_SHARE) or late_s > stick.round_trip_s:
        wait_s, overflow, random_loss, link = _survey(state, flow, True, 0.0, 0.0)
        if lives.header_bytes:
            rounds = alone_s / stick.round_trip_s
            timeouts_s = _timeouts_s(
                state,
                flow,
                segments,
                overflow + random_loss,
                late_s - rounds * wait_s * (not state.counts_timeouts),
            )
            loss_s = (late_s - timeouts_s) * (has_lost and random_loss > overflow)
        if not ((has_lost or timeouts_s) and overflow + random_loss):
            link = _survey(state, flow, False, others_s / wait_s if wait_s else 0.0, own_s)[3]
    limit, most_s, is_stranded = (
        BY_LINK,
        link_s + late_s - timeouts_s - loss_s,
        state.is_cut_off[flow] or not lives.header_bytes,
    )
    for cause, time_s in (
        (BY_LOSS, loss_s),
        (
            BY_NO_ROUTE if is_stranded and state.cut_off_s[flow] else BY_TIMEOUTS,
            timeouts_s + state.cut_off_s[flow],
        ),
        (BY_SLOW_START, start_s),
        (BY_WINDOW, window_s),
        (BY_APPLICATION, writing_s),
    ):
        if time_s > most_s:
            limit, most_s = cause, time_s
    return limit, link


@kernel
def _infer_stream(state: _Inference, flow: int) -> tuple[int, int]:
    life_s, has_lost = state.lives.sticks[flow].life_s, state.lost[flow] >= 1
    wait_s, overflow, random_loss, link = _survey(state, flow, has_lost, 1.0, 0.0)
    unrouted = state.cut_off_s[flow] / life_s
    own = 1.0 * has_lost
    if unrouted and overflow + random_loss:  # the links' losses include the outage, and other flows' packets
        rest = max(state.lost[flow] / max(state.sent[flow], 1.0) - unrouted, 0.0)
        own *= min(rest / (overflow + random_loss), 1.0)
    limit = stream_limit(overflow * own, random_loss * own, unrouted, wait_s / life_s)
    return limit, link if limit in (BY_LINK, BY_LOSS) else NOWHERE


@kernel
def _infer(
    state: _Inference, rows: NDArray[np.int64], limits: NDArray[np.uint8], bottlenecks: NDArray[np.int64]
) -> None:
    for flow in rows:
        if state.lives.return_route[flow] < 0:
            limits[flow], bottlenecks[flow] = _infer_stream(state, flow)
        elif state.lives.sticks[flow].round_trip_s < math.inf:
            limits[flow], bottlenecks[flow] = _infer_transfer(state, flow)
        else:
            limits[flow] = BY_NO_ROUTE


def _link_figures(model: Model, links: pl.DataFrame, now_s: float, has_tcp: bool) -> NDArray[np.void]:
    figures = zeros(len(links), _Link)
    load, bandwidth_bps, offered, lost, queue = (
        links[name].cast(pl.Float64).to_numpy()
        for name in ("utilization", "bandwidth", "packets_offered", "loss_ratio", "mean_queue")
    )
    if np.isnan(queue).all():  # without queues, those of M/M/1 rank the links
        figures["wait_s"] = (
            load / (1 - np.minimum(load, _MOST_LOAD)) * MTU_BITS / np.maximum(bandwidth_bps, 1)
        )
    else:
        figures["wait_s"] = queue * now_s / np.maximum(offered, 1)
    figures["random_loss"] = (
        model.link_timeline.means(model.topology, "loss", np.array([0, now_s]))[0] * has_tcp
    )
    figures["overflow"] = np.fmax(lost - figures["random_loss"], 0)
    return figures


def infer(
    model: Model,
    flows: Flows,
    measured: Measurements,
    lives: Lives,
    links: pl.DataFrame,
    now_s: float,
    cut_offs: tuple[NDArray[np.float64], NDArray[np.bool_]],
    rows: NDArray[np.int64],
    limits: NDArray[np.uint8],
    bottlenecks: NDArray[np.int64],
) -> None:
    """Fill in these rows of `limits` and `bottlenecks`."""
    tcp, lost = model.scenario.tcp, np.zeros(len(flows))
    for counts in (measured.packets_lost, measured.retransmissions):
        lost = lost if counts is None else np.fmax(lost, counts)
    counts_timeouts = measured.timeouts is not None and not np.isnan(measured.timeouts[rows]).all()
    state = _Inference(
        lives=lives,
        links=_link_figures(model, links, now_s, lives.header_bytes > 0),
        profile_steps=flows.profiles.steps(),
        initial_window=tcp.initial_window,
        receive_window=max(tcp.receive_window // tcp.mss, 1),
        growth=1.5 if tcp.nearest_rfc().delayed_ack else 2,
        min_rto_s=tcp.min_rto,
        initial_rto_s=tcp.initial_rto,
        counts_timeouts=counts_timeouts,
        rate_bps=flows.rate_bps,
        first_step=flows.profiles.step_range(flows.profile)[0],
        sent=np.zeros(len(flows)) if measured.packets_sent is None else measured.packets_sent,
        lost=lost,
        timeouts=measured.timeouts if counts_timeouts else [],
        cut_off_s=cut_offs[0],
        is_cut_off=cut_offs[1],
    )
    _infer(state, rows, limits, bottlenecks)
