"""Notes, step by step, what the watched paths carried and what their delays were made of."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Float, Int, Record, cold_kernel, inline_kernel, kernel
from netzoom.compiled.machine import copy_record
from netzoom.engines.analytic.priorities import LONG_QUEUE
from netzoom.engines.analytic.state import Fill, FlowTotals, Link, Solver
from netzoom.routing.routes import Routes, epoch_at
from netzoom.support.memory import require_memory
from netzoom.topology.delay_domains import NO_TABLE, crossing_table

_BYTES_PER_ROW = 2000
_ROWS_AT_ONCE = 1000


class DelayPart(Record):
    """One varying part of a delay: a domain's table, or with NO_TABLE a queue and its ramp, as in Fill."""

    table: int
    mean_s: float
    variance_s2: float
    load: float
    places: float
    sending_s: float
    ramp_share: float
    ramp_from_s: float
    ramp_to_s: float
    low_s: float  # its range, which `convolution` finds
    high_s: float


class Row(Record):
    """One route of a watched path, during one step or several."""

    watch: int
    from_s: float
    to_s: float
    gains: FlowTotals
    least_s: float  # propagation
    first_part: int
    end_part: int


class Recording(Bundle):
    routes = Column(np.int64)
    """By place in `Solver.watched_gains`."""
    stride = Int(1)
    """The steps that a row spans."""
    recorded_s = Float()
    rows = Column(Row)
    row_count = Int()
    parts = Column(DelayPart)
    part_count = Int()
    most_parts = Int()
    """That one step can add."""

    def watch(self, all_routes: Routes, routes: NDArray[Any], stride: int) -> None:
        self.routes, self.stride = routes, stride
        if len(routes):  # a hop has a queue, and perhaps higher classes, lower ones and a domain
            self.most_parts = 4 * len(all_routes.paths_ever(routes).links()[0])

    def make_room(self) -> None:
        if self.row_count + len(self.routes) > len(self.rows):
            rows = self.row_count + len(self.routes) + _ROWS_AT_ONCE
            require_memory(rows * _BYTES_PER_ROW, "analytic.paths: the time series", "watch fewer paths")
            self.reserve("rows", rows)
        self.reserve("parts", self.part_count + self.most_parts)


@inline_kernel
def has_room(recording: Recording) -> bool:
    has_rows = recording.row_count + len(recording.routes) <= len(recording.rows)
    return has_rows and recording.part_count + recording.most_parts <= len(recording.parts)


@inline_kernel
def _new_part(recording: Recording, table: int, mean_s: float, variance_s2: float) -> DelayPart:
    part = recording.parts[recording.part_count]
    recording.part_count += 1
    part.table, part.mean_s, part.variance_s2 = table, mean_s, variance_s2
    return part


@inline_kernel
def _record_queue(recording: Recording, link: Link, fill: Fill, variance_s2: float, stretch: float) -> None:
    scale = fill.wait_scale
    part = _new_part(recording, NO_TABLE, link.wait_s * scale, variance_s2)
    part.load, part.places, part.sending_s = link.load, link.places, link.sending_s * stretch * scale
    part.ramp_share = fill.ramp_share
    part.ramp_from_s, part.ramp_to_s = fill.ramp_from_s * scale, fill.ramp_to_s * scale


@cold_kernel
def _record_class(solver: Solver, recording: Recording, link: Link, fill: Fill) -> None:
    own, scale = solver.class_queues[fill.class_queue], fill.wait_scale
    higher_s2, blocking_s2 = own.like_s2 * scale * scale, own.blocking_s2 * scale * scale
    if link.wait_s > 0 and not own.is_merged:
        _record_queue(recording, link, fill, link.variance_s2 - higher_s2 - blocking_s2, own.stretch)
    if higher_s2 > 0:
        part = _new_part(recording, NO_TABLE, own.like_s * scale, higher_s2)
        part.load, part.places, part.sending_s = own.like_load, LONG_QUEUE, own.like_sending_s * scale
    if blocking_s2 > 0:  # a ramp over what is left of the packet, and otherwise an empty queue
        part = _new_part(recording, NO_TABLE, own.blocking_s * scale, blocking_s2)
        part.places, part.sending_s = 1.0, part.mean_s / own.blocking_chance
        part.ramp_share, part.ramp_from_s = own.blocking_chance, 0.0
        if not solver.queue.is_deterministic:
            part.ramp_from_s = part.sending_s
        part.ramp_to_s = 2 * part.sending_s - part.ramp_from_s


@kernel
def _record_parts(solver: Solver, recording: Recording, row: Row) -> None:
    hops = solver.routes.hops
    hop = solver.routes.epochs[epoch_at(solver.routes, recording.routes[row.watch], solver.from_s)].path
    row.first_part = recording.part_count
    while hops[hop] >= 0:
        link, fill = solver.links[hops[hop]], solver.fills[hops[hop]]
        row.least_s += link.propagation_s
        if fill.class_queue:
            _record_class(solver, recording, link, fill)
        elif link.variance_s2 > 0:
            _record_queue(recording, link, fill, link.variance_s2, 1.0)
        table = crossing_table(solver.domains, hops[hop], hops[hop + 1])
        if table != NO_TABLE:
            _new_part(
                recording,
                table,
                solver.domains.tables[table].mean_s,
                solver.domains.tables[table].variance_s2,
            )
        hop += 1
    row.end_part = recording.part_count


@kernel
def record_step(solver: Solver, recording: Recording) -> None:
    if solver.steps % recording.stride and solver.steps < len(solver.ends_s):
        return
    for watch in range(len(recording.routes)):
        gains = solver.watched_gains[watch]
        if gains.sent > 0:
            row = recording.rows[recording.row_count]
            recording.row_count += 1
            row.watch, row.from_s, row.to_s = watch, recording.recorded_s, solver.to_s
            copy_record(row.gains, gains)
            _record_parts(solver, recording, row)
        gains.sent = gains.delivered = gains.delay_s = gains.delay_s2 = gains.queued = 0.0
    recording.recorded_s = solver.to_s
