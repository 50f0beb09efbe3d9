"""One pair's path at one time, and why it won."""

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.routing.arcs import link_metric
from netzoom.routing.paths import ARRIVED, LOOPED
from netzoom.routing.router import Router
from netzoom.topology.graph import NO_AS

if TYPE_CHECKING:
    from netzoom.routing.bgp.interdomain import Interdomain

_ROLES = ("customer", "peer", "provider")
_MOST_DETOURS = 64
_COLUMNS = pl.Schema(
    {"path": pl.List(pl.String), "as_path": pl.List(pl.Int64), "status": pl.String(), "delay": pl.Float64()}
)


@dataclass(frozen=True, order=True)
class _Offer:
    dislike: int
    length: int
    neighbour: int
    role: str

    def __str__(self) -> str:
        return f"{self.role} AS {self.neighbour}"


def trace_routes(router: Router, src: NDArray[Any], route: NDArray[Any], time_s: float) -> pl.DataFrame:
    """`path` and `as_path` are empty unless a packet arrives."""
    topology, down = router.topology, router.timeline.down_at(time_s)
    names, delay_s = topology.names.to_list(), router.timeline.values_at(topology, "delay_s", time_s)
    rows, down_links = list[tuple[Any, ...]](), set(down.tolist())
    for first, number in zip(src.tolist(), route.tolist(), strict=True):
        links, status = _fate(router, number, time_s, down_links)
        if status != "arrives":
            rows.append(([], [], status, None))
            continue
        nodes = [first, *topology.dst[links].tolist()]
        as_path = [asn for asn, _ in groupby(topology.asn[nodes].tolist()) if asn != NO_AS]
        rows.append(([names[node] for node in nodes], as_path, status, float(delay_s[links].sum())))
    return pl.DataFrame(rows, _COLUMNS, orient="row")


def explain_route(router: Router, src: int, dst: int, time_s: float = 0.0, flow: int = 0) -> dict[str, Any]:
    """A row of `trace_routes`, with the `hops` as far as a packet gets, and the `reasons`."""
    topology, route = router.topology, router.find_one(src, dst, flow)
    links, status = _fate(router, route, time_s, set(router.timeline.down_at(time_s).tolist()))
    names = topology.names.gather([src, *topology.dst[links].tolist()]).to_list()
    if router.interdomain and (dst >= topology.node_count or topology.asn[src] != topology.asn[dst]):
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
    traced = trace_routes(router, np.array([src]), np.array([route]), time_s).row(0, named=True)
    return traced | {"hops": hops, "reasons": reasons}


_FAILURES = {
    "no_route": "{} has no route to the destination.",
    "loop": "Packets go round a loop through {} until their time to live is spent.",
    "link_down": "The link to {} is down, and routing has not yet caught up.",
}


def _fate(router: Router, route: int, time_s: float, down: set[int]) -> tuple[list[int], str]:
    """The links up to the first that is down or repeated, and what becomes of a packet."""
    path, end = router.routes.path(route, time_s)
    links = path.tolist()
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
    prefixes, shared = interdomain.prefixes, interdomain.addresses.meaning.get(dst, [None])[0]

    def solve_for(area: int) -> str:
        """Returns the name of the prefix that the AS goes by."""
        prefix = interdomain.longest_match(area, dst, time_s)[0] if shared else int(sessions.area[dst])
        prefixes.solve_at(prefix, time_s)
        return f"{'' if shared else 'AS '}{prefixes.label(prefix)}"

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
            name = solve_for(area)
            choice = _choice(_offers(interdomain, area), int(sessions.asn[sessions.neighbour[session]]))
            if shared and len(shared.matches) > 1:
                choice = f"goes by {name}, and {choice}"
            if (count := int((sessions.of_link == session).sum())) > 1:
                choice += f" The nearest of its {count} exits is {crossing}."
        reasons.append(f"AS {sessions.asn[area]} {choice}")
    last = int(topology.dst[links[-1]]) if links else src
    area = int(sessions.area[last])
    if shared and interdomain.answers(last, dst, time_s):
        role = "a hijacker" if area in shared.hijackers else "an origin"
        reasons.append(f"AS {topology.asn[last]} is {role} of {shared.name}.")
    elif not links:
        name = solve_for(area)
        if not _offers(interdomain, area):
            accepted = " that it accepts" if shared else ""
            reasons.append(f"No neighbour exports a route for {name} to AS {topology.asn[src]}{accepted}.")
    return reasons


def _offers(interdomain: "Interdomain", area: int) -> list[_Offer]:
    """The settled routes that an AS can choose from, best first."""
    from netzoom.routing.bgp.policy import is_offered, length_of, rejects

    sessions, policy = interdomain.sessions, interdomain.prefixes.solver.policy
    offers = []
    for session in sessions.of(area):
        other = int(sessions.neighbour[session])
        if is_offered(policy, session) and not rejects(policy, area, other):
            length, role = length_of(int(policy.rank[other])) + 1, _ROLES[policy.group[session]]
            offers.append(_Offer(-int(policy.preference[session]), length, int(sessions.asn[other]), role))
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
