"""BGP for one prefix, message by message, starting from the settled routes in a Policy.

State is filled in from those routes when first touched, so a change costs only as much as it disturbs.
An AS path is a number: below the count of ASes, that AS's settled path; above, an entry of `paths`.
"""

import numpy as np

from netzoom.compiled import Bundle, Column, Int, Int32, Part, Record, inline_kernel, kernel
from netzoom.compiled.heap import FAR, Heap, least_key, pop, push
from netzoom.compiled.random import mix, uniform
from netzoom.routing.bgp.policy import (
    CUSTOMERS,
    NO_ROUTE,
    WORST,
    Policy,
    discards,
    is_offered,
    length_of,
    merit,
    next_session,
    rejects,
)
from netzoom.routing.paths import ARRIVED, BLACK_HOLE

NONE = -1


class Speaker(Record):
    """`changes` counts since the last trigger; `era` is the number of triggers then past."""

    stamp: Int32
    session: Int32
    path: Int32
    changes: Int32
    era: Int32
    is_silenced: bool
    announces: bool


class Peering(Record):
    ready_ns: int  # when the MRAI timer allows the next announcement
    last_arrival_ns: int
    stamp: Int32
    heard: Int32  # Adj-RIB-In
    told: Int32  # Adj-RIB-Out
    resets: Int32
    cause: Int32
    is_waiting: bool
    is_down: bool


class AsPath(Record):
    area: Int32
    rest: Int32
    length: Int32


class Update(Record):
    """`session` is the receiver's. A free entry holds the next free one in `path`."""

    session: Int32
    path: Int32
    resets: Int32
    cause: Int32


class Trigger(Record):
    """A session goes down or up; with no session, `origin` withdraws or announces."""

    at_ns: int
    session: Int32
    origin: Int32
    is_up: Int32
    cause: Int32


class Choice(Record):
    at_ns: int
    area: Int32
    session: Int32
    path: Int32
    is_move: bool


class Tally(Record):
    """`oscillating` is one more than an AS that was silenced, or zero."""

    announcements: int
    withdrawals: int
    route_changes: int
    settled_ns: int
    oscillating: int


class Protocol(Bundle):
    policy = Part(Policy)
    delay_ns = Column(np.int64)
    mrai_ns = Int()
    jitter_key = Int()
    max_changes = Int()
    step_room = Int()
    """The most entries that one step can add to a column."""

    prefix = Int()
    stamp = Int()
    now_ns = Int()
    cause = Int()
    speakers = Column(Speaker)
    peerings = Column(Peering)
    pending = Part(Heap)
    """An item is a message, or the complement of a session whose MRAI timer runs out."""
    due = Part(Heap)
    """The items of the present moment, by session, so that the rest of `pending` cannot sway their order."""
    in_scope = Column(np.bool_)
    """The ASes that take part. They must include the origins, and all providers of each."""
    triggers = Column(Trigger)
    next_trigger = Int()
    paths = Column(AsPath)
    path_count = Int()
    messages = Column(Update)
    message_count = Int()
    free_message = Int()
    silenced = Column(np.int32)
    silenced_count = Int()
    waking = Int()
    choices = Column(Choice)
    choice_count = Int()
    tallies = Column(Tally)


@inline_kernel
def head(bgp: Protocol, path: int) -> int:
    return path if path < len(bgp.speakers) else bgp.paths[path - len(bgp.speakers)].area


@kernel
def rest(bgp: Protocol, path: int) -> int:
    if path >= len(bgp.speakers):
        return bgp.paths[path - len(bgp.speakers)].rest
    session = next_session(bgp.policy.rank[path])
    return bgp.policy.neighbour[session] if session >= 0 else NONE


@inline_kernel
def _length(bgp: Protocol, path: int) -> int:
    if path < len(bgp.speakers):
        return length_of(bgp.policy.rank[path])
    return bgp.paths[path - len(bgp.speakers)].length


@inline_kernel
def _takes_part(bgp: Protocol, session: int) -> bool:
    return bgp.in_scope[bgp.policy.neighbour[session]]


@kernel
def _is_same(bgp: Protocol, path: int, other: int) -> bool:
    while path != other:
        if min(path, other) == NONE or head(bgp, path) != head(bgp, other):
            return False
        path, other = rest(bgp, path), rest(bgp, other)
    return True


