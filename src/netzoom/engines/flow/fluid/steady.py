"""Connections that send at a fair share: all of them in the ideal model, and long-lived ones in TCP's."""

import math

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.agenda import schedule, scheduled_s
from netzoom.compiled.worklist import take_latest
from netzoom.engines.flow.fluid.connections import (
    await_arrival,
    base_rtt_s,
    leave_paths,
    plan,
    sender_of,
    stop_writing,
    take_paths,
    unsent_writes,
)
from netzoom.engines.flow.fluid.hosts import close_ends, resume_trains
from netzoom.engines.flow.fluid.queues import let_streams_in, standing_wait_s, update_background
from netzoom.engines.flow.fluid.random_loss import timeouts_a_segment, window_at_random_loss
from netzoom.engines.flow.fluid.sawtooth import describe_link, meter, offer_capacity, plain_window
from netzoom.engines.flow.fluid.sharing import NONE, join, leave, set_terms, solve
from netzoom.engines.flow.fluid.state import SHARE, Connection, Fluid
from netzoom.formulas.response import cubic_window, reno_window
from netzoom.formulas.tcp import HEADER_BITS
from netzoom.support.picoseconds import PS_PER_S

_CAUGHT_UP_S = 1e-6


@inline_kernel
def count_sent(fluid: Fluid, conn: Connection, now_s: float) -> None:
    bits, conn.counted_s = conn.rate_bps * (now_s - conn.counted_s), now_s
    conn.sent_bytes += bits * fluid.payload_bytes_per_bit
    conn.path_bits += bits
    if not fluid.is_ideal:
        repairs, segments = fluid.repairs[conn.flow], bits / fluid.packet_bits
        repairs.retransmissions += segments * conn.loss
        repairs.timeouts += segments * conn.timeout_chance


@cold_kernel
def _next_write_event_s(fluid: Fluid, conn: Connection, now_s: float) -> float:
    """When a paced connection must look at its cap again."""
    unsent_bytes, sent_bps = (
        unsent_writes(fluid, conn, now_s),
        8 * conn.rate_bps * fluid.payload_bytes_per_bit,
    )
    if conn.is_caught_up:
        return now_s if 8 * unsent_bytes > _CAUGHT_UP_S * conn.bottleneck_bps else conn.write_until_s
    if sent_bps > conn.write_bps:
        return min(now_s + 8 * max(unsent_bytes, 0.0) / (sent_bps - conn.write_bps), conn.write_until_s)
    return conn.write_until_s


@kernel
def _next_event_s(fluid: Fluid, conn: Connection, now_s: float) -> float:
    left_bits = max(conn.total_bytes - conn.sent_bytes, 0.0) / fluid.payload_bytes_per_bit
    conn.done_s = now_s + left_bits / conn.rate_bps if left_bits else now_s
    next_s = min(conn.done_s, conn.stop_s, conn.path_until_s, conn.review_s)
    return max(min(next_s, _next_write_event_s(fluid, conn, now_s)) if conn.is_paced else next_s, now_s)


@kernel
def _response(fluid: Fluid, conn: Connection, loss: float, rtt_s: float) -> float:
    """The mean window at a loss rate."""
    window = reno_window(loss, max(fluid.min_rto_s / rtt_s, 1.0))
    if conn.is_cubic and loss < fluid.heuristics.cubic_loss_limit:
        return max(window, cubic_window(loss, rtt_s))
    return window


