"""shared_runs.py FOLDER: on three ranks, check shared runs against those of one process."""

import pickle
import sys
import time
from pathlib import Path

import pytest

import netzoom
from netzoom.cli.overview import deliver
from netzoom.partitioning import choice, methods
from netzoom.results import blocks
from netzoom.routing import shortest
from netzoom.runs import run
from netzoom.support import mpi
from netzoom.support.mpi import decided_by_first_rank, from_first_rank, on_this_rank_alone, own_rank
from tests.parallel.random_scenarios import saved_files, sparse_scenario

FOLDER = Path(sys.argv[1])
GOLDEN = Path(__file__).parents[1] / "golden"
OF_THE_PROCESS = {"workers", "parallel", "run_seconds", "total_seconds", "phase_seconds", "notes"}
blocks.BLOCK_ROWS, shortest._VISITS_PER_TASK = 40, 200
choice.LARGE_NODES = methods.LARGE_NODES = 30
# Ranks outnumber the cores, so most of the cost is in their waiting.
run._MIN_STEPS, run._FIRST_STEP_S, run._STEP_WALL_S, mpi._YIELDING_S = 1, 0.1, 10, 0


def alone(work):
    def work_alone():
        with on_this_rank_alone():
            return work()

    return decided_by_first_rank(work_alone)


def written(name, text):
    alone(lambda: (FOLDER / name).write_text(text))
    return FOLDER / name


def figures(result):
    return {key: value for key, value in result.summary.items() if key not in OF_THE_PROCESS}


def check(name, scenario, engine="packet", workers=1, kind="parquet"):
    folder, overrides = FOLDER / name, {"auto.tolerance": 0}
    expected = alone(lambda: netzoom.run(scenario, engine, overrides=overrides))
    alone(lambda: expected.save(folder / "alone", kind))
    shared = netzoom.run(scenario, engine, workers, overrides=overrides)
    shared.save(folder / "by one", kind)
    deliver(shared, folder / "by all", kind, as_json=False)
    assert (
        saved_files(folder / "by one") == saved_files(folder / "by all") == saved_files(folder / "alone")
    ), name
    assert shared.summary["workers"] == 3 * workers
    assert figures(shared) == figures(expected), name
    assert pickle.loads(pickle.dumps(shared)).links.equals(expected.links), name
    return shared


for seed, engine, workers, kind in (
    (0, "packet", 1, "parquet"),
    (1, "packet", 2, "csv"),
    (3, "auto", 1, "csv"),
):
    scenario = alone(lambda seed=seed: sparse_scenario(FOLDER, seed))
    result = check(f"seed{seed}", scenario, engine, workers, kind)
    assert (result.links["packets_offered"] == 0).sum() > 20
check("profiled", scenario | {"parallel": {"profile": "run"}, "duration": "0.1s", "results": {}})
check("idle", {"duration": "1s", "topology": {"links": [{"a": "a", "b": "b"}]}})
check(
    "hybrid",
    netzoom.load_scenario(GOLDEN / "web" / "scenario.toml", {"hybrid.focus": ["h1"], "duration": 0.2}),
)
ases = {"kind": "mabrite", "ases": 8, "routers_per_as": 2}
prefix = {"name": "dns", "origins": [{"asn": 2}, {"asn": 5, "withdraw": [0.1]}]}
anycast = {"kind": "transfers", "destinations": "dns", "count": 12, "size": "5kB"}
check(
    "anycast",
    {"duration": 0.2, "topology": {"generator": ases}, "routing": {"prefix": [prefix]}, "traffic": [anycast]},
)

# A demand is split round a ring. On an island with a rank of its own, a flow waits for one that has no route.
flows = [
    {"id": "lost", "src": "a", "dst": "x", "size": 1000},
    {"id": "waiting", "src": "x", "dst": "y", "size": 1000, "after": "lost"},
]
ring = {
    "duration": 0.2,
    "topology": {"delay": "20ms", "links": [{"a": a, "b": b} for a, b in ("ab", "bc", "cd", "da", "xy")]},
    "routing": {"ecmp": True},
    "traffic": [
        {"kind": "trace", "flows": flows},
        {"kind": "demands", "file": written("demands.csv", "src,dst,rate\na,c,1Mbps\n")},
    ],
    "parallel": {"partition_file": written("parts.csv", "node,part\na,0\nb,0\nc,1\nd,1\nx,2\ny,2\n")},
}
assert check("ring", ring).flows["status"][:2].to_list() == ["no_route", "not_started"]

# Only the first rank reads this file.
with pytest.raises(netzoom.InputError, match="nowhere"):
    netzoom.run(ring, overrides={"parallel.partition_file": written("bad.csv", "node,part\nnowhere,0\n")})


def steered(path):
    """Saved over an earlier state, by a first rank that is late."""
    with netzoom.Simulation(ring | {"parallel": {}}) as simulation:
        simulation.save(path)
        simulation.advance(0.05)
        simulation.set_link("a", "b", bandwidth="200kbps")
        simulation.advance(0.1)
        time.sleep(0.2 * (own_rank() == 0))
        simulation.save(path)
    return resumed(path)


def resumed(path):
    with netzoom.Simulation.load(path) as simulation:
        assert simulation.now_s == 0.1
        simulation.advance()
        return simulation.result()


expected = alone(lambda: steered(FOLDER / "of one process"))
for found in (steered(FOLDER / "of ranks"), resumed(FOLDER / "of one process")):
    assert found.flows.equals(expected.flows) and found.links.equals(expected.links)

# Saving needs no other rank, and a later save replaces an earlier one.
if own_rank() == 1:
    for number in range(2):
        result.summary["number"] = number
        result.save(FOLDER / "by one", "csv")
        assert netzoom.load_result(FOLDER / "by one").summary["number"] == number
result.summary["writer"] = own_rank()
result.save(FOLDER / "by all")
writer = netzoom.load_result(FOLDER / "by all").summary["writer"]
assert writer == from_first_rank(writer)
