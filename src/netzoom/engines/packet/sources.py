"""When flows start and stop, and the streams that send at a given rate."""

from netzoom.compiled import cold_kernel, kernel
from netzoom.compiled.random import exponential, mix
from netzoom.engines.packet.accounts import open_account
from netzoom.engines.packet.calendar import schedule, set_timer
from netzoom.engines.packet.events import (
    RELEASE,
    SOURCE_TICK,
    START,
    START_LISTED,
    STOP,
    Event,
    end_of,
    timer_key,
)
from netzoom.engines.packet.hosts import connect, launch, next_header, send_due_segments
from netzoom.engines.packet.numbering import whole_end
from netzoom.engines.packet.state import SimState
from netzoom.support.picoseconds import NEVER
from netzoom.workload.protocols import POISSON, TCP


@kernel
def start_flow(sim: SimState, number: int, now_ps: int) -> None:
    flow = sim.flows[number]
    if flow.protocol == TCP:
        send_due_segments(sim, connect(sim, 2 * number), now_ps)
        if flow.stop_ps != NEVER and not flow.gap_ps:
            set_timer(sim.calendar, max(flow.stop_ps, now_ps), 2 * number, STOP)
    if flow.gap_ps:
        _schedule_tick(sim, number, now_ps, True)


@kernel
def add_flow(
    sim: SimState,
    number: int,
    start_ps: int,
    size_bytes: int,
    reply_bytes: int,
    nodes: tuple[int, int],
    routes: tuple[int, int],
) -> None:
    """Fill in a flow that was not in the table, for which the columns already have room."""
    sim.flows[number] = sim.added_flow[0]
    flow = sim.flows[number]
    flow.start_ps, flow.size_bytes, flow.reply_bytes = start_ps, size_bytes, reply_bytes
    for side in range(2):
        end = sim.ends[2 * number + side]
        end.node, end.next_epoch = nodes[side], routes[side]
        open_account(sim.accounts, sim.routes, 2 * number + side, routes[side])
    set_timer(sim.calendar, start_ps, 2 * number, START)


@kernel
def list_next_start(sim: SimState, position: int) -> None:
    """Only the next listed start is in the calendar, so its size does not follow the length of the run."""
    if position < len(sim.listed):
        number = sim.listed[position]
        key = timer_key(2 * number, START_LISTED)
        schedule(sim.calendar, sim.flows[number].start_ps, key, START_LISTED, position, 0, 0)


@kernel
def stop_flow(sim: SimState, number: int) -> None:
    place = sim.ends[2 * number].connection
    if place > 0:
        sim.connections[place].written = sim.connections[place].snd_nxt


@kernel
def release_successor(sim: SimState, event: Event) -> None:
    """Tell one waiting flow that another has finished; the next is told in a further event."""
    number = sim.successors[event.hop]
    flow = sim.flows[number]
    flow.awaited -= 1
    if not flow.awaited:
        flow.start_ps = min(max(flow.start_ps, event.time_ps + flow.wait_ps), NEVER)
        set_timer(sim.calendar, flow.start_ps, 2 * number, START)
    if event.hop + 1 < sim.first_successor[(end_of(event.key) >> 1) + 1]:
        schedule(sim.calendar, event.time_ps, event.key, RELEASE, event.hop + 1, 0, 0)


@kernel
def tick(sim: SimState, number: int, now_ps: int) -> None:
    """Send a stream's next packet, or make a paced TCP application's next write."""
    flow = sim.flows[number]
    if flow.protocol == TCP:
        conn = sim.connections[sim.ends[2 * number].connection]
        conn.written = min(conn.written + flow.packet_bytes, conn.total)
        is_last = conn.written == conn.total
        send_due_segments(sim, conn, now_ps)
        if is_last:
            return
    else:
        header = next_header(sim)
        header.sent_ps, header.sequence, header.flags = now_ps, sim.ends[2 * number].packets, 0
        launch(sim, 2 * number, flow.packet_bytes, now_ps)
    _schedule_tick(sim, number, now_ps, False)


@cold_kernel
def _schedule_tick(sim: SimState, number: int, time_ps: int, is_first: bool) -> None:
    flow = sim.flows[number]
    gaps = 0.0 if is_first else 1.0
    if flow.protocol == POISSON:
        gaps = exponential(mix(sim.gap_stream, whole_end(sim, 2 * number) >> 1), sim.ends[2 * number].packets)
    # The wait, as it would be at the flow's plain rate, is spent step by step through its profile.
    left_ps = gaps * flow.gap_ps + flow.carry_ps
    while time_ps < flow.stop_ps:
        step = sim.steps[flow.step]
        if time_ps < step.until_ps:
            capacity_ps = (step.until_ps - time_ps) * step.factor
            if step.factor > 0 and left_ps < capacity_ps:
                whole_ps = max(0, int(left_ps / step.factor + 0.5))
                flow.carry_ps = left_ps - whole_ps * step.factor
                if time_ps + whole_ps < flow.stop_ps:
                    key = timer_key(2 * number, SOURCE_TICK)
                    schedule(sim.calendar, time_ps + whole_ps, key, SOURCE_TICK, 0, 0, 0)
                return
            left_ps -= capacity_ps
            time_ps = step.until_ps
        flow.step += time_ps < NEVER