@kernel
def _speaker(bgp: Protocol, area: int) -> Speaker:
    speaker = bgp.speakers[area]
    if speaker.stamp != bgp.stamp:
        rank = bgp.policy.rank[area]
        speaker.stamp, speaker.changes, speaker.is_silenced = bgp.stamp, 0, False
        speaker.session, speaker.path = next_session(rank), NONE if rank == NO_ROUTE else area
        speaker.announces = speaker.session == ARRIVED
    return speaker


@kernel
def _peering(bgp: Protocol, session: int) -> Peering:
    peering, policy = bgp.peerings[session], bgp.policy
    if peering.stamp != bgp.stamp:
        other, back = policy.neighbour[session], policy.back[session]
        area = policy.neighbour[back]
        is_usable = is_offered(policy, session) and not rejects(policy, area, other)
        peering.heard = other if is_usable else NONE
        peering.told = area if is_offered(policy, back) else NONE
        peering.stamp, peering.is_down, peering.is_waiting = bgp.stamp, policy.down[session], False
        peering.ready_ns = peering.last_arrival_ns = peering.resets = 0
    return peering


@inline_kernel
def _send(bgp: Protocol, session: int, peering: Peering, path: int) -> None:
    number = bgp.free_message
    if number == NONE:
        number = bgp.message_count
        bgp.message_count += 1
    else:
        bgp.free_message = bgp.messages[number].path
    message = bgp.messages[number]
    message.session, message.path = bgp.policy.back[session], path
    message.resets, message.cause = peering.resets, bgp.cause
    peering.told = path
    # Strictly later than the last one, so that a session keeps its order.
    peering.last_arrival_ns = max(bgp.now_ns + bgp.delay_ns[session], peering.last_arrival_ns + 1)
    push(bgp.pending, peering.last_arrival_ns, number)


@kernel
def _advertise(bgp: Protocol, speaker: Speaker, session: int) -> None:
    """Bring a neighbour up to date. Withdrawals leave at once, announcements when the timer allows."""
    peering, group = _peering(bgp, session), bgp.policy.group
    path = speaker.path
    if speaker.session >= 0 and group[speaker.session] != CUSTOMERS and group[session] != CUSTOMERS:
        path = NONE
    if peering.is_down or _is_same(bgp, path, peering.told):
        return
    if path == NONE:
        bgp.tallies[bgp.cause].withdrawals += 1
    elif bgp.now_ns >= peering.ready_ns:
        bgp.tallies[bgp.cause].announcements += 1
        jitter = 0.75 + 0.25 * uniform(mix(mix(bgp.jitter_key, bgp.prefix), session), bgp.now_ns)
        peering.ready_ns = bgp.now_ns + int(bgp.mrai_ns * jitter)
    else:
        if not peering.is_waiting:
            push(bgp.pending, peering.ready_ns, ~session)
        peering.is_waiting, peering.cause = True, bgp.cause
        return
    _send(bgp, session, peering, path)


@kernel
def _best_session(bgp: Protocol, area: int, current: int, news: int) -> int:
    """News from a neighbour other than the current one needs comparing with that one only."""
    first, last = bgp.policy.first[3 * area], bgp.policy.first[3 * area + 3]
    least, best = WORST, BLACK_HOLE
    if news != NONE and news != current:
        first, last = news, news + 1
        if current >= 0:
            least, best = merit(bgp.policy, current, _length(bgp, _peering(bgp, current).heard)), current
    for session in range(first, last):
        heard = _peering(bgp, session).heard if _takes_part(bgp, session) else NONE
        value = WORST if heard == NONE else merit(bgp.policy, session, _length(bgp, heard))
        if value < least:
            least, best = value, session
    return best


@kernel
def _decide(bgp: Protocol, area: int, news: int) -> None:
    speaker = _speaker(bgp, area)
    if speaker.is_silenced or not bgp.in_scope[area]:
        return
    session = ARRIVED if speaker.announces else _best_session(bgp, area, speaker.session, news)
    heard = _peering(bgp, session).heard if session >= 0 else NONE
    if session == speaker.session and (session < 0 or _is_same(bgp, heard, rest(bgp, speaker.path))):
        return
    speaker.path = NONE
    if session != BLACK_HOLE:
        path = bgp.paths[bgp.path_count]
        path.area, path.rest, policy = area, heard, bgp.policy
        path.length = policy.padding[policy.origin_row[area]] if heard == NONE else _length(bgp, heard) + 1
        speaker.path = len(bgp.speakers) + bgp.path_count
        bgp.path_count += 1
    choice, tally = bgp.choices[bgp.choice_count], bgp.tallies[bgp.cause]
    bgp.choice_count += 1
    choice.at_ns, choice.area, choice.session, choice.path = bgp.now_ns, area, session, speaker.path
    choice.is_move, speaker.session = session != speaker.session, session
    tally.route_changes += 1
    tally.settled_ns = bgp.now_ns
    speaker.changes = speaker.changes + 1 if speaker.era == bgp.next_trigger else 1
    speaker.era = bgp.next_trigger
    if speaker.changes > bgp.max_changes:
        speaker.is_silenced, bgp.silenced[bgp.silenced_count] = True, area
        bgp.silenced_count += 1
        tally.oscillating = tally.oscillating or area + 1
    for other in range(bgp.policy.first[3 * area], bgp.policy.first[3 * area + 3]):
        if _takes_part(bgp, other):
            _advertise(bgp, speaker, other)


