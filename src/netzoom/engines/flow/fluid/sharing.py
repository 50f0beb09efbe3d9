"""Weighted max-min fair sharing, solved again only where a change reaches.

Each link has a level, infinite unless it is full. A share's rate is its weight times the lowest level on
its path, or its cap if that is less. A link is out of balance if it is overloaded, or has a finite level
and room to spare. Balancing it moves its own level alone; that changes some rates, which may unbalance
other links. The lowest level comes right first, then the next, so this ends.

With links A of 10 and B of 4, and shares x on A, y on A and B, z on B: B's level is 2, and A's is 8.
When z leaves, B has room and rises to 4. That overloads A, which falls to 6. No other link is looked at.
"""

import math

import numpy as np

from netzoom.compiled import Bundle, Column, Float, Int, Int32, Part, Record, inline_kernel, kernel
from netzoom.compiled.worklist import Worklist, enlist
from netzoom.routing.routes import Routes

NONE = -1


class Link(Record):
    capacity_bps: float
    load_bps: float
    level: float
    first_member: Int32
    is_queued: bool


class Share(Record):
    weight: float
    cap_level: float
    level: float
    rate_bps: float
    path: int
    end: int
    bottleneck: Int32  # the full link with the lowest level on its path; NONE if the cap holds it
    first_member: Int32


class Member(Record):
    """A share's place among those on one link. `sibling` is that on its next link, or the next free one."""

    share: Int32
    previous: Int32
    next: Int32
    sibling: Int32


class Claim(Record):
    """What a share could have if the link being balanced did not hold it."""

    weight: float
    level: float
    share: Int32
    bottleneck: Int32


class Sharing(Bundle):
    routes = Part(Routes)
    tolerance = Float()
    """A load this close to the capacity, as a part of it, is in balance."""
    links = Column(Link)
    shares = Column(Share)
    members = Column(Member)
    free_member = Int()
    members_in_use = Int()
    claims = Column(Claim)

    unbalanced = Column(np.int32)
    """A ring of links."""
    unbalanced_first = Int()
    unbalanced_count = Int()
    moved_shares = Part(Worklist)
    moved_links = Part(Worklist)


@inline_kernel
def _is_unbalanced(sharing: Sharing, link: Link) -> bool:
    excess_bps, slack_bps = link.load_bps - link.capacity_bps, sharing.tolerance * link.capacity_bps
    # | and & make one branch of three, on every hop of every rate that changes.
    return (excess_bps > slack_bps) | ((excess_bps < -slack_bps) & (link.level < math.inf))


@inline_kernel
def _review(sharing: Sharing, number: int) -> None:
    link = sharing.links[number]
    if _is_unbalanced(sharing, link) and not link.is_queued:
        link.is_queued = True
        at = sharing.unbalanced_first + sharing.unbalanced_count
        # The ring wraps by a comparison, which is cheaper than a remainder.
        sharing.unbalanced[at if at < len(sharing.links) else at - len(sharing.links)] = number
        sharing.unbalanced_count += 1


@kernel
def _lowest_level(sharing: Sharing, share: Share, skipped_link: int) -> tuple[float, int]:
    level, bottleneck = share.cap_level, NONE
    for hop in range(share.path, share.end):
        number = sharing.routes.hops[hop]
        # Selects in place of a branch: which hop is lowest cannot be predicted.
        is_lower = (sharing.links[number].level < level) & (number != skipped_link)
        level = sharing.links[number].level if is_lower else level
        bottleneck = number if is_lower else bottleneck
    return level, bottleneck


@kernel
def _set_level(sharing: Sharing, number: int, level: float) -> None:
    share = sharing.shares[number]
    change_bps = share.weight * level - share.rate_bps
    share.level, share.rate_bps = level, share.weight * level
    for hop in range(share.path, share.end):
        sharing.links[sharing.routes.hops[hop]].load_bps += change_bps
        _review(sharing, sharing.routes.hops[hop])
    enlist(sharing.moved_shares, number)


