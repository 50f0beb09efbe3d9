"""Takes a simulated packet over a run of calm links in one event, and logs it as part of a train.

A run is private to its path. It has the delay of all its links, and the queue of the narrowest, so a flow
alone on it fares as on the links themselves. Other flows count only by the mean wait that the scout found.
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
from netzoom.compiled.hooks import call_hook
from netzoom.compiled.machine import prefetch
from netzoom.compiled.pool import take
from netzoom.engines.auto.state import Trains, plan, train_packets
from netzoom.engines.packet.api import (
    SPARE,
    Event,
    SimState,
    ask_for_upkeep,
    drop,
    end_of,
    event_ahead,
    note_wait,
    schedule,
    sending_time_ps,
)
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.results.drop_causes import QUEUE_FULL
from netzoom.support.picoseconds import PS_PER_S

_ACK_TRAIN_LENGTHS = 8
"""ACKs delay nobody much, so their trains stay open this many times as long."""
_TRAINS_AT_A_TIME = 256
"""The train model catches up this often, so that the trains that wait for it stay in the cache."""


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
    first_hop: Int32  # in the model's own routes
    end_hop: Int32
    bottleneck: Int32
    train: Int32


class CalmRuns(Bundle):
    trains = Part(Trains)
    runs = Column(Run)
    """By hop of the shortened routes."""
    train_ps = Int()
    """How long a train stays open. The train model meets it that much later, when it is whole."""
    run_trains = Int()
    """Its address, which saves compiling it again."""
    logged_count = Int()
    crossings = Int()


@kernel
def shorten_paths(
    trains: Trains,
    starts: NDArray[np.int64],
    is_real: NDArray[np.bool_],
    gate: int,
    short_starts: NDArray[np.int64],
    short_hops: NDArray[np.int32],
    runs: Records[Run],
) -> int:
    """Copy paths with `gate` for each run, and return the hops written. With no room, only count them."""
    hops, count, has_room = trains.routes.hops, 0, len(runs) > 1
    for path in range(len(starts)):
        hop, short_starts[path], is_over = starts[path], count, False
        while not is_over:
            is_over, place = hops[hop] < 0, count * has_room
            if is_over or is_real[hops[hop]]:
                short_hops[place] = hops[hop]
                hop += 1
            else:
                short_hops[place] = gate
                hop = _describe_run(trains, runs[place], hop, is_real)
            count += 1
    return count


@inline_kernel
def _describe_run(trains: Trains, run: Run, hop: int, is_real: NDArray[np.bool_]) -> int:
    """Return the hop after its last."""
    hops, delay_s, summed, slowest, last = trains.routes.hops, 0.0, 0.0, 0.0, 0.0
    run.first_hop = hop
    while hops[hop] >= 0 and not is_real[hops[hop]]:
        link = trains.links[hops[hop]]
        if link.s_per_byte > slowest:
            # Slow start sends at twice the narrowest rate, so a link nearly as slow has a queue of its own.
            if link.s_per_byte < 2 * slowest:
                break
            slowest, run.bottleneck, run.queue_packets = link.s_per_byte, hops[hop], int(link.queue_packets)
        delay_s += link.delay_s + trains.contention[hops[hop]].waited_s / max(link.packets, 1.0)
        summed, last = summed + link.s_per_byte, link.s_per_byte
        hop += 1
    run.end_hop, run.delay_ps, run.ps_per_byte = hop, int(delay_s * PS_PER_S + 0.5), slowest * PS_PER_S
    run.other_ps_per_byte, run.last_ps_per_byte = (summed - slowest) * PS_PER_S, last * PS_PER_S
    return hop


@cold_kernel
def _open_train(state: CalmRuns, sim: SimState, run: Run, event: Event, start_ps: int) -> None:
    trains = state.trains
    state.logged_count += 1
    if not state.logged_count % _TRAINS_AT_A_TIME:  # all that are due by now are whole
        call_hook(state.run_trains, (trains, event.time_ps / PS_PER_S))
    run.train = take(trains.free_logged)
    if trains.free_logged.count < SPARE:
        ask_for_upkeep(sim.calendar)
    train = trains.logged[run.train]
    train.has_data = event.wire_bytes > HEADER_BYTES
    open_ps = state.train_ps * (1 if train.has_data else _ACK_TRAIN_LENGTHS)
    train.closes_ps, train.run, train.flow = event.time_ps + open_ps, event.hop, end_of(event.key) >> 1
    train.first_hop, train.end_hop, train.bottleneck = run.first_hop, run.end_hop, run.bottleneck
    train.packets, train.wire_bytes, train.waited_ps = 0, 0, 0.0
    train.most_bytes = int(train_packets(trains, run.queue_packets) * trains.mss)
    serial = state.logged_count & 0x3FFFFFFF
    plan(trains.pending, (start_ps + open_ps) / PS_PER_S, -1 - serial, run.train)


@inline_kernel
def _log(state: CalmRuns, sim: SimState, run: Run, event: Event, start_ps: int) -> None:
    train = state.trains.logged[run.train]  # it may since have been closed, and its place reused
    is_whole = (event.time_ps >= train.closes_ps) | (train.wire_bytes >= train.most_bytes)
    if (train.run != event.hop) | is_whole | ((event.wire_bytes > HEADER_BYTES) > train.has_data):
        _open_train(state, sim, run, event, start_ps)
        train = state.trains.logged[run.train]
    train.packets += 1
    train.wire_bytes += event.wire_bytes
    train.waited_ps += start_ps - event.time_ps


@inline_kernel
def _prefetch_runs(state: CalmRuns, sim: SimState) -> None:
    """The event loop fetches links ahead, but not runs. An arrival is answered over its end's first run."""
    far, near = event_ahead(sim.calendar, 7), event_ahead(sim.calendar, 3)
    prefetch(state.runs, far.hop)
    prefetch(sim.ends, end_of(far.key) ^ 1)
    end = sim.ends[max(end_of(near.key) ^ 1, 0)]
    prefetch(state.runs, end.hop)
    prefetch(sim.connections, end.connection)


@kernel
def cross_run(state: CalmRuns, sim: SimState, event: Event) -> int:
    _prefetch_runs(state, sim)
    run, now_ps, wire_bytes = state.runs[event.hop], event.time_ps, event.wire_bytes
    start_ps, run.largest_bytes = max(run.busy_until_ps, now_ps), max(run.largest_bytes, wire_bytes)
    # One path's packets are nearly all of one size, so its queue can be counted in time.
    if start_ps - now_ps > 1.0 * run.queue_packets * sending_time_ps(run.ps_per_byte, run.largest_bytes):
        drop(sim, run.bottleneck, event, QUEUE_FULL)
        return 1
    run.busy_until_ps = start_ps + sending_time_ps(run.ps_per_byte, wire_bytes)
    exit_ps = run.busy_until_ps + run.delay_ps + int(wire_bytes * run.other_ps_per_byte)
    run.last_exit_ps = max(exit_ps, run.last_exit_ps + int(wire_bytes * run.last_ps_per_byte))
    state.crossings += 1
    note_wait(sim.waits, end_of(event.key), event.hop, start_ps - event.time_ps)
    _log(state, sim, run, event, start_ps)
    hop = event.hop + 1
    schedule(sim.calendar, run.last_exit_ps, event.key, sim.routes.hops[hop], hop, event.packet, wire_bytes)
    return 1
