"""What a kind of traffic is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import polars as pl

from netzoom.routing.router import Router
from netzoom.scenario.schema import Scenario
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.support.errors import SettingError
from netzoom.support.memory import require_memory
from netzoom.support.seeds import random_generator
from netzoom.topology.graph import Topology
from netzoom.workload.flows import SCENARIO_CONGESTION, Flows
from netzoom.workload.parts import Parts

_PEAK_BYTES_PER_FLOW = 300


@dataclass(eq=False)
class Workload:
    flows: Flows
    applications: list[Any] = field(default_factory=list)
    """Python services, which add flows as the run goes."""
    measures: dict[str, Callable[[pl.DataFrame], dict[str, Any]]] = field(default_factory=dict)
    """By name of the traffic entry: its own figures, from its rows of the result's `flows`."""
    scaled_loads: dict[str, dict[str, float]] = field(default_factory=dict)
    """By name of each traffic entry that has a `load`: its `total_rate`, and any `arrival_rate`."""
    divisible: list[range] = field(default_factory=list)
    """The rows that stand for many users' traffic, which ECMP splits."""
    parts: Parts | None = None
    """Once it has."""

    @classmethod
    def of_application(cls, application: Any) -> "Workload":
        return cls(Flows.concatenate([]), [application])


@dataclass(frozen=True)
class Context:
    scenario: Scenario
    topology: Topology
    router: Router
    index: int
    intact_router: Callable[[], Router]
    """Routes the network as it would be without events and beacons."""

    @property
    def name(self) -> str:
        spec = self.scenario.traffic[self.index]
        return spec.name or f"{spec.kind}{self.index}"

    def key(self, name: str) -> str:
        return f"traffic.{self.index}.{name}"

    def fail(self, name: str, problem: str) -> NoReturn:
        raise SettingError(self.key(name), problem)

    def random(self, purpose: str) -> np.random.Generator:
        return random_generator(self.scenario.seed, "traffic", self.index, purpose)

    def make_room(self, flow_count: float) -> None:
        """Refuse a number of flows that would not fit in memory, before making them."""
        what = f"traffic.{self.index}: its {flow_count:,.0f} flows"
        require_memory(flow_count * _PEAK_BYTES_PER_FLOW, what, "shorten the duration or lower the load")

    def make_room_for(self, name: str, count: int) -> None:
        """As `make_room`, for the things that key `name` counts."""
        require_memory(count * _PEAK_BYTES_PER_FLOW, f"{self.key(name)}: {count:,}", "lower it")

    def scaled_load(self, load: float | None, **came_to: float) -> dict[str, dict[str, float]]:
        """This entry's part of `Workload.scaled_loads`."""
        return {self.name: {"load": load} | {key: float(v) for key, v in came_to.items()}} if load else {}

    def ids(self, count: int) -> pl.Series:
        return pl.select(id=f"{self.name}-" + pl.int_range(count).cast(pl.String)).to_series()


def congestion_code(name: str | None) -> int:
    return SCENARIO_CONGESTION if name is None else CONGESTION_CONTROLS.index(name)
