"""Run on two ranks. Prints, as JSON, what netzoom says to each way in which they may differ."""

import json
import os
import sys
from pathlib import Path

import networkx as nx
import polars as pl

import netzoom
from netzoom.routing import shortest

RANK = int(os.environ["PMI_ID"])
shortest._VISITS_PER_TASK = 20  # so that ranks share the routing of a few pairs


def scenario(graph_seed=0, size=1000, **more):
    graph = nx.barabasi_albert_graph(12, 2, seed=graph_seed)
    graph.graph["made_on"] = RANK  # so that equal graphs pickle differently
    traffic = [{"kind": "trace", "flows": [{"src": "0", "dst": "11", "size": size}]}]
    return {"duration": "1s", "topology": {"graph": graph}, "traffic": traffic, **more}


def with_own_file(delay):
    (file := Path(sys.argv[1]) / f"links{RANK}.csv").write_text(f"a,b,delay\n0,11,{delay}ms\n")
    return scenario(topology={"file": file})


def with_own_frame(count):
    frame = pl.DataFrame({"src": map(str, range(count)), "dst": map(str, range(1, count + 1))})
    return scenario(traffic=[{"kind": "trace", "flows": frame}])


CASES = {
    "seed": lambda: netzoom.run(scenario(seed=RANK)),
    "graph": lambda: netzoom.run(scenario(RANK)),
    "flows": lambda: netzoom.run(scenario(size=1000 + RANK)),
    "frame": lambda: netzoom.run(with_own_frame(1 + 9 * RANK)),
    "setting": lambda: netzoom.run(scenario(tcp={"mss": 1000 + RANK})),
    "workers": lambda: netzoom.run(scenario(), workers=1 + RANK),
    "file": lambda: netzoom.run(with_own_file(1 + RANK)),
    "copies of a file": lambda: netzoom.run(with_own_file(1)),
    "engines": lambda: netzoom.compare(scenario(), ["packet"] * (2 + RANK)),
    "sweep's seeds": lambda: netzoom.sweep(scenario(), seeds=2 + RANK),
    "sweep's values": lambda: netzoom.sweep(scenario(), {"tcp.mss": [1000 + RANK]}),
    "sweep's graph": lambda: netzoom.sweep(scenario(RANK)),
    "equal sweeps": lambda: netzoom.sweep(scenario(), seeds=2),
}
answers = dict.fromkeys(CASES)
for name, case in CASES.items():
    try:
        case()
    except netzoom.InputError as error:
        answers[name] = str(error).removeprefix("MPI ranks 0 and 1 differ in ").split(". Ranks")[0]
if RANK == 0:
    print(json.dumps(answers))
