"""shared_runs.py FOLDER SEED...: on any number of ranks, check shared runs against those of one process."""

import pickle
import sys
from pathlib import Path

import netzoom
from netzoom.cli.overview import deliver
from netzoom.partitioning import choice, methods
from netzoom.results import blocks
from netzoom.routing import shortest
from netzoom.support.mpi import from_first_rank, on_this_rank_alone, own_rank
from tests.parallel.random_scenarios import saved_files, sparse_scenario

FOLDER = Path(sys.argv[1])
GOLDEN = Path(__file__).parents[1] / "golden"
OF_THE_PROCESS = {"workers", "parallel", "run_seconds", "total_seconds", "phase_seconds", "notes"}
blocks.BLOCK_ROWS, shortest._VISITS_PER_TASK = 16, 200
choice.LARGE_NODES = methods.LARGE_NODES = 30


def figures(result):
    return {key: value for key, value in result.summary.items() if key not in OF_THE_PROCESS}


def check(name, scenario, engine="packet", workers=1):
    alone = None
    if own_rank() == 0:
        with on_this_rank_alone():
            alone = netzoom.run(scenario, engine, overrides={"auto.tolerance": 0})
        for kind in ("parquet", "csv"):
            alone.save(FOLDER / name / f"alone {kind}", kind)
    alone = from_first_rank(alone)
    shared = netzoom.run(scenario, engine, workers, overrides={"auto.tolerance": 0})
    shared.save(FOLDER / name / "shared")
    assert saved_files(FOLDER / name / "shared") == saved_files(FOLDER / name / "alone parquet"), name
    for kind in ("parquet", "csv"):
        deliver(shared, FOLDER / name / kind, kind, as_json=False)
        assert saved_files(FOLDER / name / kind) == saved_files(FOLDER / name / f"alone {kind}"), name
    assert figures(shared) == figures(alone), name
    assert shared.links.equals(alone.links), name
    assert pickle.loads(pickle.dumps(shared)).links.equals(alone.links)
    return shared


for seed in map(int, sys.argv[2:]):
    scenario = from_first_rank(sparse_scenario(FOLDER, seed) if own_rank() == 0 else None)
    result = check(f"seed{seed}", scenario, "auto" if seed % 4 == 3 else "packet", 1 + seed % 2)
    assert (result.links["packets_offered"] == 0).sum() > 20
check("idle", {"duration": "1s", "topology": {"links": [{"a": "a", "b": "b"}]}})
check(
    "hybrid",
    netzoom.load_scenario(GOLDEN / "web" / "scenario.toml", {"hybrid.focus": ["h1"], "duration": 0.5}),
)
check("profiled", scenario | {"parallel": {"profile": "run"}, "duration": "0.65s"})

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
