"""Takes a simulated packet over a run of calm links in one event.

A run is private to its path. It has the delay of all its links, and the queue of the narrowest, so a flow
alone on it fares as on the links themselves. Other flows count by what the scout found: the mean wait,
and the packets that were lost.
"""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import (
    Bundle,
    Column,
    Float32,
    Int,
    Int32,
    Part,
    Record,
    Records,
    cold_kernel,
    inline_kernel,
    kernel,
)
from netzoom.compiled.machine import prefetch
from netzoom.engines.auto.loads import Load, add_load
from netzoom.engines.auto.state import Queues, train_packets
from netzoom.engines.auto.watch import Watch, take_train
from netzoom.engines.packet.api import (
    SPARE,
    Event,
    SimState,
    ask_for_upkeep,
    drop,
    end_of,
    event_ahead,
    join_queue,
    note_wait,
    schedule_inline,
    sending_time_ps,
)
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.results.drop_causes import QUEUE_FULL
from netzoom.support.picoseconds import PS_PER_S

_S_PER_PS = 1 / PS_PER_S


class Run(Record):
    """Exactly one cache line."""

    busy_until_ps: int
    last_exit_ps: int
    delay_ps: int
    ps_per_byte: float  # of its narrowest link
    other_ps_per_byte: Float32  # of the rest together
    last_ps_per_byte: Float32
    queue_packets: Int32
    largest_bytes: Int32  # of its packets so far
    train_packets: Int32
    gathered_packets: Int32  # for the watch's next train
    first_loss: Int32
    end_loss: Int32


class LostPacket(Record):
    key: int
    link: int


class CalmRuns(Bundle):
    runs = Column(Run)
    loads = Column(Load)
    """Both by hop of the shortened routes."""
    losses = Column(LostPacket)
    """By run, and then by key."""
    watch = Part(Watch)
    gate = Int()
    duration_ps = Int()
    crossings = Int()


@inline_kernel
def _prefetch_path(queues: Queues, hop: int) -> None:
    while queues.routes.hops[hop] >= 0:
        prefetch(queues.links, queues.routes.hops[hop])
        prefetch(queues.contention, queues.routes.hops[hop])
        hop += 1


@kernel
def shorten_paths(
    queues: Queues,
    starts: NDArray[np.int64],
    is_real: NDArray[np.bool_],
    gate: int,
    short_starts: NDArray[np.int64],
    short_hops: NDArray[np.int32],
    runs: Records[Run],
    loads: Records[Load],
) -> int:
    """Copy paths with `gate` for each run, and return the hops written. With no room, only count them."""
    hops, count, has_room = queues.routes.hops, 0, len(runs) > 1
    for path in range(len(starts)):
        hop, short_starts[path], is_over = starts[path], count, False
        if has_room:
            _prefetch_path(queues, starts[min(path + 1, len(starts) - 1)])
        while not is_over:
            is_over, place = hops[hop] < 0, count * has_room
            if is_over or is_real[hops[hop]]:
                short_hops[place] = hops[hop]
                hop += 1
            else:
                short_hops[place] = gate
                hop = _describe_run(queues, runs[place], loads[place], hop, is_real)
            count += 1
    return count


@inline_kernel
def _describe_run(queues: Queues, run: Run, load: Load, hop: int, is_real: NDArray[np.bool_]) -> int:
    """Return the hop after its last."""
    hops, delay_s, summed, slowest, last = queues.routes.hops, 0.0, 0.0, 0.0, 0.0
    load.first_hop = hop
    while hops[hop] >= 0 and not is_real[hops[hop]]:
        link = queues.links[hops[hop]]
        if link.s_per_byte > slowest:
            # Slow start sends at twice the narrowest rate, so a link nearly as slow has a queue of its own.
            if link.s_per_byte < 2 * slowest:
                break
            slowest, load.bottleneck, run.queue_packets = link.s_per_byte, hops[hop], int(link.queue_packets)
        delay_s += link.delay_s + queues.contention[hops[hop]].waited_s / max(link.packets, 1.0)
        summed, last = summed + link.s_per_byte, link.s_per_byte
        hop += 1
    load.end_hop, run.delay_ps, run.ps_per_byte = hop, int(delay_s * PS_PER_S + 0.5), slowest * PS_PER_S
    run.other_ps_per_byte, run.last_ps_per_byte = (summed - slowest) * PS_PER_S, last * PS_PER_S
    run.train_packets = train_packets(queues.heuristics, run.queue_packets)
    return hop


