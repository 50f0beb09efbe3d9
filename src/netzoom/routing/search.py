"""Dijkstra's algorithm in two forms that agree: a tree from one root, and two searches that meet.

Weights are positive whole numbers. Between paths of equal weight the sum of `tie_breaker` decides, so the
shortest path is unique, whichever end a search starts from.
"""

import numpy as np

from netzoom.compiled import Bundle, Column, Int, Int32, Part, Record, inline_kernel, kernel
from netzoom.compiled.heap import FAR, Heap, least_key, pop, push
from netzoom.compiled.machine import prefetch
from netzoom.compiled.random import mix
from netzoom.routing.paths import ARRIVED, BLACK_HOLE

NONE = -1


class Arc(Record):
    weight: int
    node: Int32
    link: Int32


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
    """Node n's arcs are `arcs[first[n]:first[n + 1]]`, by rising weight and then link."""

    first = Column(np.int32)
    arcs = Column(Arc)


class Side(Bundle):
    """A search from one node. A label counts only if it bears the current stamp."""

    graph = Part(Adjacency)
    heap = Part(Heap)
    labels = Column(Label)
    reached = Column(np.uint8)
    """The low byte of the stamp, set by `_advance`: a filter small enough to stay in the cache."""
    stamp = Int()
    origin = Int()
    work = Int()


class Search(Bundle):
    backward = Part(Side)
    forward = Part(Side)
    down = Column(np.bool_)
    ecmp = Int()
    best_distance = Int()
    best_tie = Int()
    best_tail = Int()
    best_link = Int()
    best_head = Int()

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
def _set(label: Label, stamp: int, distance: int, tie: int, parent: int, link: int) -> None:
    label.stamp, label.distance, label.tie, label.parent, label.link = stamp, distance, tie, parent, link


@inline_kernel
def _restart(side: Side, origin: int) -> None:
    side.stamp += 1
    side.origin = origin
    side.heap.size = 0
    _set(side.labels[origin], side.stamp, 0, 0, NONE, NONE)


@inline_kernel
def _emit(search: Search, hop: int) -> None:
    search.hops[search.hop_count] = hop
    search.hop_count += 1


@kernel
def _emit_chain(search: Search, side: Side, node: int) -> None:
    while node != side.origin:
        _emit(search, side.labels[node].link)
        node = side.labels[node].parent


@kernel
def _reverse(search: Search, first: int, mirror: int) -> None:
    hops, last = search.hops, search.hop_count - 1
    while first <= last:
        hops[first], hops[last] = hops[last] ^ mirror, hops[first] ^ mirror
        first, last = first + 1, last - 1


@kernel
def _close(search: Search, query: Query, first: int, found: bool) -> None:
    """Finish the answer that starts at `first`, of which the first link and the middle are written."""
    if query.flipped:
        _reverse(search, first + (query.first_link != NONE), 1)
    for link in (query.first_link, query.last_link):
        if link != NONE and search.down[link]:
            found = False
    if query.last_link != NONE:
        _emit(search, query.last_link)
    if not found:
        search.hop_count = first
    _emit(search, ARRIVED if found else BLACK_HOLE)
    search.answered += 1


@inline_kernel
def _has_work(search: Search) -> bool:
    room = len(search.hops) - search.hop_count
    return search.answered < len(search.queries) and room > search.longest_path


@kernel
def _grow(search: Search, tip: int) -> bool:
    """Extend the backward tree until the label of `tip` is final; say whether it has one."""
    side = search.backward
    heap, labels, stamp, down = side.heap, side.labels, side.stamp, search.down
    first, arcs = side.graph.first, side.graph.arcs
    while heap.size and (labels[tip].stamp != stamp or labels[tip].distance > heap.entries[1].key):
        distance = heap.entries[1].key
        prefetch(arcs, first[heap.entries[1].item])
        node = pop(heap)
        if distance > labels[node].distance:
            continue
        for position in range(first[node], first[node + 1]):
            arc = arcs[position]
            label, further = labels[arc.node], distance + arc.weight
            is_nearer = label.stamp != stamp or further < label.distance
            if (is_nearer or further == label.distance) and not down[arc.link]:
                tie = labels[node].tie + tie_breaker(node, arc.node)
                if is_nearer or tie < label.tie:
                    _set(label, stamp, further, tie, node, arc.link)
                if is_nearer:
                    push(heap, further, arc.node)
    return labels[tip].stamp == stamp


