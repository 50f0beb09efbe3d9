"""What a scenario can ask of an engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netzoom.model import Model
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.scenario.topology import TopologySection
from netzoom.topology.graph import DROPTAIL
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


def _sets_queues(model: Model) -> bool:
    return bool((model.topology.queue_packets != TopologySection.model_fields["queue"].default).any())


def _changes_routes(model: Model) -> bool:
    routes = model.routes
    return bool(model.scenario.event or np.isfinite(routes.epochs["until_s"][: routes.epoch_count]).any())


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
        "the Linux stack's HyStart, recovery and timers", lambda m: m.scenario.tcp.stack == "linux"
    ),
    "host_jitter": Feature("a given jitter at hosts", lambda m: bool(m.scenario.tcp.jitter)),
    "queue_lengths": Feature("queue lengths", _sets_queues),
    "random_loss": Feature("random loss on links", lambda m: bool(m.topology.loss.any())),
    "aqm": Feature("RED, CoDel and FQ-CoDel", lambda m: bool((m.topology.discipline != DROPTAIL).any())),
    "ecn": Feature("ECN marks", lambda m: bool(m.topology.ecn.any())),
    "route_changes": Feature("link failures and route changes", _changes_routes),
    "domains": Feature("domains with measured delay", lambda m: bool(m.scenario.domain)),
    "hybrid": Feature("[hybrid] clouds and focus", lambda m: m.scenario.hybrid is not None),
    "capture": Feature("traces and pcap capture", lambda m: m.scenario.capture is not None),
}
PARALLEL_FEATURES = {"workers": "more than one worker", "mpi": "MPI ranks"}
