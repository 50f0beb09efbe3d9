"""Traffic that every router divides evenly among its equal next hops, as paths with shares.

A pair's traffic is the interval from 0 to 1. A router with k next hops cuts the stretch that reaches it into
k, so at any time each point has one path. A part is a stretch that no router ever cuts.
"""

import math
from bisect import bisect_right
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

from netzoom.routing.equal_hops import EqualHops
from netzoom.routing.forwarding import TIME_TO_LIVE
from netzoom.routing.paths import ARRIVED, BLACK_HOLE, LOOPED
from netzoom.topology.graph import Topology

LEAST_SHARE = 1 / 4096
"""A stretch is not cut finer, since a grid has exponentially many equal paths."""
_ROUNDING = 1e-12
Path = tuple[int, ...]


class Part(NamedTuple):
    share: float
    paths: list[Path]
    """Closed, and taken in turn."""
    until_s: list[float]


class _Spread(NamedTuple):
    """A pair's paths at one time, each with the point at which its stretch starts."""

    starts: list[float]
    paths: list[Path]
    until_s: float


class Splitting:
    """Towards one destination."""

    def __init__(self, topology: Topology, hops: EqualHops, dst: int) -> None:
        self._head, self._dst, self._interdomain = topology.dst.data, dst, hops.interdomain
        self._table = cache(hops.tables_toward(dst))
        self.is_even = True
        """False once a stretch was too short to cut."""

    def parts(self, src: int) -> list[Part]:
        spreads = [self._spread(src, 0.0)]
        while spreads[-1].until_s < math.inf:
            spreads.append(self._spread(src, spreads[-1].until_s))
        if all(path[-1] == BLACK_HOLE for spread in spreads for path in spread.paths):
            return [Part(1.0, [(BLACK_HOLE,)], [math.inf])]
        if len(spreads) == 1:
            stretches = zip(pairwise([*spreads[0].starts, 1.0]), spreads[0].paths)
            return [Part(end - start, [path], [math.inf]) for (start, end), path in stretches]
        cuts = sorted({start for spread in spreads for start in spread.starts})
        cuts = [cut for before, cut in pairwise([-1.0, *cuts]) if cut - before > _ROUNDING]
        parts = []
        for start, end in pairwise([*cuts, 1.0]):
            turns = [(s.paths[bisect_right(s.starts, (start + end) / 2) - 1], s.until_s) for s in spreads]
            paths, until_s = zip(*([*same][-1] for _, same in groupby(turns, key=lambda turn: turn[0])))
            parts.append(Part(end - start, [*paths], [*until_s]))
        return parts

    def _spread(self, src: int, time_s: float) -> _Spread:
        starts, paths, until_s, head = [], [], math.inf, self._head
        forks: list[tuple[float, float, list[int], list[int]]] = [(0.0, 1.0, [src], [])]
        while forks:
            start, share, nodes, path = forks.pop()
            node, ending = nodes[-1], ARRIVED
            while node != self._dst:
                times, choices = self._table(node)
                links = choices[0]
                if times or self._interdomain:
                    links = choices[turn := bisect_right(times, time_s)]
                    until_s = min(until_s, times[turn]) if turn < len(times) else until_s
                    # Within one AS, tables that never change cannot form a loop by themselves.
                    if (first := nodes.index(node)) < len(path):
                        path += (path[first:] * TIME_TO_LIVE)[: max(TIME_TO_LIVE - len(path), 0)]
                        ending = LOOPED
                        break
                if not links:
                    arrives = self._interdomain and self._interdomain.answers(node, self._dst, time_s)
                    ending = ARRIVED if arrives else BLACK_HOLE
                    break
                link = links[0]
                if len(links) > 1 and share < LEAST_SHARE * len(links):
                    link, self.is_even = links[hash((src, node, start)) % len(links)], False
                elif len(links) > 1:
                    share /= len(links)
                    forks += [
                        (start + way * share, share, [*nodes, head[links[way]]], [*path, links[way]])
                        for way in range(len(links) - 1, 0, -1)
                    ]
                path.append(link)
                nodes.append(node := head[link])
            starts.append(start)
            paths.append((*path, ending))
        return _Spread(starts, paths, until_s)