@cold_kernel
def _tcp_terms(fluid: Fluid, slot: int, now_s: float) -> tuple[float, float, bool]:
    """A connection's weight and cap, and whether the capacity of any of its links is in motion."""
    conn, bottleneck = fluid.connections[slot], fluid.sharing.shares[slot].bottleneck
    wait_s, survival, fixed_survival, loss_roots, is_moving = 0.0, 1.0, 1.0, 0.0, False
    for hop in range(conn.path, conn.end):
        number = fluid.paths.routes.hops[hop]
        carrier = fluid.streams.carriers[number]
        is_moving |= meter(fluid, number, now_s)
        survival *= 1 - fluid.queues[number].steady_loss
        loss_roots += math.sqrt(fluid.sawteeth[number].loss)
        fixed_survival *= 1 - carrier.random_loss
        wait_s += fluid.queues[number].standing_s
    back_wait_s = standing_wait_s(fluid, conn.back, conn.back_end)
    conn.srtt_s = rtt_s = window_rtt_s = base_rtt_s(fluid, conn) + wait_s + back_wait_s
    conn.loss, conn.transit_s = 1 - survival, conn.there_s + fluid.packet_bits * conn.s_per_bit + wait_s
    weight = fluid.packet_bits / rtt_s
    if bottleneck != NONE and fluid.sawteeth[bottleneck].loss:
        # A drop-tail queue drops from a flow as its window grows, so once in so many rounds, whatever its
        # rate. Over several queues those frequencies add up, and each is the root of a loss rate.
        loss = min(loss_roots * loss_roots + 1 - fixed_survival, 1.0)
        weight *= _response(fluid, conn, loss, rtt_s) / plain_window(fluid, fluid.sawteeth[bottleneck].loss)
    elif bottleneck != NONE:
        # Limited windows make this queue, so it must not lower the cap that they set.
        own_wait_s = fluid.sawteeth[bottleneck].queue_bits * fluid.queues[bottleneck].s_per_bit
        window_rtt_s = max(rtt_s - own_wait_s, base_rtt_s(fluid, conn))
    conn.most_window, conn.timeout_chance = fluid.receive_window, 0.0
    if fixed_survival < 1:
        conn.timeout_chance = timeouts_a_segment(1 - fixed_survival)
        window = window_at_random_loss(1 - fixed_survival, rtt_s, fluid.min_rto_s, conn.is_cubic)
        conn.most_window = min(window, fluid.receive_window)
    return weight, conn.most_window * fluid.packet_bits / window_rtt_s, is_moving


@cold_kernel
def _catching_up_bps(fluid: Fluid, conn: Connection, write_bps: float) -> float:
    """Half way from its application's rate to all that is free, so that a small backlog fills no link."""
    free_bps = math.inf
    for hop in range(conn.path, conn.end):
        link = fluid.sharing.links[fluid.paths.routes.hops[hop]]
        free_bps = min(free_bps, link.capacity_bps - link.load_bps + conn.rate_bps)
    return max(write_bps, (write_bps + free_bps) / 2)


@kernel
def _review(fluid: Fluid, slot: int, now_s: float) -> None:
    """Set the weight and the cap. Reviews grow rarer while they change nothing."""
    conn, share = fluid.connections[slot], fluid.sharing.shares[slot]
    weight, cap_bps, is_moving = 1.0, math.inf, False
    if not fluid.is_ideal:
        weight, cap_bps, is_moving = _tcp_terms(fluid, slot, now_s)
    if conn.is_paced:
        conn.is_caught_up = 8 * unsent_writes(fluid, conn, now_s) <= _CAUGHT_UP_S * conn.bottleneck_bps
        write_bps = conn.write_bps / (8 * fluid.payload_bytes_per_bit)
        if conn.is_caught_up:
            cap_bps = min(cap_bps, write_bps)
        elif conn.is_unsettled and write_bps:
            cap_bps = min(cap_bps, _catching_up_bps(fluid, conn, write_bps))
    cap_bps = min(cap_bps, 2 * conn.bottleneck_bps)  # finite, and never what holds it
    tolerance = fluid.sharing.tolerance
    is_moving |= abs(weight - share.weight) > tolerance * weight
    is_moving |= abs(cap_bps - share.cap_level * share.weight) > tolerance * cap_bps
    if is_moving or conn.is_paced:
        set_terms(fluid.sharing, slot, weight, cap_bps)
    if not fluid.is_ideal:
        calm_gap_s = min(2 * conn.review_gap_s, fluid.heuristics.longest_review_rtts * conn.srtt_s)
        conn.review_gap_s = fluid.heuristics.review_rtts * conn.srtt_s if is_moving else calm_gap_s
        conn.review_s = now_s + conn.review_gap_s


