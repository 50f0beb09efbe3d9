"""An MPI rank's share of a model, and totals over all ranks. In a hybrid run each has the whole model."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from netzoom.excerpt import LEFT_OUT, Excerpt, both_ways, renumbered_hops
from netzoom.model import NO_ROUTE, Model
from netzoom.routing.routes import Routes
from netzoom.support.arrays import positions, spans
from netzoom.support.mpi import placed_over_ranks, summed_over_ranks
from netzoom.workload.expansion import Workload


@dataclass(eq=False, kw_only=True)
class Share(Excerpt):
    """The used links at some nodes, and the flows that come by. Paths skip the hops that lie elsewhere.

    Ranks speak to each other of links, flows and hops by their numbers in `source`.
    """

    source_hops: NDArray[np.int32]

    @classmethod
    def of_nodes(cls, model: Model, is_own: NDArray[np.bool_]) -> Self:
        topology, routes = model.topology, model.routes
        is_near = routes.used_links(topology.link_count) & (is_own[topology.src] | is_own[topology.dst])
        # Both of these have a last place for NO_ROUTE.
        comes_by = np.append(routes.ever(routes.paths().cross(is_near)), False)
        is_taken = np.zeros_like(comes_by)
        # Even without a route a flow belongs at its destination, where others may wait for it.
        has_own_end = is_own[model.flows.src] | is_own[model.flows.dst]
        flows = np.flatnonzero(has_own_end | comes_by[model.route] | comes_by[model.return_route])
        is_taken[model.route[flows]] = is_taken[model.return_route[flows]] = True
        links, epochs = both_ways(is_near), routes.epochs_of(np.flatnonzero(is_taken[:NO_ROUTE]))[0]
        paths, hops, kept = routes.paths(epochs), renumbered_hops(model, links), Routes()
        is_kept = np.zeros(len(hops), np.bool_)
        is_kept[spans(paths.start, paths.length + 1)] = True
        is_kept &= hops != LEFT_OUT
        first_hops = (np.cumsum(is_kept, dtype=np.int32) - is_kept)[paths.start]
        kept.append(hops[is_kept], first_hops, routes.epochs["until_s"][epochs])
        route_number = positions(epochs, len(is_taken), NO_ROUTE)
        return cls.of(
            model,
            links,
            workload=Workload(model.flows.take(flows)),
            route=route_number[model.route[flows]],
            return_route=route_number[model.return_route[flows]],
            kept_routes=kept,
            source_flows=flows.astype(np.int32),
            source_hops=np.flatnonzero(is_kept).astype(np.int32),
        )


def summed_by_link(model: Model, values: NDArray[Any]) -> NDArray[Any]:
    """From a row for each link of this rank's model to one for each link of all ranks."""
    if isinstance(model, Share):
        return placed_over_ranks(values, model.source_links, model.source.topology.link_count)
    return summed_over_ranks(values)


def summed_by_flow(model: Model, values: NDArray[Any]) -> NDArray[Any]:
    if isinstance(model, Share):
        return placed_over_ranks(values, model.source_flows, len(model.source.flows))
    return summed_over_ranks(values)
