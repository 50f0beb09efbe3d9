"""The pending events of one partition, handed out in order of time and key.

Events are appended by value to the bucket of their time, unsorted. When a bucket's turn comes, a
counting sort copies it into `batch`, which the event loop then reads from left to right. Two heaps
take what does not fit: `soon`, events for a bucket already sorted, and `far`, distant timers.
The width of the buckets changes the speed, never the order.
"""

import numpy as np

from netzoom.compiled import Bundle, Column, Int, Part, cold_kernel, inline_kernel, kernel
from netzoom.compiled.machine import leading_zeros, prefetch, prefetch_long, trailing_zeros
from netzoom.compiled.pool import Pool, give_back, take
from netzoom.engines.packet.events import (
    Event,
    EventHeap,
    open_event_slot,
    precedes,
    remove_first_event,
    timer_key,
)
from netzoom.support.picoseconds import NEVER

BUCKETS = 1 << 14
CHUNK_BITS = 5
CHUNK = 1 << CHUNK_BITS
SPARE = 300
"""Every pool keeps this many places free, more than one event can use."""
MAX_BIN_BITS = 12
PAUSED = -1
_EVENTS_A_LONG_PREFETCH = 8


class Calendar(Bundle):
    position = Int()
    """The next event in `batch`, which ends with one at NEVER. `batch[0]` holds an event from a heap."""
    interrupt_ps = Int()
    """Before this time `batch` can be read without a look at the heaps, the limit or the pools."""
    width_bits = Int()
    sorted_bucket = Int()
    batch = Column(Event)
    tails = Column(np.int32)
    """For each bucket, where its next event goes in `chunks`; 0 if it is empty."""
    chunks = Column(Event)
    earlier_tail = Column(np.int32)
    """For each chunk, the tail its bucket had before it."""
    free_chunks = Part(Pool)
    occupied = Column(np.int64)
    """One bit for each bucket."""
    first_bucket = Int()
    """The earliest that holds events, or NEVER."""
    bins = Column(np.int32)
    soon = Part(EventHeap)
    far = Part(EventHeap)
    limit_ps = Int()
    needs_upkeep = Int()
    batches = Int()
    batched_events = Int()
    overflowed_events = Int()
    review_at = Int()
    """The number of events after which to ask whether the width still fits."""
    last_change = Int()


@inline_kernel
def ask_for_upkeep(calendar: Calendar) -> None:
    """Make the event loop return to Python after this event."""
    calendar.needs_upkeep = 1
    calendar.interrupt_ps = -1


@inline_kernel
def _write(event: Event, time_ps: int, key: int, action: int, hop: int, packet: int, size: int) -> None:
    event.time_ps = time_ps
    event.key = key
    event.action = action
    event.hop = hop
    event.packet = packet
    event.wire_bytes = size


@inline_kernel
def schedule_inline(
    calendar: Calendar, time_ps: int, key: int, action: int, hop: int, packet: int, size: int
) -> None:
    bucket = time_ps >> calendar.width_bits
    # Without a sign, one comparison tests both ends of the range of buckets in use.
    if np.uint64(bucket - calendar.sorted_bucket - 1) < np.uint64(BUCKETS - 1):
        tail = calendar.tails[bucket & (BUCKETS - 1)]
        # A tail on the edge of a chunk means that the chunk is full, or that the bucket has none.
        place = tail if tail & (CHUNK - 1) else _add_chunk(calendar, bucket)
        calendar.tails[bucket & (BUCKETS - 1)] = place + 1
        _write(calendar.chunks[place], time_ps, key, action, hop, packet, size)
        prefetch(calendar.chunks, place + 2)  # the bucket's next cache line
    else:
        is_soon = bucket <= calendar.sorted_bucket
        calendar.overflowed_events += not is_soon
        heap = calendar.soon if is_soon else calendar.far
        _write(heap.entries[0], time_ps, key, action, hop, packet, size)
        _push(calendar, heap)


