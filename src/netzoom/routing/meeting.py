"""Shortest paths by a search from each end, until the two meet.

There is no heap. A side advances in waves, each of which takes all arcs that end within a step of its nearest
one, so that their cache misses overlap. A node may therefore be visited again by a better way, as in Meyer
and Sanders's delta-stepping, but every visit nearer than the side's `radius` is final. Visits are found by
hashing, so a search stays in the cache however large the graph is.
"""

from netzoom.compiled import Records, cold_kernel, inline_kernel, kernel
from netzoom.compiled.heap import FAR
from netzoom.compiled.machine import prefetch
from netzoom.routing.search import (
    FORWARD,
    NONE,
    Adjacency,
    Meeting,
    Search,
    Side,
    Visit,
    close,
    emit,
    has_work,
    reverse,
    tie_breaker,
)

_NO_VISIT = 0
_BEATEN = -1
_APART = FAR - 1
_FEW_LEADS = 16
"""A wave should add half as many visits as there are leads, and these, which stand for its fixed cost."""
_ARCS_AHEAD = 16
_ROUNDED_DOWN = 1 - 2.0**-22
"""A factor that keeps a weight from growing when it is rounded to 32 bits."""


@kernel
def _sort(graph: Adjacency, first: int, end: int) -> None:
    """Shell's sort, which needs no room, and is insertion for the few arcs that most nodes have."""
    arcs, links, gap = graph.arcs, graph.links, 1
    while 9 * gap < end - first:
        gap = 3 * gap + 1
    while gap:
        for place in range(first + gap, end):
            weight, node, link = arcs[place].weight, arcs[place].node, links[place]
            while place - gap >= first and (arcs[place - gap].weight, links[place - gap]) > (weight, link):
                arcs[place], links[place] = arcs[place - gap], links[place - gap]
                place -= gap
            arcs[place].weight, arcs[place].node, links[place] = weight, node, link
        gap //= 3


@kernel
def prepare(graph: Adjacency) -> None:
    """Sort each node's arcs by weight and then link, and fill in `onward`."""
    first, arcs = graph.first, graph.arcs
    for node in range(len(first) - 1):
        _sort(graph, first[node], first[node + 1])
    for node in range(len(first) - 1):
        for position in range(first[node], first[node + 1]):
            prefetch(first, arcs[min(position + 2 * _ARCS_AHEAD, len(arcs) - 1)].node)
            prefetch(arcs, first[arcs[min(position + _ARCS_AHEAD, len(arcs) - 1)].node])
            arc = arcs[position]
            lightest, end = first[arc.node], first[arc.node + 1]
            if lightest < end:
                lightest += arcs[lightest].node == node
            arc.onward = arcs[lightest].weight * _ROUNDED_DOWN if lightest < end else FAR


@inline_kernel
def _slot(node: int, slot_count: int) -> int:
    return (node * 0x1E3779B97F4A7C15 >> 32) & (slot_count - 1)


@inline_kernel
def _tie(visits: Records[Visit], visit: Visit) -> int:
    """Worked out only when needed: most visits lead nowhere and have no rival."""
    return visits[visit.parent].tie + tie_breaker(visits[visit.parent].node, visit.node)


@inline_kernel
def _tie_beyond(visits: Records[Visit], visit: Visit, node: int) -> int:
    return _tie(visits, visit) + tie_breaker(visit.node, node)


@kernel
def _join(meeting: Meeting, side: Side, parent: int, position: int, other: int) -> None:
    """Keep the path by this arc to a visit of the other side, if it is the best so far."""
    here, there = meeting.visits[parent], meeting.visits[other]
    distance = here.distance + side.graph.arcs[position].weight + there.distance
    if distance <= meeting.best_distance:
        tie = _tie_beyond(meeting.visits, here, there.node) + _tie(meeting.visits, there)
        if distance < meeting.best_distance or tie < meeting.best_tie:
            meeting.best_distance, meeting.best_tie = distance, tie
            meeting.best_link = side.graph.links[position] ^ side.graph.mirror
            meeting.best_forward = parent if side.name == FORWARD else other
            meeting.best_backward = other if side.name == FORWARD else parent


