"""Which links are real queues, which flows are packets, and what that is expected to cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import kernel
from netzoom.compiled.machine import prefetch
from netzoom.engines.auto.state import Trains
from netzoom.model import Model
from netzoom.routing.paths import ARRIVED
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.topology.graph import DROPTAIL
from netzoom.workload.protocols import UNLIMITED

Marks = NDArray[np.bool_]

# In hops, as measured: a packet's sending and delivery, and its crossing of a run of calm links.
_ENDS_COST, _RUN_COST = 2.0, 1.5
_SET_UP_COST = 8.0  # of the region, for each link and each flow
_FLOWS_AHEAD = 4
_SMALL_WINDOW = 20  # in segments: one in so many is a twentieth of the rate
_LONGEST_QUEUE_S = 1e4
"""A run of calm links does not guard the clock against overflow, as a real link does."""


@dataclass(eq=False)
class Division:
    is_real: Marks
    """By link."""
    is_packets: Marks
    """By flow."""
    cost: float
    """As a share of the packet engine's."""
    added_cost: NDArray[np.float64]
    """By link: what making it real as well would add to that."""


def beyond_trains(model: Model) -> tuple[Marks, Marks]:
    """The links, and then the flows, that only packets can simulate, however little traffic there is."""
    topology, flows, routes, scenario = model.topology, model.flows, model.routes, model.scenario
    links = (topology.loss > 0) | (topology.discipline != DROPTAIL) | (topology.ecn != 0)
    links |= topology.queue_packets < scenario.tcp.initial_window
    links |= topology.queue_packets * 8.0 * 65535 / topology.bandwidth_bps > _LONGEST_QUEUE_S
    links |= model.is_unsteady | model.is_scheduled
    links[model.link_timeline.failing] = True
    if scenario.domain:
        nodes = topology.nodes([domain.node for domain in scenario.domain], "domain")
        links |= np.isin(topology.src, nodes) | np.isin(topology.dst, nodes)
    # A packet that has no route is counted at the node after the last link it crossed.
    hops = routes.hops[: routes.hop_count]
    last_hops = hops[np.flatnonzero(hops < ARRIVED) - 1]
    links[last_hops[last_hops >= 0]] = True

    changes = np.append(np.isfinite(routes.epochs["until_s"][: routes.epoch_count]), False)
    own = (flows.size_bytes == UNLIMITED) | (flows.rate_bps > 0) | ~model.routed
    own |= changes[model.route] | changes[model.return_route]
    own |= model.congestion > CONGESTION_CONTROLS.index("cubic")
    # A lone segment waits for the ACK timer. Trains leave that out, which matters if it stalls the window.
    tcp, window = scenario.tcp, scenario.tcp.receive_window // scenario.tcp.mss
    own |= tcp.delayed_ack and (tcp.initial_window == 1 or (window % 2 == 1 and window < _SMALL_WINDOW))
    if capture := scenario.capture:
        is_captured = flows.ids.is_in(capture.flows).to_numpy()
        captured = np.append(model.route[is_captured], model.return_route[is_captured])
        links[routes.paths_ever(captured[captured >= 0]).links()[0]] = True
        own |= is_captured
        for index, ends in enumerate(capture.links):
            forward = topology.links_between(ends, f"capture.links.{index}")
            links[forward] = links[forward ^ 1] = True
    return links, own


@kernel
def price_flows(
    trains: Trains,
    is_real: Marks,
    is_packets: Marks,
    costs: NDArray[np.float64],
    calm_costs: NDArray[np.float64],
) -> float:
    """Mark the flows that cross a real link, and return what all flows cost on the packet engine.

    `costs` gets what each would cost in the region, and `calm_costs` its sum over each link's other flows.
    """
    epochs, hops, whole = trains.queues.routes.epochs, trains.queues.routes.hops, 0.0
    for number in range(len(trains.terms)):
        terms, hop_count, real_count, run_count = trains.terms[number], 0, 0, 0
        ahead = trains.terms[min(number + _FLOWS_AHEAD, len(trains.terms) - 1)]
        far = trains.terms[min(number + 2 * _FLOWS_AHEAD, len(trains.terms) - 1)]
        for route, far_route in ((ahead.route, far.route), (ahead.return_route, far.return_route)):
            prefetch(epochs, far_route)
            prefetch(hops, epochs[max(route, 0)].path)
        for route in (terms.route, terms.return_route):
            hop, was_real = epochs[max(route, 0)].path, True
            while route >= 0 and hops[hop] >= 0:
                is_link_real = is_real[hops[hop]]
                real_count, run_count = real_count + is_link_real, run_count + (was_real & (not is_link_real))
                hop, hop_count, was_real = hop + 1, hop_count + 1, is_link_real
        ends_cost, packets = (
            _ENDS_COST * (1 + (terms.return_route >= 0)),
            trains.queues.stakes[number].packets,
        )
        whole += packets * (ends_cost + hop_count)
        costs[number] = packets * (ends_cost + real_count + _RUN_COST * run_count)
        is_packets[number] |= real_count > 0
        for route in (terms.route, terms.return_route):
            hop = epochs[max(route, 0)].path
            while route >= 0 and hops[hop] >= 0 and not is_packets[number]:
                calm_costs[hops[hop]] += costs[number]
                hop += 1
    return whole


def divide(scout: Trains, is_real: Marks, must_be_packets: Marks, family: NDArray[np.int64]) -> Division:
    """A flow is packets if it or its ACKs cross a real link, or if the scout lost any of its packets.

    So is the rest of its `family`, the flows that wait for it or hold it up.
    """
    count = len(family)
    is_packets, costs = must_be_packets | scout.queues.stakes["needs_packets"], np.zeros(count)
    is_packets[scout.losses["end"][: scout.loss_count] >> 1] = True
    added_cost = scout.queues.links["packets"] * _RUN_COST  # a hop more, which may cut a run in two
    whole = max(price_flows(scout, is_real, is_packets, costs, added_cost), 1.0)
    is_packets = np.bincount(family, is_packets)[family] > 0
    set_up = _SET_UP_COST * (count + len(is_real)) * is_packets.any()
    return Division(is_real, is_packets, float(costs[is_packets].sum() + set_up) / whole, added_cost / whole)
