"""The files that a run will save, told from its scenario so that their place can be checked first."""

from netzoom.scenario.schema import Scenario

_ENGINE_TABLES = {
    "auto": ["drops", "packet_links", "packet_flows"],
    "genesis": ["drops", "iterations", "node_domains"],
    "fluid": [],
    "guts": ["commitment"],
    "analytic": ["paths", "path_series"],
}
_OBSERVING_KINDS = ("service", "cdn", "file_sharing", "swarm")


def expected_files(scenario: Scenario, engine: str, table_format: str) -> list[str]:
    """Names or glob patterns, beyond the files that every result has."""
    tables, captures = list(_ENGINE_TABLES.get(engine, ["drops"])), []
    if scenario.results.interval:
        tables.append("link_series")
    if scenario.traffic_class:
        tables.append("link_classes")
    if scenario.results.flows:
        tables.append("flow_series")
    if scenario.results.warmup:
        tables.append("streams_after_warmup")
    moves_routes = scenario.routing.has_announcements or any(
        event.may_move_routes for event in scenario.event
    )
    if scenario.routing.convergence == "protocol" and moves_routes:
        tables += ["convergence", "bgp_updates"] if scenario.routing.monitors else ["convergence"]
    if scenario.routing.prefix:
        tables.append("catchments")
    if any(entry.kind in _OBSERVING_KINDS for entry in scenario.traffic):
        tables.append("observations")
    if scenario.capture and "drops" in tables:
        tables += ["flow_traces"] if scenario.capture.flows else []
        captures = [f"link{index}-*.pcap" for index in range(len(scenario.capture.links))]
    return [f"{name}.{table_format}" for name in tables] + captures
