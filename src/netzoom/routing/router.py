"""Finds routes for the pairs in use."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.compiled import Records
from netzoom.files.reuse import is_reusing, shared
from netzoom.routing.arcs import ArcGraph, link_metric, link_weights
from netzoom.routing.convergence import convergence_report
from netzoom.routing.equal_hops import EqualHops
from netzoom.routing.forwarding import Forwarding, Views
from netzoom.routing.known_paths import KnownPaths
from netzoom.routing.link_steps import build_timeline
from netzoom.routing.link_timeline import LinkTimeline, Outage
from netzoom.routing.pairs import PairNumbers
from netzoom.routing.paths import Paths
from netzoom.routing.routes import Routes
from netzoom.routing.schedule import Costs, Schedule
from netzoom.routing.shortest import ShortestPaths
from netzoom.routing.splitting import LEAST_SHARE, Splitting
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import SettingError, note
from netzoom.support.memory import require_memory
from netzoom.support.phases import phase
from netzoom.support.seeds import stream_key
from netzoom.topology.graph import Topology

if TYPE_CHECKING:
    from netzoom.routing.bgp.interdomain import Interdomain
    from netzoom.routing.ospf import Ospf

ECMP_BUCKETS = 4096
"""Flows are dealt into this many buckets, and a pair has one route a bucket."""
_LINKS_OF_KEPT_SEARCHES = 4_000_000
_PEAK_BYTES_PER_PART = 1000


class Split(NamedTuple):
    """Parts of pairs' traffic, in the order of the pairs."""

    pair: NDArray[np.int64]
    share: NDArray[np.float64]
    route: NDArray[np.int32]


