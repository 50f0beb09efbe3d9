"""The whole process against an earlier commit: first runs, later runs and a sweep. Also a wheel's kernels."""

import compileall
import functools
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import netzoom
from benchmarks import Figure, Run, Skipped, at_least, at_most, run_netzoom, scratch_folder, typical_of
from benchmarks.cases import case
from benchmarks.earlier import earlier_source
from benchmarks.processes import run_process
from netzoom.compiled.processors import common_processor, usable_processors

_ENGINES = {"packet": {}, "fluid": {}, "analytic": {}, "guts": {}, "genesis": {"genesis.domains": 2}}
_SWEPT = """\
duration = "1s"
topology = { bandwidth = "1Gbps", generator = { kind = "powerlaw", routers = 100_000 } }
traffic = [{ kind = "transfers", count = 10_000 }]
"""


def _settings(source: Path) -> dict[str, str]:
    """Each version runs from a copy with its bytecode, as if installed, and starts with no kernels."""
    compileall.compile_dir(source, quiet=1)
    return {"PYTHONPATH": str(source), "NETZOOM_CACHE": str(scratch_folder())}


def _own_source() -> Path:
    return shutil.copytree(Path(netzoom.__file__).parent, scratch_folder() / "netzoom").parent


def _share(name: str, ours: Run, earlier: Run, bound: float | None) -> Figure:
    detail = f"{ours.wall_s:.2f} s against {earlier.wall_s:.2f} s; "
    detail += f"processor time {ours.cpu_s:.2f} s against {earlier.cpu_s:.2f} s"
    return Figure(name, ours.wall_s / earlier.wall_s, "of the time", bound and at_most(bound), detail)


def _speed_isp(env: dict[str, str], engine: str = "packet") -> Run:
    return run_netzoom(case("speed-isp"), engine, overrides=_ENGINES[engine], out=scratch_folder(), env=env)


def _sweep(env: dict[str, str]) -> Run:
    (scenario := scratch_folder() / "scenario.toml").write_text(_SWEPT, encoding="ascii")
    options = [
        "--vary",
        "tcp.initial_window=2,4,6,8,10,12",
        "--seeds",
        1,
        "--jobs",
        1,
        "--out",
        scratch_folder(),
    ]
    return run_process([sys.executable, "-m", "netzoom", "sweep", scenario, *options], env)


def _portable(own: dict[str, str]) -> Iterator[Figure]:
    if (processor := common_processor()) not in usable_processors():
        raise Skipped(f"this machine cannot run code for {processor.name}")
    portable = own | {"NETZOOM_CACHE": str(scratch_folder()), "NUMBA_CPU_NAME": processor.name}
    for name, engine in (("speed-isp", "packet"), ("speed-flows", "fluid")):
        runs = (functools.partial(run_netzoom, case(name), engine, env=env) for env in (portable, own))
        shipped, native = typical_of(*runs)
        label = f"{name}, {engine}: event loop for {processor.name} against this processor's"
        yield Figure(label, native.run_s / shipped.run_s, "times", at_least(0.9), "medians of five runs")


def measure() -> Iterator[Figure]:
    own, earlier = versions = _settings(_own_source()), _settings(earlier_source())
    for engine in _ENGINES:
        # The packet engine's caches stay, for the later runs.
        fresh = [
            env if engine == "packet" else env | {"NETZOOM_CACHE": str(scratch_folder())} for env in versions
        ]
        yield _share(f"speed-isp, {engine}: first run", *(_speed_isp(env, engine) for env in fresh), 0.5)
    by_round = [[_speed_isp(env) for env in versions] for _ in range(5)]
    medians = [sorted(runs, key=lambda run: run.wall_s)[2] for runs in zip(*by_round)]
    yield _share("speed-isp, packet: later run", *medians, 0.6)
    _, (ours, theirs) = ([_sweep(env) for env in (own, earlier)] for _ in range(2))  # the first compiles
    yield _share("a sweep of six runs on 100,000 routers", ours, theirs, None)
    yield from _portable(own)
