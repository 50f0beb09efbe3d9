"""From a Model to the state that both flow-level engines share."""

import numpy as np

from netzoom.compiled.agenda import Agenda
from netzoom.compiled.worklist import Worklist
from netzoom.engines.flow.ledger import NOT_A_STREAM, Flow, Ledger, Terms
from netzoom.engines.flow.paths import PathLookup
from netzoom.engines.flow.streams import Carrier, Stream, Streams
from netzoom.model import Model
from netzoom.topology.delay_domains import DelayDomains
from netzoom.workload.protocols import NO_PROFILE, TCP


def build_ledger(model: Model) -> Ledger:
    flows, profiles = model.flows, model.flows.profiles
    rows = np.empty(len(flows), Flow.dtype)
    rows["start_s"], rows["finish_s"] = flows.start_s, np.nan
    rows["size_bytes"], rows["reply_bytes"] = flows.size_bytes, flows.reply_bytes
    rows["route"], rows["return_route"] = model.route, model.return_route
    ledger = Ledger(
        flows=rows,
        pending=Agenda(len(flows) if len(flows.after) else 0),
        dependencies=flows.dependencies(),
        profile_steps=profiles.steps(),
        first_added=len(flows),
        admitted=len(flows),
        finished=[0],
    )
    order = np.argsort(flows.start_s, kind="stable")
    if len(flows.after):
        order = order[ledger.dependencies.awaited[order] == 0]
    ledger.listed = order
    is_stream = flows.protocol != TCP
    if is_stream.any() or flows.rate_bps.any() or np.isfinite(flows.stop_s).any():
        ledger.terms = terms = np.empty(len(flows), Terms.dtype)
        terms["stop_s"] = flows.stop_s
        terms["rate_bps"] = np.where(is_stream | (flows.rate_bps > 0), flows.rate_bps, np.inf)
        profile = np.where(np.isfinite(terms["rate_bps"]), flows.profile, NO_PROFILE)
        terms["first_step"], terms["last_step"] = profiles.step_range(profile)
        terms["stream"] = np.where(is_stream, np.cumsum(is_stream) - 1, NOT_A_STREAM)
    return ledger


def build_paths(model: Model) -> PathLookup:
    domains = model.delay_domains or DelayDomains()
    return PathLookup(routes=model.routes, domains=domains, timeline=model.link_timeline)


def build_streams(model: Model, ledger: Ledger, paths: PathLookup) -> Streams:
    """Links have neither queues nor random loss until an engine that models them fills them in."""
    flows, topology = model.flows, model.topology
    numbers = np.flatnonzero(flows.protocol != TCP)
    rows = np.zeros(len(numbers), Stream.dtype)
    rows["flow"], rows["packet_bits"] = numbers, 8.0 * flows.packet_bytes[numbers]
    carriers = np.zeros(topology.link_count, Carrier.dtype)
    carriers["capacity_bps"], carriers["delay_s"] = topology.bandwidth_bps, topology.delay_s
    carriers["passed"] = 1.0
    return Streams(
        ledger=ledger,
        paths=paths,
        agenda=Agenda(len(rows)),
        streams=rows,
        sending=np.zeros(len(rows)),
        carriers=carriers,
        changed=Worklist(topology.link_count),
    )
