"""Failures against a plain NetworkX loop, and link costs against a published tabu search."""

import csv
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import netzoom
from benchmarks import Figure, Skipped, at_least, at_most
from benchmarks.even_split import even_loads, without
from netzoom.planning.costs import CostSearch
from netzoom.planning.failures import try_failures
from netzoom.planning.network import Network
from netzoom.planning.risks import list_failures
from netzoom.support.errors import muted_notes

_LOOP_TAKES_EVERY = 10
_BUDGET_S = 10


def _instance(folder: Path, name: str, matrix: str = "0000") -> netzoom.Scenario:
    return netzoom.Scenario(
        duration=1,
        topology={"file": folder / f"{name}.graph"},
        routing={"metric": "cost", "ecmp": True},
        traffic=[{"kind": "demands", "file": folder / f"{name}.{matrix}.demands"}],
    )


def _failures(scenario: netzoom.Scenario, label: str) -> Iterator[Figure]:
    for _ in range(2):  # the first loads the kernels
        began_s = time.process_time()
        with muted_notes():
            network = Network(scenario)
        found = try_failures(network, list_failures(network, "links"))["failures"]
        own_s = time.process_time() - began_s
    yield Figure(f"{label}: all {len(found)} link failures", own_s, "s of CPU", at_most(2), "with reading")

    names, bandwidth_bps = network.names, network.topology.bandwidth_bps
    edges = {link: (*network.ends(link), cost) for link, cost in enumerate(network.metric.tolist())}
    demands: dict[str, dict[str, float]] = defaultdict(dict)
    for row, rate_bps in enumerate(network.loads.labels["demand_bps"].tolist()):
        demands[names[network.loads.destinations[row // len(names)]]][names[row % len(names)]] = rate_bps
    sample, began_s = found[::_LOOP_TAKES_EVERY], time.process_time()
    for failure in sample:
        rates = even_loads(without(edges, *failure["failed"]), demands)[0]
        assert abs(max(rates[link] / bandwidth_bps[link] for link in rates) - failure["peak_load"]) < 1e-9
    loop_s = (time.process_time() - began_s) * len(found) / len(sample)
    detail = f"{loop_s:.3g} s of CPU, from {len(sample)} of the failures"
    yield Figure(f"{label}: against a NetworkX loop", loop_s / own_s, "times", at_least(100), detail)


def _costs(folder: Path) -> Iterator[Figure]:
    ratios, errors = {}, []
    for row in csv.DictReader((folder / "published.csv").read_text(encoding="utf-8").splitlines()):
        with muted_notes():
            network = Network(_instance(folder, row["topology"], row["demands"]))
        found = CostSearch(network, clock=time.process_time).run(_BUDGET_S)
        errors.append(abs(found.before / float(row["peak_before"]) - 1))
        ratios[row["topology"]] = ratio = found.after / float(row["peak_after_tabu"])
        detail = f"{found.before:.4f} to {found.after:.4f}; bound {found.bound:.4f}"
        yield Figure(f"{row['topology']}: peak over the tabu search's", ratio, "", at_most(1.03), detail)
    yield Figure("mean peak over the tabu search's", mean(ratios.values()), "", at_most(1))
    yield Figure("largest error of the peak before", max(errors), "", at_most(1e-5))


def measure() -> Iterator[Figure]:
    if not (folder := os.environ.get("NETZOOM_REPETITA")):
        scenario = netzoom.Scenario(
            duration=1,
            topology={"generator": {"kind": "waxman", "routers": 200}},
            routing={"metric": "hops", "ecmp": True},
            traffic=[{"kind": "gravity", "rate": "10Gbps"}],
        )
        yield from _failures(scenario, "200 routers")
        raise Skipped("set NETZOOM_REPETITA to a folder of instances with a published.csv")
    yield from _failures(_instance(Path(folder), "Cogentco"), "Cogentco")
    yield from _costs(Path(folder))
