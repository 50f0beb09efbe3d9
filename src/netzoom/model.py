"""A scenario turned into the plain arrays that every engine takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from netzoom.routing.link_timeline import LinkTimeline
from netzoom.routing.router import Router
from netzoom.routing.routes import Routes
from netzoom.scenario.schema import Scenario
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.support.errors import SettingError, note
from netzoom.support.phases import phase
from netzoom.topology.build import build_topology
from netzoom.topology.graph import FIFO, Topology
from netzoom.topology.impairments import impairments
from netzoom.workload.build import build_workload
from netzoom.workload.classes import Classes
from netzoom.workload.expansion import Workload
from netzoom.workload.flows import SCENARIO_CONGESTION, Flows
from netzoom.workload.parts import in_parts
from netzoom.workload.protocols import TCP

if TYPE_CHECKING:
    from netzoom.topology.delay_domains import DelayDomains

NO_ROUTE = -1


@dataclass(eq=False)
class Model:
    scenario: Scenario
    topology: Topology
    router: Router
    workload: Workload
    route: NDArray[np.int32]
    """For each flow, its route in `routes`."""
    return_route: NDArray[np.int32]
    """The route of each TCP flow's ACKs and reply; NO_ROUTE for other flows."""
    delay_domains: "DelayDomains | None" = None

    @property
    def flows(self) -> Flows:
        return self.workload.flows

    @property
    def whole(self) -> "Model":
        """Itself, unless it is an excerpt of another."""
        return self

    @property
    def whole_links(self) -> NDArray[np.int32]:
        """The number that each link has in `whole`."""
        return np.arange(self.topology.link_count, dtype=np.int32)

    @property
    def whole_flows(self) -> NDArray[np.int32]:
        return np.arange(len(self.flows), dtype=np.int32)

    @property
    def routes(self) -> Routes:
        return self.router.routes

    @property
    def link_timeline(self) -> LinkTimeline:
        return self.router.timeline

    @cached_property
    def impairments(self) -> dict[str, NDArray[np.float64]]:
        return impairments(self.topology, self.scenario.link)

    @cached_property
    def least_delay_s(self) -> NDArray[np.float64]:
        """By link, over the run and with its jitter: what bounds the lookahead."""
        least_s = self.link_timeline.least(self.topology, "delay_s")
        return least_s - self.impairments["jitter"] if self.is_unsteady.any() else least_s

    @cached_property
    def is_unsteady(self) -> NDArray[np.bool_]:
        """By link: whether its values change, or it has jitter, bursts of loss or a queue of bytes."""
        unsteady = self.topology.queue_bytes > 0
        if any(
            change.jitter or change.reverse_jitter or change.burst_length for change in self.scenario.link
        ):
            unsteady |= (self.impairments["jitter"] > 0) | (self.impairments["burst_length"] > 0)
        unsteady[self.link_timeline.varying] = True
        return unsteady

    @cached_property
    def classes(self) -> Classes:
        return Classes.of(self.scenario)

    @cached_property
    def is_scheduled(self) -> NDArray[np.bool_]:
        """By link: whether it keeps traffic classes apart."""
        return (self.topology.scheduler > FIFO) & (len(self.classes) > 1)

    @cached_property
    def congestion(self) -> NDArray[np.int8]:
        """Each flow's congestion control, as a position in CONGESTION_CONTROLS."""
        default = np.int8(CONGESTION_CONTROLS.index(self.scenario.tcp.congestion))
        return np.where(self.flows.congestion == SCENARIO_CONGESTION, default, self.flows.congestion)

    @cached_property
    def routed(self) -> NDArray[np.bool_]:
        """Whether each flow has, at some time, a path there, and for TCP one back."""
        arrives = self.routes.ever_arrives()
        return arrives[self.route] & (arrives[self.return_route] | (self.return_route == NO_ROUTE))

    @property
    def routed_wholes(self) -> NDArray[np.bool_]:
        """`routed`, with one value for all the parts of a split flow."""
        return self.workload.parts.summed(self.routed) if self.workload.parts else self.routed

    def routes_of(self, flows: Flows) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """`route` and `return_route` for the model's flows followed by those added during a run."""
        if not len(added := np.arange(len(self.flows), len(flows))):
            return self.route, self.return_route
        src, dst = flows.src[added], flows.dst[added]
        there, back = self.router.find(np.append(src, dst), np.append(dst, src), np.tile(added, 2)).reshape(
            2, -1
        )
        back = np.where(flows.protocol[added] == TCP, back, NO_ROUTE)
        return np.append(self.route, there), np.append(self.return_route, back)

    def with_flows(self, rows: NDArray[np.int64]) -> "Model":
        """The same network carrying only these flows."""
        workload = Workload(self.flows.take(rows))
        return replace(self, workload=workload, route=self.route[rows], return_route=self.return_route[rows])


