"""How many packets each link will carry, from the flows and their routes alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.model import NO_ROUTE, Model
from netzoom.routing.routes import Routes
from netzoom.workload.protocols import TCP, UNLIMITED


class RouteSums:
    """Every path of every route, flattened so that sums along them are array operations."""

    def __init__(self, routes: Routes, link_count: int, duration_s: float) -> None:
        epochs, paths = routes.epochs[: routes.epoch_count], routes.paths()
        links, epoch = paths.links()
        self._links = links.astype(np.intp)  # or every sum would convert them
        self._last_hops = np.cumsum(paths.length)[paths.length > 0] - 1
        self._link_count, self._route_count = link_count, len(epochs)

        opens_route = np.isinf(np.roll(epochs["until_s"], 1))
        route = np.flatnonzero(opens_route)[np.cumsum(opens_route) - 1]
        until_s = np.minimum(epochs["until_s"], duration_s)
        share_of_time = (until_s - np.where(opens_route, 0.0, np.roll(until_s, 1))) / duration_s
        self._routes, self._shares = route[epoch], share_of_time[epoch]

    def _by_route(self, route: NDArray[np.int32], amounts: NDArray[Any] | None) -> NDArray[Any]:
        return np.bincount(route, amounts, self._route_count)[self._routes]

    def _by_link(self, amounts: NDArray[Any], hops: Any = slice(None)) -> NDArray[Any]:
        return np.bincount(self._links[hops], amounts[hops], self._link_count).astype(np.float64)

    def crossed(self, route: NDArray[np.int32]) -> NDArray[np.bool_]:
        """By link: whether one of these routes crosses it at any time."""
        return self._by_link(self._by_route(route, None)) > 0

    def spread(self, route: NDArray[np.int32], amounts: NDArray[Any] | None = None) -> tuple[Any, Any]:
        """By link: the total of the amounts that cross it, and of those whose path ends with it."""
        by_hop = self._by_route(route, amounts) * self._shares
        return self._by_link(by_hop), self._by_link(by_hop, self._last_hops)

    def least(self, by_link: NDArray[np.float64]) -> NDArray[np.float64]:
        """By route: the least value on its links; zero if it has none."""
        least = np.full(self._route_count, np.inf)
        np.minimum.at(least, self._routes, by_link[self._links])
        return np.where(np.isinf(least), 0.0, least)


@dataclass(eq=False)
class Estimate:
    offered_packets: NDArray[np.float64]
    ending_packets: NDArray[np.float64]
    """Those for which the link is the last of their path."""
    in_use: NDArray[np.bool_]
    begin_s: float
    end_s: float
    """About when the traffic ends."""


def _sending(model: Model, paths: RouteSums) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """By flow: the bytes it sends, and the time that takes at the least."""
    flows, bandwidth_bps = model.flows, model.topology.bandwidth_bps
    unlimited, paced = flows.size_bytes == UNLIMITED, flows.rate_bps > 0
    greedy = unlimited & ~paced
    rate_bps = np.where(paced, flows.rate_bps, paths.least(bandwidth_bps)[model.route])
    if greedy.any():
        sharing, _ = paths.spread(model.route[greedy])
        rate_bps[greedy] = paths.least(bandwidth_bps / np.maximum(sharing, 1))[model.route[greedy]]
    time_left_s = np.maximum(np.minimum(flows.stop_s, model.scenario.duration) - flows.start_s, 0)
    wanted_bytes = np.where(unlimited, np.inf, flows.size_bytes + flows.reply_bytes)
    sent_bytes = np.minimum(wanted_bytes, rate_bps * time_left_s / 8)
    return sent_bytes, 8 * sent_bytes / np.maximum(rate_bps, 1)


def estimate_traffic(model: Model) -> Estimate:
    flows, tcp, duration_s = model.flows, model.scenario.tcp, model.scenario.duration
    paths = RouteSums(model.routes, model.topology.link_count, duration_s)
    sent_bytes, sending_s = _sending(model, paths)
    packets = np.ceil(
        sent_bytes / np.where(flows.protocol == TCP, tcp.mss, np.maximum(flows.packet_bytes, 1))
    )

    replying = packets * flows.reply_bytes / np.maximum(flows.size_bytes + flows.reply_bytes, 1)
    asking, acks_per_segment = packets - replying, 0.5 if tcp.delayed_ack else 1.0
    handshake = (flows.protocol == TCP) & (packets > 0)
    there = asking + acks_per_segment * replying + 2 * handshake
    back = replying + acks_per_segment * asking + handshake
    returns = model.return_route != NO_ROUTE
    route = np.concatenate([model.route, model.return_route[returns]])
    offered, ending = paths.spread(route, np.concatenate([there, back[returns]]))

    sends = packets > 0
    begin_s = float(flows.start_s[sends].min(initial=duration_s))
    end_s = float((flows.start_s + sending_s)[sends].max(initial=begin_s))
    has_unknown_starts = len(flows.after) or model.workload.applications
    in_use = paths.crossed(route) | bool(model.workload.applications)
    return Estimate(offered, ending, in_use, begin_s, duration_s if has_unknown_starts else end_s)