class Router:
    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        self.topology = topology
        self.routes = Routes()
        self.settings, self._scenario = scenario.routing, scenario
        self.schedule = Schedule(scenario, topology)
        self._searches: dict[Costs, ShortestPaths] = {}
        self.interdomain = self._between_ases(scenario)
        self._ecmp_key = stream_key(scenario.seed, "ecmp") | 1 if self.settings.ecmp else 0
        self._bucket_count = ECMP_BUCKETS if self._ecmp_key else 1
        address_count = len(self.interdomain.addresses.meaning) if self.interdomain else 0
        self._pairs = PairNumbers(topology.node_count + address_count, self._bucket_count)
        self._route_of_pair = np.empty(0, np.int32)
        self._found_singly: dict[int, int] = {}

    def find(
        self, src: NDArray[np.int32], dst: NDArray[np.int32], flow: NDArray[np.int64]
    ) -> NDArray[np.int32]:
        """The route of each pair, added to `routes` if new. `flow` numbers pick among equal paths."""
        bucket = (flow % ECMP_BUCKETS).astype(np.int16) if self._ecmp_key else np.zeros(len(src), np.int16)
        numbers = self._pairs.number(src, dst, bucket)
        new = self._pairs.since(len(self._route_of_pair))
        if len(new[0]):
            self._route_of_pair = np.concatenate([self._route_of_pair, self._add_new(*new)])
        return self._route_of_pair[numbers]

    def find_one(self, src: int, dst: int, flow: int) -> int:
        """As `find`, and quick for a pair seen before."""
        bucket = self.bucket(flow)
        key = self._pairs.key(int(src), int(dst), bucket)
        if (route := self._found_singly.get(key)) is None:
            number = self._pairs.look_up(key)
            route = (
                int(self._route_of_pair[number]) if number >= 0 else self._add_one(int(src), int(dst), bucket)
            )
            self._found_singly[key] = route
        return route

    def split(self, src: NDArray[np.int32], dst: NDArray[np.int32]) -> Split:
        """As `find`, for traffic that each router divides evenly among its equal next hops."""
        hops, found = EqualHops(self.shortest, self._views, self.interdomain), []
        rows, part_count = np.argsort(dst, kind="stable"), 0
        for pairs in np.split(rows, np.flatnonzero(np.diff(dst[rows])) + 1):
            splitting = Splitting(self.topology, hops, int(dst[pairs[0]]))
            found.append(self._split_towards(splitting, src[pairs], pairs))
            part_count += len(found[-1].pair)
            what, remedy = f"routing.ecmp: over {part_count:,} equal paths", "use fewer pairs, or turn it off"
            require_memory(part_count * _PEAK_BYTES_PER_PART, what, remedy)
        pair, share, route = map(np.concatenate, zip(*found))
        order = np.argsort(pair, kind="stable")
        return Split(pair[order], share[order], route[order])

    def _split_towards(self, splitting: Splitting, src: NDArray[np.int32], pairs: NDArray[np.int64]) -> Split:
        of_pairs = [splitting.parts(node) for node in src.tolist()]
        if not splitting.is_even:
            note(
                f"ECMP splits no flow finer than 1/{1 / LEAST_SHARE:,.0f}; such parts each go on by one path."
            )
        shares, paths, until_s = zip(*chain(*of_pairs))
        first = self._append([*chain(*paths)], [*chain(*until_s)])
        route = np.cumsum([first, *map(len, paths)], dtype=np.int32)[:-1]
        return Split(pairs.repeat([*map(len, of_pairs)]), np.array(shares), route)

    def bucket(self, flow: int) -> int:
        return int(flow) % self._bucket_count

    def with_prefixes(self, nodes: NDArray[np.int32], names: pl.Series) -> NDArray[np.int32]:
        """The nodes found for these names, with the address of each declared prefix among them filled in."""
        for name, address in self.interdomain.addresses.by_name.items() if self.interdomain else ():
            nodes[(names == name).fill_null(False).to_numpy()] = address
        return nodes

    def sites(self, address: int) -> dict[int, int]:
        """By node, the address of each site of a prefix."""
        assert self.interdomain
        return self.interdomain.addresses.sites(address)

    def report(self) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
        """Entries for the summary, and tables for the result."""
        figures: dict[str, Any] = {}
        tables: dict[str, pl.DataFrame] = {}
        prefixes = self.interdomain.prefixes if self.interdomain else None
        if self.settings.convergence == "protocol":
            figures, tables = convergence_report(self.schedule, self._ospf, prefixes, self._scenario.duration)
        if self.interdomain and self.settings.prefix:
            from netzoom.routing.bgp.catchments import catchment_table

            tables["catchments"] = catchment_table(self.interdomain, self.schedule, self._scenario.duration)
        if prefixes and (figures or self.settings.local_preference):
            prefixes.look_for_oscillations()
            figures["converged"] = not prefixes.oscillations
            figures["oscillating_prefixes"] = [*map(prefixes.label, sorted(prefixes.oscillations))]
        return {"routing": figures} if figures else {}, tables

    @cached_property
    def timeline(self) -> LinkTimeline:
        """The failures that routing sees, and the changes of links that it does not."""
        return build_timeline(self._scenario, self.topology, self.schedule.outages)

    @property
    def outages(self) -> Records[Outage]:
        return self.timeline.real_outages

    def shortest(self, costs: Costs = frozenset()) -> ShortestPaths:
        if (search := self._searches.pop(costs, None)) is None:
            metric = link_metric(self.topology, self.settings.metric, costs)
            if self.interdomain:
                graph = self.interdomain.graph(metric)
            else:
                graph = ArcGraph(self.topology, link_weights(metric), np.ones(len(metric), np.bool_))
            search = ShortestPaths(graph, self._ecmp_key)
            if len(self._searches) > 2 + _LINKS_OF_KEPT_SEARCHES // max(len(metric), 1000):
                del self._searches[next(iter(self._searches))]  # the one least recently used
        self._searches[costs] = search
        return search

    def forget_searches(self) -> None:
        """Free their graphs, which a later search would make again."""
        self._searches.clear()

    @cached_property
    def _ospf(self) -> "Ospf | None":
        if self.settings.convergence == "instant" or not self.schedule.changes:
            return None
        from netzoom.routing.ospf import Ospf

        return Ospf(self.settings, self.topology, self.shortest().graph, self.schedule)

    @cached_property
    def _views(self) -> Views:
        states = [change.at_s for change in self.schedule.changes], self.schedule.states
        return self._ospf.views if self._ospf else lambda _: states

    @cached_property
    def _forwarding(self) -> Forwarding:
        return Forwarding(self.topology, self.shortest, self._views, self.schedule, self.interdomain)

    def _between_ases(self, scenario: Scenario) -> "Interdomain | None":
        asn, settings = self.topology.asn, self.settings
        if not (asn != asn[:1]).any():
            for key in ("local_preference", "beacon", "monitors", "prefix", "origin_validation"):
                if getattr(settings, key):
                    remedy = "use a topology with several, or remove this key"
                    raise SettingError(f"routing.{key}", f"BGP does not run within one AS; {remedy}")
            return None
        from netzoom.routing.bgp.interdomain import Interdomain

        if settings.monitors and settings.convergence == "instant":
            note("routing.monitors has no effect with instant convergence, which sends no updates.")
        return Interdomain(scenario, self.topology, self.schedule)

    @phase("routing")
    def _add_new(
        self, src: NDArray[np.int32], dst: NDArray[np.int32], bucket: NDArray[np.int16]
    ) -> NDArray[np.int32]:
        """Pairs that end at the address of a prefix are followed one by one."""
        if (to_node := dst < self.topology.node_count).all():
            return self._add_many(src, dst, bucket)
        routes = np.empty(len(src), np.int32)
        if to_node.any():
            routes[to_node] = self._add_many(src[to_node], dst[to_node], bucket[to_node])
        routes[~to_node] = [*map(self._add_one, *(each[~to_node].tolist() for each in (src, dst, bucket)))]
        return routes

    def _add_many(
        self, src: NDArray[np.int32], dst: NDArray[np.int32], bucket: NDArray[np.int16]
    ) -> NDArray[np.int32]:
        """Route all pairs as if nothing failed, then follow the few that are disturbed through time."""
        known = self._known_paths
        paths, disturbed = (
            known.find(self._search, src, dst, bucket) if known else self._search(src, dst, bucket)
        )
        if self.schedule.volatile:
            volatile = np.zeros(self.topology.link_count, np.bool_)
            volatile[list(self.schedule.volatile)] = True
            disturbed |= paths.cross(volatile)
        routes, steady = np.empty(len(src), np.int32), paths.start[~disturbed]
        first = self.routes.append(paths.hops, steady, np.full(len(steady), math.inf))
        routes[~disturbed] = np.arange(first, first + len(steady))
        rows = np.flatnonzero(disturbed)
        for row in rows[np.lexsort((dst[rows], self.topology.asn[dst[rows]]))].tolist():
            routes[row] = self._add_one(int(src[row]), int(dst[row]), int(bucket[row]))
        return routes

    def _search(
        self, src: NDArray[np.int32], dst: NDArray[np.int32], bucket: NDArray[np.int16]
    ) -> tuple[Paths, NDArray[np.bool_]]:
        shortest = self.shortest(self.schedule.at_best.costs)
        if self.interdomain:
            return self.interdomain.paths(shortest, src, dst, bucket)
        return shortest.paths(src, dst, bucket), np.zeros(len(src), np.bool_)

    @cached_property
    def _known_paths(self) -> KnownPaths | None:
        """None where BGP is simulated, since it reports on the prefixes that were asked for."""
        settings, topology = self.settings, self.topology
        has_history = self.schedule.changes or settings.beacon or settings.prefix or settings.local_preference
        if not is_reusing() or (self.interdomain and (has_history or settings.convergence != "instant")):
            return None
        metric = link_metric(topology, settings.metric, self.schedule.at_best.costs)
        columns = topology.src, topology.asn, topology.is_host, topology.relation, metric
        digests = [hashlib.sha256(column.tobytes()).digest() for column in columns]
        key = digests, topology.default_exits, settings, self._ecmp_key
        return shared("paths", key, lambda: KnownPaths(topology.node_count, self._bucket_count))

    def _add_one(self, src: int, dst: int, bucket: int) -> int:
        if self.interdomain is None and not self.schedule.volatile:
            paths, until_s = [self.shortest().path(src, dst, bucket)], [math.inf]
        else:
            paths, until_s = self._forwarding.timeline(src, dst, bucket)
        return self._append(paths, until_s)

    def _append(self, paths: Sequence[Sequence[int]], until_s: list[float]) -> int:
        distinct = dict.fromkeys(map(tuple, paths))  # a link that flaps brings the same few back
        start_of = dict(zip(distinct, [0, *accumulate(map(len, distinct))]))
        starts = np.array([start_of[tuple(path)] for path in paths])
        return self.routes.append(np.array([*chain(*distinct)], np.int32), starts, np.array(until_s))