@kernel
def _set_rate(fluid: Fluid, conn: Connection, rate_bps: float, now_s: float) -> None:
    """Its ACKs take their part of the links on the way back."""
    change_bps, conn.rate_bps = (rate_bps - conn.rate_bps) * fluid.acks_per_bit * HEADER_BITS, rate_bps
    if change_bps:
        for hop in range(conn.back, conn.back_end):
            number = fluid.paths.routes.hops[hop]
            fluid.sawteeth[number].ack_bps += change_bps
            offer_capacity(fluid, number)
            update_background(fluid, number, now_s)


@inline_kernel
def _open_accounts(fluid: Fluid, conn: Connection, flying_bits: float, now_s: float) -> None:
    """A link's first share makes way for the trains in its queue: its own at once, others' later."""
    paid_bits = 0.0
    for hop in range(conn.path, conn.end):
        number = fluid.paths.routes.hops[hop]
        queue, sawtooth = fluid.queues[number], fluid.sawteeth[number]
        if fluid.sharing.links[number].first_member == NONE:
            let_streams_in(fluid, number, now_s)
            queued_bits = max(queue.busy_s - now_s, 0.0) / queue.s_per_bit
            paid_bits = max(paid_bits, min(queued_bits, flying_bits))
            sawtooth.debt_bits = max(queued_bits - flying_bits, 0.0)
            sawtooth.repaid_bps, sawtooth.metered_s = 0.0, now_s
            queue.has_background, queue.is_standing, queue.plain_packets = True, True, 0.0
    conn.path_bits -= paid_bits
    conn.sent_bytes -= paid_bits * fluid.payload_bytes_per_bit


@kernel
def take_share(fluid: Fluid, slot: int, now_s: float) -> None:
    """If its paths do not work, the connection waits for them to change."""
    conn, share = fluid.connections[slot], fluid.sharing.shares[slot]
    conn.rate_bps, conn.counted_s, conn.review_s, conn.transit_s = 0.0, now_s, math.inf, conn.there_s
    if conn.is_connected:
        join(fluid.sharing, slot, conn.path, conn.end)
        share.weight, share.bottleneck = 0.0, NONE
        _review(fluid, slot, now_s)
    plan(fluid, slot, SHARE, _next_event_s(fluid, conn, now_s))


@cold_kernel
def _is_crowded(fluid: Fluid, conn: Connection, now_s: float) -> bool:
    """Whether short transfers have lately used enough of its links for their meeting with it to matter."""
    short_s, fluid.has_watchers = 0.0, True
    for hop in range(conn.path, conn.end):
        short_s += fluid.queues[fluid.paths.routes.hops[hop]].short_s
    watched_s, least_s = now_s - conn.watched_s, fluid.heuristics.settled_rounds * conn.srtt_s
    is_crowded = short_s - conn.short_mark_s > fluid.heuristics.short_load * max(watched_s, least_s)
    if watched_s < 0 or watched_s >= least_s:
        conn.watched_s, conn.short_mark_s = now_s, short_s
    return is_crowded and watched_s >= 0


@cold_kernel
def _has_no_room(fluid: Fluid, conn: Connection) -> bool:
    """Whether streams fill one of its links, or ACKs could hold it back, which shares do not model."""
    hops, ack_bps = fluid.paths.routes.hops, conn.bottleneck_bps * fluid.acks_per_bit * HEADER_BITS
    for hop in range(conn.path, conn.end):
        if fluid.queues[hops[hop]].stream_load >= 1:
            return True
    for hop in range(conn.back, conn.back_end):
        if fluid.queues[hops[hop]].stream_load + ack_bps * fluid.queues[hops[hop]].s_per_bit >= 1:
            return True
    return False


@cold_kernel
def _has_held_up_trains(fluid: Fluid, conn: Connection, since_s: float) -> bool:
    """Its own return to trains counts as such a time."""
    latest_s = conn.began_s
    for hop in range(conn.path, conn.end):
        latest_s = max(latest_s, fluid.queues[fluid.paths.routes.hops[hop]].delayed_s)
    return latest_s > since_s


