"""Follows a packet through the forwarding tables as they stand at each moment."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING

from netzoom.routing.paths import ARRIVED, BLACK_HOLE, LOOPED
from netzoom.routing.schedule import Costs, LinkStates, Schedule
from netzoom.routing.shortest import ShortestPaths
from netzoom.topology.graph import Topology

if TYPE_CHECKING:
    from netzoom.routing.bgp.interdomain import Interdomain

TIME_TO_LIVE = 64
Views = Callable[[int], tuple[list[float], list[LinkStates]]]
"""For a node: when its view changes, and its view before the first change and after each."""
Step = tuple[tuple[int, ...], float]
"""The next links, or none, and until when that holds."""

_MEMO_LIMIT = 300_000


class Forwarding:
    def __init__(
        self,
        topology: Topology,
        shortest: Callable[[Costs], ShortestPaths],
        views: Views,
        schedule: Schedule,
        interdomain: "Interdomain | None",
    ) -> None:
        self._head = topology.dst.data
        self._shortest, self._views = shortest, views
        self._volatile, self._at_best = schedule.volatile, schedule.at_best
        self._interdomain = interdomain
        self._paths: dict[tuple[int, int, int, LinkStates], tuple[int, ...]] = {}
        self._tables: dict[tuple[int, int, int], tuple[list[float], list[tuple[int, ...]]]] = {}

    def timeline(self, src: int, dst: int, bucket: int) -> tuple[list[list[int]], list[float]]:
        """The closed paths that a pair takes in turn, and until when it takes each."""
        if len(self._paths) + len(self._tables) > _MEMO_LIMIT:
            self._paths.clear()
            self._tables.clear()
        paths: list[list[int]] = []
        until: list[float] = []
        time_s = 0.0
        while time_s < math.inf:
            path, time_s = self._walk(src, dst, bucket, time_s)
            if paths and path == paths[-1]:
                until[-1] = time_s
            else:
                paths.append(path)
                until.append(time_s)
        if all(path[-1] == BLACK_HOLE for path in paths):
            return [[BLACK_HOLE]], [math.inf]
        return paths, until

    def _walk(self, node: int, dst: int, bucket: int, time_s: float) -> tuple[list[int], float]:
        path: list[int] = []
        seen: dict[int, int] = {}
        until_s = math.inf
        while node != dst:
            if node in seen:
                laps = path[seen[node] :] * TIME_TO_LIVE
                return [*path, *laps[: max(TIME_TO_LIVE - len(path), 0)], LOOPED], until_s
            seen[node] = len(path)
            links, step_until_s = self._step(node, dst, bucket, time_s)
            until_s = min(until_s, step_until_s)
            if not links:
                arrives = self._interdomain and self._interdomain.answers(node, dst, time_s)
                return [*path, ARRIVED if arrives else BLACK_HOLE], until_s
            path += links
            node = self._head[links[-1]]
        return [*path, ARRIVED], until_s

    def _step(self, node: int, dst: int, bucket: int, time_s: float) -> Step:
        if self._interdomain is None:
            return self._toward(node, dst, bucket, time_s)
        links: tuple[int, ...] = ()
        targets, until_s = self._interdomain.targets(node, dst, time_s)
        for target in targets:
            links, target_until_s = self._toward(node, target, bucket, time_s)
            until_s = min(until_s, target_until_s)
            if links:
                break
        return links, until_s

    def _toward(self, node: int, target: int, bucket: int, time_s: float) -> Step:
        if (table := self._tables.get((node, target, bucket))) is None:
            table = self._tables[node, target, bucket] = self._table(node, target, bucket)
        times, steps = table
        turn = bisect_right(times, time_s)
        return steps[turn], times[turn] if turn < len(times) else math.inf

    def _table(self, node: int, target: int, bucket: int) -> tuple[list[float], list[tuple[int, ...]]]:
        """When a node's next hop changes, and what it is. A path that avoids a view's changes stays best."""
        best = self._path(node, target, bucket, self._at_best)
        if self._volatile.isdisjoint(best):
            return [], [best]
        view_times, views = self._views(node)
        hops = [
            (
                best
                if view.costs == self._at_best.costs and view.down.isdisjoint(best)
                else self._path(node, target, bucket, view)
            )[:1]
            for view in views
        ]
        turns = [turn for turn in range(len(view_times)) if hops[turn] != hops[turn + 1]]
        return [view_times[turn] for turn in turns], [hops[0], *(hops[turn + 1] for turn in turns)]

    def _path(self, node: int, target: int, bucket: int, view: LinkStates) -> tuple[int, ...]:
        if (path := self._paths.get((node, target, bucket, view))) is None:
            path = self._paths[node, target, bucket, view] = tuple(
                self._shortest(view.costs).path(node, target, bucket, view.down)[:-1]
            )
            if self._volatile:  # the rest of a shortest path is one too, and will be asked for
                for done in range(1, min(len(path), TIME_TO_LIVE)):
                    self._paths[self._head[path[done - 1]], target, bucket, view] = path[done:]
        return path