@inline_kernel
def _owner(bgp: Protocol, session: int) -> int:
    return bgp.policy.neighbour[bgp.policy.back[session]]


@kernel
def _receive(bgp: Protocol, number: int) -> None:
    message = bgp.messages[number]
    session, path, bgp.cause = message.session, message.path, message.cause
    message.path, bgp.free_message = bgp.free_message, number
    peering, area = _peering(bgp, session), _owner(bgp, session)
    if message.resets != peering.resets:
        return
    scan, origin = path, area
    while scan != NONE and head(bgp, scan) != area:
        origin, scan = head(bgp, scan), rest(bgp, scan)
    peering.heard = path if scan == NONE and not discards(bgp.policy, area, origin) else NONE
    _decide(bgp, area, session)


@kernel
def _trigger(bgp: Protocol, trigger: Trigger) -> None:
    bgp.now_ns, bgp.cause, bgp.waking = trigger.at_ns, trigger.cause, bgp.silenced_count
    if trigger.session == NONE:
        _speaker(bgp, trigger.origin).announces = trigger.is_up != 0
        _decide(bgp, trigger.origin, NONE)
        return
    ends = (trigger.session, bgp.policy.back[trigger.session])
    for session in ends:
        peering = _peering(bgp, session)
        peering.heard = peering.told = NONE
        peering.is_down, peering.is_waiting, peering.ready_ns = not trigger.is_up, False, 0
        peering.resets += 1
    for session in ends:
        _decide(bgp, _owner(bgp, session), session)
        if _takes_part(bgp, session):
            _advertise(bgp, _speaker(bgp, _owner(bgp, session)), session)


@kernel
def _wake(bgp: Protocol) -> None:
    """A trigger may have ended an oscillation, so the ASes that were silenced get another chance."""
    bgp.waking -= 1
    bgp.silenced_count -= 1
    area = bgp.silenced[bgp.waking]
    bgp.silenced[bgp.waking] = bgp.silenced[bgp.silenced_count]
    speaker = _speaker(bgp, area)
    speaker.is_silenced, speaker.changes = False, 0
    _decide(bgp, area, NONE)


@kernel
def _next_moment(bgp: Protocol) -> None:
    bgp.now_ns = least_key(bgp.pending)
    while least_key(bgp.pending) == bgp.now_ns:
        item = pop(bgp.pending)
        push(bgp.due, bgp.messages[item].session if item >= 0 else len(bgp.peerings) + ~item, item)


@inline_kernel
def _has_room(bgp: Protocol) -> bool:
    queues = min(len(bgp.pending.entries) - 1 - bgp.pending.size, len(bgp.messages) - bgp.message_count)
    logs = min(len(bgp.paths) - bgp.path_count, len(bgp.choices) - bgp.choice_count)
    return min(queues, logs) >= bgp.step_room


@kernel
def converge(bgp: Protocol) -> bool:
    """Run until nothing is left to do, or, returning False, until a column must grow."""
    while _has_room(bgp):
        trigger_ns = bgp.triggers[bgp.next_trigger].at_ns if bgp.next_trigger < len(bgp.triggers) else FAR
        if bgp.waking:
            _wake(bgp)
        elif bgp.due.size:
            item = pop(bgp.due)
            if item >= 0:
                _receive(bgp, item)
            elif bgp.peerings[~item].is_waiting:
                bgp.peerings[~item].is_waiting, bgp.cause = False, bgp.peerings[~item].cause
                _advertise(bgp, _speaker(bgp, _owner(bgp, ~item)), ~item)
        elif least_key(bgp.pending) < trigger_ns:
            _next_moment(bgp)
        elif trigger_ns < FAR:
            _trigger(bgp, bgp.triggers[bgp.next_trigger])
            bgp.next_trigger += 1
        else:
            return True
    return False
