"""The ends of flows: putting their packets on a path, and running TCP for them."""

from netzoom.compiled import cold_kernel, inline_kernel, kernel
from netzoom.compiled.machine import prefetch_long
from netzoom.compiled.pool import give_back, take
from netzoom.compiled.random import mix, uniform
from netzoom.engines.packet.calendar import SPARE, ask_for_upkeep, schedule, set_limit, set_timer
from netzoom.engines.packet.events import RELEASE, TCP_TIMER, Event, end_of, packet_key, timer_key
from netzoom.engines.packet.links import enter_link
from netzoom.engines.packet.numbering import whole_end
from netzoom.engines.packet.state import CLOSED, DATAGRAMS, NOT_OPENED, End, SimState
from netzoom.engines.tcp import endpoint
from netzoom.engines.tcp.chrono import add_spent, restart_chrono
from netzoom.engines.tcp.connection import ACK, SYN, Connection, Header
from netzoom.engines.tcp.ranges import BEYOND
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.support.picoseconds import NEVER, PS_PER_S

MAX_BURST = 256
"""A longer burst goes on in a further event at the same instant, so that the pools can grow between."""
_FAR_TIMER_PS = PS_PER_S // 20


@inline_kernel
def next_header(sim: SimState) -> Header:
    """The header that `launch` will send."""
    return sim.headers[sim.free_headers.free[sim.free_headers.count - 1]]


@inline_kernel
def _new_packet(sim: SimState, number: int, wire_bytes: int, now_ps: int) -> Event:
    end = sim.ends[number]
    if now_ps >= end.path_until_ps:
        _follow_route(sim, end, now_ps)
    event = sim.entering[0]
    event.time_ps = now_ps
    event.key = packet_key(number, end.packets)
    event.action = sim.routes.hops[end.hop]
    event.hop = end.hop
    event.packet = take(sim.free_headers)
    event.wire_bytes = wire_bytes
    end.packets += 1
    if sim.free_headers.count < SPARE:
        ask_for_upkeep(sim.calendar)
    return event


@kernel
def launch(sim: SimState, number: int, wire_bytes: int, now_ps: int) -> None:
    """Send a packet from end `number`."""
    event = _new_packet(sim, number, wire_bytes, now_ps)
    if event.action >= 0:
        enter_link(sim, event)
    else:
        schedule(sim.calendar, now_ps, event.key, event.action, event.hop, event.packet, wire_bytes)


