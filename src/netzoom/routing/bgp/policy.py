"""The routes that BGP settles on, found without messages.

Under the standard preferences a route climbs from its origin through providers, takes at most one step to a
peer, and descends to customers. An AS's route is one number, its rank, and the least rank on offer wins:

    kind (own, customer, peer, provider) | length of the AS path | session

Overridden preferences spoil that order, so `settle` then lets ASes choose again until none wants to. It also
finds the routes to a prefix with several origins, where what an AS discards depends on where a route ends.
"""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, inline_kernel, kernel
from netzoom.routing.paths import ARRIVED, BLACK_HOLE

CUSTOMERS, PEERS, PROVIDERS = 0, 1, 2
KIND_SHIFT, LENGTH_SHIFT = 59, 32
SESSION_MASK, LENGTH_MASK = (1 << LENGTH_SHIFT) - 1, (1 << (KIND_SHIFT - LENGTH_SHIFT)) - 1
OWN_ROUTE = 0
FROM_CUSTOMER, FROM_PEER, FROM_PROVIDER, NO_ROUTE = (kind << KIND_SHIFT for kind in range(1, 5))
WORST = 1 << 62
MAX_PREFERENCE = 65_535
MAX_CHANGES = 500
"""An AS that changes its mind this often, with no outside cause, is taken to oscillate."""


class Policy(Bundle):
    first = Column(np.int32)
    neighbour = Column(np.int32)
    back = Column(np.int32)
    group = Column(np.int8)
    """What each session's neighbour is to its owner: CUSTOMERS, PEERS or PROVIDERS."""
    preference = Column(np.int32)
    down = Column(np.bool_)

    origin_row = Column(np.int32)
    """By AS, its row in the two below. Row 0 is that of a plain origin."""
    padding = Column(np.int32)
    """How many ASes an origin's path has besides itself."""
    discards = Column(np.bool_)
    """A row has an entry for each AS: whether it discards that origin's routes."""

    rank = Column(np.int64)
    queue = Column(np.int32)
    queued = Column(np.bool_)
    changes = Column(np.int32)
    stale = Column(np.bool_)
    unsteady = Column(np.bool_)
    hops = Column(np.int32)
    hop_count = Int()


@inline_kernel
def length_of(rank: int) -> int:
    return (rank >> LENGTH_SHIFT) & LENGTH_MASK


@inline_kernel
def _extended(rank: int, group: int, session: int) -> int:
    return ((group + 1) << KIND_SHIFT) | ((length_of(rank) + 1) << LENGTH_SHIFT) | session


@inline_kernel
def next_session(rank: int) -> int:
    """Or ARRIVED at the origin, or BLACK_HOLE."""
    if rank < FROM_CUSTOMER:
        return ARRIVED
    return BLACK_HOLE if rank == NO_ROUTE else rank & SESSION_MASK


@inline_kernel
def merit(policy: Policy, session: int, length: int) -> int:
    """The least wins: the highest preference, then the shortest path, then the lowest AS number."""
    return ((MAX_PREFERENCE - policy.preference[session]) << 46) | (length << 24) | policy.neighbour[session]


@inline_kernel
def is_offered(policy: Policy, session: int) -> bool:
    """Whether the neighbour exports its route over the session: no valleys."""
    limit = NO_ROUTE if policy.group[session] == PROVIDERS else FROM_PEER
    return policy.rank[policy.neighbour[session]] < limit and not policy.down[session]


@kernel
def climb(policy: Policy, origin: int) -> None:
    """Forget all routes, then give the origin's to the ASes above it, and to their peers."""
    rank, queue, first = policy.rank, policy.queue, policy.first
    for area in range(len(rank)):
        rank[area] = NO_ROUTE
    rank[origin], queue[0] = OWN_ROUTE, origin
    done, count = 0, 1
    while done < count:
        area = queue[done]
        done += 1
        for session in range(first[3 * area + PEERS], first[3 * area + 3]):
            if not policy.down[session]:
                other, group = policy.neighbour[session], PROVIDERS - policy.group[session]
                if group == CUSTOMERS and rank[other] >= FROM_PEER:
                    queue[count] = other
                    count += 1
                rank[other] = min(rank[other], _extended(rank[area], group, policy.back[session]))


@kernel
def descend(policy: Policy, areas: NDArray[np.int32]) -> bool:
    """Let each AS in turn hear from its providers; say whether any gained by it."""
    rank, first, neighbour, down = policy.rank, policy.first, policy.neighbour, policy.down
    improved = False
    for area in areas:
        best = rank[area]
        for session in range(first[3 * area + PROVIDERS], first[3 * area + 3]):
            theirs = rank[neighbour[session]]
            is_useless = (theirs == NO_ROUTE) | down[session]
            best = min(best, NO_ROUTE if is_useless else _extended(theirs, PROVIDERS, session))
        improved |= best != rank[area]
        rank[area] = best
    return improved


