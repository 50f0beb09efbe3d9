"""One result for each flow, out of the several domains that simulated it."""

import functools
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records
from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.models import route_hops
from netzoom.model import Model
from netzoom.results.drop_causes import AQM, CAUSES, MODEL, QUEUE_FULL
from netzoom.results.evidence import Evidence
from netzoom.results.measurements import Measurements
from netzoom.support.arrays import Indices, run_starts
from netzoom.support.errors import note
from netzoom.workload.protocols import TCP, UDP, UNLIMITED

_FLOW_COLUMNS = (
    *("start_s", "finish_s", "bytes_delivered", "packets_sent", "packets_lost"),
    *("mean_delay_s", "retransmissions", "timeouts", "packets_sent_back"),
)


@dataclass(eq=False)
class Outcome:
    domain: int
    numbers: Indices
    """Of the domain's flows, which the next four are about."""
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
    count = len(model.flows)
    chosen, most_loss, most_wait_ps = np.zeros(count, np.int32), np.full(count, -1.0), np.zeros(count)
    for outcome in outcomes:
        own = outcome.numbers
        family = np.unique(closures.family[own], return_inverse=True)[1]
        sent, drops, waited_ps = (
            np.bincount(family, values)[family]
            for values in (outcome.flows.packets_sent, outcome.own_drops, outcome.waited_ps)
        )
        loss, wait_ps = drops / (sent + 1), waited_ps / (sent + 1)
        is_truer = (loss > most_loss[own]) | ((loss == most_loss[own]) & (wait_ps > most_wait_ps[own]))
        truer = own[is_truer]
        chosen[truer], most_loss[truer], most_wait_ps[truer] = (
            outcome.domain,
            loss[is_truer],
            wait_ps[is_truer],
        )
    return chosen


def _combine(outcomes: list[Outcome], domain_of_flow: NDArray[Any], field: str) -> NDArray[Any]:
    """Each flow's value from the domain that is named for it."""
    of_outcome = operator.attrgetter(field)
    values = np.zeros(len(domain_of_flow), of_outcome(outcomes[0]).dtype)
    for outcome in outcomes:
        is_named = domain_of_flow[outcome.numbers] == outcome.domain
        values[outcome.numbers[is_named]] = of_outcome(outcome)[is_named]
    return values


def _mend_merged(measured: Any, model: Model, closures: Closures, outcomes: list[Outcome]) -> None:
    """A merged source knows neither when a flow began, nor what it sent and lost."""
    crossings, origin = closures.crossings, closures.home.copy()
    merged = np.unique(crossings.flow[closures.is_merged])
    origin[merged] = crossings.domain[run_starts(crossings.flow)][merged]
    for column in ("start_s", "packets_sent"):
        getattr(measured, column)[merged] = _combine(outcomes, origin, f"flows.{column}")[merged]
    drops = sum(np.bincount(outcome.numbers, outcome.own_drops, len(origin)) for outcome in outcomes)
    lost = np.minimum(drops, measured.packets_sent)
    measured.packets_lost[merged] = lost[merged]
    most_bytes = (measured.packets_sent - lost) * model.flows.packet_bytes
    measured.bytes_delivered[merged] = np.minimum(measured.bytes_delivered, most_bytes)[merged]


def _evidence(closures: Closures, outcomes: list[Outcome], domain_of_flow: NDArray[Any]) -> Records[Evidence]:
    evidence: Any = _combine(outcomes, domain_of_flow, "evidence")
    # A model may be what holds a flow back, and leaves no trace in the accounts.
    evidence["is_known"][closures.crossings.flow[closures.crossings.is_modelled]] = False
    return evidence


def doubt_even_streams(model: Model, closures: Closures, link_drops: NDArray[np.int64]) -> None:
    """The stream need not lose anything here: that may be the very error."""
    crossings, is_even = closures.crossings, model.flows.protocol == UDP
    if not (is_even.any() and closures.is_reported.any()):
        return
    crossing, link = route_hops(crossings, np.arange(len(crossings)))
    drops = link_drops.reshape(-1, CAUSES)[:, [QUEUE_FULL, AQM, MODEL]].sum(axis=1)
    pairs = np.column_stack([link, crossings.flow[crossing]])[drops[link] > 0]
    link, flow = np.unique(pairs, axis=0).T
    if (is_even[flow] & (np.bincount(link)[link] > 1)).any():
        note(
            "A udp stream shares a full queue with other flows. Their phases decide whose packets are "
            "dropped, and Genesis keeps those only in part, so the loss of a single stream can be far off."
        )


def doubt_stalled_flows(model: Model, closures: Closures, measured: Measurements) -> None:
    """The residuals weigh flows by their packets, so they cannot see an error in one that has stalled."""
    assert measured.timeouts is not None
    crossing = np.unique(closures.crossings.flow[closures.is_reported])
    is_stalled = (model.flows.size_bytes[crossing] == UNLIMITED) & (measured.timeouts[crossing] > 1)
    if is_stalled.any():
        note(
            f"Unlimited TCP flows that cross domains timed out repeatedly ({is_stalled.sum():,} of them). "
            "Their goodput depends on which packets are lost, and can be far off even if every interval "
            "converged. Compare several seeds, or use the packet engine."
        )


def measure_flows(model: Model, closures: Closures, outcomes: list[Outcome]) -> Measurements:
    # A TCP flow is truest at its bottleneck, and a stream where its packets are followed to their end.
    at_bottleneck = _bottleneck_domains(model, closures, outcomes)
    witness = np.where(model.flows.protocol == TCP, at_bottleneck, closures.home)
    columns: Any = {column: _combine(outcomes, witness, f"flows.{column}") for column in _FLOW_COLUMNS}
    measured = Measurements(**columns)
    measured.find_evidence = functools.partial(_evidence, closures, outcomes, at_bottleneck)
    if closures.is_merged.any():
        _mend_merged(measured, model, closures, outcomes)
    measured.packet_hops = sum(outcome.flows.packet_hops or 0 for outcome in outcomes)
    return measured