@cold_kernel
def consider_share(fluid: Fluid, slot: int, now_s: float) -> None:
    """Give a connection a share if its past has stopped mattering, so that a mean rate describes it."""
    conn, own, heuristics = fluid.connections[slot], fluid.endpoints[sender_of(fluid, slot)], fluid.heuristics
    if not own.srtt_ps:
        return
    conn.srtt_s, conn.cwnd, conn.sent_bytes = own.srtt_ps / PS_PER_S, own.cwnd / fluid.tcp.mss, own.snd_nxt
    conn.cwnd, conn.threshold = min(conn.cwnd, fluid.receive_window), own.ssthresh / fluid.tcp.mss
    conn.review_s = now_s + heuristics.review_rtts * conn.srtt_s
    if own.recovery or conn.total_bytes - own.snd_nxt <= own.cwnd * (not conn.is_paced):
        return
    is_caught_up = conn.is_paced and unsent_writes(fluid, conn, now_s) < own.cwnd
    if is_caught_up and conn.was_squeezed:
        is_caught_up = not _has_held_up_trains(fluid, conn, now_s - heuristics.settled_rounds * conn.srtt_s)
    if not is_caught_up and 0 < now_s - conn.watched_s < heuristics.settled_rounds * conn.srtt_s:
        return
    take_paths(fluid, conn, now_s)
    # Written faster than its path can carry, it is about to fall behind and build a queue.
    conn.is_unsettled = (
        is_caught_up and conn.write_bps <= 8 * fluid.payload_bytes_per_bit * conn.bottleneck_bps
    )
    if not conn.is_unsettled:
        is_first_look = conn.watched_s == math.inf
        if _is_crowded(fluid, conn, now_s) or is_first_look:
            return
        if (
            conn.reductions < heuristics.settled_reductions
            and own.cwnd < fluid.receive_window * fluid.tcp.mss
        ):
            return
    if conn.is_connected and not _has_no_room(fluid, conn):
        _open_accounts(fluid, conn, (own.snd_nxt - own.snd_una) / fluid.payload_bytes_per_bit, now_s)
        close_ends(fluid, slot)
        take_share(fluid, slot, now_s)


@inline_kernel
def _window(fluid: Fluid, conn: Connection) -> float:
    return conn.rate_bps * conn.srtt_s / fluid.packet_bits


@cold_kernel
def _settle_debts(fluid: Fluid, slot: int) -> None:
    """Call as a share leaves. What it would have yielded to trains later comes off what it has sent."""
    conn, most_bits = fluid.connections[slot], 0.0
    for hop in range(conn.path, conn.end):
        number = fluid.paths.routes.hops[hop]
        link, sawtooth = fluid.sharing.links[number], fluid.sawteeth[number]
        if sawtooth.debt_bits and link.load_bps > 0:
            bits = sawtooth.debt_bits * min(fluid.sharing.shares[slot].rate_bps / link.load_bps, 1.0)
            sawtooth.debt_bits -= bits
            most_bits = max(most_bits, bits * min(link.load_bps / link.capacity_bps, 1.0))
    bits = max(min(most_bits, conn.path_bits), 0.0)
    conn.path_bits -= bits
    conn.sent_bytes -= bits * fluid.payload_bytes_per_bit


@cold_kernel
def _return_to_trains(fluid: Fluid, slot: int, window: float, now_s: float) -> None:
    conn = fluid.connections[slot]
    window = threshold = max(window, 2.0)
    if conn.is_unsettled:  # a window that is not filled stays as it is
        window, threshold = conn.cwnd, conn.threshold
    backlog_s = 0.0
    for hop in range(conn.path, conn.end):
        backlog_s += max(fluid.queues[fluid.paths.routes.hops[hop]].busy_s - now_s, 0.0)
    conn.srtt_s = max(conn.srtt_s, base_rtt_s(fluid, conn) + backlog_s)
    _settle_debts(fluid, slot)
    leave(fluid.sharing, slot)
    _set_rate(fluid, conn, 0.0, now_s)
    leave_paths(fluid, conn)
    conn.is_caught_up = conn.is_recalled = False
    resume_trains(fluid, slot, window, threshold, now_s)


