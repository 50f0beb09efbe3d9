"""A million routers on 1, 2, 4 and 8 MPI ranks: the whole process, saving included."""

import json
from collections.abc import Iterator
from statistics import median

from benchmarks import Figure, Run, at_most, run_netzoom, scratch_folder
from benchmarks.cases import example, million_routers
from benchmarks.options import options

_MOST_MEMORY = {2: 0.7, 4: 0.45, 8: 0.45}


def _saved_run(ranks: int, checksums: set[str]) -> Run:
    run = run_netzoom(million_routers(), ranks=ranks, out=(out := scratch_folder()))
    checksums.add(json.dumps(json.loads((out / "summary.json").read_bytes())["folder"]["checksums"]))
    if len(checksums) > 1:
        raise RuntimeError(f"{ranks} ranks saved other tables than one process")
    return run


def measure() -> Iterator[Figure]:
    run_netzoom(example("massf-flat"), ranks=2, overrides={"duration": 0.01})  # compiles what they need
    checksums: set[str] = set()
    turns = [(_saved_run(1, checksums), _saved_run(2, checksums)) for _ in range(options.repeats)]
    alone, shared = turns[-1]
    detail = (
        f"median of {len(turns)} by turns; the last took {shared.wall_s:.1f} s ({shared.phases}) "
        f"against {alone.wall_s:.1f} s ({alone.phases})"
    )
    ratio = median(two.wall_s / one.wall_s for one, two in turns)
    yield Figure("2 ranks: time, over that of one process", ratio, "", at_most(0.9), detail)
    yield Figure("One process: peak memory", alone.peak_mb, "MB")
    for ranks, most in _MOST_MEMORY.items():
        peak_mb = (shared if ranks == 2 else _saved_run(ranks, checksums)).peak_mb
        label = f"{ranks} ranks: memory of the largest, over that of one process"
        yield Figure(label, peak_mb / alone.peak_mb, "", at_most(most), f"{peak_mb:,.0f} MB")
