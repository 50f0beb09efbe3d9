"""A scenario's routes, without its traffic."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files.units import TIME, quantity
from netzoom.routing.explain import explain_route, trace_routes
from netzoom.routing.router import Router
from netzoom.runs.idle_settings import note_idle_routing
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import InputError, naming_file, suggestion
from netzoom.support.plain_values import plain_number
from netzoom.topology.build import build_topology


class RouteFinder:
    """Finds routes as they are asked for. `at` is a simulated time, such as 5 or "5s"."""

    def __init__(self, scenario: Scenario) -> None:
        with naming_file(scenario.file):
            self._topology = build_topology(scenario)
            self._router = Router(scenario, self._topology)
        note_idle_routing(scenario, self._topology)

    def path(self, src: str | int, dst: str | int, at: float | str = 0, flow: int = 0) -> dict[str, Any]:
        """The way from a node to a node or a prefix, and why it won. `flow` picks among ECMP's paths."""
        sources, destinations = self._ends([(src, dst)])
        return explain_route(self._router, int(sources[0]), int(destinations[0]), _seconds(at), _row(flow))

    def paths(
        self, pairs: Iterable[tuple[str | int, str | int]], at: float | str = 0, flow: int = 0
    ) -> pl.DataFrame:
        """A row for each pair of a source and a destination."""
        pairs, time_s = list(pairs), _seconds(at)
        src, dst = self._ends(pairs)
        routes = self._router.find(src, dst, np.full(len(src), _row(flow)))
        ends = {"src": [str(name) for name, _ in pairs], "dst": [str(name) for _, name in pairs]}
        table = pl.DataFrame(ends, dict.fromkeys(ends, pl.String))
        return table.hstack(trace_routes(self._router, src, routes, time_s))

    def catchments(self, prefix: str | int, at: float | str = 0) -> pl.DataFrame:
        """For each AS, the origin that its traffic reaches. `prefix` is a name, or the number of an AS."""
        from netzoom.routing.bgp.catchments import Catchments

        if (interdomain := self._router.interdomain) is None:
            raise InputError("catchments: the topology has one AS, and so no BGP; use one with several")
        shared, name = {each.name: each for each in interdomain.prefixes.shared}, str(prefix)
        if name not in shared and not name.isdecimal():
            remedy = suggestion(name, shared) if shared else "declare it in [[routing.prefix]]"
            raise InputError(f"prefix: {name!r} is neither a prefix nor an AS number; {remedy}")
        chosen = shared.get(name) or interdomain.sessions.find_as(int(name), "prefix")
        return Catchments(interdomain, self._router.schedule, chosen).at(_seconds(at))

    def _ends(self, pairs: list[tuple[str | int, str | int]]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        for pair in pairs:
            if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
                raise InputError(f'pairs: {pair!r} is not a pair; write them as in [("a", "b")]')
        src = self._topology.nodes([str(name) for name, _ in pairs], "SRC")
        names = pl.Series([str(name) for _, name in pairs], dtype=pl.String)
        dst = self._router.with_prefixes(self._topology.find_nodes(names), names)
        if (dst < 0).any():
            raise InputError(f"DST: {self._topology.not_a_node(names[int(dst.argmin())])}")
        return src, dst


def _seconds(at: float | str) -> float:
    return quantity(at, TIME, "at")


def _row(flow: int) -> int:
    if not (isinstance(row := plain_number(flow), int) and 0 <= row < 1 << 63):
        raise InputError(f"flow: {flow!r} is not a row of flows; give a whole number from 0")
    return row


def routes(scenario: ScenarioSource, *, overrides: Mapping[str, Any] | None = None) -> RouteFinder:
    """The paths, AS paths and catchments of a scenario at any time. No traffic is made or run."""
    return RouteFinder(load_scenario(scenario, overrides))
