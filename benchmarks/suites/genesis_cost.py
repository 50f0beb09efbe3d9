"""The processor time of Genesis with three domains, as a multiple of the packet engine's."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks import Figure, at_most, run_python
from benchmarks.cases import example
from benchmarks.options import options

_REFERENCE_CASES = Path(__file__).parents[2] / "tests" / "reference" / "cases"
_WARM_CALLS = """
import json, sys, time, netzoom

def cpu_s(engine, **keys):
    began = time.process_time()
    netzoom.run(sys.argv[1], engine, overrides=json.loads(sys.argv[2]) | keys)
    return time.process_time() - began

engines = "packet", "genesis"
for engine in engines:
    cpu_s(engine, duration=1)
rounds = [[cpu_s(engine) for engine in engines] for _ in range(int(sys.argv[3]))]
print(json.dumps(dict(zip(engines, map(min, zip(*rounds))))))
"""


def _figure(name: str, scenario: Path, overrides: dict[str, object], most: float) -> Figure:
    cpu_s = run_python(_WARM_CALLS, scenario, json.dumps(overrides), options.repeats).summary
    detail = f"{cpu_s['genesis']:.2f} s of CPU against {cpu_s['packet']:.2f} s"
    return Figure(
        f"{name}: cost of a warm call", cpu_s["genesis"] / cpu_s["packet"], "times", at_most(most), detail
    )


def measure() -> Iterator[Figure]:
    for case, most in (("dumbbell-newreno-noisy", 5), ("parking-lot", 5), ("backbone-heavy", 8)):
        yield _figure(case, _REFERENCE_CASES / case / "scenario.toml", {"genesis.domains": 3}, most)
    yield _figure("genesis-27 with tcp", example("genesis-27"), {"traffic.0.protocol": "tcp"}, 5)
