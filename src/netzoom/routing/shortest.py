"""Shortest paths for the pairs asked for, on all cores."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.heap import FAR, Entry, Heap
from netzoom.routing.arcs import ArcGraph
from netzoom.routing.paths import ARRIVED, Paths
from netzoom.routing.search import (
    NONE,
    Adjacency,
    Label,
    Query,
    Search,
    Side,
    answer_by_meeting,
    answer_by_trees,
)
from netzoom.support.cores import usable_cores

Method = Callable[[Search], None]
View = frozenset[int]
"""The links that a router believes to be down."""
ALL_UP: View = frozenset()
NextHops = Callable[[int], tuple[int, ...]]
"""For a node, the links that start its shortest paths to some destination."""

_SMALL_AREA = 2000
"""Up to this many routers a tree is so cheap that the second method is not worth compiling."""
_VISITS_PER_TASK = 400_000
_TRIAL_PAIRS = 16


class ShortestPaths:
    def __init__(self, graph: ArcGraph, ecmp_key: int = 0) -> None:
        """With an `ecmp_key`, each bucket draws its own path from the equally short ones."""
        self.graph = graph
        self._ecmp_key = ecmp_key
        self._may_meet = graph.largest_area > _SMALL_AREA and not ecmp_key
        self._view = ALL_UP

    def paths(self, src: NDArray[Any], dst: NDArray[Any], bucket: NDArray[Any]) -> Paths:
        """With every link up."""
        queries = self._queries(src, dst, bucket)
        order = np.argsort((queries["root"].astype(np.int64) << 32) | queries["tip"])
        queries = queries[order]
        local = threading.local()

        def work(task: tuple[Method, NDArray[np.int64]]) -> NDArray[np.int32]:
            if not hasattr(local, "search"):
                local.search = self._new_search()
            return _answer(local.search, task[0], queries[task[1]]).copy()

        tasks = self._plan(queries)
        if len(tasks) == 1:
            self._look_through(ALL_UP)
            return Paths.split(_answer(self._search, tasks[0][0], queries).copy(), order)
        self._search  # noqa: B018 - builds the adjacency before the threads need it
        with ThreadPoolExecutor(usable_cores()) as pool:
            answers = list(pool.map(work, tasks))
        return Paths.split(np.concatenate(answers), order[np.concatenate([rows for _, rows in tasks])])

    def path(self, src: int, dst: int, bucket: int, view: View = ALL_UP) -> list[int]:
        """One closed path, the same as `paths` gives."""
        if src == dst:
            return [ARRIVED]
        self._look_through(view)
        uplink, gateway, query = self._scalars
        last_link = NONE if uplink[dst] == NONE else uplink[dst] ^ 1
        query[0] = (gateway[dst], gateway[src], uplink[src], last_link, bucket, False)
        return _answer(self._search, answer_by_meeting if self._may_meet else answer_by_trees, query).tolist()

    def next_hops(self, dst: int, view: View) -> NextHops:
        self._look_through(view)
        uplink, gateway, _ = self._scalars
        query = np.zeros(1, Query.dtype)
        query[0] = (gateway[dst], self.graph.node_count, NONE, NONE, 0, False)
        _answer(self._search, answer_by_trees, query)  # no arc leads to that tip, so the whole tree grows
        tree, outward = self._search.backward, self.graph.outward
        distance = np.where(tree.labels["stamp"] == tree.stamp, tree.labels["distance"], FAR)
        arcs, first = outward.arcs, outward.first.data
        is_next = distance[arcs["node"]] + arcs["weight"] == distance[:-1].repeat(np.diff(outward.first))
        is_next &= ~self._search.down[arcs["link"]] & (distance[arcs["node"]] < FAR)
        next_link = np.where(is_next, arcs["link"], NONE).data

        def of(node: int) -> tuple[int, ...]:
            if uplink[dst] in view or uplink[node] in view or distance[gateway[node]] == FAR:
                return ()
            if uplink[node] != NONE:
                return (uplink[node],)
            if node == gateway[dst]:
                return (uplink[dst] ^ 1,)
            return tuple(link for link in next_link[first[node] : first[node + 1]] if link != NONE)

        return of

    @cached_property
    def _scalars(self) -> tuple[Any, Any, NDArray[Any]]:
        return self.graph.uplink.data, self.graph.gateway.data, np.zeros(1, Query.dtype)

    @cached_property
    def _search(self) -> Search:
        return self._new_search()

    def _look_through(self, view: View) -> None:
        if view != self._view:
            search = self._search
            search.down[list(self._view)] = False
            search.down[list(view)] = True
            search.backward.origin, self._view = NONE, view

    def _new_search(self) -> Search:
        graph = self.graph

        def side(adjacency: Adjacency) -> Side:
            return Side(
                graph=adjacency,
                heap=Heap(entries=zeros(graph.arc_count + 3, Entry)),
                labels=zeros(graph.node_count + 1, Label),
                reached=zeros(graph.node_count, np.uint8),
                origin=NONE,
            )

        return Search(
            backward=side(graph.inward),
            forward=side(graph.outward),
            down=zeros(graph.link_count, np.bool_),
            ecmp=self._ecmp_key,
            hops=zeros(graph.largest_area + 64, np.int32),
            longest_path=graph.largest_area + 4,
        )

    def _queries(self, src: NDArray[Any], dst: NDArray[Any], bucket: NDArray[Any]) -> NDArray[Any]:
        graph = self.graph
        queries = np.zeros(len(src), Query.dtype)
        queries["first_link"] = np.where(src == dst, NONE, graph.uplink[src])
        queries["last_link"] = np.where(
            (src == dst) | (graph.uplink[dst] == NONE), NONE, graph.uplink[dst] ^ 1
        )
        queries["bucket"] = bucket
        tip, root = graph.gateway[src], graph.gateway[dst]
        if graph.is_symmetric and not self._ecmp_key:
            # The busier end is the root, so that few trees serve all pairs.
            uses = np.bincount(tip, minlength=graph.node_count) + np.bincount(
                root, minlength=graph.node_count
            )
            rank = (uses << 32) | np.arange(graph.node_count)
            queries["flipped"] = flipped = (rank[tip] > rank[root]) & (root < graph.real_count)
            tip, root = np.where(flipped, root, tip), np.where(flipped, tip, root)
        queries["tip"], queries["root"] = tip, root
        return queries

    def _plan(self, queries: NDArray[Any]) -> list[tuple[Method, NDArray[np.int64]]]:
        """Give each root of the sorted queries the cheaper method, and cut the work into tasks."""
        tree_visits = self.graph.largest_area
        new_root = np.diff(queries["root"], prepend=NONE) != 0
        meets, visits = np.zeros(len(queries), np.bool_), new_root * tree_visits
        if self._may_meet and len(queries):
            new_pair = new_root | (np.diff(queries["tip"], prepend=NONE) != 0)
            group, pair_visits = np.cumsum(new_root) - 1, self._meeting_visits(queries)
            meets = (np.bincount(group, new_pair) * pair_visits < tree_visits)[group]
            visits = np.where(meets, new_pair * pair_visits, visits)
        tasks: list[tuple[Method, NDArray[np.int64]]] = []
        for method, chosen in ((answer_by_meeting, meets), (answer_by_trees, ~meets)):
            if (rows := np.flatnonzero(chosen)).size:
                cuts = np.flatnonzero(np.diff(np.cumsum(visits[rows]) // _VISITS_PER_TASK)) + 1
                tasks += [(method, part) for part in np.split(rows, cuts)]
        return tasks or [(answer_by_trees, np.empty(0, np.int64))]

    def _meeting_visits(self, queries: NDArray[Any]) -> int:
        """What one meeting costs on this graph, by trial."""
        search, sample = self._search, queries[:: -(-len(queries) // _TRIAL_PAIRS)]
        self._look_through(ALL_UP)
        search.forward.work = search.backward.work = 0
        _answer(search, answer_by_meeting, sample)
        return 1 + (search.forward.work + search.backward.work) // len(sample)


def _answer(search: Search, method: Method, queries: NDArray[Any]) -> NDArray[np.int32]:
    """The closed paths end to end, valid until the search is used again."""
    if queries is not search.queries:
        search.queries = queries
        search.backward.origin = NONE  # the other method may have been there
    search.answered = search.hop_count = 0
    method(search)
    while search.answered < len(queries):
        search.reserve("hops", 2 * len(search.hops))
        method(search)
    return search.hops[: search.hop_count]
