"""All of a router's equally good next hops, through time."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING

from netzoom.routing.forwarding import Views
from netzoom.routing.schedule import Costs, LinkStates
from netzoom.routing.shortest import NextHops, ShortestPaths

if TYPE_CHECKING:
    from netzoom.routing.bgp.interdomain import Interdomain

Table = tuple[list[float], list[tuple[int, ...]]]
"""When a router's next hops change, and what they are before the first change and after each."""

_NODES_OF_KEPT_TREES = 5_000_000
_TABLES_KEPT = 300_000


class EqualHops:
    def __init__(
        self, shortest: Callable[[Costs], ShortestPaths], views: Views, interdomain: "Interdomain | None"
    ) -> None:
        self._shortest, self._views, self.interdomain = shortest, views, interdomain
        self._tables: dict[tuple[int, int], Table] = {}
        self._trees: dict[tuple[int, LinkStates], NextHops] = {}
        self._graph = shortest(frozenset()).graph

    def tables_toward(self, dst: int) -> Callable[[int], Table]:
        """For one destination after another. The ways to the exits of an AS are kept for the next."""
        if not self.interdomain or len(self._tables) > _TABLES_KEPT:
            self._tables.clear()
        if not self.interdomain or len(self._trees) * self._graph.node_count > _NODES_OF_KEPT_TREES:
            self._trees.clear()
        return lambda node: self._by_policy(node, dst) if self.interdomain else self._toward(node, dst)

    def _by_policy(self, node: int, dst: int) -> Table:
        assert self.interdomain
        times, choices, time_s = [], [], 0.0
        while time_s < math.inf:
            links: tuple[int, ...] = ()
            targets, until_s = self.interdomain.targets(node, dst, time_s)
            for target in targets:
                changes, hops = self._toward(node, target)
                turn = bisect_right(changes, time_s)
                until_s = min([until_s, *changes[turn : turn + 1]])
                if links := hops[turn]:
                    break
            choices.append(links)
            times.append(time_s := until_s)
        return times[:-1], choices

    def _toward(self, node: int, target: int) -> Table:
        if (table := self._tables.get((node, target))) is None:
            view_times, views = self._views(node)
            by_view = {view: self._next_links(node, target, view) for view in dict.fromkeys(views)}
            hops = [by_view[view] for view in views]
            turns = [turn for turn in range(len(view_times)) if hops[turn] != hops[turn + 1]]
            table = [view_times[turn] for turn in turns], [hops[0], *(hops[turn + 1] for turn in turns)]
            self._tables[node, target] = table
        return table

    def _next_links(self, node: int, target: int, view: LinkStates) -> tuple[int, ...]:
        if node == target:
            return ()
        if (tree := self._trees.get((target, view))) is None:
            shortest = self._shortest(view.costs)
            # A tree costs as much as the whole network is large, which a graph of ASes cannot afford.
            if self.interdomain and not self.interdomain.may_choose[node]:
                return tuple(shortest.path(node, target, 0, view.down)[:-1][:1])
            tree = self._trees[target, view] = shortest.next_hops(target, view.down)
        return tree(node)
