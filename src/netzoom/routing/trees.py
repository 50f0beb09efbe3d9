"""Shortest paths by Dijkstra's algorithm: a tree towards each root, grown only as far as needed."""

from netzoom.compiled import inline_kernel, kernel
from netzoom.compiled.heap import FAR, pop, push
from netzoom.compiled.machine import prefetch
from netzoom.compiled.random import mix
from netzoom.routing.search import NONE, Label, Search, Tree, close, emit, has_work, tie_breaker


@inline_kernel
def _set(label: Label, stamp: int, distance: int, tie: int, parent: int, link: int) -> None:
    label.stamp, label.distance, label.tie, label.parent, label.link = stamp, distance, tie, parent, link


@inline_kernel
def _restart(tree: Tree, origin: int) -> None:
    tree.stamp += 1
    tree.origin = origin
    tree.heap.size = 0
    _set(tree.labels[origin], tree.stamp, 0, 0, NONE, NONE)


@kernel
def _emit_chain(search: Search, tree: Tree, node: int) -> None:
    while node != tree.origin:
        emit(search, tree.labels[node].link)
        node = tree.labels[node].parent


@kernel
def _grow(search: Search, tip: int) -> bool:
    """Extend the tree until the label of `tip` is final; say whether it has one."""
    tree = search.tree
    heap, labels, stamp, down = tree.heap, tree.labels, tree.stamp, search.down
    first, arcs, links = search.inward.first, search.inward.arcs, search.inward.links
    while heap.size and (labels[tip].stamp != stamp or labels[tip].distance > heap.entries[1].key):
        distance = heap.entries[1].key
        prefetch(arcs, first[heap.entries[1].item])
        prefetch(links, first[heap.entries[1].item])
        node = pop(heap)
        if distance > labels[node].distance:
            continue
        for position in range(first[node], first[node + 1]):
            arc = arcs[position]
            label, further = labels[arc.node], distance + arc.weight
            is_nearer = label.stamp != stamp or further < label.distance
            if (is_nearer or further == label.distance) and not down[links[position]]:
                tie = labels[node].tie + tie_breaker(node, arc.node)
                if is_nearer or tie < label.tie:
                    _set(label, stamp, further, tie, node, links[position])
                if is_nearer:
                    push(heap, further, arc.node)
    return labels[tip].stamp == stamp


@kernel
def _emit_spread(search: Search, node: int, bucket: int) -> None:
    """Of equal next hops take the one with the least hash, so that a failure moves only its own flows."""
    tree, graph = search.tree, search.outward
    while node != tree.origin:
        least, chosen = FAR, 0
        for position in range(graph.first[node], graph.first[node + 1]):
            arc = graph.arcs[position]
            link = graph.links[position] ^ graph.mirror
            label, draw = tree.labels[arc.node], mix(mix(search.ecmp, bucket), link) >> 3
            is_shortest = (
                label.stamp == tree.stamp and label.distance + arc.weight == tree.labels[node].distance
            )
            if is_shortest and draw < least and not search.down[link]:
                least, chosen = draw, position
        emit(search, graph.links[chosen] ^ graph.mirror)
        node = graph.arcs[chosen].node


@kernel
def answer_by_trees(search: Search) -> None:
    """Answer queries until `hops` is full. Consecutive ones with the same root share a tree."""
    tree = search.tree
    while has_work(search):
        query, first = search.queries[search.answered], search.hop_count
        if tree.origin != query.root:
            _restart(tree, query.root)
            push(tree.heap, 0, query.root)
        found = _grow(search, query.tip)
        if query.first_link != NONE:
            emit(search, query.first_link)
        if found and search.ecmp:
            _emit_spread(search, query.tip, query.bucket)
        elif found:
            _emit_chain(search, tree, query.tip)
        close(search, query, first, found)