@cold_kernel
def _launch_with_jitter(sim: SimState, conn: Connection, wire_bytes: int, now_ps: int) -> None:
    """Holding ACKs back shifts the data that they release too. Data waits only so as not to overtake one."""
    longest_ps = (
        min(sim.jitter_ps, conn.srtt_ps // sim.jitters_per_rtt) if sim.jitters_per_rtt else sim.jitter_ps
    )
    held_ps = int(longest_ps * uniform(mix(sim.jitter_stream, whole_end(sim, conn.end)), now_ps))
    conn.leaves_ps = max(conn.leaves_ps, now_ps + held_ps * (wire_bytes == HEADER_BYTES))
    event = _new_packet(sim, conn.end, wire_bytes, now_ps)
    schedule(sim.calendar, conn.leaves_ps, event.key, event.action, event.hop, event.packet, wire_bytes)


@cold_kernel
def _follow_route(sim: SimState, end: End, now_ps: int) -> None:
    while now_ps >= end.path_until_ps:
        epoch = sim.routes.epochs[end.next_epoch]
        end.hop = epoch.path
        end.path_until_ps = int(min(epoch.until_s * PS_PER_S + 0.5, NEVER))
        end.next_epoch += 1


@cold_kernel
def connect(sim: SimState, number: int) -> Connection:
    place = sim.ends[number].connection = take(sim.free_connections)
    if not sim.free_connections.count:
        ask_for_upkeep(sim.calendar)
    sim.connections[place] = sim.connections[0]
    conn, flow, is_source = sim.connections[place], sim.flows[number >> 1], not number & 1
    endpoint.open_connection(conn, is_source)
    conn.end, conn.place, conn.congestion, conn.observed = number, place, flow.congestion, flow.observed
    conn.charged_until_ps = flow.start_ps
    conn.total = flow.size_bytes if is_source else flow.reply_bytes
    conn.expected = flow.reply_bytes if is_source else flow.size_bytes
    if flow.manual:
        conn.total = conn.expected = BEYOND
        conn.consumed = 0
    elif is_source and not flow.gap_ps:
        conn.written = conn.total
    return conn


@cold_kernel
def disconnect(sim: SimState, conn: Connection) -> None:
    end = sim.ends[conn.end]
    end.delivered_bytes, end.retransmissions, end.timeouts = (
        conn.rcv_nxt,
        conn.retransmissions,
        conn.timeouts,
    )
    if conn.written or not conn.end & 1:
        add_spent(sim.tcp, conn, 0, True, sim.times[conn.end].spent_s)
    endpoint.close_connection(sim.tcp, conn)
    give_back(sim.free_connections, end.connection)
    end.connection = CLOSED


@kernel
def send_due_segments(sim: SimState, conn: Connection, now_ps: int) -> None:
    """Call after anything that may have given the connection something to do."""
    deadline_ps = now_ps
    for _ in range(MAX_BURST):
        length = endpoint.next_segment(sim.tcp, conn, next_header(sim), now_ps)
        if length == endpoint.NOTHING:
            deadline_ps = endpoint.next_deadline_ps(conn)
            break
        if sim.jitter_ps and (not length or conn.leaves_ps >= now_ps):
            _launch_with_jitter(sim, conn, length + HEADER_BYTES, now_ps)
        else:
            launch(sim, conn.end, length + HEADER_BYTES, now_ps)
    if min(sim.tcp.ranges.pool.count, sim.tcp.linux.pool.count) < SPARE:
        ask_for_upkeep(sim.calendar)
    # Timers are lazy: a deadline that moves later leaves its event be, to be renewed when that comes.
    if deadline_ps < conn.timer_ps:
        _renew_timer(sim, conn, deadline_ps, now_ps)
    elif conn.snd_una >= conn.total and conn.rcv_nxt >= conn.expected and deadline_ps == NEVER:
        disconnect(sim, conn)


@cold_kernel
def _renew_timer(sim: SimState, conn: Connection, deadline_ps: int, now_ps: int) -> None:
    conn.timer_ps = deadline_ps
    if deadline_ps - now_ps > _FAR_TIMER_PS:
        set_timer(sim.calendar, deadline_ps, conn.end, TCP_TIMER)
    else:
        schedule(sim.calendar, deadline_ps, timer_key(conn.end, TCP_TIMER), TCP_TIMER, 0, 0, 0)


@kernel
def wake_connection(sim: SimState, number: int, now_ps: int) -> None:
    place = sim.ends[number].connection
    if place > 0 and sim.connections[place].timer_ps == now_ps:
        conn = sim.connections[place]
        conn.timer_ps = NEVER
        endpoint.wake(sim.tcp, conn, next_header(sim), now_ps)
        send_due_segments(sim, conn, now_ps)


@inline_kernel
def prefetch_connection(sim: SimState, number: int) -> None:
    """For the Linux stack. Without its second record, this costs as much as it saves."""
    place = sim.ends[number].connection
    prefetch_long(sim.connections, place)
    prefetch_long(sim.tcp.linux.ends, place)


@inline_kernel
def deliver(sim: SimState, event: Event) -> None:
    """Hand a packet to the end it was sent to."""
    number, now_ps = end_of(event.key) ^ 1, event.time_ps
    end, header = sim.ends[number], sim.headers[event.packet]
    give_back(sim.free_headers, event.packet)
    if end.connection <= 0:
        if end.connection == DATAGRAMS:
            end.delivered_bytes += event.wire_bytes
            end.delay_sum_ps += now_ps - header.sent_ps
            if (number >> 1) >= sim.first_added_flow:
                report_finished(sim, header.sequence)
            return
        if end.connection != NOT_OPENED:
            _answer_after_close(sim, number, header, event.wire_bytes - HEADER_BYTES, now_ps)
            return
        connect(sim, number)
    conn = sim.connections[end.connection]
    received_before = conn.rcv_nxt
    endpoint.receive(sim.tcp, conn, header, event.wire_bytes - HEADER_BYTES, now_ps)
    # `&` makes one branch that is seldom taken, where `and` would make two.
    if (received_before < conn.expected) & (conn.expected <= conn.rcv_nxt):
        _complete(sim, conn, now_ps)
    send_due_segments(sim, conn, now_ps)


@cold_kernel
def _answer_after_close(sim: SimState, number: int, header: Header, length: int, now_ps: int) -> None:
    """The peer missed the last ACK. Repeating it takes no connection, as in TIME-WAIT."""
    if length or (header.flags & (SYN | ACK)) == (SYN | ACK):
        echo_ps, answer = header.sent_ps, next_header(sim)
        answer.ack = sim.ends[number].delivered_bytes
        answer.sequence = (
            sim.flows[number >> 1].reply_bytes if number & 1 else sim.flows[number >> 1].size_bytes
        )
        answer.sent_ps, answer.echo_ps = now_ps, echo_ps
        answer.window, answer.flags, answer.block_count = sim.tcp.receive_window_bytes, ACK, 0
        launch(sim, number, HEADER_BYTES, now_ps)


@inline_kernel
def report_finished(sim: SimState, number: int) -> None:
    sim.finished[sim.finished_count] = number
    sim.finished_count += 1


@cold_kernel
def _complete(sim: SimState, conn: Connection, now_ps: int) -> None:
    """This end now holds all that it waits for: it replies, or the flow is finished."""
    flow = conn.end >> 1
    if conn.end & 1 and conn.total:
        conn.written = conn.total
        restart_chrono(conn, now_ps)
        return
    sim.ends[conn.end].after_finish_ps = now_ps + 1
    if flow >= sim.first_added_flow:
        report_finished(sim, flow)
        if sim.stops_at_finish:
            set_limit(sim.calendar, now_ps)
    elif len(sim.successors) and sim.first_successor[flow] < sim.first_successor[flow + 1]:
        schedule(sim.calendar, now_ps, timer_key(conn.end, RELEASE), RELEASE, sim.first_successor[flow], 0, 0)
