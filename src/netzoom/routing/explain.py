"""One pair's path at one time, and why it won."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from netzoom.routing.arcs import link_metric
from netzoom.routing.paths import ARRIVED, LOOPED
from netzoom.routing.router import Router
from netzoom.topology.graph import NO_AS

if TYPE_CHECKING:
    from netzoom.routing.bgp.interdomain import Interdomain

_ROLES = ("customer", "peer", "provider")
_MOST_DETOURS = 64


@dataclass(frozen=True, order=True)
class _Offer:
    dislike: int
    length: int
    neighbour: int
    role: str

    def __str__(self) -> str:
        return f"{self.role} AS {self.neighbour}"


def explain_route(router: Router, src: int, dst: int, time_s: float = 0.0, flow: int = 0) -> dict[str, Any]:
    """`path` and `as_path` are empty unless a packet arrives; `hops` tells how far it gets."""
    topology = router.topology
    links, status = _fate(router, router.find_one(src, dst, flow), time_s)
    nodes = [src, *topology.dst[links].tolist()]
    names, asn = topology.names.gather(nodes).to_list(), topology.asn[nodes].tolist()
    as_path = [number for k, number in enumerate(asn) if number != NO_AS and asn[k - 1 : k] != [number]]
    if router.interdomain and asn[0] != topology.asn[dst]:
        reasons = _policy_reasons(router, router.interdomain, links, src, dst, time_s)
    else:
        reasons = _shortest_reasons(router, links, src, dst, time_s, flow) if status == "arrives" else []
    bandwidths_bps, delays_s = (
        router.timeline.values_at(topology, column, time_s)[links] for column in ("bandwidth_bps", "delay_s")
    )
    if status == "link_down" and not bandwidths_bps[-1]:
        reasons.append(f"The link to {names[-1]} has no bandwidth, which routing does not see.")
    elif status != "arrives":
        reasons.append(_FAILURES[status].format(names[-1]))
    hops = [
        {"src": names[k], "dst": names[k + 1], "bandwidth": bandwidth, "delay": delay_s}
        for k, (bandwidth, delay_s) in enumerate(zip(bandwidths_bps.tolist(), delays_s.tolist(), strict=True))
    ]
    arrives = status == "arrives"
    return {
        "path": names if arrives else [],
        "as_path": as_path if arrives else [],
        "status": status,
        "delay": float(delays_s.sum()) if arrives else None,
        "hops": hops,
        "reasons": reasons,
    }


_FAILURES = {
    "no_route": "{} has no route to the destination.",
    "loop": "Packets go round a loop through {} until their time to live is spent.",
    "link_down": "The link to {} is down, and routing has not yet caught up.",
}


def _fate(router: Router, route: int, time_s: float) -> tuple[list[int], str]:
    """The links up to the first that is down or repeated, and what becomes of a packet."""
    path, end = router.routes.path(route, time_s)
    links, down = path.tolist(), set(router.timeline.down_at(time_s).tolist())
    if end == LOOPED:
        links = list(dict.fromkeys(links))
    for position, link in enumerate(links):
        if link in down:
            return links[: position + 1], "link_down"
    return links, {ARRIVED: "arrives", LOOPED: "loop"}.get(end, "no_route")


def _shortest_reasons(
    router: Router, links: list[int], src: int, dst: int, time_s: float, flow: int
) -> list[str]:
    """The runner-up is the best path that avoids some link of the winner."""
    if not links:
        return ["The source is the destination."]
    name, (down, costs), bucket = (
        router.settings.metric,
        router.schedule.states_at(time_s),
        router.bucket(flow),
    )
    metric, shortest = link_metric(router.topology, name, costs), router.shortest(costs)

    def total(path: list[int]) -> str:
        value = metric[path].sum()
        return f"{value * 1000:.9g} ms" if name == "delay" else f"{value:.12g}"

    best = shortest.path(src, dst, bucket, down)[:-1]
    if links != best:
        return [f"OSPF is still converging: the {name} is {total(links)}, and will be {total(best)}."]
    reasons = [f"Shortest path by {name}: {total(links)}."]
    if len(links) > _MOST_DETOURS:
        return reasons
    detours = [shortest.path(src, dst, bucket, down | {link, link ^ 1}) for link in links]
    rivals = [path[:-1] for path in detours if path[-1] == ARRIVED]
    if not rivals:
        return [*reasons, "There is no other path."]
    rival = min(rivals, key=lambda path: metric[path].sum())
    nodes = " ".join(router.topology.names.gather([src, *router.topology.dst[rival].tolist()]))
    if total(rival) != total(links):
        return [*reasons, f"The next best has {total(rival)}: {nodes}."]
    rule = "ECMP spreads flows over them" if router.settings.ecmp else "fewer hops win, then a fixed order"
    return [*reasons, f"Another is as short ({nodes}); {rule}."]


def _policy_reasons(
    router: Router, interdomain: "Interdomain", links: list[int], src: int, dst: int, time_s: float
) -> list[str]:
    sessions, topology = interdomain.sessions, router.topology
    interdomain.prefixes.solve_at(int(sessions.area[dst]), time_s)
    reasons = []
    for link in links:
        if (session := int(sessions.of_link[link])) < 0:
            continue
        area = int(sessions.owner[session])
        exits = interdomain.default_exits.get(area, [])
        crossing = f"{topology.names[int(topology.src[link])]} -> {topology.names[int(topology.dst[link])]}"
        if link in exits:
            choice = (
                f"is a stub and takes its {'backup' if exits.index(link) else 'default'} exit, {crossing}."
            )
        else:
            choice = _choice(_offers(interdomain, area), int(sessions.asn[sessions.neighbour[session]]))
            if (count := int((sessions.of_link == session).sum())) > 1:
                choice += f" The nearest of its {count} exits is {crossing}."
        reasons.append(f"AS {sessions.asn[area]} {choice}")
    if not links and not _offers(interdomain, int(sessions.area[src])):
        reasons.append(f"No neighbour exports a route for AS {topology.asn[dst]} to AS {topology.asn[src]}.")
    return reasons


def _offers(interdomain: "Interdomain", area: int) -> list[_Offer]:
    """The settled routes that an AS can choose from, best first."""
    from netzoom.routing.bgp.policy import is_offered

    sessions, solver = interdomain.sessions, interdomain.prefixes.solver
    offers = []
    for session in sessions.of(area):
        if is_offered(solver.policy, session):
            as_path = solver.as_path(int(sessions.neighbour[session]))
            if as_path and not np.isin(sessions.asn[area], as_path):
                role = _ROLES[solver.policy.group[session]]
                offers.append(_Offer(-int(solver.policy.preference[session]), len(as_path), as_path[0], role))
    return sorted(offers)


def _choice(offers: list[_Offer], neighbour: int) -> str:
    if not offers or offers[0].neighbour != neighbour:
        return f"takes AS {neighbour}, which is not the settled choice: routing is still converging."
    if len(offers) == 1:
        return f"takes {offers[0]}, the only route on offer."
    best, rival = offers[:2]
    if best.dislike != rival.dislike:
        rule = f"higher local preference ({-best.dislike} against {-rival.dislike})"
    elif best.length != rival.length:
        rule = f"shorter AS path ({best.length} against {rival.length})"
    else:
        rule = "lower AS number, at equal preference and length"
    return f"prefers {best} to {rival}, the next of {len(offers)} offers: {rule}."