@kernel
def _emit_spread(search: Search, node: int, bucket: int) -> None:
    """Of equal next hops take the one with the least hash, so that a failure moves only its own flows."""
    tree, graph = search.backward, search.forward.graph
    while node != tree.origin:
        least, chosen = FAR, 0
        for position in range(graph.first[node], graph.first[node + 1]):
            arc = graph.arcs[position]
            label, draw = tree.labels[arc.node], mix(mix(search.ecmp, bucket), arc.link) >> 3
            is_shortest = (
                label.stamp == tree.stamp and label.distance + arc.weight == tree.labels[node].distance
            )
            if is_shortest and draw < least and not search.down[arc.link]:
                least, chosen = draw, position
        _emit(search, graph.arcs[chosen].link)
        node = graph.arcs[chosen].node


@kernel
def answer_by_trees(search: Search) -> None:
    """Answer queries until `hops` is full. Consecutive ones with the same root share a tree."""
    tree = search.backward
    while _has_work(search):
        query, first = search.queries[search.answered], search.hop_count
        if tree.origin != query.root:
            _restart(tree, query.root)
            push(tree.heap, 0, query.root)
        found = _grow(search, query.tip)
        if query.first_link != NONE:
            _emit(search, query.first_link)
        if found and search.ecmp:
            _emit_spread(search, query.tip, query.bucket)
        elif found:
            _emit_chain(search, tree, query.tip)
        _close(search, query, first, found)


@inline_kernel
def _queue_arc(side: Side, node: int, position: int) -> None:
    if position < side.graph.first[node + 1]:
        arc = side.graph.arcs[position]
        prefetch(side.labels, arc.node)
        prefetch(side.graph.first, arc.node)
        push(side.heap, side.labels[node].distance + arc.weight, (node << 32) | position)


@kernel
def _look_across(search: Search, side: Side, other: Side, node: int, is_forward: bool) -> None:
    """Try every arc from `node` into what the other side has reached."""
    here, mark, reached, arcs = side.labels[node], other.stamp & 0xFF, other.reached, side.graph.arcs
    side.reached[node] = side.stamp & 0xFF
    for position in range(side.graph.first[node], side.graph.first[node + 1]):
        arc = arcs[position]
        if reached[arc.node] != mark:
            continue
        there = other.labels[arc.node]
        if there.stamp != other.stamp or search.down[arc.link]:
            continue
        distance, tie = (
            here.distance + arc.weight + there.distance,
            here.tie + tie_breaker(node, arc.node) + there.tie,
        )
        if distance < search.best_distance or (distance == search.best_distance and tie < search.best_tie):
            search.best_distance, search.best_tie, search.best_link = distance, tie, arc.link
            search.best_tail = node if is_forward else arc.node
            search.best_head = arc.node if is_forward else node


@kernel
def _advance(search: Search, side: Side, other: Side, is_forward: bool) -> None:
    """Take the nearest arc. A node has one arc in the heap at a time, so that a hub costs little."""
    distance = least_key(side.heap)
    item = pop(side.heap)
    node, position = item >> 32, item & 0xFFFFFFFF
    side.work += 1
    _queue_arc(side, node, position + 1)
    arc = side.graph.arcs[position]
    label, tie = side.labels[arc.node], side.labels[node].tie + tie_breaker(node, arc.node)
    is_new = label.stamp != side.stamp
    if (is_new or (distance == label.distance and tie < label.tie)) and not search.down[arc.link]:
        _set(label, side.stamp, distance, tie, node, arc.link)
        _look_across(search, side, other, arc.node, is_forward)
        if is_new:
            _queue_arc(side, arc.node, side.graph.first[arc.node])


@kernel
def _meet(search: Search, tip: int, root: int) -> None:
    forward, backward = search.forward, search.backward
    search.best_distance = FAR - 1
    for side, origin in ((forward, tip), (backward, root)):
        _restart(side, origin)
        side.reached[origin] = side.stamp & 0xFF
        _queue_arc(side, origin, side.graph.first[origin])
    is_forward = True
    _look_across(search, forward, backward, tip, is_forward)
    while least_key(forward.heap) + least_key(backward.heap) <= search.best_distance:
        _advance(search, forward if is_forward else backward, backward if is_forward else forward, is_forward)
        is_forward = not is_forward


@kernel
def answer_by_meeting(search: Search) -> None:
    """Answer queries until `hops` is full. A repeat of the last query, or its mirror image, is free."""
    while _has_work(search):
        query, first = search.queries[search.answered], search.hop_count
        if query.first_link != NONE:
            _emit(search, query.first_link)
        found = query.tip == query.root
        if not found:
            if search.forward.origin != query.tip or search.backward.origin != query.root:
                _meet(search, query.tip, query.root)
            found = search.best_distance < FAR - 1
            if found:
                middle = search.hop_count
                _emit_chain(search, search.forward, search.best_tail)
                _reverse(search, middle, 0)
                _emit(search, search.best_link)
                _emit_chain(search, search.backward, search.best_head)
        _close(search, query, first, found)
