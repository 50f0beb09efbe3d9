"""Sets of byte ranges: what a receiver holds out of order, and what a sender knows it holds.

A set is a sorted circular list, known by the number of its sentinel; 0 is the empty set. A search
starts from the nearest of the two ends and a hint, so its cost does not grow with the window. Where
retransmissions are lost too, repairs go on in several places at once, and signposts lead to the others.
"""

from netzoom.compiled import Bundle, Column, Int32, Part, Record, cold_kernel, inline_kernel
from netzoom.compiled.pool import Pool, give_back, take


class Range(Record):
    low: int
    high: int
    previous: Int32
    next: Int32
    owner: Int32
    signpost: Int32  # no part of this range: a hash table from a set and a stretch of bytes to a hint


BEYOND = 2**62
_SHORT_WALK, _STRETCH_BYTES, _STRETCHES_TRIED, _OWNER_STRIDE = 16, 2**16, 8, 104_729


class Ranges(Bundle):
    nodes = Column(Range)
    pool = Part(Pool)


@inline_kernel
def new_set(ranges: Ranges) -> int:
    owner = take(ranges.pool)
    sentinel = ranges.nodes[owner]
    sentinel.low = sentinel.high = BEYOND
    sentinel.previous = sentinel.next = owner
    sentinel.owner = 0
    return owner


@cold_kernel
def remove(ranges: Ranges, number: int) -> None:
    node = ranges.nodes[number]
    ranges.nodes[node.previous].next = node.next
    ranges.nodes[node.next].previous = node.previous
    node.owner = 0
    give_back(ranges.pool, number)


@inline_kernel
def _distance(node: Range, sequence: int) -> int:
    return max(node.low - sequence, sequence - node.high)


@cold_kernel
def first_reaching(ranges: Ranges, owner: int, sequence: int, hint: int) -> int:
    """The first range whose `high` is at least `sequence`, or the sentinel. Any `hint` is safe."""
    nodes = ranges.nodes
    at, last = nodes[owner].next + 0, nodes[owner].previous + 0  # a sum has 64 bits, as `hint` has
    if nodes[last].low - sequence < sequence - nodes[at].high:
        at = last
    at = _nearer(ranges, owner, sequence, at, hint)
    for _ in range(_SHORT_WALK):
        at, before = _step_towards(ranges, owner, sequence, at), at
        if at == before:
            return at
    return _search_far(ranges, owner, sequence, at)


@inline_kernel
def _nearer(ranges: Ranges, owner: int, sequence: int, at: int, hint: int) -> int:
    nodes = ranges.nodes
    if nodes[hint].owner == owner and _distance(nodes[hint], sequence) < _distance(nodes[at], sequence):
        return hint + 0
    return at


@inline_kernel
def _step_towards(ranges: Ranges, owner: int, sequence: int, at: int) -> int:
    node = ranges.nodes[at]
    if node.high < sequence:
        return node.next + 0
    if node.previous != owner and ranges.nodes[node.previous].high >= sequence:
        return node.previous + 0
    return at


@inline_kernel
def _signpost_place(ranges: Ranges, owner: int, sequence: int) -> int:
    return (owner * _OWNER_STRIDE + sequence // _STRETCH_BYTES) % len(ranges.nodes)


@cold_kernel
def _search_far(ranges: Ranges, owner: int, sequence: int, at: int) -> int:
    """Start from the nearest signpost that still stands, and put up new ones along the way."""
    nodes = ranges.nodes
    for stretch in range(_STRETCHES_TRIED):
        place = _signpost_place(ranges, owner, sequence + stretch * _STRETCH_BYTES)
        at = _nearer(ranges, owner, sequence, at, nodes[place].signpost)
    while True:
        nodes[_signpost_place(ranges, owner, nodes[at].high)].signpost = at
        at, before = _step_towards(ranges, owner, sequence, at), at
        if at == before:
            break
    nodes[_signpost_place(ranges, owner, sequence)].signpost = at
    return at


@inline_kernel
def overlap(low: int, high: int, other_low: int, other_high: int) -> int:
    return max(0, min(high, other_high) - max(low, other_low))


@cold_kernel
def covered(ranges: Ranges, first: int, low: int, high: int) -> int:
    """The bytes of [low, high) in the set, given `first_reaching(low)`."""
    total = 0
    while ranges.nodes[first].low < high:
        node = ranges.nodes[first]
        total += overlap(low, high, node.low, node.high)
        first = node.next
    return total


@cold_kernel
def add(ranges: Ranges, owner: int, first: int, low: int, high: int) -> int:
    """Add [low, high), given `first_reaching(low)`, and return the range that now holds it."""
    nodes = ranges.nodes
    node = nodes[first]
    if node.low > high:
        number = take(ranges.pool)
        new = nodes[number]
        new.low, new.high, new.owner = low, high, owner
        new.previous, new.next = node.previous, first
        nodes[node.previous].next = number
        node.previous = number
        return number
    node.low = min(node.low, low)
    node.high = max(node.high, high)
    while nodes[node.next].low <= node.high:
        node.high = max(node.high, nodes[node.next].high)
        remove(ranges, node.next)
    return first