@phase("routing")  # all but the topology and the traffic
def build_model(
    scenario: Scenario, topology: Topology | None = None, check_flows: Callable[[Flows], None] | None = None
) -> Model:
    """Give the scenario's topology if it is built already. `check_flows` comes before their routing."""
    topology = topology or build_topology(scenario)
    domains = None
    if scenario.domain:
        from netzoom.topology.delay_domains_building import DomainBuilder  # its readers are slow to import

        domains = DomainBuilder(topology).build(scenario.domain)
    router = Router(scenario, topology)
    router.timeline  # noqa: B018 - a bad event is refused before the traffic is made
    workload = build_workload(scenario, topology, router)
    flows = workload.flows
    if check_flows:
        check_flows(flows)
    numbers = np.arange(len(flows))
    tcp = np.flatnonzero(flows.protocol == TCP)
    divided = np.concatenate(
        [numbers[:0], *(numbers[rows] for rows in workload.divisible if scenario.routing.ecmp)]
    )
    whole = np.delete(numbers, divided) if len(divided) else slice(None)
    # One call, so that a node that both sends and receives needs one shortest-path tree.
    found = router.find(
        np.concatenate([flows.src[whole], flows.dst[tcp]]),
        np.concatenate([flows.routed_to(whole), flows.src[tcp]]),
        np.concatenate([numbers[whole], tcp]),
    )
    route, return_route = np.full((2, len(flows)), NO_ROUTE, np.int32)
    route[whole], return_route[tcp] = np.split(found, [len(flows) - len(divided)])
    if len(divided):
        split = router.split(flows.src[divided], flows.routed_to(divided))
        workload.flows, route, workload.parts = in_parts(flows, route, divided, split)
        return_route = return_route[workload.parts.whole] if workload.parts else return_route
    model = Model(scenario, topology, router, workload, route, return_route, domains)
    _check_jitter(model)
    _report_unrouted(model)
    if not workload.applications:
        router.forget_searches()
    return model


def _check_jitter(model: Model) -> None:
    for index, change in enumerate(model.scenario.link):
        if change.jitter or change.reverse_jitter:
            links = model.topology.links_between(change.link, f"link.{index}.link")
            for link in np.append(links, links ^ 1):
                if (least_s := model.least_delay_s[link]) < 0:
                    jitter_s = model.impairments["jitter"][link]
                    raise SettingError(
                        f"link.{index}.{'jitter' if jitter_s == change.jitter else 'reverse_jitter'}",
                        f"{jitter_s * 1e3:g} ms either way is more than the link's least delay, "
                        f"{(least_s + jitter_s) * 1e3:g} ms; lower the jitter, or raise the delay",
                    )


def _report_unrouted(model: Model) -> None:
    if (unrouted := np.flatnonzero(~model.routed_wholes)).size:
        flows, names, first = model.flows, model.topology.names, int(unrouted[0])
        note(
            f"No route for {len(unrouted):,} of {len(model.routed_wholes):,} flows, "
            f"first for flow {flows.ids[first]!r} "
            f"between {names[int(flows.src[first])]!r} and {names[int(flows.dst[first])]!r}; "
            "they have the status no_route."
        )
