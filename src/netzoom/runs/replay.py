"""A finished run as traffic to play again, and when and how hard each of its flows was sending."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from netzoom.model import Model
from netzoom.results.figures import warmup_s
from netzoom.results.result import Result
from netzoom.workload.expansion import Workload
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import TCP, UNLIMITED

Floats = NDArray[np.float64]
_SETTLING_TRANSFERS = 1.5
_RATE_BINS = 64


def _as_it_ran(model: Model, result: Result) -> Model:
    """Every flow starts when it did, and the messages of services are plain transfers."""
    added, nodes = result.flows.slice(len(model.flows)), model.topology.find_nodes
    messages = Flows.of(
        added["id"], src=nodes(added["src"]), dst=nodes(added["dst"]), size_bytes=added["size"]
    )
    flows = Flows.concatenate([model.flows, messages])
    flows = replace(flows, start_s=result.flows["start"].fill_null(np.inf).to_numpy(), after=flows.after[:0])
    route, return_route = model.route, model.return_route
    if len(added):
        numbers = np.arange(len(model.flows), len(flows))
        route = np.append(route, model.router.find(messages.src, messages.dst, numbers))
        return_route = np.append(return_route, model.router.find(messages.dst, messages.src, numbers))
    return replace(model, workload=Workload(flows), route=route, return_route=return_route)


def _packet_hops(model: Model, delivered_bytes: Floats, packets_sent: Floats) -> Floats:
    """What each flow would cost the packet engine if nothing were lost."""
    flows, lengths = model.flows, model.routes.paths().length
    there, back = lengths[model.route], lengths[model.return_route]
    segments = np.ceil(delivered_bytes / flows.full_packet_bytes(model.scenario.tcp.mss))
    acks = np.ceil(segments / 2) if model.scenario.tcp.delayed_ack else segments
    tcp_hops = (segments + acks + 3 + 2 * (flows.reply_bytes > 0)) * (there + back) / 2
    return np.where(flows.protocol == TCP, tcp_hops, packets_sent * there)


@dataclass(eq=False)
class Replay:
    """A flow is taken to send evenly from its start to its end. The rows are those of the run's flows."""

    model: Model
    start_s: Floats
    end_s: Floats
    hops: Floats
    least_hops: Floats
    """However short it is cut."""
    sent_bytes: Floats
    """Towards its destination: a transfer's size, what other TCP delivered, and all that a stream sent."""
    time_s: Floats
    """The completion time; NaN unless it is a transfer that finished, and started after any warm-up."""
    is_lossy: bool
    as_given: Flows
    """The scenario's own flows, which still wait for each other. Messages of services are not among them."""

    @classmethod
    def of(cls, model: Model, result: Result) -> Self:
        as_given, duration_s = model.flows, result.summary["simulated_seconds"]
        model = _as_it_ran(model, result)
        start_s, finish_s = np.minimum(model.flows.start_s, duration_s), result.flows["finish"].to_numpy()
        end_s = np.fmin(finish_s, np.minimum(model.flows.stop_s, duration_s))
        flows = model.flows
        delivered, sent = (
            result.flows[name].fill_null(0).to_numpy() for name in ("bytes_delivered", "packets_sent")
        )
        hops, ones = _packet_hops(model, delivered, sent) * (start_s < duration_s), np.ones(len(start_s))
        # An engine that models losses has also counted what they cost.
        hops *= max(1.0, result.links["packets_offered"].sum() / max(hops.sum(), 1))
        tcp_bytes = np.where(flows.size_bytes == UNLIMITED, delivered, flows.size_bytes)
        is_counted = (flows.size_bytes != UNLIMITED) & (start_s >= warmup_s(result.summary))
        return cls(
            model,
            start_s,
            np.maximum(end_s, start_s * (1 + 1e-12) + 1e-9),
            hops,
            np.minimum(hops, _packet_hops(model, ones, ones)),
            np.where(flows.protocol == TCP, tcp_bytes, 1.0 * sent * flows.packet_bytes),
            np.where(is_counted, finish_s - start_s, np.nan),
            bool(result.summary["packets_dropped"]),
            as_given,
        )

    @property
    def long_timeout_s(self) -> float:
        """What one timeout can cost: a lost SYN's, unless that was set below the least."""
        tcp = self.model.scenario.tcp
        return max(tcp.initial_rto, tcp.min_rto)

    @cached_property
    def is_transfer(self) -> NDArray[np.bool_]:
        """Whether it has a completion time. A transfer to its own host has none to speak of."""
        return self.time_s > 0

    @property
    def has_messages(self) -> bool:
        return len(self.start_s) > len(self.as_given)

    @cached_property
    def events_s(self) -> Floats:
        """When a link fails, returns or changes."""
        timeline = self.model.link_timeline
        times_s = np.union1d(timeline.changes_s, timeline.steps["at_s"])
        return times_s[times_s > 0]

    def bandwidth_bps(self, from_s: float, to_s: float) -> Floats:
        """Each link's mean in this time. It is never zero."""
        model = self.model
        means = model.link_timeline.means(model.topology, "bandwidth_bps", np.array([from_s, to_s]))
        return np.maximum(means[0], 1)

    @cached_property
    def settling_s(self) -> float:
        """How long the network remembers: somewhat longer than the transfer of a typical packet lasts."""
        if not (hops := self.hops[self.is_transfer]).any():
            return np.inf
        typical_s = np.quantile(self.time_s[self.is_transfer], 0.5, weights=hops, method="inverted_cdf")
        return _SETTLING_TRANSFERS * float(typical_s)

    @cached_property
    def peak_load(self) -> float:
        """What the transfers offer the busiest link while they arrive, over its capacity."""
        model, rows = self.model, np.flatnonzero(self.is_transfer)
        flows, bandwidth_bps = (
            model.flows,
            self.bandwidth_bps(self.start_s[rows].min(), self.start_s[rows].max()),
        )
        routes = np.append(model.route[rows], model.return_route[rows])
        by_route = np.bincount(routes, 8 * np.append(flows.size_bytes[rows], flows.reply_bytes[rows]))
        links, route = model.routes.paths(np.arange(len(by_route))).links()
        busy_s = np.bincount(links, by_route[route], len(bandwidth_bps)) / bandwidth_bps
        return float(busy_s.max() / max(np.ptp(self.start_s[rows]), 1e-12))

    @property
    def draining_s(self) -> float:
        """How long the busiest link's spare capacity takes to clear the transfers that are under way.

        They are half done on average. A piece starts with this backlog, and so with the engine's error in it.
        Queues that overflow shed it by themselves.
        """
        if self.is_lossy:
            return 0.0
        if self.settling_s == np.inf or self.peak_load >= 1:
            return np.inf
        return self.settling_s / _SETTLING_TRANSFERS / 2 * self.peak_load / (1 - self.peak_load)

    @property
    def peak_hops_per_s(self) -> float:
        shortest_s = np.diff(self.time_of(np.linspace(0, 1, _RATE_BINS + 1))).min()
        return float(self.hops.sum() / _RATE_BINS / max(shortest_s, 1e-12))

    def transfers_starting(self, from_s: float, to_s: float) -> NDArray[np.bool_]:
        return self.is_transfer & (self.start_s >= from_s) & (self.start_s < to_s)

    def share_within(self, from_s: float, to_s: float) -> Floats:
        overlap_s = np.minimum(self.end_s, to_s) - np.maximum(self.start_s, from_s)
        return np.maximum(overlap_s, 0) / (self.end_s - self.start_s)

    def time_of(self, shares: Floats) -> Floats:
        """When these shares of all hops were done."""
        rate, times_s = self.hops / (self.end_s - self.start_s), np.append(self.start_s, self.end_s)
        order = np.argsort(times_s, kind="stable")
        rates = np.maximum(np.cumsum(np.append(rate, -rate)[order])[:-1], 0)
        hops = np.append(0, np.cumsum(rates * np.diff(times_s[order])))
        return np.interp(shares * hops[-1], hops, times_s[order])
