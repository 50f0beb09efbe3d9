"""Sums along routes as they are at time zero: load on links, and the distance that bytes travel."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.routing.routes import Routes
from netzoom.topology.geometry import FIBRE_KM_PER_S
from netzoom.topology.graph import Topology
from netzoom.workload.anycast import first_sites
from netzoom.workload.expansion import Context
from netzoom.workload.flows import Flows


def path_lengths(routes: Routes, route: NDArray[Any], topology: Topology) -> tuple[Any, Any]:
    """`(hops, delay_s)` of each route. The delay is infinite if the path does not arrive."""
    distinct, position = np.unique(route, return_inverse=True)
    paths = routes.paths(distinct)
    links, path = paths.links()
    delay_s = np.where(paths.arrives, np.bincount(path, topology.delay_s[links], len(distinct)), np.inf)
    return paths.length[position].astype(np.float64), delay_s[position]


def distance_figures(routes: Routes, route: Any, payload_bytes: Any, topology: Topology) -> dict[str, float]:
    hops, delay_s = path_lengths(routes, route, topology)
    km = np.where(np.isfinite(delay_s), delay_s * FIBRE_KM_PER_S, 0)
    return {"byte_hops": float((payload_bytes * hops).sum()), "byte_km": float((payload_bytes * km).sum())}


def finished_distance(flows: Flows, results: pl.DataFrame, context: Context) -> dict[str, float]:
    """Bytes times distance of the transfers that finished, each reply on its own way back."""
    there = np.flatnonzero(results["finish"].is_not_null().to_numpy())
    back = there[flows.reply_bytes[there] > 0]
    src = np.concatenate([flows.src[there], flows.dst[back]])
    dst = np.concatenate([flows.dst[there], flows.src[back]])
    route = context.router.find(src, dst, np.concatenate([there, back]))
    payload_bytes = np.concatenate([flows.size_bytes[there], flows.reply_bytes[back]])
    return distance_figures(context.router.routes, route, payload_bytes, context.topology)


def busiest_link_load(
    src: Any, dst: Any, rate_bps: Any, context: Context, back_share: float = 0, divisible: bool = False
) -> float:
    """The greatest share of any link's bandwidth that these rates take, with `back_share` flowing back.

    Events are left out, or a failure would shrink the very traffic that it is to be tried against.
    """
    router = context.intact_router()
    if back_share:
        src, dst = np.concatenate([src, first_sites(router, src, dst)]), np.concatenate([dst, src])
        rate_bps = np.concatenate([rate_bps, rate_bps * back_share])
    if divisible and router.settings.ecmp:
        pair, share, route = router.split(src, dst)
        rate_bps = rate_bps[pair] * share
    else:
        route = router.find(src, dst, np.arange(len(src)))
    offered_bps = np.zeros(context.topology.link_count)
    paths = router.routes.paths(route)
    # Hop by hop. Another order would round the sum differently, and move every arrival of a saved scenario.
    for hop in range(paths.length.max(initial=0)):
        rows = np.flatnonzero(paths.length > hop)
        offered_bps += np.bincount(paths.hops[paths.start[rows] + hop], rate_bps[rows], len(offered_bps))
    if not offered_bps.any():
        context.fail("load", "no source has a route to a destination; check the topology and the nodes")
    return float((offered_bps / context.topology.bandwidth_bps).max())