@cold_kernel
def _compare(meeting: Meeting, side: Side, parent: int, position: int, number: int) -> bool:
    """Set the way by an arc against the visits of its slot, from `number` on. Is it this side's best?"""
    visits, arc, here = meeting.visits, side.graph.arcs[position], meeting.visits[parent]
    distance, is_best = here.distance + arc.weight, True
    while number != _NO_VISIT:
        visit = visits[number]
        if visit.node == arc.node and visit.side == side.name:
            is_best = distance < visit.distance or (
                distance == visit.distance and _tie_beyond(visits, here, arc.node) < _tie(visits, visit)
            )
            if is_best:
                visit.side = _BEATEN
                meeting.shortened += distance < visit.distance
        elif visit.node == arc.node and visit.side != _BEATEN:
            _join(meeting, side, parent, position, number)
        number = visit.next_in_slot
    return is_best


@inline_kernel
def _take_due(meeting: Meeting, side: Side, limit: int, is_last: bool) -> int:
    """Move the leads within the limit to `due`, start to load their arcs, and return their number."""
    visits, due, leads = meeting.visits, meeting.due, side.leads
    first, arcs = side.graph.first, side.graph.arcs
    due_count, kept, radius = 0, 0, FAR
    for row in range(side.lead_count):  # without a branch, which could not be predicted
        reach = leads[row].reach
        is_due = reach + (visits[leads[row].visit].distance if is_last else 0) <= limit
        due[due_count] = leads[row]
        leads[kept] = due[due_count]
        due_count, kept, radius = due_count + is_due, kept + 1 - is_due, min(radius, reach + FAR * is_due)
    side.lead_count, side.radius = kept, radius
    for row in range(due_count):
        visit = visits[due[row].visit]
        visit.end = first[visit.node + 1]
        due[row].position = max(due[row].position, first[visit.node])
    for row in range(due_count):
        prefetch(arcs, due[row].position)
        prefetch(arcs, min(due[row].position + 4, visits[due[row].visit].end - 1))
    return due_count


@inline_kernel
def _wave(search: Search, side: Side, limit: int, is_last: bool) -> int:
    """Take the arcs that end within the limit, and return the number of leads followed.

    The last wave takes those whose middle lies within half the limit, and only looks for the other side.
    """
    meeting, arcs, leads, name = search.meeting, side.graph.arcs, side.leads, side.name
    visits, slots, is_taken = meeting.visits, meeting.slots, meeting.is_taken
    has_links_down = search.has_links_down  # read once, as any store might have changed a field
    due_count = _take_due(meeting, side, limit, is_last)
    count, lead_count, radius = meeting.visit_count, side.lead_count, side.radius
    for row in range(due_count):
        parent = meeting.due[row].visit
        here = visits[parent]
        distance, end, back = here.distance, here.end, visits[here.parent].node
        if here.side == _BEATEN:
            continue
        if not is_last:
            here.tie = _tie(visits, here)
            if count + end - meeting.due[row].position >= len(visits):
                meeting.is_full = True
                break
        heaviest = limit - (distance << is_last)
        for position in range(meeting.due[row].position, end):
            if arcs[position].weight > heaviest:
                if not is_last:
                    reach, lead = distance + arcs[position].weight, leads[lead_count]
                    lead.reach, lead.visit, lead.position = reach, parent, position
                    lead_count, radius = lead_count + 1, min(radius, reach)
                break
            prefetch(arcs, position + _ARCS_AHEAD)
            node, earlier = arcs[position].node, _NO_VISIT
            if has_links_down and search.down[side.graph.links[position] ^ side.graph.mirror]:
                continue
            slot = _slot(node, len(slots))
            if is_taken[slot >> 6] >> (slot & 63) & 1:
                earlier = slots[slot]
                if node == back or not _compare(meeting, side, parent, position, earlier):
                    continue
            if not is_last:
                further, count = distance + arcs[position].weight, count + 1
                reach = further + int(arcs[position].onward)
                is_taken[slot >> 6] |= 1 << (slot & 63)
                visit, lead, slots[slot] = visits[count], leads[lead_count], count
                visit.distance, visit.node, visit.side = further, node, name
                visit.parent, visit.arc, visit.next_in_slot = parent, position, earlier
                lead.reach, lead.visit, lead.position = reach, count, NONE
                lead_count, radius = lead_count + 1, min(radius, reach)
    side.visit_count += count - meeting.visit_count
    meeting.visit_count, side.lead_count, side.radius = count, lead_count, radius
    return due_count


