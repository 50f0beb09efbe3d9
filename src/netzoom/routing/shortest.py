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
from netzoom.routing.meeting import answer_by_meeting, prepare
from netzoom.routing.paths import ARRIVED, Paths
from netzoom.routing.search import (
    BACKWARD,
    FORWARD,
    NONE,
    Label,
    Lead,
    Meeting,
    Query,
    Search,
    Side,
    Tree,
    Visit,
)
from netzoom.routing.trees import answer_by_trees
from netzoom.support.cores import usable_cores
from netzoom.support.mpi import all_outcomes, own_tasks
from netzoom.support.phases import report_share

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
_FIRST_VISITS = 1 << 12


class ShortestPaths:
    def __init__(self, graph: ArcGraph, ecmp_key: int = 0) -> None:
        """With an `ecmp_key`, each bucket draws its own path from the equally short ones."""
        self.graph = graph
        self._ecmp_key = ecmp_key
        self._may_meet = graph.largest_area > _SMALL_AREA and not ecmp_key
        self._view = ALL_UP
        if self._may_meet:
            prepare(graph.inward)
            if not graph.outward.mirror:
                prepare(graph.outward)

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
        answers, own = [], own_tasks(tasks)
        with ThreadPoolExecutor(usable_cores()) as pool:
            for answer in pool.map(work, own):
                answers.append(answer)
                report_share(len(answers) / len(own))
        answers = all_outcomes(answers)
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
        tree, outward = self._search.tree, self.graph.outward
        distance = np.where(tree.labels["stamp"] == tree.stamp, tree.labels["distance"], FAR)
        tail = np.arange(self.graph.node_count).repeat(np.diff(outward.first))
        head, weight, link = outward.arcs["node"], outward.arcs["weight"], outward.links ^ outward.mirror
        is_next = (distance[head] + weight == distance[tail]) & (distance[head] < FAR)
        rows = np.flatnonzero(is_next & ~self._search.down[link])
        next_link = link[rows[np.lexsort((weight[rows], tail[rows]))]].data
        first = np.searchsorted(rows, outward.first).data

        def of(node: int) -> tuple[int, ...]:
            if uplink[dst] in view or uplink[node] in view or distance[gateway[node]] == FAR:
                return ()
            if uplink[node] != NONE:
                return (uplink[node],)
            if node == gateway[dst]:
                return (uplink[dst] ^ 1,)
            return tuple(next_link[first[node] : first[node + 1]])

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
            search.has_links_down, self._view = bool(view), view
            search.tree.origin = search.meeting.forward.origin = NONE

    def _new_search(self) -> Search:
        graph = self.graph
        meeting = Meeting(
            forward=Side(graph=graph.outward, name=FORWARD), backward=Side(graph=graph.inward, name=BACKWARD)
        )
        return Search(
            inward=graph.inward,
            outward=graph.outward,
            tree=Tree(heap=Heap()),
            meeting=meeting,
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
            # A tree for k pairs grows to k / (k + 1) of the area.
            meets = ((np.bincount(group, new_pair) + 1) * pair_visits < tree_visits)[group]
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
        search.meeting.work = 0
        _answer(search, answer_by_meeting, sample)
        return 1 + int(search.meeting.work / len(sample))


def _make_room(meeting: Meeting, visits: int) -> None:
    """Forgets the search under way."""
    meeting.visits, meeting.slots = zeros(visits, Visit), zeros(4 * visits, np.int32)
    meeting.is_taken = zeros(len(meeting.slots) // 64, np.int64)
    meeting.due, meeting.forward.leads, meeting.backward.leads = (zeros(visits, Lead) for _ in range(3))
    meeting.is_full, meeting.forward.origin = False, NONE


def _answer(search: Search, method: Method, queries: NDArray[Any]) -> NDArray[np.int32]:
    """The closed paths end to end, valid until the search is used again."""
    if queries is not search.queries:
        search.queries = queries
    if method is answer_by_trees and not len(search.tree.labels):
        search.tree.labels = zeros(len(search.inward.first), Label)
        search.tree.heap.entries = zeros(len(search.inward.arcs) + 3, Entry)
    elif method is answer_by_meeting and not len(search.meeting.visits):
        _make_room(search.meeting, _FIRST_VISITS)
    search.answered = search.hop_count = 0
    method(search)
    while search.answered < len(queries):
        if search.meeting.is_full:
            _make_room(search.meeting, 2 * len(search.meeting.visits))
        else:
            search.reserve("hops", 2 * len(search.hops))
        method(search)
    return search.hops[: search.hop_count]
