"""The calendar's Python side: making room, and fitting the width of its buckets to the traffic."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.compiled.pool import Pool
from netzoom.engines.packet.calendar import BUCKETS, CHUNK, MAX_BIN_BITS, SPARE, Calendar
from netzoom.engines.packet.events import Event, EventHeap
from netzoom.support.picoseconds import NEVER

_FIRST_WIDTH_BITS = 25
_WIDTH_BITS_RANGE = (MAX_BIN_BITS, 46)
# A batch this large repays the cost of starting a sort, and still fits the first-level cache.
_BATCH_RANGE = (96, 384)
_MIN_REVIEW_EVENTS = 20_000
_PREFETCH_MARGIN = 16
_WHOLE_EVENT = np.dtype((np.void, Event.dtype.itemsize))  # copied as bytes, far quicker than by field


def new_calendar(event_gap_ps: float = 0) -> Calendar:
    """A guess at the mean time between events saves the first reviews of the width."""
    width_bits = int(event_gap_ps * _BATCH_RANGE[0]).bit_length() if event_gap_ps else _FIRST_WIDTH_BITS
    calendar = Calendar(
        position=1,
        width_bits=int(np.clip(width_bits, *_WIDTH_BITS_RANGE)),
        first_bucket=NEVER,
        tails=zeros(BUCKETS, np.int32),
        occupied=zeros(BUCKETS // 64, np.int64),
        bins=zeros(1 << MAX_BIN_BITS, np.int32),
        free_chunks=Pool(),
        soon=EventHeap(),
        far=EventHeap(),
        review_at=_MIN_REVIEW_EVENTS,
    )
    _make_room(calendar)
    calendar.batch["time_ps"][1] = NEVER
    return calendar


def tend_calendar(calendar: Calendar) -> None:
    if calendar.batched_events + calendar.soon.removed + calendar.far.removed > calendar.review_at:
        _review_width(calendar)
    _make_room(calendar)
    calendar.needs_upkeep = 0


def _make_room(calendar: Calendar) -> None:
    chunks = calendar.free_chunks.top_up(SPARE + SPARE // 2)
    calendar.reserve("earlier_tail", chunks)
    calendar.reserve("chunks", chunks * CHUNK)
    calendar.reserve("batch", chunks * CHUNK + _PREFETCH_MARGIN)
    for heap in (calendar.soon, calendar.far):
        heap.reserve("entries", heap.size + 2 * SPARE)


def _review_width(calendar: Calendar) -> None:
    batches, late = max(calendar.batches, 1), calendar.soon.removed
    events = calendar.batched_events + late + calendar.far.removed
    batch_size = (calendar.batched_events + late) / batches
    # Starting a batch costs about as much as two events that miss theirs and go through a heap.
    if calendar.overflowed_events > max(events / 16, late):
        change = 1
    elif late > 6 * batches or (batch_size > _BATCH_RANGE[1] and not calendar.overflowed_events):
        change = -1
    else:
        change = int(batch_size < _BATCH_RANGE[0] and late < batches)
    width_bits = int(np.clip(calendar.width_bits + change, *_WIDTH_BITS_RANGE))
    if width_bits != calendar.width_bits:
        _rebucket(calendar, width_bits)
    # Moving every event is paid for by the many more handled between reviews.
    chunks_in_use = len(calendar.free_chunks.free) - calendar.free_chunks.count
    pending = chunks_in_use * CHUNK + calendar.far.size
    # A change that is at once undone means that the best width lies between two, and either will do.
    patience = 8 if not change else 64 if change == -calendar.last_change else 1
    calendar.review_at, calendar.last_change = (_MIN_REVIEW_EVENTS + 8 * pending) * patience, change
    calendar.batches = calendar.batched_events = calendar.overflowed_events = 0
    calendar.soon.removed = calendar.far.removed = 0


def _bucketed_places(calendar: Calendar) -> NDArray[np.int64]:
    """Where in `chunks` the events are."""
    pool = calendar.free_chunks
    filled = np.full(len(pool.free), CHUNK)
    filled[pool.free[: pool.count]] = filled[0] = 0
    tails = calendar.tails[calendar.tails > 0] - 1
    filled[tails // CHUNK] = tails % CHUNK + 1
    return np.flatnonzero(np.arange(CHUNK) < filled[:, None])


def _take_bucketed(calendar: Calendar) -> Records[Event]:
    pool, taken = calendar.free_chunks, calendar.chunks.view(_WHOLE_EVENT)[_bucketed_places(calendar)]
    pool.count = len(pool.free) - 1
    pool.free[: pool.count] = np.arange(pool.count, 0, -1)
    calendar.tails[:] = calendar.occupied[:] = 0
    calendar.first_bucket = NEVER
    return cast(Records[Event], taken.view(Event.dtype))


def take_events(calendar: Calendar) -> Records[Event]:
    """Empty the calendar, and return its events in no order."""
    batch, heaps = calendar.batch[calendar.position :], (calendar.soon, calendar.far)
    parts = [
        batch[: (batch["time_ps"] == NEVER).argmax()],
        *(heap.entries[1 : heap.size + 1] for heap in heaps),
    ]
    taken = np.concatenate([_take_bucketed(calendar), *parts])
    batch["time_ps"][0], calendar.soon.size, calendar.far.size = NEVER, 0, 0
    return cast(Records[Event], taken)


def put_events(calendar: Calendar, events: Records[Event]) -> None:
    """Add many at once, to `far`."""
    far = calendar.far
    merged = np.concatenate([far.entries.view(_WHOLE_EVENT)[1 : far.size + 1], events.view(_WHOLE_EVENT)])
    fields = merged.view(Event.dtype)
    far.size = len(merged)
    far.reserve("entries", far.size + 1)
    # A sorted array is a heap.
    far.entries.view(_WHOLE_EVENT)[1 : far.size + 1] = merged[np.lexsort((fields["key"], fields["time_ps"]))]


def _rebucket(calendar: Calendar, width_bits: int) -> None:
    """Move every bucketed event to `far`; the events they cause then fill buckets of the new width."""
    put_events(calendar, _take_bucketed(calendar))
    last_sorted_ps = ((calendar.sorted_bucket + 1) << calendar.width_bits) - 1
    calendar.sorted_bucket = last_sorted_ps >> width_bits
    calendar.width_bits = width_bits
