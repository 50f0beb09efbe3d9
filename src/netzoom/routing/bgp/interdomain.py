"""Paths of links across ASes: policy picks the next AS, and shortest paths the way to it."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.routing.arcs import STEP, ArcGraph, Exits, link_weights
from netzoom.routing.bgp.addresses import Addresses
from netzoom.routing.bgp.origins import read_prefixes
from netzoom.routing.bgp.prefixes import Prefixes
from netzoom.routing.bgp.sessions import Sessions
from netzoom.routing.bgp.solver import Solver
from netzoom.routing.paths import ARRIVED, BLACK_HOLE, Paths
from netzoom.routing.schedule import Schedule
from netzoom.routing.shortest import ShortestPaths
from netzoom.scenario.schema import Scenario
from netzoom.topology.graph import Topology

NO_SINK = -1


class Interdomain:
    """Sink s of the arc graph lies beyond the links of session s. The stubs' default sinks follow."""

    def __init__(self, scenario: Scenario, topology: Topology, schedule: Schedule) -> None:
        self._topology, self._settings = topology, scenario.routing
        self.sessions = sessions = Sessions(topology)
        shared = read_prefixes(self._settings, topology, sessions)
        self.prefixes = Prefixes(
            scenario, Solver(sessions, self._settings.local_preference), schedule, shared
        )
        self.addresses = Addresses(shared, topology.node_count)
        self.default_exits = self._stub_exits() if self._settings.default_routes else {}
        """By AS, the border links that it tries in turn."""
        self._first_sink = topology.node_count
        self._default_sink = np.full(sessions.as_count, NO_SINK)
        self._default_sink[list(self.default_exits)] = (
            self._first_sink + len(sessions) + np.arange(len(self.default_exits))
        )
        self._area = sessions.area.data

    def graph(self, metric: NDArray[np.float64]) -> ArcGraph:
        sessions = self.sessions
        weight = link_weights(metric, 1 + max(map(len, self.default_exits.values()), default=0))
        inner, links = sessions.of_link < 0, sessions.border_links
        # Any way to an earlier default exit beats every way to a later one.
        detour = int(weight[inner].sum()) + 1
        defaults = [
            (link, len(sessions) + stub, 1 + place * detour)
            for stub, exits in enumerate(self.default_exits.values())
            for place, link in enumerate(exits)
        ]
        borders = (links, sessions.of_link[links], _places(sessions.of_link[links], weight[links]))
        columns = np.concatenate([borders, np.array(defaults, np.int64).reshape(-1, 3).T], axis=1)
        return ArcGraph(
            self._topology, weight, inner, Exits(len(sessions) + len(self.default_exits), *columns)
        )

    @cached_property
    def may_choose(self) -> NDArray[np.bool_]:
        """By node: false if its AS is one router with its hosts, and has one link to each neighbour."""
        sessions, topology = self.sessions, self._topology
        degree = np.bincount(topology.src, minlength=topology.node_count)
        routers = np.bincount(sessions.area[degree > 1], minlength=sessions.as_count)
        borders = np.bincount(sessions.area[topology.src[sessions.border_links]], minlength=sessions.as_count)
        has_choices: NDArray[np.bool_] = (routers > 1) | (borders > np.diff(sessions.first[::3]))
        return has_choices[sessions.area]

    def targets(self, node: int, dst: int, time_s: float) -> tuple[list[int], float]:
        """What a router aims for, in order of preference, and until when."""
        area = self._area[node]
        if dst in self.addresses.meaning:
            _, session, until_s = self.longest_match(area, dst, time_s)
            if session == ARRIVED:
                return [self.addresses.meaning[dst][0].sites[area]], until_s
        elif area == self._area[dst]:
            return [dst], math.inf
        else:
            session, until_s = self.prefixes.next_hop(area, self._area[dst], time_s)
        default = [int(self._default_sink[area])] if area in self.default_exits else []
        return [*default, self._first_sink + session] if session >= 0 else default, until_s

    def longest_match(self, area: int, address: int, time_s: float) -> tuple[int, int, float]:
        """The prefix by which an AS forwards to an address, its session, and until when both hold."""
        until_s = math.inf
        for match in self.addresses.meaning[address][0].matches:
            prefix = self.prefixes.number[match]
            session, match_until_s = self.prefixes.next_hop(area, prefix, time_s)
            until_s = min(until_s, match_until_s)
            if session != BLACK_HOLE:
                break
        return prefix, session, until_s

    def answers(self, node: int, dst: int, time_s: float) -> bool:
        """Whether a node is a site that takes the traffic to an address."""
        if dst not in self.addresses.meaning:
            return False
        return self.addresses.meaning[dst][1] in (None, node) and self.targets(node, dst, time_s)[0] == [node]

    def paths(
        self, shortest: ShortestPaths, src: NDArray[Any], dst: NDArray[Any], bucket: NDArray[Any]
    ) -> tuple[Paths, NDArray[np.bool_]]:
        """The paths under the first BGP routes with every link up, and the pairs that may leave them."""
        area, at = self.sessions.area, src.copy()
        legs: list[tuple[NDArray[np.int64], Paths]] = []

        def travel(rows: NDArray[np.int64], target: NDArray[Any]) -> NDArray[np.bool_]:
            leg = _distinct_paths(shortest, at[rows], target, bucket[rows])
            legs.append((rows, leg))
            moved = leg.length > 0
            at[rows[moved]] = self._topology.dst[leg.hops[leg.end[moved] - 1]]
            return leg.arrives

        default_sink = self._default_sink[area[src]]
        if (rows := np.flatnonzero((default_sink != NO_SINK) & (area[src] != area[dst]))).size:
            travel(rows, default_sink[rows])
        as_paths, disturbed = self._as_paths(area[at], area[dst])
        alive, length = as_paths.arrives, as_paths.length
        for step in range(length.max(initial=0)):
            rows = np.flatnonzero(alive & (length > step))
            alive[rows] = travel(rows, self._first_sink + as_paths.hops[as_paths.start[rows] + step])
        rows = np.flatnonzero(alive)
        alive[rows] = travel(rows, dst[rows])
        # A failure can send a pair that had no path through another exit, from which there is one.
        return Paths.join(legs, alive), disturbed | (~alive & self.prefixes.has_link_events)

    def _as_paths(
        self, areas: NDArray[np.int32], origins: NDArray[np.int32]
    ) -> tuple[Paths, NDArray[np.bool_]]:
        solver, count = self.prefixes.solver, self.sessions.as_count
        pairs, pair_of_row = np.unique(origins.astype(np.int64) * count + areas, return_inverse=True)
        origins, areas = (pairs // count).astype(np.int32), (pairs % count).astype(np.int32)
        distinct, first = np.unique(origins, return_index=True)
        disturbed, hops = np.zeros(len(pairs), np.bool_), []
        for origin, rows in zip(distinct.tolist(), map(slice, first, [*first[1:], len(pairs)]), strict=True):
            moved = self.prefixes.moves(origin, areas[rows]).area
            self.prefixes.solve_at(origin, 0, areas[rows])
            solver.policy.unsteady[moved] = True
            hops.append(solver.trace(areas[rows], disturbed[rows]))
            solver.policy.unsteady[moved] = False
        return Paths.split(np.concatenate(hops), np.arange(len(pairs))).take(pair_of_row), disturbed[
            pair_of_row
        ]

    def _stub_exits(self) -> dict[int, list[int]]:
        """An AS with customers carries others' traffic, which a default route would send back up."""
        first, exits = self.sessions.first, {}
        for asn, links in self._topology.default_exits.items():
            area = int(np.searchsorted(self.sessions.asn, asn))
            if len(links) and first[3 * area] == first[3 * area + 1]:
                exits[area] = [int(link) for link in links]
        return exits


def _places(group: NDArray[Any], weight: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each weight's place in its group, from 1 and below STEP: it decides only between equally near exits."""
    order = np.lexsort((weight, group))
    opens_group = np.diff(group[order], prepend=-1) != 0
    level = np.cumsum(opens_group | (np.diff(weight[order], prepend=-1) != 0))
    places = np.empty(len(order), np.int64)
    places[order] = level - np.maximum.accumulate(level * opens_group) + 1
    return np.minimum(places, STEP // 2)


def _distinct_paths(
    shortest: ShortestPaths, src: NDArray[Any], dst: NDArray[Any], bucket: NDArray[Any]
) -> Paths:
    keys = (src.astype(np.int64) * shortest.graph.node_count + dst) * (
        int(bucket.max(initial=0)) + 1
    ) + bucket
    _, first, row_of_key = np.unique(keys, return_index=True, return_inverse=True)
    return shortest.paths(src[first], dst[first], bucket[first]).take(row_of_key)
