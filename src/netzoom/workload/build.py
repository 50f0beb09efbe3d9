"""Expands every `[[traffic]]` entry into one table of flows."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from netzoom.routing.router import Router
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import SettingError, suggestion
from netzoom.support.phases import phase
from netzoom.topology.graph import Topology
from netzoom.workload.anycast import to_origins
from netzoom.workload.classes import Classes
from netzoom.workload.expansion import Context, Workload
from netzoom.workload.flows import NO_CLASS, Flows


def _on_own_rows(measure: Callable[[pl.DataFrame], Any], first: int, count: int, flows: pl.DataFrame) -> Any:
    return measure(flows.slice(first, count))


def _intact_router(scenario: Scenario, router: Router) -> Router:
    if not (router.schedule.volatile or scenario.routing.beacon):
        return router
    routing = scenario.routing.model_copy(update={"beacon": []})
    return Router(scenario.model_copy(update={"event": [], "routing": routing}), router.topology)


def _put_in_class(part: Workload, name: str, context: Context) -> None:
    """A flow that names a class of its own keeps it."""
    classes, own = Classes.of(context.scenario), part.flows.traffic_class
    if name.lower() not in classes.folded_names:
        remedy = suggestion(name, classes.names) if len(classes) > 1 else "add one with that name"
        context.fail("class", f"{name!r} is not the name of a [[traffic_class]]; {remedy}")
    rank = classes.folded_names.index(name.lower())
    if part.applications and rank != classes.default_rank:
        context.fail(
            "class",
            'the transfers of services are in the class "default"; remove this key, and list that class '
            "in [[traffic_class]] to give it a place or a weight",
        )
    part.flows.traffic_class = np.where(own == NO_CLASS, np.int8(rank), own)


@phase("traffic")
def build_workload(scenario: Scenario, topology: Topology, router: Router) -> Workload:
    parts: list[Flows] = []
    applications, first = [], 0
    measures: dict[str, Callable[[pl.DataFrame], dict[str, Any]]] = {}
    divisible: list[range] = []
    indices: dict[str, int] = {}
    scaled_loads: dict[str, dict[str, float]] = {}
    intact_router = functools.cache(lambda: _intact_router(scenario, router))
    for index, spec in enumerate(scenario.traffic):
        context = Context(scenario, topology, router, index, intact_router)
        if (first_use := indices.setdefault(context.name, index)) != index:
            context.fail("name", f"{context.name!r} is also the name of traffic.{first_use}; choose another")
        kind = importlib.import_module(f"netzoom.workload.kinds.{spec.kind}")
        part: Workload = kind.expand(spec, context)
        part.flows = to_origins(part.flows, context)
        if spec.traffic_class:
            _put_in_class(part, spec.traffic_class, context)
        for earlier in parts:
            if (repeated := part.flows.ids.is_in(earlier.ids.implode())).any():
                raise SettingError(
                    f"traffic.{index}",
                    f"the flow id {part.flows.ids.filter(repeated)[0]!r} is used by an earlier entry; "
                    "give this entry its own name",
                )
        if len(part.flows):
            parts.append(part.flows)
        if spec.kind in ("demands", "aggregate") or getattr(spec, "split", False):
            divisible.append(range(first, first + len(part.flows)))
        scaled_loads |= part.scaled_loads
        applications += part.applications
        for name, measure in part.measures.items():
            measures[name] = functools.partial(_on_own_rows, measure, first, len(part.flows))
        first += len(part.flows)
    return Workload(Flows.concatenate(parts), applications, measures, scaled_loads, divisible)