@kernel
def gather_providers(policy: Policy, areas: NDArray[np.int32]) -> int:
    """Queue the ASes and all above them, which is all that their routes depend on. Returns how many."""
    queue, queued, count = policy.queue, policy.queued, 0
    for area in areas:
        if not queued[area]:
            queued[area], queue[count] = True, area
            count += 1
    done = 0
    while done < count:
        for session in range(policy.first[3 * queue[done] + PROVIDERS], policy.first[3 * queue[done] + 3]):
            other = policy.neighbour[session]
            if not queued[other]:
                queued[other], queue[count] = True, other
                count += 1
        done += 1
    for position in range(count):
        queued[queue[position]] = False
    return count


@kernel
def order_providers_first(policy: Policy) -> int:
    """Queue each AS after its providers, leaving out those in or under a cycle. Returns how many."""
    first, queue, heard, count = policy.first, policy.queue, policy.changes, 0
    for area in range(len(queue)):
        heard[area] = 0
        if first[3 * area + PROVIDERS] == first[3 * area + 3]:
            queue[count] = area
            count += 1
    done = 0
    while done < count:
        for session in range(first[3 * queue[done]], first[3 * queue[done] + PEERS]):
            other = policy.neighbour[session]
            heard[other] += 1
            if heard[other] == first[3 * other + 3] - first[3 * other + PROVIDERS]:
                queue[count] = other
                count += 1
        done += 1
    return count


@inline_kernel
def discards(policy: Policy, area: int, origin: int) -> bool:
    return policy.discards[policy.origin_row[origin] * len(policy.rank) + area]


@kernel
def rejects(policy: Policy, area: int, start: int) -> bool:
    """Whether the route of AS `start` passes through `area`, or ends at an origin that it discards."""
    while start != area:
        session = next_session(policy.rank[start])
        if session < 0:
            return discards(policy, area, start)
        start = policy.neighbour[session]
    return True


@kernel
def _choose(policy: Policy, area: int) -> int:
    least, rank = WORST, NO_ROUTE
    for session in range(policy.first[3 * area], policy.first[3 * area + 3]):
        other = policy.neighbour[session]
        value = merit(policy, session, length_of(policy.rank[other]))
        if value < least and is_offered(policy, session) and not rejects(policy, area, other):
            least, rank = value, _extended(policy.rank[other], policy.group[session], session)
    return rank


@inline_kernel
def _is_tempted(policy: Policy, area: int, session: int) -> bool:
    rank = policy.rank[area]
    if rank < FROM_CUSTOMER or not is_offered(policy, session):
        return False
    offer = merit(policy, session, length_of(policy.rank[policy.neighbour[session]]) + 1)
    return rank == NO_ROUTE or offer < merit(policy, next_session(rank), length_of(rank))


@kernel
def settle(policy: Policy, restless: NDArray[np.int32]) -> int:
    """Let the `restless` ASes choose again, and all they affect. Returns an AS that oscillates, or -1."""
    rank, queue, queued, size = policy.rank, policy.queue, policy.queued, len(policy.queue)
    for area in range(size):
        policy.changes[area], policy.stale[area] = 0, False
    done, count, oscillating = 0, 0, -1
    for area in restless:
        queued[area], queue[count] = True, area
        count += 1
    while done < count:
        area = queue[done % size]
        done += 1
        queued[area] = False
        if rank[area] < FROM_CUSTOMER:
            continue
        chosen = _choose(policy, area)
        # A path that changed further on is news even at the same rank: it may no longer loop.
        if chosen == rank[area] and not policy.stale[area]:
            continue
        policy.changes[area] += 1
        if policy.changes[area] > MAX_CHANGES:
            oscillating = area if oscillating < 0 else oscillating
            continue
        rank[area], policy.stale[area] = chosen, False
        for session in range(policy.first[3 * area], policy.first[3 * area + 3]):
            other, back = policy.neighbour[session], policy.back[session]
            depends = next_session(rank[other]) == back
            policy.stale[other] |= depends
            if not queued[other] and (depends or _is_tempted(policy, other, back)):
                queued[other], queue[count % size] = True, other
                count += 1
    return oscillating


@kernel
def trace(policy: Policy, areas: NDArray[np.int32], disturbed: NDArray[np.bool_]) -> int:
    """Write the closed path of sessions from each AS, and whether an unsteady AS is on it.

    Returns how many there was room for.
    """
    for row in range(len(areas)):
        if len(policy.hops) - policy.hop_count <= len(policy.rank):
            return row
        area, session = areas[row], 0
        while session >= 0:
            disturbed[row] |= policy.unsteady[area]
            session = next_session(policy.rank[area])
            policy.hops[policy.hop_count] = session
            policy.hop_count += 1
            area = policy.neighbour[max(session, 0)]
    return len(areas)
