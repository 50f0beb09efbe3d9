"""What each packet-level domain simulates: which flows, and their routes through its links and proxies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.engines.genesis import border
from netzoom.engines.genesis.crossings import Crossings
from netzoom.engines.genesis.division import Division
from netzoom.excerpt import Excerpt
from netzoom.model import Model
from netzoom.routing.paths import ARRIVED
from netzoom.routing.routes import Routes
from netzoom.support.arrays import Indices, last_greatest, run_starts, spans
from netzoom.workload.dependencies import families
from netzoom.workload.expansion import Workload


@dataclass(eq=False)
class Closure:
    flows: Indices
    """Those that have ends here, real or proxies. The domain knows a flow by its place among these."""
    crossings: Indices
    """Those that its packets pass, inside the domain or by proxy."""
    merged: Indices
    """Those of its own that a merged source feeds."""


class Closures:
    def __init__(self, model: Model, division: Division, crossings: Crossings) -> None:
        self._model, self.crossings = model, crossings
        self.family = families(model.flows.after, len(model.flows))
        """Flows that wait for each other are simulated together, wherever any of them is."""
        fallback = int(division.at_packet_level.argmax())
        self.home = _homes(crossings, len(model.flows), fallback)
        """For each flow, the domain that follows its packets to their destination."""
        self.is_merged = _mergeable(model, crossings, self.family)
        in_use = np.union1d(np.append(self.home, fallback), crossings.domain[~crossings.is_modelled])
        self.of_domain = {int(domain): self._closure(domain) for domain in in_use}
        self.readers = {
            domain: np.union1d(c.crossings[crossings.domain[c.crossings] != domain], c.merged - 1)
            for domain, c in self.of_domain.items()
        }
        """For each domain, the crossings whose reports it depends on."""
        self.is_reported = np.zeros(len(crossings), np.bool_)
        for read in self.readers.values():
            self.is_reported[read] = True

    def _closure(self, domain: int) -> Closure:
        crossings = self.crossings
        own = np.flatnonzero(crossings.domain == domain)
        has_family = np.zeros(len(self.family), np.bool_)
        has_family[self.family[crossings.flow[own]]] = has_family[self.family[self.home == domain]] = True
        flows = has_family[self.family]
        # Without feedback, what becomes of a packet after its last visit does not matter here.
        last_own = np.full(len(crossings.paths.end), -1)
        np.maximum.at(last_own, crossings.path[own], own)
        to_the_end = crossings.is_tcp | (self.home[crossings.flow] == domain)
        passed = flows[crossings.flow] & (
            to_the_end | (np.arange(len(crossings)) <= last_own[crossings.path])
        )
        merged = own[self.is_merged[own]]
        passed &= ~np.isin(crossings.path, crossings.path[merged])
        passed[merged] = True
        return Closure(np.flatnonzero(flows), np.flatnonzero(passed), merged)

    def excerpt(self, domain: int) -> Excerpt:
        """The model with the domain's flows alone. They draw the same random numbers as in the whole."""
        model, flows = self._model, self.of_domain[domain].flows
        return Excerpt(
            model.scenario,
            model.topology,
            model.router,
            Workload(model.flows.take(flows)),
            model.route[flows],
            model.return_route[flows],
            model.delay_domains,
            source=model,
            source_links=model.whole_links,
            source_flows=flows.astype(np.int32),
            kept_routes=model.routes,
        )

    def _shaped(self, passed: Indices, is_own: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Marks, in each stretch outside the domain, the crossing with the narrowest link."""
        crossings, model = self.crossings, self._model
        link = crossings.narrowest_link[passed]
        byte_s = np.append(1 / model.topology.bandwidth_bps, 0)[np.maximum(link, -1)]
        shaped = np.zeros(len(passed), np.bool_)
        starts_path = run_starts(crossings.path[passed])
        starts = starts_path | run_starts(is_own)
        shaped[last_greatest(byte_s, starts)] = True
        # A shaper blurs a program's delays, and a stream that meets no further queue needs no spacing.
        stretch = np.cumsum(starts)
        is_final = crossings.is_external[passed] & np.isin(stretch, stretch[np.roll(starts_path, -1)])
        needs_a_limit = crossings.is_tcp[passed] | ~(crossings.is_averaged[passed] | is_final)
        return shaped & ~is_own & (link >= 0) & needs_a_limit

    def lay_out(self, domain: int, gate_link: int) -> tuple[Routes, NDArray[Any], Indices]:
        """The domain's routes, the station at each of their hops, and the route of each of its ends.

        A station that is not one of the domain's links is written as `gate_link`.
        """
        crossings, closure = self.crossings, self.of_domain[domain]
        passed, paths = closure.crossings, crossings.paths
        is_own, is_merged = crossings.domain[passed] == domain, np.isin(passed, closure.merged)
        is_measured = is_own & self.is_reported[passed]
        is_counted = crossings.is_modelled[passed] & (self.home[crossings.flow[passed]] == domain)
        path = crossings.path[passed]
        ends_path = np.roll(run_starts(path), -1)
        is_whole = ends_path & (crossings.border_link[passed] < 0)
        goes_astray = is_whole & ~is_own & (paths.ending[path] != ARRIVED)
        way_in = crossings.border_link[passed - 1]
        repeats = {
            border.SHAPE_MERGED: is_merged,
            border.ENTER: is_measured | is_counted,
            border.WAY_IN: is_own & (way_in >= 0),
            border.LINK: crossings.link_count[passed] * is_own,
            border.EXIT: is_measured,
            border.PROXY: ~is_own,
            border.SHAPE: self._shaped(passed, is_own),
            border.SINK: ends_path & ~is_whole,
            border.LOSE: goes_astray,
            border.ENDING: ends_path,
        }
        counts = np.column_stack(list(repeats.values()))
        per_crossing = counts.sum(axis=1)
        # The last station is a sink, for the paths of open-loop flows that miss the domain for a while.
        roles = np.append(np.repeat(np.tile(list(repeats), len(passed)), counts.ravel()), border.SINK)
        stations = zeros(len(roles), border.Station)
        stations["role"] = roles
        stations["passage"][:-1] = np.repeat(np.arange(len(passed)), per_crossing)
        hops = np.full(len(roles), gate_link, np.int32)
        hops[roles == border.LINK] = crossings.hops[spans(crossings.first_hop[passed], repeats[border.LINK])]
        hops[roles == border.WAY_IN] = way_in[repeats[border.WAY_IN]]
        hops[roles == border.ENDING] = paths.ending[path[ends_path]]
        # No other domain counts a model's drops for want of a route. The hop before names their node.
        strays, place = passed[goes_astray & is_counted], np.flatnonzero(roles == border.LOSE)
        place = place[is_counted[goes_astray]]
        stations["role"][place] = border.WAY_IN
        hops[place] = crossings.hops[crossings.first_hop[strays] + crossings.link_count[strays] - 1]
        _end_lost_paths_early(hops, stations)

        own = np.flatnonzero(np.isin(paths.end >> 1, closure.flows))
        first_hop = np.full(len(own), len(roles) - 1)
        first_hop[own.searchsorted(path[ends_path])] = (np.cumsum(per_crossing) - per_crossing)[
            run_starts(path)
        ]
        routes = Routes()
        routes.append(hops, first_hop, paths.until_s[own])
        return routes, stations, paths.end[own].searchsorted((2 * closure.flows[:, None] + (0, 1)).ravel())


def _end_lost_paths_early(hops: NDArray[np.int32], stations: NDArray[Any]) -> None:
    """A drop for want of a route is counted at the node after the previous hop, which must be a link."""
    lost = np.flatnonzero((stations["role"] == border.ENDING) & (hops != ARRIVED))
    lost = lost[stations["role"][lost - 1] == border.EXIT]
    hops[lost - 1], stations["role"][lost - 1] = hops[lost], border.ENDING
    empty = lost[stations["role"][lost - 2] == border.ENTER]
    hops[empty - 2], stations["role"][empty - 2] = hops[empty], border.ENDING


def _homes(crossings: Crossings, flow_count: int, fallback: int) -> NDArray[np.int32]:
    """The last packet-level domain on the way there, or failing that on the way back."""
    home = np.full(flow_count, fallback, np.int32)
    for side in (1, 0):
        chosen = np.flatnonzero(~crossings.is_modelled & ((crossings.paths.end[crossings.path] & 1) == side))
        last = chosen[np.roll(run_starts(crossings.flow[chosen]), -1)]
        home[crossings.flow[last]] = crossings.domain[last]
    return home


def _mergeable(model: Model, crossings: Crossings, family: Indices) -> NDArray[np.bool_]:
    """The crossings of plain open-loop flows that come in over the same link as another such."""
    if not model.scenario.genesis.merge:
        return np.zeros(len(crossings), np.bool_)
    is_plain = np.bincount(family)[family] == 1
    is_plain[crossings.flow[crossings.is_tcp | crossings.is_modelled]] = False
    is_plain[crossings.paths.end[np.isfinite(crossings.paths.until_s)] >> 1] = False
    order = np.lexsort((crossings.domain, crossings.flow))
    comes_back = ~(run_starts(crossings.flow[order]) | run_starts(crossings.domain[order]))
    is_plain[crossings.flow[order][comes_back]] = False
    way_in = np.where(is_plain[crossings.flow], np.roll(crossings.border_link, 1), -1)
    return (way_in >= 0) & (np.bincount(way_in + 1)[way_in + 1] > 1)
