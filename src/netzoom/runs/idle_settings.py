"""Notes on settings that the rest of a scenario leaves without effect, whichever engine runs it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netzoom.model import Model
from netzoom.scenario.schema import Scenario
from netzoom.scenario.section import Section
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.support.errors import note
from netzoom.topology import impairments
from netzoom.topology.graph import DISCIPLINES, FIFO, WEIGHTED, Topology
from netzoom.workload.flows import SCENARIO_CONGESTION
from netzoom.workload.protocols import TCP

_Idle = Iterator[tuple[str, str]]
"""Settings, each with the reason why it has no effect."""
_TIMERS = ("detection_delay", "processing_delay", "spf_delay", "mrai")


def _given(place: str, section: Section, keys: tuple[str, ...], reason: str) -> _Idle:
    return ((f"{place}.{key}", reason) for key in keys if key in section.model_fields_set)


def _costs(scenario: Scenario, topology: Topology) -> _Idle:
    metric = scenario.routing.metric
    changes: list[Any] = [*scenario.link, *scenario.event]
    changed = (cost for change in changes for cost in (change.cost, change.reverse_cost))
    has_costs = (topology.cost != 1).any() or any(cost is not None for cost in changed)
    if has_costs and metric != "cost":
        yield "A link's cost", f'routing.metric is "{metric}"; routes follow costs only if that is "cost"'
    if metric == "cost" and not has_costs:
        note('No link has a cost other than 1, so routing.metric = "cost" counts hops.')


def _routing(scenario: Scenario, topology: Topology) -> _Idle:
    routing = scenario.routing
    if not (topology.asn != topology.asn[:1]).any():
        yield from _given("routing", routing, ("default_routes", "mrai"), "BGP does not run within one AS")
    if routing.local_preference:  # the search for oscillations runs BGP with its timers
        return
    if routing.convergence == "instant":
        yield from _given("routing", routing, _TIMERS, 'routing.convergence is "instant"')
    elif not (
        routing.has_announcements or any(event.at > 0 and event.may_move_routes for event in scenario.event)
    ):
        reason = "no event or beacon changes a route during the run"
        yield from _given("routing", routing, (*_TIMERS, "monitors"), reason)


def _network(scenario: Scenario) -> _Idle:
    for index, change in enumerate(scenario.link):
        if change.model_fields_set <= {"link", "parallel"}:
            yield f"link.{index}", "it gives no new value"
    for index, event in enumerate(scenario.event):
        if event.at > scenario.duration:
            yield f"event.{index}", f"{event.at:g} s is after the run's end"
    if (routers := scenario.topology.routers) and routers.file:
        yield from _given(
            "topology.routers", routers, ("links_per_router", "side_km"), "its file gives the routers"
        )


def _replaced_values(scenario: Scenario) -> _Idle:
    """Two events at one instant, such as for the two directions of a link."""
    latest: dict[tuple[float, tuple[str, ...], str], tuple[str, Any]] = {}
    for index, event in enumerate(scenario.event):
        for key in event.new_values:
            ends, name, place = event.link or (), key.removeprefix("reverse_"), f"event.{index}.{key}"
            ways = [ends] if key == name else []
            if key != name or f"reverse_{name}" not in event.new_values:
                ways.append(ends[::-1])
            for way in ways:
                earlier, value = latest.get((event.at, way, name), (place, getattr(event, key)))
                latest[event.at, way, name] = place, getattr(event, key)
                if value != getattr(event, key):
                    yield (
                        f"{earlier} from {' to '.join(map(repr, way))}",
                        f"{place} replaces it at once; one event with reverse_{name} sets each direction",
                    )


def _replaced_impairments(scenario: Scenario) -> _Idle:
    latest: dict[tuple[tuple[str, ...], str], tuple[str, Any]] = {}
    for index, change in enumerate(scenario.link):
        for key in (*impairments.DEFAULTS, "reverse_jitter"):
            if (value := getattr(change, key)) is not None:
                name, place = key.removeprefix("reverse_"), f"link.{index}.{key}"
                slot = (change.link if key == name else change.link[::-1], name)
                earlier, earlier_value = latest.get(slot, (place, value))
                latest[slot] = place, value
                if earlier_value != value:
                    yield earlier, f"{place} gives that direction another value"


def _overruled_by_deliveries(model: Model) -> _Idle:
    topology = model.topology
    delivering = [
        link for link, trace in topology.traces.items() if trace.is_deliveries and len(trace.at_s) > 1
    ]
    for index, event in enumerate(model.scenario.event if delivering else ()):
        for key, ways in (("bandwidth", (0, 1)), ("reverse_bandwidth", (1,))):
            if event.link and getattr(event, key) is not None:
                there = topology.links_between(event.link, f"event.{index}.link")
                links = [there ^ way for way in ways[: 1 if event.reverse_bandwidth is not None else None]]
                if np.isin(links, delivering).any():
                    yield f"event.{index}.{key}", "the link's Mahimahi trace replaces it at its next change"


def _impairments(model: Model) -> _Idle:
    topology, steps = model.topology, model.link_timeline.steps
    for index, change in enumerate(model.scenario.link):
        if change.burst_length or change.reorder:
            there = topology.links_between(change.link, f"link.{index}.link")
            links = np.append(there, there ^ 1)
            own_steps = steps[np.isin(steps["link"], links)]
            loss = np.append(topology.loss[links], own_steps["loss"])
            is_between = (loss > (change.gap_loss or 0)) & (loss < (change.burst_loss or 1))
            if change.burst_length and not is_between.any():
                yield f"link.{index}.burst_length", "the link's loss is never between gap_loss and burst_loss"
            if change.reorder and not (len(own_steps) or model.impairments["jitter"][links].any()):
                yield f"link.{index}.reorder", "the link has no jitter, and its delay does not change"


def _queues(model: Model) -> _Idle:
    aqm, topology = model.scenario.aqm, model.topology
    users = {
        ("red_min", "red_max", "red_probability", "red_weight"): ("red",),
        ("codel_target", "codel_interval"): ("codel", "fq_codel"),
        ("fq_quantum", "fq_buckets"): ("fq_codel",),
    }
    if not aqm.model_fields_set:
        return
    for keys, disciplines in users.items():
        if not np.isin(topology.discipline, [DISCIPLINES.index(name) for name in disciplines]).any():
            yield from _given("aqm", aqm, keys, f"no link has the discipline {' or '.join(disciplines)}")
    if not topology.ecn[topology.discipline == DISCIPLINES.index("droptail")].any():
        yield from _given("aqm", aqm, ("mark_threshold",), "no drop-tail link has ecn = true")


def _classes(model: Model) -> _Idle:
    listed, scheduler = model.scenario.traffic_class, model.topology.scheduler
    has_scheduler = (scheduler > FIFO).any()
    if not (listed or has_scheduler):
        return
    used = np.bincount(model.classes.ranks(model.flows), minlength=len(model.classes)) > 0
    used[model.classes.default_rank] |= bool(model.workload.applications or model.scenario.live)
    if not has_scheduler:
        note('No link has a scheduler, so all classes share each queue; set "priority" or "weighted".')
    elif used.sum() < 2:
        yield "A link's scheduler", "all flows are in one class"
    for index, entry in enumerate(listed):
        if not used[index]:
            yield f"traffic_class.{index}", f"no flow is in the class {entry.name!r}"
        elif has_scheduler and WEIGHTED not in scheduler:
            yield from _given(f"traffic_class.{index}", entry, ("weight",), 'no link is "weighted"')


def _unreachable_thresholds(model: Model) -> _Idle:
    aqm, topology = model.scenario.aqm, model.topology
    is_red, is_droptail = (topology.discipline == DISCIPLINES.index(name) for name in ("red", "droptail"))
    for setting, links, key, least in (
        ("RED", is_red, "red_min", aqm.red_min),
        ("ECN marking", is_droptail & (topology.ecn != 0), "mark_threshold", aqm.mark_threshold),
    ):
        if count := int((links & (topology.queue_packets <= least)).sum()):
            place = f"{count:,} link direction{'s' * (count > 1)}"
            yield f"{setting} on {place}", f"the queue is full before it passes aqm.{key} ({least} packets)"


def _tcp(model: Model) -> _Idle:
    tcp, has_marking_links = model.scenario.tcp, model.topology.ecn.any()
    if not (tcp.model_fields_set or has_marking_links):
        return
    is_tcp, may_add_flows = model.flows.protocol == TCP, model.workload.applications or model.scenario.live
    if not (is_tcp.any() or may_add_flows):
        if tcp.model_fields_set:
            yield "[tcp]", "no flow uses TCP"
        if has_marking_links:
            yield "A link's ecn", "no flow uses TCP"
        return
    congestion = np.append(model.congestion[is_tcp], CONGESTION_CONTROLS.index(tcp.congestion))
    if not has_marking_links:
        yield from _given("tcp", tcp, ("ecn",), "no link has ecn = true")
    elif not tcp.ecn and CONGESTION_CONTROLS.index("dctcp") not in congestion:
        yield "A link's ecn", "tcp.ecn is false"
    elif (congestion[: None if may_add_flows else -1] == CONGESTION_CONTROLS.index("bbr")).all():
        yield "A link's ecn", "every TCP flow uses BBR, which asks for no marks"
    if not may_add_flows and (model.flows.congestion[is_tcp] != SCENARIO_CONGESTION).all():
        yield from _given("tcp", tcp, ("congestion",), "every TCP flow names its own")


def _traffic(place: str, spec: Any, duration_s: float) -> _Idle:
    if (start_s := getattr(spec, "start", 0)) >= duration_s:
        note(f"{place} starts at {start_s:g} s, after the run's end, and sends nothing.")
    stop_s = min(getattr(spec, "stop", None) or duration_s, duration_s)
    for index, crowd in enumerate(getattr(spec, "flash", ())):
        if crowd.at >= stop_s or crowd.at + crowd.duration + 2 * crowd.ramp <= start_s:
            yield f"{place}.flash.{index}", "it lies outside the time in which this traffic runs"
    if spec.kind == "web" and spec.embedded.is_zero:
        yield from _given(place, spec, ("embedded_gap", "connections"), "pages have no embedded objects")
    elif spec.kind == "cdn" and spec.replicas == 0:
        keys = ("placement", "candidates", "cache", "cache_size", "cache_objects")
        yield from _given(place, spec, keys, "there are no replicas")
    elif spec.kind == "cdn" and not (spec.cache_size or spec.cache_objects):
        yield from _given(place, spec, ("cache",), "nothing is evicted without cache_size or cache_objects")
    elif spec.kind == "hierarchy" and (spec.calm_from or 0) >= duration_s:
        yield from _given(place, spec, ("calm_rate",), "calm_from is not before the run's end")


def _splitting(scenario: Scenario) -> _Idle:
    for index, spec in enumerate(scenario.traffic):
        if spec.kind != "gravity":
            continue
        if not scenario.routing.ecmp:
            yield from _given(f"traffic.{index}", spec, ("split",), "routing.ecmp is false")
        elif "split" not in spec.model_fields_set:
            note(f"ECMP hashes each stream of traffic.{index} onto one path; split = true divides it evenly.")


def _domains(model: Model) -> _Idle:
    if not model.scenario.domain or model.workload.applications or model.scenario.live:
        return
    routes = np.union1d(model.route, model.return_route[model.return_route >= 0])
    links, path = model.routes.paths_ever(routes).links()
    crossed = model.topology.src[links[1:][path[1:] == path[:-1]]]
    for index, domain in enumerate(model.scenario.domain):
        if model.topology.nodes([domain.node], f"domain.{index}.node")[0] not in crossed:
            yield f"domain.{index}", f"no flow passes through {domain.node!r}"


def _method(model: Model, engine: str, workers: int) -> _Idle:
    scenario = model.scenario
    if scenario.parallel.model_fields_set and (workers == 1 or engine == "genesis"):
        yield "[parallel]", "it divides only a packet run on several workers or ranks"
    if engine == "genesis" or (engine == "packet" and scenario.hybrid):
        yield from _given(
            "analytic", scenario.analytic, ("quantiles", "paths"), "only the analytic engine lists paths"
        )
    if engine == "genesis" and scenario.genesis.max_iterations < 3:
        yield from _given("genesis", scenario.genesis, ("averaging",), "it begins with the third iteration")
    if engine == "genesis" and (model.flows.protocol == TCP).all():
        yield from _given("genesis", scenario.genesis, ("merge",), "there are no udp or poisson flows")
    if scenario.capture and not (scenario.capture.flows or scenario.capture.links):
        yield "[capture]", "it names no flows and no links"


def _note_all(*groups: _Idle) -> None:
    for group in groups:
        for setting, reason in group:
            note(f"{setting} has no effect, as {reason}.")


def note_idle_routing(scenario: Scenario, topology: Topology) -> None:
    kind = getattr(scenario.topology.generator, "kind", None)
    if kind in ("fat_tree", "leaf_spine") and "ecmp" not in scenario.routing.model_fields_set:
        note(f"Flows between two nodes all take one of the {kind} network's paths; set routing.ecmp = true.")
    _note_all(_costs(scenario, topology), _routing(scenario, topology))


def note_idle_settings(model: Model, engine: str, workers: int) -> None:
    """`workers` counts the threads of all ranks."""
    scenario = model.scenario
    note_idle_routing(scenario, model.topology)
    traffic = (_traffic(f"traffic.{i}", spec, scenario.duration) for i, spec in enumerate(scenario.traffic))
    _note_all(
        _network(scenario),
        _replaced_values(scenario),
        _replaced_impairments(scenario),
        _overruled_by_deliveries(model),
        _impairments(model),
        _queues(model),
        _classes(model),
        _unreachable_thresholds(model),
        _tcp(model),
        *traffic,
        _splitting(scenario),
        _domains(model),
        _method(model, engine, workers),
    )
