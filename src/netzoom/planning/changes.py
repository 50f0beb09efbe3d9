"""The scenario with a failure, or with new costs."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.planning.network import Network
from netzoom.scenario.load import as_tree, load_scenario
from netzoom.scenario.schema import Scenario


def with_failure(scenario: Scenario, parts: list[dict[str, Any]]) -> Scenario:
    """Routing has converged on it when the run starts."""
    return load_scenario(scenario, {"event": [{"at": "0s", **part, "state": "down"} for part in parts]})


def _with_traffic_fixed(network: Network) -> list[dict[str, Any]]:
    """Under new routes, the same `load` would stand for other traffic."""
    fixed = []
    for index, spec in enumerate(network.scenario.traffic):
        entry = as_tree(spec)
        if came_to := network.scaled_loads.get(spec.name or f"{spec.kind}{index}"):
            key = {"transfers": "arrival_rate", "gravity": "rate", "demands": "total"}[spec.kind]
            entry = {name: value for name, value in entry.items() if name != "load"}
            entry[key] = came_to.get("arrival_rate", came_to["total_rate"])
        fixed.append(entry)
    return fixed


def with_costs(network: Network, costs: NDArray[np.float64]) -> Scenario:
    """Each link that needs it gets an entry, in place of any costs that `[[link]]` gave."""
    given, topology = as_tree(network.scenario.link), network.topology
    entries = [{k: v for k, v in entry.items() if k not in ("cost", "reverse_cost")} for entry in given]
    had_costs = entries != given
    entries = [entry for entry in entries if entry.keys() - {"link", "parallel"}]
    pairs = [frozenset(network.ends(link)) for link in range(0, len(costs), 2)]
    counts, seen = Counter(pairs), Counter[frozenset[str]]()
    for link, pair in zip(range(0, len(costs), 2), pairs):
        ways = costs[link : link + 2]
        if had_costs or (ways != topology.cost[link : link + 2]).any():
            there, back = (int(cost) if cost.is_integer() else cost for cost in ways.tolist())
            parallel = seen[pair] if counts[pair] > 1 else None
            entries.append(
                {"link": network.ends(link), "parallel": parallel, "cost": there, "reverse_cost": back}
            )
        seen[pair] += 1
    changes = {"routing.metric": "cost", "traffic": _with_traffic_fixed(network), "link": entries}
    return load_scenario(network.scenario, changes)
