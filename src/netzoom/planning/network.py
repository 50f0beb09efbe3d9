"""A scenario as a network that carries a fixed traffic matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.heap import FAR, Entry, Heap
from netzoom.planning.loads import Carried, Label, Link, Loads, route_afresh
from netzoom.planning.matrix import mean_rates
from netzoom.routing.arcs import link_metric, link_weights
from netzoom.routing.router import Router
from netzoom.runs.idle_settings import note_idle_routing
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import SettingError, note
from netzoom.support.memory import require_memory
from netzoom.topology.build import build_topology
from netzoom.workload.build import build_workload

_DECIMALS = 12
"""Loads that differ only in the order of a sum must tie."""


class Network:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.topology = scenario, build_topology(scenario)
        topology = self.topology
        if topology.crosses_ases.any():
            raise SettingError("topology", "has several ASes, and this command knows no BGP; give it one AS")
        if scenario.domain:
            raise SettingError("domain", "measured delays say nothing of capacity; remove the domains")
        note_idle_routing(scenario, topology)
        if scenario.event:
            note("The scenario's events are left out: every link starts up, with its own values.")
        if topology.traces:
            note("A link with a trace counts with its mean bandwidth and delay, and not with its worst.")
        steady = scenario.model_copy(update={"event": []})
        workload = build_workload(steady, topology, Router(steady, topology))
        if scenario.routing.ecmp and sum(map(len, workload.divisible)) < len(workload.flows):
            note("All traffic is split evenly here. A run splits only demands, aggregates and split gravity.")
        self.scaled_loads = workload.scaled_loads
        self.names: list[str] = topology.names.to_list()
        self.metric = link_metric(topology, scenario.routing.metric)
        self.loads = self._empty_loads(*mean_rates(workload, scenario.duration))
        self.route(link_weights(self.metric))
        labels = self.loads.labels
        self.total_bps = float(labels["demand_bps"].sum())
        self.unrouted_bps = float(labels["demand_bps"][labels["distance"] == FAR].sum())
        """Even with every link up."""
        if not self.loads.links["rate_bps"].any():
            raise SettingError("traffic", "no source has a route to its destination; check the topology")

    def route(self, weights: NDArray[np.int64]) -> None:
        self.loads.links["weight"] = weights
        route_afresh(self.loads)

    def offered_loads(self) -> NDArray[np.float64]:
        return np.abs(self.loads.links["rate_bps"] / self.topology.bandwidth_bps).round(_DECIMALS)

    def ends(self, link: int) -> list[str]:
        return [self.names[self.topology.src[link]], self.names[self.topology.dst[link]]]

    def _empty_loads(self, src: NDArray[Any], dst: NDArray[Any], rate_bps: NDArray[Any]) -> Loads:
        topology = self.topology
        destinations, row = np.unique(dst, return_inverse=True)
        nodes, link_count = topology.node_count, topology.link_count
        label_count, carried_count = len(destinations) * nodes, len(destinations) * link_count
        require_memory(
            label_count * (Label.dtype.itemsize + 24) + carried_count * (Carried.dtype.itemsize + 8),
            f"traffic: the routes of {nodes:,} nodes to {len(destinations):,} destinations",
            "send to fewer, such as routers in place of hosts",
        )
        links, labels = zeros(link_count, Link), zeros(label_count, Label)
        links["tail"], links["head"] = topology.src, topology.dst
        links["bandwidth_bps"] = topology.bandwidth_bps
        labels["demand_bps"] = np.bincount(row * nodes + src, rate_bps, label_count)
        return Loads(
            links=links,
            first=topology.outgoing[0],
            outgoing=topology.outgoing[1],
            destinations=destinations,
            node_count=nodes,
            splits=self.scenario.routing.ecmp,
            labels=labels,
            carried=zeros(carried_count, Carried),
            changed_labels=zeros(label_count, np.int64),
            changed_carried=zeros(carried_count, np.int64),
            heap=Heap(entries=zeros(2 * link_count + nodes + 4, Entry)),
            stranded=zeros(link_count + 1, np.int32),
            touched=zeros(nodes, np.int32),
            is_touched=zeros(nodes, np.bool_),
        )
