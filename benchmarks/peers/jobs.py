"""A model as the commands that a driver carries out: one a line, a word and then its arguments.

Nodes, links and flows go by their numbers in the model; units are seconds, bytes and bit/s.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from netzoom.engines.features import FEATURES
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.model import NO_ROUTE, Model
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.topology.graph import DISCIPLINES
from netzoom.workload.flows import SCENARIO_CONGESTION
from netzoom.workload.protocols import POISSON, TCP

Commands = Iterator[tuple[object, ...]]

_PLAIN_TCP = {"transfers", "unlimited_tcp", "tcp_settings", "queue_lengths"}
_NS3_CONGESTION = {"newreno": "TcpLinuxReno", "cubic": "TcpCubic", "bbr": "TcpBbr", "dctcp": "TcpDctcp"}
_MOST_LINUX_ADDRESSES = 60_000  # a flow has a port of its own, and a node two bytes of an address


def _require(model: Model, features: set[str], more: Mapping[str, object]) -> None:
    flows, tcp = model.flows, model.scenario.tcp
    asked = {f.description: f.is_used(model) for name, f in FEATURES.items() if name not in features} | {
        "flows without a route": ~model.routed,
        "poisson flows": flows.protocol == POISSON,
        "TCP flows that stop": (flows.protocol == TCP) & (flows.stop_s < model.scenario.duration),
        "custom congestion control": tcp.congestion not in _NS3_CONGESTION,
        "a first timeout other than 1 s": tcp.initial_rto != 1,
        **more,
    }
    if refused := [what for what, used in asked.items() if np.any(used)]:
        raise ValueError(f"this peer's driver cannot run {', '.join(refused)}")


def _require_of_simulator(model: Model, features: set[str]) -> None:
    tcp = model.scenario.tcp
    more = {
        "congestion control by flow": model.flows.congestion != SCENARIO_CONGESTION,
        "TCP without SACK or with delayed ACKs": not tcp.sack or tcp.delayed_ack,
    }
    _require(model, features, more)


def _network(model: Model, *more_columns: np.ndarray) -> Commands:
    topology = model.topology
    yield "nodes", topology.node_count
    more_columns = more_columns or (np.array(DISCIPLINES)[topology.discipline], topology.ecn)
    columns = (topology.src, topology.dst, topology.bandwidth_bps, topology.delay_s, topology.queue_packets)
    for row in zip(*(column.tolist() for column in (*columns, *more_columns))):
        yield "link", *row


def _paths(model: Model, route: np.ndarray) -> Iterator[list[int]]:
    for number in np.unique(route[route != NO_ROUTE]).tolist():
        yield model.routes.path(number)[0].tolist()


def _forwarding(model: Model) -> Commands:
    """`forward NODE DESTINATION LINK`, for the pairs in use."""
    src, dst = model.topology.src.tolist(), model.topology.dst.tolist()
    paths = _paths(model, np.concatenate([model.route, model.return_route]))
    for (node, goal), link in {(src[hop], dst[path[-1]]): hop for path in paths for hop in path}.items():
        yield "forward", node, goal, link


def _traffic(model: Model) -> Commands:
    flows, duration_s = model.flows, model.scenario.duration
    for flow in np.argsort(flows.start_s, kind="stable").tolist():
        head = (flow, flows.src[flow], flows.dst[flow], flows.start_s[flow])
        if flows.protocol[flow] == TCP:
            yield (
                "tcp",
                *head,
                flows.size_bytes[flow],
                CONGESTION_CONTROLS[model.congestion[flow]].removeprefix("new"),
            )
        else:
            gap_s = 8 * flows.packet_bytes[flow] / flows.rate_bps[flow]
            count = math.ceil(round((min(flows.stop_s[flow], duration_s) - flows.start_s[flow]) / gap_s, 9))
            yield "udp", *head, flows.packet_bytes[flow], gap_s, count
    yield "run", duration_s


def for_ns2(model: Model) -> Commands:
    _require_of_simulator(model, _PLAIN_TCP)
    tcp = model.scenario.tcp
    algorithm = "cubic" if tcp.congestion == "cubic" else "reno"
    yield "settings", algorithm, tcp.mss, tcp.initial_window, tcp.min_rto, tcp.receive_window // tcp.mss
    yield from (*_network(model), *_forwarding(model), *_traffic(model))


def ns3_attributes(model: Model) -> dict[str, object]:
    tcp, aqm = model.scenario.tcp, model.scenario.aqm
    return {
        "Ipv4L3Protocol::DefaultTtl": 255,
        "PointToPointNetDevice::Mtu": 65535,
        "TcpL4Protocol::SocketType": f"ns3::{_NS3_CONGESTION[tcp.congestion]}",
        "TcpL4Protocol::RecoveryType": "ns3::TcpClassicRecovery",
        "TcpCubic::HyStart": "false",
        "TcpSocket::SegmentSize": tcp.mss,
        "TcpSocket::InitialCwnd": tcp.initial_window,
        "TcpSocket::SndBufSize": tcp.receive_window,
        "TcpSocket::RcvBufSize": 2 * tcp.receive_window,
        "TcpSocket::DelAckCount": 1,
        "TcpSocket::ConnTimeout": "1s",
        "TcpSocket::ConnCount": 100,
        "TcpSocket::DataRetries": 100,
        "TcpSocketBase::Timestamp": "false",
        "TcpSocketBase::MinRto": f"{tcp.min_rto:.9f}s",
        "TcpSocketBase::UseEcn": "On" if model.topology.ecn.any() else "Off",
        "TcpSocketState::EnablePacing": "true" if tcp.congestion == "bbr" else "false",
        "RedQueueDisc::MinTh": aqm.red_min,
        "RedQueueDisc::MaxTh": aqm.red_max,
        "RedQueueDisc::LInterm": 1 / max(aqm.red_probability, 1e-12),
        "RedQueueDisc::QW": aqm.red_weight,
        "RedQueueDisc::MeanPktSize": tcp.mss + HEADER_BYTES,
        "CoDelQueueDisc::Target": f"{aqm.codel_target:.9f}s",
        "CoDelQueueDisc::Interval": f"{aqm.codel_interval:.9f}s",
        "FqCoDelQueueDisc::Target": f"{aqm.codel_target:.9f}s",
        "FqCoDelQueueDisc::Interval": f"{aqm.codel_interval:.9f}s",
        "FqCoDelQueueDisc::Flows": aqm.fq_buckets,
    }


def for_ns3(model: Model, queue_delays: bool, defaults: Mapping[str, object]) -> Commands:
    _require_of_simulator(model, _PLAIN_TCP | {"udp", "aqm", "modern_congestion"})
    for name, value in {**ns3_attributes(model), **defaults}.items():
        yield "default", f"ns3::{name}", str(value).lower() if isinstance(value, bool) else value
    tcp, aqm = model.scenario.tcp, model.scenario.aqm
    write_bytes = tcp.mss * min(max(tcp.receive_window // tcp.mss // 16, 1), 512)
    yield "settings", write_bytes, int(queue_delays), aqm.fq_quantum, aqm.mark_threshold
    yield from (*_network(model), *_forwarding(model), *_traffic(model))


def for_simgrid(model: Model) -> Commands:
    _require_of_simulator(model, _PLAIN_TCP)
    src, dst = model.topology.src.tolist(), model.topology.dst.tolist()
    yield from _network(model)
    # SimGrid adds the way back with the way there.
    for path in {frozenset((src[p[0]], dst[p[-1]])): p for p in _paths(model, model.route)}.values():
        yield "path", src[path[0]], dst[path[-1]], *path
    yield from _traffic(model)


def for_linux(model: Model) -> Commands:
    tcp, topology = model.scenario.tcp, model.topology
    more = {
        "the rfc stack": tcp.stack != "linux",
        "DCTCP or a custom controller": model.congestion > CONGESTION_CONTROLS.index("bbr"),
        "so many flows or nodes": max(len(model.flows), topology.node_count) > _MOST_LINUX_ADDRESSES,
    }
    _require(model, _PLAIN_TCP | {"linux_stack", "hystart", "random_loss", "modern_congestion"}, more)
    switches = int(tcp.sack), int(tcp.delayed_ack)
    limits = round(1000 * tcp.min_rto), tcp.receive_window
    yield "settings", model.scenario.seed, tcp.mss, tcp.initial_window, *switches, *limits
    yield from (*_network(model, topology.loss), *_forwarding(model), *_traffic(model))
