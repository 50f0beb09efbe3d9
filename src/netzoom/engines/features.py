"""What a scenario can ask of an engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netzoom.model import Model
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.scenario.topology import TopologySection
from netzoom.topology.graph import DROPTAIL, PRIORITY, WEIGHTED
from netzoom.workload.flows import SCENARIO_CONGESTION
from netzoom.workload.protocols import NO_PROFILE, TCP, UNLIMITED


@dataclass(frozen=True)
class Feature:
    description: str
    is_used: Callable[[Model], Any]
    """A truth value, or one for each flow."""


def _tcp(model: Model) -> Any:
    return model.flows.protocol == TCP


def _sets_tcp(model: Model) -> bool:
    per_flow = (model.flows.congestion != SCENARIO_CONGESTION).any()
    return bool(model.scenario.tcp.model_fields_set or per_flow)


def _modern_congestion(model: Model) -> Any:
    return _tcp(model) & (model.congestion > CONGESTION_CONTROLS.index("cubic"))


def _uses_hystart(model: Model) -> Any:
    is_linux = model.scenario.tcp.stack == "linux"
    return is_linux and _tcp(model) & (model.congestion == CONGESTION_CONTROLS.index("cubic"))


def _sets_queues(model: Model) -> bool:
    lengths = np.append(model.topology.queue_packets, model.link_timeline.steps["queue_packets"])
    return bool((lengths != TopologySection.model_fields["queue"].default).any())


def _anywhere(column: str) -> Callable[[Model], bool]:
    return lambda m: bool(getattr(m.topology, column).any() or m.link_timeline.steps[column].any())


def _schedules_by(scheduler: int) -> Callable[[Model], bool]:
    return lambda m: len(m.classes) > 1 and bool((m.topology.scheduler == scheduler).any())


def _changes_routes(model: Model) -> bool:
    routes = model.routes
    has_epochs = np.isfinite(routes.epochs["until_s"][: routes.epoch_count]).any()
    return bool(has_epochs or len(model.link_timeline.failing))


FEATURES = {
    "transfers": Feature("TCP transfers of a given size", lambda m: m.flows.size_bytes != UNLIMITED),
    "unlimited_tcp": Feature(
        "unlimited TCP flows", lambda m: _tcp(m) & (m.flows.size_bytes == UNLIMITED) & (m.flows.rate_bps == 0)
    ),
    "paced_tcp": Feature("TCP flows written at a given rate", lambda m: _tcp(m) & (m.flows.rate_bps > 0)),
    "replies": Feature("a request and its reply on one connection", lambda m: m.flows.reply_bytes > 0),
    "dependencies": Feature("flows that wait for others", lambda m: len(m.flows.after) > 0),
    "applications": Feature("services written in Python", lambda m: bool(m.workload.applications)),
    "udp": Feature("udp and poisson flows", lambda m: ~_tcp(m)),
    "rate_profiles": Feature("rates that change over time", lambda m: m.flows.profile != NO_PROFILE),
    "tcp_settings": Feature("the [tcp] settings", _sets_tcp),
    "modern_congestion": Feature("BBR, DCTCP and custom congestion control", _modern_congestion),
    "linux_stack": Feature(
        "the Linux stack's recovery and timers", lambda m: m.scenario.tcp.stack == "linux"
    ),
    "hystart": Feature("the Linux stack's HyStart", _uses_hystart),
    "host_jitter": Feature("a given jitter at hosts", lambda m: bool(m.scenario.tcp.jitter)),
    "queue_lengths": Feature("queue lengths", _sets_queues),
    "random_loss": Feature("random loss on links", _anywhere("loss")),
    "queue_units": Feature("queues counted in bytes or time", _anywhere("queue_bytes")),
    "burst_loss": Feature("loss in bursts", lambda m: any(link.burst_length for link in m.scenario.link)),
    "jitter": Feature(
        "jitter", lambda m: any(link.jitter or link.reverse_jitter for link in m.scenario.link)
    ),
    "delivery_traces": Feature(
        "Mahimahi's delivery traces",
        lambda m: any(trace.is_deliveries for trace in m.topology.traces.values()),
    ),
    "link_changes": Feature(
        "changes of a link's bandwidth, delay, loss or queue", lambda m: len(m.link_timeline.steps) > 0
    ),
    "aqm": Feature("RED, CoDel and FQ-CoDel", lambda m: bool((m.topology.discipline != DROPTAIL).any())),
    "ecn": Feature("ECN marks", lambda m: bool(m.topology.ecn.any())),
    "priorities": Feature("strict priority among traffic classes", _schedules_by(PRIORITY)),
    "class_weights": Feature("weights among traffic classes", _schedules_by(WEIGHTED)),
    "route_changes": Feature("link failures and route changes", _changes_routes),
    "domains": Feature("domains with measured delay", lambda m: bool(m.scenario.domain)),
    "hybrid": Feature("[hybrid] clouds and focus", lambda m: m.scenario.hybrid is not None),
    "capture": Feature("traces and pcap capture", lambda m: m.scenario.capture is not None),
}
PACKET_LEVEL_LINK_FEATURES = frozenset({"queue_units", "burst_loss", "jitter"})
"""Without them a link keeps its mean delay, its mean loss, and a queue of as many full-sized packets."""
UNSTEADY_FEATURES = PACKET_LEVEL_LINK_FEATURES | {"link_changes", "delivery_traces"}
CLASS_FEATURES = frozenset({"priorities", "class_weights"})
PARALLEL_FEATURES = {"workers": "more than one worker", "mpi": "MPI ranks"}
