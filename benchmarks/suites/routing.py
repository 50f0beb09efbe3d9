"""Policy routes against bgpsimulator, shortest paths against SciPy, and routing at Internet scale.

NETZOOM_CAIDA names a CAIDA AS-relationships file. Without it a generated graph of 78,643 ASes stands in.
"""

import gc
import importlib.util
import json
import os
import time
from collections.abc import Callable, Iterator
from graphlib import TopologicalSorter
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks import Figure, at_least, at_most, best_of, run_netzoom, scratch_folder
from netzoom.routing.bgp.sessions import Sessions
from netzoom.routing.bgp.solver import Solver
from netzoom.routing.router import Router
from netzoom.scenario.load import load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.topology.build import build_topology
from netzoom.topology.graph import Topology

ORIGINS = 3
LINKS = {"bandwidth": "1Gbps", "queue": 100}
FLAT = {"generator": {"kind": "powerlaw", "routers": 20_000}, "hosts": {"count": 10_000}}
GENERATED_ASES = {"generator": {"kind": "mabrite", "ases": 78_643, "routers_per_as": 1, "links_per_as": 7}}


def measure() -> Iterator[Figure]:
    caida = os.environ.get("NETZOOM_CAIDA")
    ases = {"file": os.path.abspath(caida), "delay": "5ms"} if caida else GENERATED_ASES
    source = os.path.basename(caida) if caida else "generated graph"
    yield from _against_scipy()
    yield from _against_bgpsimulator(ases, source)
    yield _packet_run(ases, source)


def _built(topology: dict[str, Any]) -> tuple[Scenario, Topology]:
    scenario = load_scenario({"duration": 1, "topology": topology | LINKS})
    return scenario, build_topology(scenario)


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _against_scipy() -> Iterator[Figure]:
    """SciPy only builds the trees, and over the routers alone; netzoom also writes out the paths."""
    from scipy.sparse import csgraph, csr_array

    scenario, topology = _built(FLAT)
    random = np.random.default_rng(1)
    roots = random.choice(np.flatnonzero(~topology.is_host), 500, replace=False).astype(np.int32)
    core = ~topology.is_host[topology.src] & ~topology.is_host[topology.dst]
    graph = csr_array((topology.delay_s[core], (topology.src[core], topology.dst[core])))
    scipy_s = best_of(lambda: _seconds(lambda: csgraph.dijkstra(graph, True, roots, True)), key=float)

    def routing_s(per_root: int) -> float:
        dst = np.repeat(roots, per_root)
        src, flows = random.choice(topology.endpoints, len(dst)), np.arange(len(dst))
        Router(scenario, topology).find(src[: 2 * per_root], dst[: 2 * per_root], flows)  # loads the kernels
        return best_of(lambda: _seconds(lambda: Router(scenario, topology).find(src, dst, flows)), key=float)

    for per_root in (10, 1000):
        own_s = routing_s(per_root)
        name = f"shortest paths against SciPy, {per_root:,} hosts to each of {len(roots)} roots"
        yield Figure(name, scipy_s / own_s, "times", at_least(1), f"{own_s:.2f} s against {scipy_s:.2f} s")


def _against_bgpsimulator(ases: dict[str, Any], source: str) -> Iterator[Figure]:
    name = "policy routes against bgpsimulator"
    if importlib.util.find_spec("bgpsimulator") is None:
        yield Figure(name, None, detail="pip install bgpsimulator")
        return
    solver = Solver(Sessions(_built(ases)[1]))
    sessions, propagate = solver.sessions, _bgpsimulator(solver.sessions)
    areas = np.arange(sessions.as_count, dtype=np.int32)
    origins = np.random.default_rng(1).choice(areas, ORIGINS, replace=False).tolist()
    peer_s, differences = 0.0, 0
    for origin in origins:
        seconds, theirs = propagate(int(sessions.asn[origin]))
        peer_s += seconds
        solver.solve(origin, frozenset())
        chosen = solver.next_sessions(areas)
        chosen = chosen[chosen >= 0]
        ours = zip(
            *(sessions.asn[end[chosen]].tolist() for end in (sessions.owner, sessions.neighbour)), strict=True
        )
        differences += len({asn for asn, _ in set(ours) ^ theirs})
    own_s = best_of(lambda: _seconds(lambda: [solver.solve(o, frozenset()) for o in origins]), key=float)
    detail = (
        f"{1000 * own_s / len(origins):.2f} ms against {peer_s / len(origins):.2f} s a destination; {source}"
    )
    yield Figure(name, peer_s / own_s, "times", at_least(500), detail)
    yield Figure(
        "ASes whose reachability or next hop differs from bgpsimulator's", differences, "", at_most(0)
    )


def _bgpsimulator(sessions: Sessions) -> Callable[[int], tuple[float, set[tuple[int, int]]]]:
    """A function from an origin to the time that propagation takes, and each AS with its next hop."""
    from bgpsimulator.as_graphs import ASGraph
    from bgpsimulator.shared import Prefix
    from bgpsimulator.simulation_engine import Announcement, SimulationEngine

    neighbours, first = sessions.asn[sessions.neighbour].tolist(), sessions.first.tolist()
    roles = list(enumerate(("customer_asns", "peer_asns", "provider_asns")))
    ases = {
        asn: {"asn": asn}
        | {role: neighbours[first[3 * area + k] : first[3 * area + k + 1]] for k, role in roles}
        for area, asn in enumerate(sessions.asn.tolist())
    }
    # Its own preparation of the graph is not timed, and is slow, so it is handed the ranks ready made.
    sorter = TopologicalSorter({asn: member["customer_asns"] for asn, member in ases.items()})
    sorter.prepare()
    ranks = []
    while ready := sorter.get_ready():
        ranks.append(ready)
        sorter.done(*ready)
    prepared = {"extra_setup_complete": True, "asn_groups": {}, "propagation_rank_asns": ranks}
    engine, prefix = SimulationEngine(ASGraph({"ases": ases} | prepared)), Prefix("192.0.2.0/24")

    def propagate(origin: int) -> tuple[float, set[tuple[int, int]]]:
        seeds = {origin: [Announcement(prefix, (origin,))]}
        scenario = SimpleNamespace(seed_asn_ann_dict=seeds, set_settings=lambda _: None)
        engine.setup(scenario)
        gc.disable()  # in the peer's favour: it makes millions of objects
        seconds = _seconds(lambda: engine.propagate(0, scenario))
        gc.enable()
        routes = (route for member in engine.as_graph for route in member.policy.local_rib.values())
        return seconds, {route.as_path[:2] for route in routes if len(route.as_path) > 1}

    return propagate


def _packet_run(ases: dict[str, Any], source: str) -> Figure:
    traffic = {"kind": "transfers", "count": 10_000, "stop": 5}
    scenario = scratch_folder() / "scenario.json"
    scenario.write_text(json.dumps({"duration": 20, "topology": ases | LINKS, "traffic": [traffic]}))
    run = run_netzoom(scenario)
    finished, unrouted = run.summary["transfers_finished"], run.summary["flows_without_route"]
    detail = f"{run.wall_s:.0f} s in all; {finished:,} finished, {unrouted} without a route; {source}"
    return Figure(
        "packet run of 10,000 transfers over the AS graph", run.peak_mb, "MB", at_most(2000), detail
    )
