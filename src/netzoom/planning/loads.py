"""The load that a traffic matrix puts on each link, kept up to date as links' weights change.

Each destination has every node's distance to it, and the rate that each link carries towards it. A new weight
repairs only the distances that depend on it (Ramalingam and Reps), and then only the rates downstream of the
nodes whose next hops changed. `undo` returns to the state at the last `keep`.
"""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Int32, Part, Record, inline_kernel, kernel
from netzoom.compiled.heap import FAR, Heap, least_key, pop, push
from netzoom.routing.search import tie_breaker

DOWN = FAR
"""The weight of a link that has failed."""
_UNCHANGED = -1


class Link(Record):
    weight: int
    tie: int
    """Its sum decides between equal paths. Zero with ECMP."""
    tail: Int32
    head: Int32
    rate_bps: float
    bandwidth_bps: float
    kept_weight: int
    kept_rate_bps: float


class Label(Record):
    distance: int
    tie: int
    demand_bps: float
    kept_distance: int
    kept_tie: int


class Carried(Record):
    rate_bps: float
    kept_rate_bps: float


class Loads(Bundle):
    links = Column(Link)
    first = Column(np.int64)
    outgoing = Column(np.int32)
    """As `Topology.outgoing`. The links into a node are the ways back of these."""
    destinations = Column(np.int32)
    node_count = Int()
    splits = Int()
    labels = Column(Label)
    """By destination, then node."""
    carried = Column(Carried)
    """By destination, then link."""

    changed_labels = Column(np.int64)
    changed_label_count = Int()
    changed_carried = Column(np.int64)
    changed_carried_count = Int()

    label_row = Int()
    carried_row = Int()
    """Where the destination being worked on starts."""
    heap = Part(Heap)
    stranded = Column(np.int32)
    touched = Column(np.int32)
    touched_count = Int()
    is_touched = Column(np.bool_)


class Crossings(Bundle):
    """The demands that cross one link."""

    label = Column(np.int64)
    rate_bps = Column(np.float64)
    share_of_node = Column(np.float64)


@inline_kernel
def turn_to(loads: Loads, destination: int) -> None:
    loads.label_row, loads.carried_row = destination * loads.node_count, destination * len(loads.links)


@inline_kernel
def label_of(loads: Loads, node: int) -> Label:
    return loads.labels[loads.label_row + node]


@inline_kernel
def carried_bps(loads: Loads, link: int) -> float:
    return loads.carried[loads.carried_row + link].rate_bps


@inline_kernel
def _is_shortest(loads: Loads, number: int) -> bool:
    link = loads.links[number]
    near, far = label_of(loads, link.tail), label_of(loads, link.head)
    return (
        (far.distance + link.weight == near.distance)
        & (far.tie + link.tie == near.tie)
        & (near.distance < FAR)
    )


@inline_kernel
def _next_hop_count(loads: Loads, node: int) -> int:
    count = 0
    for position in range(loads.first[node], loads.first[node + 1]):
        count += _is_shortest(loads, loads.outgoing[position])
    return count


@inline_kernel
def _touch(loads: Loads, node: int) -> None:
    if not loads.is_touched[node]:
        loads.is_touched[node], loads.touched[loads.touched_count] = True, node
        loads.touched_count += 1


@inline_kernel
def _relabel(loads: Loads, node: int, distance: int, tie: int) -> None:
    label = label_of(loads, node)
    if label.kept_distance == _UNCHANGED:
        label.kept_distance, label.kept_tie = label.distance, label.tie
        loads.changed_labels[loads.changed_label_count] = loads.label_row + node
        loads.changed_label_count += 1
    label.distance, label.tie = distance, tie


@inline_kernel
def _carry(loads: Loads, link: int, rate_bps: float) -> None:
    carried = loads.carried[loads.carried_row + link]
    if carried.kept_rate_bps == _UNCHANGED:
        carried.kept_rate_bps = carried.rate_bps
        loads.changed_carried[loads.changed_carried_count] = loads.carried_row + link
        loads.changed_carried_count += 1
    loads.links[link].rate_bps += rate_bps - carried.rate_bps
    carried.rate_bps = rate_bps


@kernel
def _relax(loads: Loads, number: int) -> None:
    link = loads.links[number]
    near, far = label_of(loads, link.tail), label_of(loads, link.head)
    distance, tie = far.distance + link.weight, far.tie + link.tie
    if distance <= near.distance and distance < FAR:
        _touch(loads, link.tail)
        if distance < near.distance or tie < near.tie:
            _relabel(loads, link.tail, distance, tie)
            push(loads.heap, distance, link.tail)


@kernel
def _strand(loads: Loads, origin: int) -> None:
    """Forget the distances that no link bears out any more, and offer those nodes their neighbours'."""
    stranded, done, count = loads.stranded, 0, int(_next_hop_count(loads, origin) == 0)
    stranded[0] = origin
    while done < count:
        node = stranded[done]
        done += 1
        distance = label_of(loads, node).distance
        if distance == FAR:
            continue
        _relabel(loads, node, FAR, 0)
        for position in range(loads.first[node], loads.first[node + 1]):
            link = loads.links[loads.outgoing[position] ^ 1]
            if distance + link.weight == label_of(loads, link.tail).distance < FAR:
                _touch(loads, link.tail)
                if _next_hop_count(loads, link.tail) == 0:
                    stranded[count] = link.tail
                    count += 1
    for node in stranded[:count]:
        for position in range(loads.first[node], loads.first[node + 1]):
            _relax(loads, loads.outgoing[position])


