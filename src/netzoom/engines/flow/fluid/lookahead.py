"""Starts loading what events will need, a few events before their turn. It changes no result.

On a large network each event would otherwise wait for a chain of cache misses: the train, the connection, its
path and the queues on that. Each event advances four trains by one link of the chain.
"""

from typing import Any

from netzoom.compiled import inline_kernel
from netzoom.compiled.machine import prefetch, prefetch_line, trailing_zeros
from netzoom.compiled.records import CACHE_LINE_BYTES
from netzoom.engines.flow.fluid.state import Endpoint, Fluid

_CACHED_TRAINS = 128  # so few keep their state in the cache by themselves
_PARTS = 32
_HOPS = 7  # whatever the path's length, as a loop of varying length costs a wrong guess
_ENDPOINT_LINES = Endpoint.dtype.itemsize // CACHE_LINE_BYTES + 2  # it may straddle one more
_QUEUE_LINES = 2  # that laying a lane reads


@inline_kernel
def _prefetch_lines(column: Any, index: int, lines: int) -> None:
    for line in range(lines):
        prefetch_line(column, index, line)


@inline_kernel
def _prefetch_queues(fluid: Fluid, hop: int, lines: int) -> None:
    hops = fluid.paths.routes.hops
    if 0 <= hop < len(hops) - _HOPS:
        for step in range(_HOPS):
            _prefetch_lines(fluid.queues, hops[hop + step], lines)


@inline_kernel
def _is_busy(fluid: Fluid) -> bool:
    return len(fluid.trains) - fluid.free_trains.count > _CACHED_TRAINS


@inline_kernel
def prepare_for_trains(fluid: Fluid, number: int) -> None:
    """Call after the event of a train. The next in its part of the timetable is some `_PARTS` events off."""
    if not _is_busy(fluid):
        return
    _prefetch_queues(fluid, fluid.coming_hop, 1)

    train = fluid.trains[fluid.nearer_train]
    answers = fluid.lanes[train.sender ^ 1]
    fluid.coming_hop = answers.path if train.hop == train.end else train.hop
    prefetch(fluid.paths.routes.hops, fluid.coming_hop)
    prefetch(fluid.paths.routes.hops, fluid.coming_hop + _HOPS)
    prefetch(fluid.trains, answers.last_train)

    fluid.nearer_train, timetable = fluid.further_train, fluid.timetable
    sender = fluid.trains[fluid.further_train].sender
    _prefetch_lines(fluid.endpoints, sender ^ 1, _ENDPOINT_LINES)
    _prefetch_lines(fluid.lanes, sender & ~1, 2)
    _prefetch_lines(fluid.connections, sender >> 1, 2)
    prefetch(fluid.agenda.keys, fluid.agenda.first_leaf + (sender >> 1))

    part = _PARTS * number >> trailing_zeros(timetable.first_leaf)
    fluid.further_train = min(timetable.items[_PARTS + part], len(fluid.trains) - 1)
    prefetch(fluid.trains, fluid.further_train)
    prefetch(fluid.headers, fluid.further_train)
    prefetch(timetable.keys, timetable.first_leaf + fluid.further_train)


@inline_kernel
def prepare_for_start(fluid: Fluid) -> None:
    ledger, epochs = fluid.ledger, fluid.paths.routes.epochs
    if _is_busy(fluid) and ledger.listed_taken < len(ledger.listed):
        flow = ledger.flows[ledger.listed[ledger.listed_taken]]
        if flow.return_route >= 0:
            _prefetch_queues(fluid, epochs[flow.route].path, _QUEUE_LINES)
            _prefetch_queues(fluid, epochs[flow.return_route].path, _QUEUE_LINES)