@cold_kernel
def schedule(
    calendar: Calendar, time_ps: int, key: int, action: int, hop: int, packet: int, size: int
) -> None:
    schedule_inline(calendar, time_ps, key, action, hop, packet, size)


@kernel
def set_timer(calendar: Calendar, time_ps: int, end: int, action: int) -> None:
    """For a distant time, whose bucket would hold a whole chunk and push others out of the cache."""
    _write(calendar.far.entries[0], time_ps, timer_key(end, action), action, 0, 0, 0)
    _push(calendar, calendar.far)


@cold_kernel
def _push(calendar: Calendar, heap: EventHeap) -> None:
    calendar.interrupt_ps = min(calendar.interrupt_ps, heap.entries[0].time_ps)
    heap.entries[open_event_slot(heap)] = heap.entries[0]
    if heap.size + SPARE > len(heap.entries):
        ask_for_upkeep(calendar)


@cold_kernel
def _add_chunk(calendar: Calendar, bucket: int) -> int:
    chunk = take(calendar.free_chunks)
    if calendar.free_chunks.count < SPARE:
        ask_for_upkeep(calendar)
    index = bucket & (BUCKETS - 1)
    calendar.earlier_tail[chunk] = calendar.tails[index]
    calendar.occupied[index >> 6] |= 1 << (index & 63)
    calendar.first_bucket = min(calendar.first_bucket, bucket)
    return chunk << CHUNK_BITS


@kernel
def _next_occupied(calendar: Calendar, bucket: int) -> int:
    if calendar.free_chunks.count == len(calendar.free_chunks.free) - 1:
        return NEVER
    while True:
        bits = calendar.occupied[(bucket & (BUCKETS - 1)) >> 6] >> (bucket & 63)
        if bits:
            return bucket + trailing_zeros(bits)
        bucket = (bucket | 63) + 1


@cold_kernel
def _sort_first_bucket(calendar: Calendar) -> None:
    chunks, batch, bins = calendar.chunks, calendar.batch, calendar.bins
    bucket = calendar.first_bucket
    index = bucket & (BUCKETS - 1)
    count = 0
    tail = int(calendar.tails[index])
    while tail:
        count += ((tail - 1) & (CHUNK - 1)) + 1
        for place in range((tail - 1) & -CHUNK, tail, _EVENTS_A_LONG_PREFETCH):
            prefetch_long(chunks, place)
        tail = calendar.earlier_tail[(tail - 1) >> CHUNK_BITS]

    # Two to four bins an event leave few events out of order.
    bin_bits = min(65 - leading_zeros(count), MAX_BIN_BITS, calendar.width_bits)
    shift, last_bin = calendar.width_bits - bin_bits, (1 << bin_bits) - 1
    for slot in range(last_bin + 1):
        bins[slot] = 0
    tail = calendar.tails[index]
    while tail:
        for place in range((tail - 1) & -CHUNK, tail):
            bins[(chunks[place].time_ps >> shift) & last_bin] += 1
        tail = calendar.earlier_tail[(tail - 1) >> CHUNK_BITS]
    total = 0
    for slot in range(last_bin + 1):
        total += bins[slot]
        bins[slot] = total
    tail = calendar.tails[index]
    while tail:
        # Backwards, so that events that were added in order stay in order.
        for place in range(tail - 1, ((tail - 1) & -CHUNK) - 1, -1):
            slot = (chunks[place].time_ps >> shift) & last_bin
            target = bins[slot]
            bins[slot] = target - 1
            batch[target] = chunks[place]
        give_back(calendar.free_chunks, (tail - 1) >> CHUNK_BITS)
        tail = calendar.earlier_tail[(tail - 1) >> CHUNK_BITS]
    _order_within_bins(calendar, count)

    batch[count + 1].time_ps = NEVER
    calendar.position = 1
    calendar.tails[index] = 0
    calendar.occupied[index >> 6] &= ~(1 << (index & 63))
    calendar.sorted_bucket = bucket
    calendar.first_bucket = _next_occupied(calendar, bucket)
    calendar.batches += 1
    calendar.batched_events += count