@cold_kernel
def _close_train(state: CalmRuns, sim: SimState, event: Event, hop: int, wait_s: float) -> None:
    """A run's trains are all of one size, so that none waits for the one before it."""
    run, load, watch = state.runs[hop], state.loads[hop], state.watch
    train, run.gathered_packets = watch.entries[0], 0
    train.time_s, train.own_wait_s, train.flow = load.to_s, wait_s, end_of(event.key) >> 1
    train.first_hop, train.end_hop, train.bottleneck = load.first_hop, load.end_hop, load.bottleneck
    train.packets, train.wire_bytes = run.train_packets, run.train_packets * event.wire_bytes
    take_train(watch, event.time_ps * _S_PER_PS)
    if watch.size + SPARE > len(watch.entries):
        ask_for_upkeep(sim.calendar)


@cold_kernel
def _loses(state: CalmRuns, sim: SimState, run: Run, event: Event) -> bool:
    """Drop the packet, and say so, if the scout lost it."""
    low, high, key = run.first_loss + 0, run.end_loss - 1, event.key
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if state.losses[middle].key < key else (low, middle)
    if state.losses[low].key != key:
        return False
    drop(sim, state.losses[low].link, event, QUEUE_FULL)
    return True


@inline_kernel
def _prefetch_runs(state: CalmRuns, sim: SimState) -> None:
    """The event loop fetches links ahead, but not runs. An arrival is answered over its end's first run."""
    far, near = event_ahead(sim.calendar, 7), event_ahead(sim.calendar, 3)
    # A negative action, which marks an arrival, is a mask of all ones. Other events ask for place 0.
    goes_on, end = (
        (far.hop + 1) & ~(far.action >> 31),
        sim.ends[max(end_of(near.key) ^ 1, 0) & (near.action >> 31)],
    )
    prefetch(sim.ends, (end_of(far.key) ^ 1) & (far.action >> 31))
    prefetch(sim.connections, end.connection)
    for hop in (goes_on + 0, end.hop + 0):
        prefetch(state.runs, hop)
        prefetch(state.loads, hop)


@inline_kernel
def _cross(state: CalmRuns, sim: SimState, event: Event, hop: int, arrival_ps: int) -> bool:
    """Take a packet over the run at `hop`, or drop it and return False."""
    run, wire_bytes = state.runs[hop], event.wire_bytes
    event.hop = hop  # where a drop is booked
    start_ps, run.largest_bytes = max(run.busy_until_ps, arrival_ps), max(run.largest_bytes, wire_bytes)
    # One path's packets are nearly all of one size, so its queue can be counted in time.
    if start_ps - arrival_ps > 1.0 * run.queue_packets * sending_time_ps(run.ps_per_byte, run.largest_bytes):
        drop(sim, state.loads[hop].bottleneck, event, QUEUE_FULL)
        return False
    run.busy_until_ps = start_ps + sending_time_ps(run.ps_per_byte, wire_bytes)
    if run.end_loss and _loses(state, sim, run, event):
        return False
    exit_ps = run.busy_until_ps + run.delay_ps + int(wire_bytes * run.other_ps_per_byte)
    run.last_exit_ps = max(exit_ps, run.last_exit_ps + int(wire_bytes * run.last_ps_per_byte))
    state.crossings += 1
    note_wait(sim.waits, end_of(event.key), hop, start_ps - arrival_ps)
    wait_s = (start_ps - arrival_ps) * _S_PER_PS
    add_load(
        state.loads[hop], 1.0, 1.0 * wire_bytes, start_ps * _S_PER_PS, run.busy_until_ps * _S_PER_PS, wait_s
    )
    run.gathered_packets += wire_bytes > HEADER_BYTES
    if run.gathered_packets == run.train_packets:
        _close_train(state, sim, event, hop, wait_s)
    return True


@kernel
def cross_runs(state: CalmRuns, sim: SimState, event: Event) -> int:
    """From the gate or a plain drop-tail link, on to the next real link or the path's end.

    Only that link feeds the run after it, so the run can take a packet before it gets there.
    """
    _prefetch_runs(state, sim)
    hop, action, arrival_ps = event.hop + 0, event.action + 0, event.time_ps
    if action != state.gate:
        if not join_queue(sim, action, event):
            return 1
        arrival_ps = sim.links[action].busy_until_ps + sim.links[action].delay_ps
        hop, action = hop + 1, sim.routes.hops[hop + 1] + 0
    while action == state.gate and arrival_ps <= max(state.duration_ps, event.time_ps):
        if not _cross(state, sim, event, hop, arrival_ps):
            return 1
        arrival_ps = state.runs[hop].last_exit_ps
        hop, action = hop + 1, sim.routes.hops[hop + 1] + 0
    schedule_inline(sim.calendar, arrival_ps, event.key, action, hop, event.packet, event.wire_bytes)
    return 1
