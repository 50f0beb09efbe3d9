import itertools
import random

import numpy as np
import pytest
from scipy.optimize import linprog

import netzoom
from benchmarks.even_split import even_loads, without
from netzoom.planning.costs import CostSearch
from netzoom.planning.network import Network
from netzoom.planning.risks import list_failures
from tests.routing.matrices import random_network


def least_peak(edges, demands, bandwidth):
    """The whole linear programme, with a variable for each destination and edge."""
    nodes = list(demands)
    leaves = np.array([[(src == node) - (dst == node) for src, dst, _ in edges.values()] for node in nodes])
    supply = [[demands[dst].get(node, -sum(demands[dst].values())) / 1e6 for node in nodes] for dst in nodes]
    carried, conserved = np.tile(np.eye(len(edges)), len(nodes)), np.kron(np.eye(len(nodes)), leaves)
    return linprog(
        [*np.zeros(carried.shape[1]), 1],
        np.column_stack([carried, [-bandwidth[key] / 1e6 for key in edges]]),
        np.zeros(len(edges)),
        np.column_stack([conserved, np.zeros(len(conserved))]),
        np.ravel(supply),
    ).fun


@pytest.mark.parametrize(
    ("seed", "over_failures", "changes"), [(1, False, None), (2, False, 2), (2, True, 3)]
)
def test_the_peak_is_that_of_the_costs_and_the_bound_that_of_the_programme(
    seed, over_failures, changes, tmp_path
):
    scenario, edges, demands = random_network(random.Random(seed), tmp_path)
    links = scenario["topology"]["links"]
    for other in ("n0", "n1", "n2"):  # so that no failure cuts a node off
        for node in ("n3", "n4", "n5", "n6"):
            edges |= {len(edges): (node, other, 9), len(edges) + 1: (other, node, 9)}
            links.append({"a": node, "b": other, "cost": 9, "bandwidth": 1e9})
    bandwidth = {row: links[row // 2]["bandwidth"] for row in edges}
    network = Network(netzoom.load_scenario(scenario))
    failures = list_failures(network, "links") if over_failures else []
    # Time passes with each look at the clock, so the work is the same on any machine.
    found = CostSearch(network, failures, changes, itertools.count().__next__).run(400)

    def cases(edges):
        return [edges, *(without(edges, *failure.names) for failure in failures)]

    def peak(edges):
        return max(r / bandwidth[k] for case in cases(edges) for k, r in even_loads(case, demands)[0].items())

    improved = {row: (src, dst, found.costs[row]) for row, (src, dst, _) in edges.items()}
    assert (found.before, found.after) == pytest.approx((peak(edges), peak(improved)))
    assert found.bound <= found.after * (1 + 1e-9) < found.before
    assert sum(improved[row] != edges[row] for row in edges) <= (changes or len(edges))
    assert all(cost.is_integer() and 1 <= cost <= 65_535 for cost in found.costs)
    optimum = max(least_peak(case, demands, bandwidth) for case in cases(edges))
    assert found.bound <= optimum * (1 + 1e-9)
    assert found.bound == pytest.approx(optimum, rel=1e-5) or (over_failures and not found.bound_is_exact)