@inline_kernel
def _insert(calendar: Calendar, place: int, gap: int) -> int:
    """Move an event of `batch` back in steps of `gap` until it is in order, and return the distance."""
    batch = calendar.batch
    batch[0] = batch[place]
    target = place
    while target > gap and precedes(batch[0], batch[target - gap]):
        batch[target] = batch[target - gap]
        target -= gap
    batch[target] = batch[0]
    return place - target


@cold_kernel
def _order_within_bins(calendar: Calendar, count: int) -> None:
    batch = calendar.batch
    moves_left, latest_ps = 8 * count + 64, -1
    for place in range(1, count + 1):
        time_ps = batch[place].time_ps
        if time_ps > latest_ps:
            latest_ps = time_ps
            continue
        moves_left -= _insert(calendar, place, 1)
        if moves_left < 0:
            _shell_sort(calendar, count)
            return


@cold_kernel
def _shell_sort(calendar: Calendar, count: int) -> None:
    """For when many times are equal, and insertion alone would be quadratic."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for place in range(gap + 1, count + 1):
            _insert(calendar, place, gap)
        gap //= 3


@inline_kernel
def _first_heap(calendar: Calendar) -> EventHeap:
    soon, far = calendar.soon, calendar.far
    return soon if soon.size and (not far.size or precedes(soon.entries[1], far.entries[1])) else far


@inline_kernel
def _first_time_ps(heap: EventHeap) -> int:
    return heap.entries[1].time_ps if heap.size else NEVER


@kernel
def earliest_possible_ps(calendar: Calendar) -> int:
    """No pending event is earlier than this."""
    time_ps = min(calendar.batch[calendar.position].time_ps, _first_time_ps(_first_heap(calendar)))
    if calendar.first_bucket != NEVER:
        time_ps = min(time_ps, calendar.first_bucket << calendar.width_bits)
    return time_ps


@cold_kernel
def choose_next(calendar: Calendar) -> int:
    """The next event's place in `batch`, or PAUSED at the limit or when upkeep is needed."""
    if calendar.batched_events + calendar.soon.removed + calendar.far.removed > calendar.review_at:
        calendar.needs_upkeep = 1
    if calendar.needs_upkeep:
        return PAUSED
    heap = _first_heap(calendar)
    heap_ps = _first_time_ps(heap)
    if calendar.batch[calendar.position].time_ps == NEVER:
        due_bucket = min(heap_ps, calendar.limit_ps) >> calendar.width_bits
        if calendar.first_bucket <= due_bucket:
            _sort_first_bucket(calendar)
        elif heap_ps <= calendar.limit_ps:
            calendar.sorted_bucket = max(calendar.sorted_bucket, due_bucket)
    place = calendar.position
    if min(calendar.batch[place].time_ps, heap_ps) > calendar.limit_ps:
        return PAUSED
    if heap.size and precedes(heap.entries[1], calendar.batch[place]):
        place = 0
        calendar.batch[0] = heap.entries[1]
        remove_first_event(heap)
        heap.removed += 1
    else:
        calendar.position = place + 1
    calendar.interrupt_ps = min(_first_time_ps(_first_heap(calendar)), calendar.limit_ps + 1)
    return place


@inline_kernel
def next_event(calendar: Calendar) -> int:
    """As `choose_next`, and quick in the usual case."""
    place = calendar.position
    if calendar.batch[place].time_ps < calendar.interrupt_ps:
        calendar.position = place + 1
        return place
    return choose_next(calendar)


@inline_kernel
def set_limit(calendar: Calendar, limit_ps: int) -> None:
    calendar.limit_ps = limit_ps
    calendar.interrupt_ps = -1


@inline_kernel
def event_ahead(calendar: Calendar, distance: int) -> Event:
    """One of the next few, to prefetch for. Past the end of the batch it is an old event, or zeros."""
    return calendar.batch[calendar.position + distance]
