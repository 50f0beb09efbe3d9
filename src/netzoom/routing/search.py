"""What the two methods of finding shortest paths, trees and meetings, work on, and how they answer.

Weights are positive whole numbers. Between paths of equal weight the sum of `tie_breaker` decides, so the
shortest path is unique, whichever end a search starts from.
"""

import numpy as np

from netzoom.compiled import Bundle, Column, Float, Float32, Int, Int32, Part, Record, inline_kernel, kernel
from netzoom.compiled.heap import Heap
from netzoom.compiled.random import mix
from netzoom.routing.paths import ARRIVED, BLACK_HOLE

NONE = -1
FORWARD, BACKWARD = range(2)


class Arc(Record):
    weight: int
    node: Int32
    onward: Float32  # for meetings: no arc that goes on from `node`, and not straight back, weighs less


class Label(Record):
    distance: int
    tie: int
    stamp: int
    parent: Int32
    link: Int32


class Query(Record):
    """The path from `tip` to `root`, or its mirror image if `flipped`, between two access links or NONE."""

    root: Int32
    tip: Int32
    first_link: Int32
    last_link: Int32
    bucket: Int32
    flipped: Int32


class Adjacency(Bundle):
    """Node n's arcs are `arcs[first[n]:first[n + 1]]`. Of parallel equals, the lower link is first."""

    first = Column(np.int32)
    arcs = Column(Arc)
    links = Column(np.int32)
    """By arc."""
    mirror = Int()
    """1 if the arcs are those of the other direction, so that each stands for `link ^ 1`."""


class Tree(Bundle):
    """Paths to one node. A label counts only if it bears the current stamp."""

    heap = Part(Heap)
    labels = Column(Label)
    stamp = Int()
    origin = Int(NONE)


class Visit(Record):
    """A way from a side's origin to a node."""

    distance: int
    tie: int
    node: Int32
    parent: Int32  # a visit
    arc: Int32
    next_in_slot: Int32
    end: Int32  # of the node's arcs, once they are looked up
    side: Int32  # its name, until that side finds a better way


class Lead(Record):
    """The arcs of a visit that are yet to be taken."""

    reach: int  # none of them ends nearer to the origin
    visit: Int32
    position: Int32  # of the lightest, or NONE until that is looked up


class Side(Bundle):
    """One of the two searches of a meeting."""

    graph = Part(Adjacency)
    name = Int()
    origin = Int(NONE)
    leads = Column(Lead)
    lead_count = Int()
    radius = Int()
    """The least reach of a lead."""
    visit_count = Int()


class Meeting(Bundle):
    forward = Part(Side)
    backward = Part(Side)
    visits = Column(Visit)
    """From position 1 on."""
    visit_count = Int()
    slots = Column(np.int32)
    """By the hash of a node, the latest visit. Their number is a power of two."""
    is_taken = Column(np.int64)
    """A bit for each slot: few enough to clear for every search, and to stay in the first cache."""
    due = Column(Lead)
    is_full = Int()
    step = Int()
    shortened = Int()
    """The visits that the latest wave found a shorter way to."""
    best_distance = Int()
    best_tie = Int()
    best_forward = Int()
    best_link = Int()
    best_backward = Int()
    work = Float()
    """In the time of a tree's visits, roughly."""


class Search(Bundle):
    """All that one thread needs."""

    inward = Part(Adjacency)
    outward = Part(Adjacency)
    tree = Part(Tree)
    meeting = Part(Meeting)
    down = Column(np.bool_)
    has_links_down = Int()
    ecmp = Int()

    queries = Column(Query)
    answered = Int()
    hops = Column(np.int32)
    hop_count = Int()
    longest_path = Int()


@inline_kernel
def tie_breaker(a: int, b: int) -> int:
    """Favours fewer hops, then settles the matter by a hash that is the same in both directions."""
    return (1 << 41) + (mix(min(a, b), max(a, b)) & 0xFFFFFFFF)


@inline_kernel
def emit(search: Search, hop: int) -> None:
    search.hops[search.hop_count] = hop
    search.hop_count += 1


@kernel
def reverse(search: Search, first: int, mirror: int) -> None:
    hops, last = search.hops, search.hop_count - 1
    while first <= last:
        hops[first], hops[last] = hops[last] ^ mirror, hops[first] ^ mirror
        first, last = first + 1, last - 1


@kernel
def close(search: Search, query: Query, first: int, found: bool) -> None:
    """Finish the answer that starts at `first`, of which the first link and the middle are written."""
    if query.flipped:
        reverse(search, first + (query.first_link != NONE), 1)
    for link in (query.first_link, query.last_link):
        if link != NONE and search.down[link]:
            found = False
    if query.last_link != NONE:
        emit(search, query.last_link)
    if not found:
        search.hop_count = first
    emit(search, ARRIVED if found else BLACK_HOLE)
    search.answered += 1


@inline_kernel
def has_work(search: Search) -> bool:
    room = len(search.hops) - search.hop_count
    return search.answered < len(search.queries) and room > search.longest_path