@kernel
def _settle(loads: Loads) -> None:
    """Finish Dijkstra's algorithm, and send the traffic of the touched nodes on, the farthest first."""
    heap, first, outgoing = loads.heap, loads.first, loads.outgoing
    while heap.size:
        distance = least_key(heap)
        node = pop(heap)
        if distance == label_of(loads, node).distance:
            for position in range(first[node], first[node + 1]):
                _relax(loads, outgoing[position] ^ 1)
    # A next hop that was given up may now be the farther of the two, so it must hear of that beforehand.
    for node in loads.touched[: loads.touched_count]:
        for link in outgoing[first[node] : first[node + 1]]:
            if carried_bps(loads, link) > 0 and not _is_shortest(loads, link):
                _carry(loads, link, 0.0)
                _touch(loads, loads.links[link].head)
    for node in loads.touched[: loads.touched_count]:
        push(heap, -label_of(loads, node).distance, node)
    loads.touched_count = 0
    while heap.size:
        node = pop(heap)
        loads.is_touched[node] = False
        rate_bps, ways = label_of(loads, node).demand_bps, 0
        for link in outgoing[first[node] : first[node + 1]]:
            rate_bps += carried_bps(loads, link ^ 1)
            ways += _is_shortest(loads, link)
        if loads.splits and ways > 1:
            rate_bps /= ways
        for link in outgoing[first[node] : first[node + 1]]:
            if _is_shortest(loads, link):
                if carried_bps(loads, link) != rate_bps:
                    _carry(loads, link, rate_bps)
                    head = loads.links[link].head
                    if not loads.is_touched[head]:
                        loads.is_touched[head] = True
                        push(heap, -label_of(loads, head).distance, head)
                rate_bps *= loads.splits  # without ECMP, the first of parallel links takes all


@kernel
def keep(loads: Loads) -> None:
    for row in loads.changed_labels[: loads.changed_label_count]:
        loads.labels[row].kept_distance = _UNCHANGED
    for row in loads.changed_carried[: loads.changed_carried_count]:
        loads.carried[row].kept_rate_bps = _UNCHANGED
    loads.changed_label_count = loads.changed_carried_count = 0
    for link in loads.links:
        link.kept_weight, link.kept_rate_bps = link.weight, link.rate_bps


@kernel
def undo(loads: Loads) -> None:
    for row in loads.changed_labels[: loads.changed_label_count]:
        label = loads.labels[row]
        label.distance, label.tie, label.kept_distance = label.kept_distance, label.kept_tie, _UNCHANGED
    for row in loads.changed_carried[: loads.changed_carried_count]:
        carried = loads.carried[row]
        carried.rate_bps, carried.kept_rate_bps = carried.kept_rate_bps, _UNCHANGED
    loads.changed_label_count = loads.changed_carried_count = 0
    for link in loads.links:
        link.weight, link.rate_bps = link.kept_weight, link.kept_rate_bps


@kernel
def route_afresh(loads: Loads) -> None:
    """By the weights in `links`, whatever went before."""
    for label in loads.labels:
        label.distance, label.tie, label.kept_distance = FAR, 0, _UNCHANGED
    for carried in loads.carried:
        carried.rate_bps, carried.kept_rate_bps = 0.0, _UNCHANGED
    for link in loads.links:
        link.rate_bps, link.tie = 0.0, 0 if loads.splits else tie_breaker(link.tail, link.head)
    loads.changed_label_count = loads.changed_carried_count = 0
    for destination in range(len(loads.destinations)):
        turn_to(loads, destination)
        label_of(loads, loads.destinations[destination]).distance = 0
        push(loads.heap, 0, loads.destinations[destination])
        _settle(loads)
        keep(loads)


@kernel
def set_weight(loads: Loads, number: int, weight: int) -> None:
    link = loads.links[number]
    rises, lesser = weight > link.weight, min(weight, link.weight)
    if weight == link.weight:
        return
    link.weight = weight
    for destination in range(len(loads.destinations)):
        turn_to(loads, destination)
        if label_of(loads, link.head).distance + lesser <= label_of(loads, link.tail).distance:
            _touch(loads, link.tail)
            if rises:
                _strand(loads, link.tail)
            else:
                _relax(loads, number)
            _settle(loads)


@kernel
def fail(loads: Loads, links: NDArray[np.int32]) -> float:
    """Take links down, both ways. Returns the rate that has lost its route since the last `keep`."""
    for link in links:
        for way in range(2):
            set_weight(loads, link ^ way, DOWN)
            loads.links[link ^ way].rate_bps = 0.0  # and not what rounding left
    cut_off_bps = 0.0
    for row in loads.changed_labels[: loads.changed_label_count]:
        if loads.labels[row].distance == FAR > loads.labels[row].kept_distance:
            cut_off_bps += loads.labels[row].demand_bps
    return cut_off_bps


@kernel
def list_crossings(loads: Loads, crossed: int, found: Crossings) -> int:
    """Follow the link's traffic back to its sources. Returns how many demands there are."""
    count, heap, share = 0, loads.heap, found.share_of_node
    for destination in range(len(loads.destinations)):
        turn_to(loads, destination)
        if carried_bps(loads, crossed) > 0:
            share[loads.links[crossed].tail] = 1.0
            push(heap, 0, loads.links[crossed].tail)
        while heap.size:
            node = pop(heap)
            own_share = share[node] / (_next_hop_count(loads, node) if loads.splits else 1)
            share[node] = 0.0
            demand_bps = label_of(loads, node).demand_bps
            if demand_bps > 0:
                found.label[count], found.rate_bps[count] = loads.label_row + node, own_share * demand_bps
                count += 1
            for link in loads.outgoing[loads.first[node] : loads.first[node + 1]]:
                if carried_bps(loads, link ^ 1) > 0:
                    earlier = loads.links[link].head
                    if share[earlier] == 0:
                        push(heap, label_of(loads, earlier).distance, earlier)
                    share[earlier] += own_share
    return count