@cold_kernel
def _change_paths(fluid: Fluid, slot: int, now_s: float) -> None:
    conn = fluid.connections[slot]
    if fluid.is_ideal:
        leave(fluid.sharing, slot)
        leave_paths(fluid, conn)
        take_paths(fluid, conn, now_s)
        take_share(fluid, slot, now_s)
    else:
        _return_to_trains(fluid, slot, _window(fluid, conn), now_s)


@inline_kernel
def _is_squeezed(fluid: Fluid, slot: int) -> bool:
    """A mean sawtooth does not describe a link that trains have taken over, or that has only just filled."""
    conn, bottleneck = fluid.connections[slot], fluid.sharing.shares[slot].bottleneck
    if conn.is_unsettled:
        return bottleneck != NONE
    if bottleneck == NONE or not fluid.sawteeth[bottleneck].repaid_bps:
        return False
    return _window(fluid, conn) < fluid.heuristics.squeezed_window * conn.cwnd


@cold_kernel
def _must_leave(fluid: Fluid, slot: int, now_s: float) -> bool:
    conn = fluid.connections[slot]
    if conn.is_recalled or _is_squeezed(fluid, slot):
        return True
    return not conn.is_paced and _is_crowded(fluid, conn, now_s)


@kernel
def go_on_sharing(fluid: Fluid, slot: int, now_s: float) -> None:
    conn = fluid.connections[slot]
    count_sent(fluid, conn, now_s)
    if now_s >= conn.done_s:
        owed_bytes = conn.sent_bytes
        if not fluid.is_ideal:
            _settle_debts(fluid, slot)
        if owed_bytes - conn.sent_bytes >= 1:
            schedule(fluid.agenda, slot, _next_event_s(fluid, conn, now_s))
            return
        leave(fluid.sharing, slot)
        rate_bps = conn.rate_bps
        _set_rate(fluid, conn, 0.0, now_s)
        conn.sent_bytes, conn.rate_bps = conn.total_bytes, rate_bps
        await_arrival(fluid, slot, now_s, now_s + conn.transit_s)
    elif now_s >= conn.path_until_s:
        _change_paths(fluid, slot, now_s)
    elif not fluid.is_ideal and _must_leave(fluid, slot, now_s):
        conn.was_squeezed = _is_squeezed(fluid, slot)
        least_window = fluid.heuristics.squeezed_window * conn.cwnd * conn.was_squeezed
        _return_to_trains(fluid, slot, max(_window(fluid, conn), least_window), now_s)
    else:
        is_due = conn.is_paced or now_s >= conn.review_s
        if now_s >= conn.stop_s:
            stop_writing(fluid, conn, now_s)
        if is_due and conn.is_connected and conn.sent_bytes < conn.total_bytes:
            _review(fluid, slot, now_s)
        conn.is_caught_up &= conn.is_connected
        schedule(fluid.agenda, slot, _next_event_s(fluid, conn, now_s))


@kernel
def apply_shares(fluid: Fluid, now_s: float) -> None:
    """Solve, and put the new rates into effect."""
    sharing, agenda = fluid.sharing, fluid.agenda
    solve(sharing)
    while sharing.moved_links.count:
        number = take_latest(sharing.moved_links)
        if not fluid.is_ideal:
            describe_link(fluid, number, now_s)
    while sharing.moved_shares.count:
        slot = take_latest(sharing.moved_shares)
        conn = fluid.connections[slot]
        if conn.step == SHARE and conn.rate_bps != sharing.shares[slot].rate_bps:
            count_sent(fluid, conn, now_s)
            _set_rate(fluid, conn, sharing.shares[slot].rate_bps, now_s)
            if not fluid.is_ideal:
                conn.review_s = min(conn.review_s, now_s + fluid.heuristics.review_rtts * conn.srtt_s)
            if conn.is_unsettled and _is_squeezed(fluid, slot):
                conn.review_s = min(conn.review_s, now_s + conn.srtt_s)
            # An event that is now too early stays: moving it at every change costs more than waking once.
            next_s = _next_event_s(fluid, conn, now_s)
            if next_s < scheduled_s(agenda, slot):
                schedule(agenda, slot, next_s)
