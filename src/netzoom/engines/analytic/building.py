"""From a Model to the solver's records."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.heap import Entry, Heap
from netzoom.engines.analytic import state
from netzoom.engines.analytic.heuristics import HEURISTICS
from netzoom.engines.analytic.layout import Layout
from netzoom.engines.analytic.streams import index_users
from netzoom.engines.analytic.timeline import MAX_STEPS, step_ends
from netzoom.formulas.queueing import new_queue
from netzoom.formulas.tcp import LINUX_LINEAR_SYN_TIMEOUTS, LINUX_MAX_RTO_S, MAX_RTO_S
from netzoom.model import Model
from netzoom.scenario.tcp import CONGESTION_CONTROLS, TcpSection
from netzoom.support.memory import require_memory
from netzoom.support.seeds import stream_key
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import TCP, UNLIMITED

LINK_VALUES = ("bandwidth_bps", "delay_s", "loss", "queue_packets")
_PEAK_BYTES_PER_FLOW = 700


def build_solver(model: Model, layout: Layout, is_load: NDArray[np.bool_]) -> state.Solver:
    """The flows that are not `is_load` put nothing on the links."""
    flows, link_count = model.flows, layout.link_count
    require_memory(
        len(flows) * _PEAK_BYTES_PER_FLOW, f"traffic: {len(flows):,} flows as load", "shorten the run"
    )
    solver = state.Solver(
        heuristics=HEURISTICS,
        queue=new_queue(model.scenario.analytic.queue_model),
        routes=layout.routes,
        domains=layout.domains,
        ends_s=step_ends(model, is_load),
        refresh_steps=min(model.scenario.analytic.refresh, MAX_STEPS + 1),
        tolerance=model.scenario.analytic.tolerance,
        links=link_records(*(layout.spread(getattr(model.topology, column)) for column in LINK_VALUES)),
        link_totals=_resident(link_count, state.LinkTotals),
        link_rates=_resident(link_count, state.LinkTotals),
        fills=_resident(link_count, state.Fill),
        busy=zeros(link_count, np.int32),
        changed=zeros(link_count, np.int32),
        flow_totals=_resident(len(flows), state.FlowTotals),
        earlier_totals=_resident(len(flows), state.FlowTotals),
        profile_steps=flows.profiles.steps(),
        trial=zeros(1, state.Sender),
        leg=zeros(1, state.Leg),
        loss_stream=stream_key(model.scenario.seed, "analytic losses"),
    )
    _set_tcp(solver, model.scenario.tcp)
    solver.link_words = solver.links.view(np.int64)
    _add_classes(solver, layout)
    _add_flows(solver, flows)
    _add_streams(solver, model, layout, np.flatnonzero(is_load & (flows.protocol != TCP)))
    _add_transfers(solver, model, layout, is_load)
    return solver


def _set_tcp(solver: state.Solver, tcp: TcpSection) -> None:
    solver.mss, solver.initial_window_bytes = tcp.mss, tcp.initial_window * tcp.mss
    solver.receive_window_bytes = tcp.receive_window
    solver.segments_per_ack = 2 if tcp.nearest_rfc().delayed_ack else 1
    solver.min_rto_s, solver.max_rto_s = tcp.min_rto, MAX_RTO_S
    solver.initial_rto_s = solver.forgiven_handshake_s = tcp.initial_rto
    if tcp.stack == "linux":
        solver.is_linux, solver.uses_rack = True, tcp.sack
        solver.max_rto_s, solver.linear_syn_timeouts = LINUX_MAX_RTO_S, LINUX_LINEAR_SYN_TIMEOUTS
        solver.forgiven_handshake_s += tcp.initial_rto  # one resent SYN costs no window


def _resident(length: int, dtype: Any) -> NDArray[Any]:
    """Zeros whose pages exist already: faulting them in one by one would double the time of a first step."""
    array = zeros(length, dtype)
    array.view(np.uint8).fill(0)
    return array


def link_records(
    bandwidth_bps: NDArray[Any], delay_s: NDArray[Any], loss: NDArray[Any], queue_packets: NDArray[Any]
) -> NDArray[Any]:
    links = zeros(len(loss), state.Link)
    links["passing"] = links["admitted"] = 1 - loss
    links["latency_s"] = links["propagation_s"] = delay_s
    links["s_per_bit"] = 1 / bandwidth_bps
    links["places"] = queue_packets + 1.0
    links["quiet_bps"] = bandwidth_bps * np.minimum(
        HEURISTICS.quiet_load, HEURISTICS.quiet_loss ** (1 / links["places"])
    )
    links["quiet_bps"][loss > 0] = 0  # only a busy link counts its losses
    return links


def _add_classes(solver: state.Solver, layout: Layout) -> None:
    """Those that have a link to themselves are plain links."""
    solver.fills["slowdown"] = solver.fills["wait_scale"] = 1
    first, end = (np.searchsorted(layout.link, layout.link, side) for side in ("left", "right"))
    shared, offset = np.flatnonzero(end - first > 1), layout.link_count - len(layout.link)
    queues = solver.class_queues = zeros(1 + len(shared), state.ClassQueue)
    queues["first"][1:], queues["end"][1:] = offset + first[shared], offset + end[shared]
    queues["earlier_slowdown"] = 1
    solver.fills["class_queue"][offset + shared] = 1 + np.arange(len(shared))
    solver.links["is_busy"][offset + shared] = 1
    solver.busy[: len(shared)], solver.busy_count = offset + shared, len(shared)


def _add_flows(solver: state.Solver, flows: Flows) -> None:
    records = solver.flows = zeros(len(flows), state.Flow)
    solver.dependencies = flows.dependencies()
    records["start_s"] = flows.start_s
    if len(flows.after):
        records["start_s"][solver.dependencies.awaited > 0] = np.inf
        solver.finished = zeros(len(flows), np.int64)
    records["finish_s"], records["transfer"], records["watch"] = np.nan, -1, -1


def _add_streams(solver: state.Solver, model: Model, layout: Layout, rows: NDArray[np.int64]) -> None:
    flows, epochs = model.flows, layout.routes.epochs
    epoch, owner = layout.routes.epochs_of(layout.route[rows])
    flow = rows[owner]
    from_s = np.maximum(
        flows.start_s[flow], np.where(epoch > layout.route[flow], epochs["until_s"][epoch - 1], 0)
    )
    until_s = np.minimum(flows.stop_s[flow], epochs["until_s"][epoch])
    lasting = np.flatnonzero(from_s < until_s)
    # Streams that begin together are walked in the order of their hops in memory.
    order = lasting[np.lexsort((epochs["path"][epoch[lasting]], from_s[lasting]))]
    flow = flow[order]
    streams = solver.streams = zeros(len(order), state.Stream)
    streams["from_s"], streams["until_s"] = from_s[order], until_s[order]
    streams["flow"], streams["path"] = flow, epochs["path"][epoch[order]]
    streams["plain_bps"], streams["packet_bits"] = flows.rate_bps[flow], 8.0 * flows.packet_bytes[flow]
    streams["profile_step"] = flows.profiles.step_range(flows.profile[flow])[0]
    solver.active_streams, solver.is_stale = zeros(len(order), np.int32), zeros(len(order), np.bool_)
    solver.first_user = zeros(layout.link_count + 1, np.int64)
    if len(order):
        hop_count = index_users(solver, True)
        solver.first_user = np.cumsum(solver.first_user)
        solver.users, solver.carried_bps = zeros(hop_count, np.int32), _resident(hop_count, np.float64)
        solver.held_bps = zeros(hop_count, np.float64)
        index_users(solver, False)


def _add_transfers(solver: state.Solver, model: Model, layout: Layout, is_load: NDArray[np.bool_]) -> None:
    flows, start_s = model.flows, solver.flows["start_s"]
    rows = np.flatnonzero((flows.protocol == TCP) & (is_load | bool(len(flows.after))))
    rows = rows[np.argsort(start_s[rows], kind="stable")]
    transfers = solver.transfers = zeros(len(rows), state.Transfer)
    is_unlimited = flows.size_bytes[rows] == UNLIMITED
    transfers["flow"], transfers["sender"]["clock_s"], transfers["is_load"] = (
        rows,
        start_s[rows],
        is_load[rows],
    )
    transfers["size_bytes"] = np.where(is_unlimited, np.inf, flows.size_bytes[rows])
    transfers["reply_bytes"], transfers["stop_s"] = flows.reply_bytes[rows], flows.stop_s[rows]
    is_paced = flows.rate_bps[rows] > 0
    transfers["plain_bps"], transfers["written_bytes"] = flows.rate_bps[rows], np.where(is_paced, 0, np.inf)
    transfers["segment_bytes"] = np.minimum(np.where(is_paced, flows.packet_bytes[rows], np.inf), solver.mss)
    transfers["profile_step"] = flows.profiles.step_range(flows.profile[rows])[0]
    transfers["silent_since_s"] = np.inf
    transfers["route"], transfers["return_route"] = layout.route[rows], layout.return_route[rows]
    transfers["is_cubic"] = model.congestion[rows] == CONGESTION_CONTROLS.index("cubic")
    solver.flows["transfer"][rows] = np.arange(len(rows))
    solver.listed_transfers = int(np.isfinite(start_s[rows]).sum())
    solver.released = Heap(entries=zeros(len(rows) - solver.listed_transfers + 1, Entry))
    solver.active_transfers = zeros(len(rows), np.int32)
    solver.crowds = (_resident if len(rows) else zeros)(layout.link_count, state.Crowd)
