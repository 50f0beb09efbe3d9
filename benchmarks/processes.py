"""Measure a program in a fresh process."""

import atexit
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.figures import Skipped
from benchmarks.options import options

T = TypeVar("T")
_HERE = Path(__file__).parent


@dataclass
class Run:
    wall_s: float
    """From the start of the process to its exit."""
    cpu_s: float
    peak_mb: float
    """Resident memory; under MPI, that of the largest rank."""
    output: str
    summary: dict[str, Any] = field(default_factory=dict)

    @property
    def run_s(self) -> float:
        """The event loop alone."""
        return self.summary["run_seconds"]

    @property
    def phases(self) -> str:
        return ", ".join(f"{name} {seconds:.1f}" for name, seconds in self.summary["phase_seconds"].items())

    @property
    def hops_per_s(self) -> float:
        return self.summary["packet_hops"] / self.run_s


@functools.cache
def _scratch_root() -> Path:
    root = Path(tempfile.mkdtemp(prefix="netzoom-benchmarks-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def scratch_folder() -> Path:
    """A new empty folder, removed at exit."""
    return Path(tempfile.mkdtemp(dir=_scratch_root()))


def run_process(command: Sequence[object], env: Mapping[str, str] | None = None) -> Run:
    words, report = [str(word) for word in command], scratch_folder() / "usage"
    done = subprocess.run(
        [sys.executable, "-I", "-S", _HERE / "stopwatch.py", report, *words],
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} exited with {done.returncode}:\n{done.stderr[-4000:]}")
    wall_s, cpu_s, peak_mb = map(float, report.read_text(encoding="ascii").split())
    return Run(wall_s, cpu_s, peak_mb, done.stdout)


def _launcher(ranks: int) -> list[object]:
    if ranks == 1:
        return []
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if not (mpiexec := shutil.which("mpiexec", path=search_path)):
        raise Skipped("no mpiexec; install mpi4py and mpich")
    return [mpiexec, "-n", ranks]


def run_netzoom(
    scenario: Path,
    engine: str = "packet",
    workers: int = 1,
    *,
    overrides: Mapping[str, object] | None = None,
    ranks: int = 1,
    out: Path | None = None,
    env: Mapping[str, str] | None = None,
) -> Run:
    """`netzoom run`, as a user starts it. Tables are saved only if `out` is given."""
    command = [*_launcher(ranks), sys.executable, "-m", "netzoom", "run", scenario, "--json"]
    command += ["--engine", engine, "--workers", workers, *(["--out", out] if out else [])]
    for key, value in (overrides or {}).items():
        command += ["--set", f"{key}={value if isinstance(value, str | Path) else json.dumps(value)}"]
    run = run_process(command, env)
    run.summary = json.loads(run.output)
    return run


def run_python(code: str, *arguments: object) -> Run:
    """Run Python code that may import `benchmarks`. A JSON object printed last becomes the summary."""
    search_path = [str(_HERE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    run = run_process([sys.executable, "-c", code, *arguments], {"PYTHONPATH": os.pathsep.join(search_path)})
    if (last_line := run.output.rstrip().rpartition("\n")[2]).startswith("{"):
        run.summary = json.loads(last_line)
    return run


def best_of(
    measure: Callable[[], T], key: Callable[[Any], float] = lambda run: run.run_s, repeats: int | None = None
) -> T:
    """The repeat with the least `key`: noise on a shared machine only ever adds time."""
    return min((measure() for _ in range(repeats or options.repeats)), key=key)


def typical_of(*measures: Callable[[], Run], rounds: int = 5) -> list[Run]:
    """Each one's median run, taken by turns: for ratios near 1, which one lucky run would swing."""
    by_round = [[measure() for measure in measures] for _ in range(rounds)]
    return [sorted(runs, key=lambda run: run.run_s)[rounds // 2] for runs in zip(*by_round)]
