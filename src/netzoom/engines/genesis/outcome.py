"""One result for each flow, out of the several domains that simulated it."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.engines.genesis.closure import Closures
from netzoom.model import Model
from netzoom.results.evidence import Evidence
from netzoom.results.measurements import Measurements
from netzoom.support.arrays import run_starts
from netzoom.workload.protocols import TCP

_FLOW_COLUMNS = (
    *("start_s", "finish_s", "bytes_delivered", "packets_sent", "packets_lost"),
    *("mean_delay_s", "retransmissions", "timeouts", "packets_sent_back"),
)


@dataclass(eq=False)
class Outcome:
    domain: int
    flows: Measurements
    evidence: Records[Evidence]
    own_drops: NDArray[np.float64]
    """Of each flow's data, by the domain's links rather than its proxies."""
    waited_ps: NDArray[np.float64]
    link_drops: NDArray[np.int64]
    node_drops: NDArray[np.int64]


def _bottleneck_domains(model: Model, closures: Closures, outcomes: list[Outcome]) -> NDArray[Any]:
    """The domain in which each flow's bottleneck is real: where a packet was likeliest to be lost, or else
    waited longest. Totals would favour whichever copy of the flow happened to send most.
    """
    family, count = closures.family, len(model.flows)
    chosen, most_loss, most_wait_ps = np.zeros(count, np.int32), np.full(count, -1.0), np.zeros(count)
    for outcome in outcomes:
        sent, drops, waited_ps = (
            np.bincount(family, values, count)[family]
            for values in (outcome.flows.packets_sent, outcome.own_drops, outcome.waited_ps)
        )
        loss, wait_ps = drops / (sent + 1), waited_ps / (sent + 1)
        is_truer = (loss > most_loss) | ((loss == most_loss) & (wait_ps > most_wait_ps))
        is_truer &= closures.of_domain[outcome.domain].flows
        chosen[is_truer], most_loss[is_truer] = outcome.domain, loss[is_truer]
        most_wait_ps[is_truer] = wait_ps[is_truer]
    return chosen


def _combine(outcomes: list[Outcome], domain_of_flow: NDArray[Any], column: str) -> NDArray[Any]:
    values = getattr(outcomes[0].flows, column).copy()
    for outcome in outcomes[1:]:
        np.copyto(values, getattr(outcome.flows, column), where=domain_of_flow == outcome.domain)
    return values


def _mend_merged(measured: Any, model: Model, closures: Closures, outcomes: list[Outcome]) -> None:
    """A merged source knows neither when a flow began, nor what it sent and lost."""
    crossings, origin = closures.crossings, closures.home.copy()
    merged = np.unique(crossings.flow[closures.is_merged])
    origin[merged] = crossings.domain[run_starts(crossings.flow)][merged]
    for column in ("start_s", "packets_sent"):
        getattr(measured, column)[merged] = _combine(outcomes, origin, column)[merged]
    lost = np.minimum(np.sum([outcome.own_drops for outcome in outcomes], axis=0), measured.packets_sent)
    measured.packets_lost[merged] = lost[merged]
    most_bytes = (measured.packets_sent - lost) * model.flows.packet_bytes
    measured.bytes_delivered[merged] = np.minimum(measured.bytes_delivered, most_bytes)[merged]


def _evidence(closures: Closures, outcomes: list[Outcome], domain_of_flow: NDArray[Any]) -> Records[Evidence]:
    evidence = zeros(len(domain_of_flow), Evidence)
    for outcome in outcomes:
        is_own = domain_of_flow == outcome.domain
        evidence[is_own] = outcome.evidence[is_own]
    # A model may be what holds a flow back, and leaves no trace in the accounts.
    evidence["is_known"][closures.crossings.flow[closures.crossings.is_modelled]] = False
    return evidence


def measure_flows(model: Model, closures: Closures, outcomes: list[Outcome]) -> Measurements:
    # A TCP flow is truest at its bottleneck, and a stream where its packets are followed to their end.
    at_bottleneck = _bottleneck_domains(model, closures, outcomes)
    witness = np.where(model.flows.protocol == TCP, at_bottleneck, closures.home)
    measured = Measurements(**{column: _combine(outcomes, witness, column) for column in _FLOW_COLUMNS})  # type: ignore[arg-type]
    measured.find_evidence = functools.partial(_evidence, closures, outcomes, at_bottleneck)
    if closures.is_merged.any():
        _mend_merged(measured, model, closures, outcomes)
    measured.packet_hops = sum(outcome.flows.packet_hops or 0 for outcome in outcomes)
    return measured