@inline_kernel
def _advance(search: Search, side: Side, furthest: int) -> None:
    """One wave. The step adapts: short ones sweep the leads too often, and long ones visit in vain."""
    meeting, leads, visits = search.meeting, side.lead_count, side.visit_count
    step, limit, meeting.shortened = meeting.step, side.radius + meeting.step, 0
    due_count = _wave(search, side, min(limit, furthest), False)
    added = side.visit_count - visits
    if 4 * meeting.shortened > added:
        meeting.step -= step // 3
    elif 2 * added >= leads + _FEW_LEADS:
        meeting.step -= step // 8
    elif due_count < leads and limit < furthest:
        meeting.step += step // 8 + 1
    meeting.work += 2 + added / 4 + leads / 16


@kernel
def _start(meeting: Meeting, side: Side, origin: int) -> None:
    meeting.visit_count += 1
    visit, lead, slot = meeting.visits[meeting.visit_count], side.leads[0], _slot(origin, len(meeting.slots))
    visit.distance, visit.node, visit.side, visit.parent = 0, origin, side.name, _NO_VISIT
    visit.next_in_slot = meeting.slots[slot] * (meeting.is_taken[slot >> 6] >> (slot & 63) & 1)
    meeting.is_taken[slot >> 6] |= 1 << (slot & 63)
    meeting.slots[slot] = meeting.visit_count
    lead.reach, lead.visit, lead.position = 0, meeting.visit_count, NONE
    side.origin, side.visit_count, side.lead_count, side.radius = origin, 1, 1, 0


@kernel
def _meet(search: Search, tip: int, root: int) -> None:
    meeting = search.meeting
    forward, backward, is_taken = meeting.forward, meeting.backward, meeting.is_taken
    for word in range(len(is_taken)):
        is_taken[word] = 0
    meeting.visit_count, meeting.best_distance, meeting.visits[_NO_VISIT].node = 0, _APART, NONE
    _start(meeting, forward, tip)
    _start(meeting, backward, root)
    while forward.radius + backward.radius <= meeting.best_distance and not meeting.is_full:
        is_forward = forward.visit_count <= backward.visit_count
        side, other = (forward, backward) if is_forward else (backward, forward)
        _advance(search, side, meeting.best_distance - other.radius)
    # The best path may still cross from one side's final visits to the other's by an arc that neither has
    # taken. Split the path's length in two: the middle of that arc lies in one side's part.
    if max(forward.radius, backward.radius) < FAR:
        ahead = forward.radius - backward.radius
        for side, part in ((forward, ahead), (backward, -ahead)):
            _wave(search, side, meeting.best_distance + part, True)


@kernel
def _emit_chain(search: Search, graph: Adjacency, number: int) -> None:
    visits = search.meeting.visits
    while visits[number].parent != _NO_VISIT:
        emit(search, graph.links[visits[number].arc] ^ graph.mirror)
        number = visits[number].parent


@kernel
def answer_by_meeting(search: Search) -> None:
    """Answer queries until `hops` or the meeting is full. A repeat of the last, or its mirror, is free."""
    meeting = search.meeting
    while has_work(search):
        query, first = search.queries[search.answered], search.hop_count
        is_apart = query.tip != query.root
        if is_apart and (meeting.forward.origin != query.tip or meeting.backward.origin != query.root):
            _meet(search, query.tip, query.root)
            if meeting.is_full:
                return
        if query.first_link != NONE:
            emit(search, query.first_link)
        has_met = is_apart and meeting.best_distance < _APART
        if has_met:
            middle = search.hop_count
            _emit_chain(search, search.outward, meeting.best_forward)
            reverse(search, middle, 0)
            emit(search, meeting.best_link)
            _emit_chain(search, search.inward, meeting.best_backward)
        close(search, query, first, has_met or not is_apart)
