"""Web browsing: each object is a request and its response on one connection."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.scenario.traffic.web import Web
from netzoom.support.arrays import distinct
from netzoom.support.percentiles import distribution
from netzoom.workload.arrivals import Activity, renewals
from netzoom.workload.endpoints import named_nodes, select_nodes
from netzoom.workload.expansion import Context, Workload, congestion_code
from netzoom.workload.flows import Flows
from netzoom.workload.path_sums import finished_distance, path_lengths
from netzoom.workload.sampling import Sampler, draw_zipf, positions_within

_ENDPOINTS_PER_SERVER = 5
_MAX_PAIRS_ROUTED = 100_000
_UNROUTED_ROUND_TRIP_S = 0.001
"""Stands in for a pair that has no route at first, and may get one later."""


@dataclass(eq=False)
class _Visits:
    """One element for each page that a client asks for."""

    client: NDArray[np.int32]
    start_s: NDArray[np.float64]
    think_s: NDArray[np.float64]
    """The pause after the previous element's page has arrived, or NaN if it does not wait for that."""


def _clients_and_servers(spec: Web, context: Context) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    wanted = spec.servers or max(1, len(context.topology.endpoints) // _ENDPOINTS_PER_SERVER)
    servers = select_nodes(wanted, "servers", context, named_nodes(spec.clients, "clients", context))
    clients = select_nodes(spec.clients, "clients", context, servers, may_share=True)
    if len(servers) == 1 and servers[0] in clients:
        name = context.topology.names[int(servers[0])]
        context.fail("clients", f"{name!r} is also the only server; remove it, or add a server")
    return clients, servers


def _least_page_times(clients: NDArray[np.int32], servers: NDArray[np.int32], context: Context) -> Any:
    """By client: two round trips to its nearest server or, for very many pairs, over its shortest link."""
    topology = context.topology
    round_trip_s = np.full(topology.node_count, context.scenario.duration)
    nodes = distinct(clients)
    if len(nodes) * len(servers) > _MAX_PAIRS_ROUTED:
        out_s, in_s = np.full((2, topology.node_count), np.inf)
        np.minimum.at(out_s, topology.src, topology.delay_s)
        np.minimum.at(in_s, topology.dst, topology.delay_s)
        round_trip_s = np.minimum(round_trip_s, out_s + in_s)
    else:
        src, dst = np.repeat(nodes, len(servers)), np.tile(servers, len(nodes))
        src, dst = src[src != dst], dst[src != dst]
        route = context.router.find(np.append(src, dst), np.append(dst, src), np.arange(2 * len(src)))
        delay_s = path_lengths(context.router.routes, route, topology)[1].reshape(2, -1).sum(axis=0)
        np.minimum.at(round_trip_s, src, np.where(np.isfinite(delay_s), delay_s, _UNROUTED_ROUND_TRIP_S))
    return 2 * round_trip_s[clients]


def _visits(spec: Web, clients: NDArray[np.int32], servers: NDArray[np.int32], context: Context) -> _Visits:
    activity, think = Activity.of(spec, context), Sampler(spec.think)
    if spec.loop == "open":
        client, clock_s = renewals(think, np.full(len(clients), activity.length_s), context)
        return _Visits(clients[client], activity.simulated_times(clock_s), np.full(len(client), np.nan))
    context.make_room(len(clients) * (activity.factor[:1].sum() + np.abs(np.diff(activity.factor)).sum()))
    user, begin_s, end_s = activity.sessions(len(clients))
    client = context.random("users").permutation(len(clients))[user % len(clients)]
    # A session gets the pages it would ask for if each came as fast as it can, which is the most it can need.
    least_s = _least_page_times(clients, servers, context)[client]
    if spec.think.is_zero and not least_s.all():
        context.fail(
            "think", '0 on links without delay would make endless requests; give a time such as "1ms"'
        )
    session, offset_s = renewals(think, end_s - begin_s, context, least_s)
    think_s = np.maximum(0, np.diff(offset_s, prepend=0) - least_s[session])
    think_s[np.diff(session, prepend=-1) != 0] = np.nan
    return _Visits(clients[client[session]], begin_s[session] + offset_s, think_s)


def _content(spec: Web, visit_count: int, server_count: int, context: Context) -> tuple[Any, Any, Any]:
    """Each visit's server and number of objects, and the size of each of those objects."""
    page_count = spec.pages or visit_count
    context.make_room_for("pages", spec.pages or 0)
    server = context.random("page servers").integers(server_count, size=page_count)
    objects = 1 + Sampler(spec.embedded).draw_counts(context.random("embedded"), page_count)
    context.make_room(objects.sum())
    size_bytes = Sampler(spec.size).draw_bytes(context.random("sizes"), objects.sum())
    if spec.pages is None:
        return server, objects, size_bytes
    page = draw_zipf(context.random("popularity"), spec.pages, spec.zipf, visit_count)
    context.make_room(objects[page].sum())
    first = np.repeat((np.cumsum(objects) - objects)[page], objects[page])
    return server[page], objects[page], size_bytes[first + positions_within(objects[page])]


def _waits(visits: _Visits, objects: NDArray[np.int64], connections: int) -> NDArray[np.int64]:
    visit, position = np.repeat(np.arange(len(objects)), objects), positions_within(objects)
    embedded = np.flatnonzero(position)
    within_pages = np.column_stack([embedded - np.minimum(position[embedded], connections), embedded])
    is_awaited = np.append(~np.isnan(visits.think_s[1:]), False)
    last = np.flatnonzero(is_awaited[visit] & (objects[visit] - position <= connections))
    return np.concatenate([within_pages, np.column_stack([last, np.cumsum(objects)[visit[last]]])])


def _figures(flows: Flows, objects: NDArray[np.int64], context: Context, results: pl.DataFrame) -> Any:
    first = np.cumsum(objects) - objects
    page_finish_s = np.maximum.reduceat(results["finish"].to_numpy(), first)
    page_latency = pl.Series(page_finish_s - results["start"].to_numpy()[first], nan_to_null=True)
    return {
        "requests": (results["status"] != "not_started").sum(),
        "requests_finished": results["finish"].count(),
        "request_latency": distribution(results["finish"] - results["start"]),
        "pages_finished": page_latency.count(),
        "page_latency": distribution(page_latency),
        **finished_distance(flows, results, context),
    }


def expand(spec: Web, context: Context) -> Workload:
    clients, servers = _clients_and_servers(spec, context)
    visits = _visits(spec, clients, servers, context)
    server, objects, size_bytes = _content(spec, len(visits.client), len(servers), context)
    server = (server + (servers[server] == visits.client)) % len(servers)
    wait_s = Sampler(spec.embedded_gap).draw(context.random("embedded gaps"), len(size_bytes))
    wait_s[np.cumsum(objects) - objects] = np.nan_to_num(visits.think_s)
    flows = Flows.of(
        context.ids(len(size_bytes)),
        src=np.repeat(visits.client, objects),
        dst=np.repeat(servers[server], objects),
        start_s=np.repeat(visits.start_s, objects),
        size_bytes=spec.request_size,
        reply_bytes=size_bytes,
        wait_s=wait_s,
        congestion=congestion_code(spec.congestion),
        after=_waits(visits, objects, spec.connections),
    )
    return Workload(flows, measures={context.name: functools.partial(_figures, flows, objects, context)})
