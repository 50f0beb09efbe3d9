"""The events that routing sees, failures and new costs, as changes to numbered links."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.routing.failures import failing_part, group_links
from netzoom.routing.link_timeline import Outage
from netzoom.scenario.events import LinkEvent
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import note
from netzoom.topology.graph import Topology

NS_PER_S = 1e9
_LATEST_S = 1e9


def nanoseconds(seconds: Any) -> Any:
    """The protocols count whole nanoseconds."""
    return np.rint(np.minimum(seconds, _LATEST_S) * NS_PER_S).astype(np.int64)


Costs = frozenset[tuple[int, float]]
"""The links whose cost is not the topology's, each with its cost."""


class LinkStates(NamedTuple):
    """All that routes depend on, as it is or as a router believes."""

    down: frozenset[int] = frozenset()
    costs: Costs = frozenset()

    def with_costs(self, costs: Mapping[int, float], usual: NDArray[np.float64]) -> "LinkStates":
        merged = (dict(self.costs) | dict(costs)).items()
        return LinkStates(self.down, frozenset((link, cost) for link, cost in merged if cost != usual[link]))


@dataclass(frozen=True)
class LinkChange:
    at_s: float
    description: str
    links: tuple[int, ...] = ()
    """One direction of each link that goes down or comes up; the ways back change with them."""
    is_up: bool = True
    costs: Mapping[int, float] = field(default_factory=dict)

    @cached_property
    def both_ways(self) -> frozenset[int]:
        return frozenset(link ^ way for link in self.links for way in (0, 1))


class Schedule:
    """What happens at time zero is the initial state, on which routing has already converged.

    A link is down for as long as it, one of its nodes or one of its groups has failed.
    """

    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        self._topology, self._groups = topology, group_links(scenario.group, topology)
        self._failed: set[tuple[str, int | str]] = set()
        self._failures_of_duplex: Counter[int] = Counter()
        changes = []
        for number, event in sorted(enumerate(scenario.event), key=lambda entry: entry[1].at):
            if event.state:
                changes.append(self._fail_or_repair(event, f"event.{number}"))
            if event.link and scenario.routing.metric == "cost":
                changes.append(self._new_costs(event, event.link, f"event.{number}.link"))
        changes = [change for change in changes if change.links or change.costs]
        self.changes = [change for change in changes if change.at_s > 0]
        states = list(accumulate(changes, self._after, initial=LinkStates()))
        self.states = states[len(changes) - len(self.changes) :]
        """Before the first of `changes`, and after each."""
        self.outages = _outages(changes)
        self.unreliable = self.states[0].down.union(*(change.both_ways for change in self.changes))
        """The links that are ever down."""
        least: dict[int, float] = {}
        for link, cost in chain(*(change.costs.items() for change in changes)):
            least[link] = min(cost, least.get(link, topology.cost[link]))
        self.volatile = self.unreliable.union(least)
        """Those too whose cost ever changes."""
        self.at_best = LinkStates().with_costs(least, topology.cost)
        """Every link up, at its least cost. A shortest path here that has no volatile link is one always."""

    def states_at(self, time_s: float) -> LinkStates:
        return self.states[bisect_right(self.changes, time_s, key=lambda change: change.at_s)]

    def _after(self, states: LinkStates, change: LinkChange) -> LinkStates:
        down = states.down - change.both_ways if change.is_up else states.down | change.both_ways
        return LinkStates(down, states.costs).with_costs(change.costs, self._topology.cost)

    def _fail_or_repair(self, event: LinkEvent, key: str) -> LinkChange:
        part, name, links = failing_part(event, key, self._topology, self._groups)
        description, is_up = f"{name} {event.state}", event.state == "up"
        if is_up != (part in self._failed):
            is_held = is_up and part[0] == "link" and self._failures_of_duplex[links[0] >> 1]
            cause = "down with its node or group" if is_held else f"{event.state} already"
            note(f"The event {description!r} at {event.at:g} s changes nothing: the {part[0]} is {cause}.")
            return LinkChange(event.at, description)
        self._failed ^= {part}
        for link in links:
            self._failures_of_duplex[link >> 1] += -1 if is_up else 1
        flipped = tuple(link for link in links if self._failures_of_duplex[link >> 1] == (not is_up))
        return LinkChange(event.at, description, flipped, is_up)

    def _new_costs(self, event: LinkEvent, ends: tuple[str, str], key: str) -> LinkChange:
        ways = (event.cost, event.cost if event.reverse_cost is None else event.reverse_cost)
        given = {way: cost for way, cost in enumerate(ways) if cost is not None}
        links = self._topology.links_between(ends, key).tolist() if given else []
        words = [f"{key} {getattr(event, key):g}" for key in event.new_values if key.endswith("cost")]
        costs = {link ^ way: cost for way, cost in given.items() for link in links}
        return LinkChange(event.at, f"{' - '.join(ends)} {', '.join(words)}", costs=costs)


def _outages(changes: list[LinkChange]) -> Records[Outage]:
    down_since: dict[int, float] = {}
    rows = []
    for change in changes:
        for link in change.both_ways:
            if not change.is_up:
                down_since[link] = change.at_s
            elif (down_s := down_since.pop(link)) < change.at_s:
                rows.append((link, down_s, change.at_s))
    rows += [(link, down_s, math.inf) for link, down_s in down_since.items()]
    outages = zeros(len(rows), Outage)
    outages[:] = sorted(rows)
    return outages