@kernel
def set_terms(sharing: Sharing, number: int, weight: float, cap_bps: float) -> None:
    """The weight must be positive, and the cap finite."""
    share = sharing.shares[number]
    share.weight, share.cap_level = weight, cap_bps / weight
    level, share.bottleneck = _lowest_level(sharing, share, NONE)
    _set_level(sharing, number, level)


@kernel
def set_capacity(sharing: Sharing, link: int, capacity_bps: float) -> None:
    sharing.links[link].capacity_bps = capacity_bps
    _review(sharing, link)


@kernel
def join(sharing: Sharing, number: int, path: int, end: int) -> None:
    """Put a share on a range of `routes.hops`. It has no rate until `set_terms`."""
    share = sharing.shares[number]
    share.path, share.end, share.first_member = path, end, sharing.free_member
    sharing.members_in_use += end - path
    for hop in range(path, end):
        link, at = sharing.links[sharing.routes.hops[hop]], sharing.free_member
        member = sharing.members[at]
        member.share, member.previous, member.next = number, NONE, link.first_member
        if link.first_member != NONE:
            sharing.members[link.first_member].previous = at
        link.first_member, sharing.free_member = at, member.sibling


@kernel
def leave(sharing: Sharing, number: int) -> None:
    share = sharing.shares[number]
    at = share.first_member
    sharing.members_in_use -= share.end - share.path
    for hop in range(share.path, share.end):
        link, member = sharing.links[sharing.routes.hops[hop]], sharing.members[at]
        if member.previous == NONE:
            link.first_member = member.next
        else:
            sharing.members[member.previous].next = member.next
        if member.next != NONE:
            sharing.members[member.next].previous = member.previous
        link.load_bps = 0.0 if link.first_member == NONE else link.load_bps - share.rate_bps
        _review(sharing, sharing.routes.hops[hop])
        following = member.sibling
        member.sibling, sharing.free_member = sharing.free_member, at
        at = following
    share.rate_bps, share.end = 0.0, share.path


@kernel
def _gather_claims(sharing: Sharing, number: int) -> int:
    link, count = sharing.links[number], 0
    at, link.load_bps = link.first_member, 0.0
    while at != NONE:
        claim, share = sharing.claims[count], sharing.shares[sharing.members[at].share]
        claim.share, claim.weight = sharing.members[at].share, share.weight
        if share.bottleneck == number:
            claim.level, claim.bottleneck = _lowest_level(sharing, share, number)
        else:
            claim.level, claim.bottleneck = share.level, share.bottleneck
        link.load_bps += share.rate_bps
        at, count = sharing.members[at].next, count + 1
    return count


@kernel
def _filling_level(sharing: Sharing, count: int, capacity_bps: float) -> float:
    """Raise the level until the claims below it, and equal levels for the rest, use the capacity."""
    level, met_before = 0.0, -1
    while True:
        met, left_bps, unmet_weight = 0, capacity_bps, 0.0
        for position in range(count):
            claim = sharing.claims[position]
            is_met = claim.level <= level
            # Products in place of a branch: claims are in no order, so it would be mispredicted.
            met += is_met
            left_bps -= claim.weight * claim.level * is_met
            unmet_weight += claim.weight * (not is_met)
        if met == count:
            return math.inf
        if met == met_before:
            return level
        level, met_before = max(level, left_bps / unmet_weight), met


@kernel
def _balance(sharing: Sharing, number: int) -> None:
    link, count = sharing.links[number], _gather_claims(sharing, number)
    link.level = _filling_level(sharing, count, link.capacity_bps)
    for position in range(count):
        claim = sharing.claims[position]
        share, level = sharing.shares[claim.share], min(claim.level, link.level)
        share.bottleneck = number if link.level < claim.level else claim.bottleneck
        if level != share.level:
            _set_level(sharing, claim.share, level)
    enlist(sharing.moved_links, number)


@kernel
def solve(sharing: Sharing) -> None:
    while sharing.unbalanced_count:
        number = sharing.unbalanced[sharing.unbalanced_first]
        if _is_unbalanced(sharing, sharing.links[number]):
            _balance(sharing, number)
        sharing.links[number].is_queued = False
        sharing.unbalanced_first = (sharing.unbalanced_first + 1) % len(sharing.links)
        sharing.unbalanced_count -= 1
