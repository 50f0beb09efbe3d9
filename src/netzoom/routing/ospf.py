"""What each router believes about the links of its AS, through time."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.heap import FAR, Entry, Heap
from netzoom.routing.arcs import ArcGraph
from netzoom.routing.flooding import Flood, Gap, spread
from netzoom.routing.schedule import NS_PER_S, LinkChange, LinkStates, Schedule, nanoseconds
from netzoom.routing.search import NONE
from netzoom.scenario.routing import RoutingSection
from netzoom.support.memory import require_memory
from netzoom.topology.graph import Topology

_BYTES_PER_ARRIVAL = 40


@dataclass(frozen=True)
class _Area:
    routers: NDArray[np.int64]
    adverts: list[tuple[int, int]]
    """The number of a change, and a link of that change from the advertising router to one neighbour."""
    used_ns: NDArray[np.int64]
    """By advert and router: the SPF run that first takes it in, or FAR."""


class Ospf:
    def __init__(
        self, settings: RoutingSection, topology: Topology, graph: ArcGraph, schedule: Schedule
    ) -> None:
        self._settings, self._topology, self._schedule = settings, topology, schedule
        # A host on one link runs no protocol, and shares its router's view.
        self._is_silent = topology.is_host & (graph.uplink[: topology.node_count] != NONE)
        self._gateway = graph.gateway
        self.messages = np.zeros(len(schedule.changes), np.int64)
        self.settled_s = np.array([change.at_s for change in schedule.changes])
        """For each change, when the last router within reach acts on it."""
        adverts = defaultdict(list)
        self._parallel = [self._by_ends(change) for change in schedule.changes]
        for number, parallel in enumerate(self._parallel):
            for link, *_ in parallel.values():
                if not self._is_silent[router := topology.src[link]]:
                    adverts[int(topology.asn[router])].append((number, link))
        flood = self._new_flood()
        self._areas = {asn: self._flood_area(flood, asn, listed) for asn, listed in adverts.items()}
        self._views: dict[int, tuple[list[float], list[LinkStates]]] = {}
        self._distinct_views: dict[LinkStates, LinkStates] = {}

    def views(self, node: int) -> tuple[list[float], list[LinkStates]]:
        """When a node's view changes, and its view before the first change and after each."""
        router = int(self._gateway[node]) if self._is_silent[node] else node
        if router not in self._views:
            self._views[router] = self._replay(router)
        return self._views[router]

    def _replay(self, router: int) -> tuple[list[float], list[LinkStates]]:
        """A link counts as up when the latest word from each of its ends says so."""
        changes, initial = self._schedule.changes, self._schedule.states[0]
        if (area := self._areas.get(int(self._topology.asn[router]))) is None:
            return [], [initial]
        used_ns = area.used_ns[:, area.routers.searchsorted(router)].tolist()
        latest = {self._end(link): (-1, link not in initial.down) for _, link in area.adverts}
        says_state = {self._end(link) for number, link in area.adverts if changes[number].links}
        latest_cost, view, timeline = dict.fromkeys(latest, -1), initial, {}
        for at_ns, (number, link) in sorted(zip(used_ns, area.adverts, strict=True)):
            if at_ns >= FAR:
                break
            change, near, far = changes[number], self._end(link), self._end(link ^ 1)
            links = self._parallel[number][near]
            if change.links:
                latest[near] = max(latest[near], (number, change.is_up))
                is_up = latest[near][1] and latest[far if far in says_state else near][1]
                both_ways = {*links, *self._parallel[number][far]}
                view = LinkStates(view.down - both_ways if is_up else view.down | both_ways, view.costs)
            elif number > latest_cost[near]:
                latest_cost[near] = number
                view = view.with_costs(dict.fromkeys(links, change.costs[link]), self._topology.cost)
            timeline[at_ns / NS_PER_S] = self._distinct_views.setdefault(view, view)
        return list(timeline), [initial, *timeline.values()]

    def _by_ends(self, change: LinkChange) -> dict[tuple[int, int], list[int]]:
        parallel = defaultdict(list)
        for link in [*change.costs, *(link ^ way for link in change.links for way in (0, 1))]:
            parallel[self._end(link)].append(link)
        return parallel

    def _end(self, link: int) -> tuple[int, int]:
        return int(self._topology.src[link]), int(self._topology.dst[link])

    def _flood_area(self, flood: Flood, asn: int, adverts: list[tuple[int, int]]) -> _Area:
        routers = np.flatnonzero((self._topology.asn == asn) & ~self._is_silent)
        require_memory(
            _BYTES_PER_ARRIVAL * len(adverts) * len(routers),
            f"event: flooding {len(adverts):,} advertisements among {len(routers):,} routers",
            'use fewer events, or set routing.convergence = "instant"',
        )
        arrival_ns = np.empty((len(adverts), len(routers)), np.int64)
        is_prompt = np.empty(arrival_ns.shape, np.bool_)
        for row, (number, link) in enumerate(adverts):
            change = self._schedule.changes[number]  # a router knows of its own new cost at once
            start_ns = nanoseconds(change.at_s + self._settings.detection_delay * bool(change.links))
            flood.arrival_ns[routers] = FAR
            self.messages[number] += spread(flood, int(self._topology.src[link]), int(start_ns))
            arrival_ns[row] = flood.arrival_ns[routers]
            is_prompt[row] = (arrival_ns[row] < FAR) & ~flood.was_held[routers]
        used_ns = _spf_runs(arrival_ns, int(nanoseconds(self._settings.spf_delay)))
        last_ns = np.max(used_ns, axis=1, where=is_prompt, initial=0)
        np.maximum.at(self.settled_s, [number for number, _ in adverts], last_ns / NS_PER_S)
        return _Area(routers, adverts, used_ns)

    def _new_flood(self) -> Flood:
        topology, outages = self._topology, self._schedule.outages
        src, dst = topology.src, topology.dst
        takes_part = (topology.asn[src] == topology.asn[dst]) & ~self._is_silent[src] & ~self._is_silent[dst]
        gaps = np.zeros(len(outages) + 1, Gap.dtype)
        gaps["link"] = [*outages["link"], NONE]
        gaps["from_ns"][:-1] = nanoseconds(outages["down_s"])
        repaired_ns = nanoseconds(outages["up_s"] + self._settings.detection_delay)
        gaps["until_ns"][:-1] = np.where(np.isinf(outages["up_s"]), FAR, repaired_ns)
        first, links = topology.outgoing
        return Flood(
            first=first,
            links=links,
            head=dst,
            delay_ns=np.where(
                takes_part, nanoseconds(topology.delay_s + self._settings.processing_delay), NONE
            ),
            gaps=gaps,
            first_gap=np.searchsorted(outages["link"], np.arange(topology.link_count)),
            heap=Heap(entries=zeros(topology.link_count + 3, Entry)),
            arrival_ns=zeros(topology.node_count, np.int64),
            arrived_by=zeros(topology.node_count, np.int32),
            was_held=zeros(topology.node_count, np.bool_),
        )


def _spf_runs(arrival_ns: NDArray[np.int64], delay_ns: int) -> NDArray[np.int64]:
    """News starts a router's timer unless it is running; the run takes in all that came meanwhile."""
    used_ns, run_ns = np.empty_like(arrival_ns), np.full(arrival_ns.shape[1], -1)
    routers = np.arange(arrival_ns.shape[1])
    for adverts in np.argsort(arrival_ns, axis=0):
        news_ns = arrival_ns[adverts, routers]
        used_ns[adverts, routers] = run_ns = np.where(news_ns > run_ns, news_ns + delay_ns, run_ns)
    return np.minimum(used_ns, FAR)
