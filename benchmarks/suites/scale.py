"""A million routers with 100,000 transfers in one process, against an earlier commit. Nothing is saved."""

from collections.abc import Iterator
from statistics import median

from benchmarks import Figure, at_most, run_netzoom
from benchmarks.cases import million_routers
from benchmarks.earlier import EARLIER, earlier_source
from benchmarks.options import options

_COMPARED = ("packet_hops", "completion_time")


def measure() -> Iterator[Figure]:
    scenario, versions = million_routers(), ({"PYTHONPATH": str(earlier_source())}, None)
    for env in versions:  # compiles what they need
        run_netzoom(scenario, overrides={"topology.generator.routers": 5000, "traffic.0.count": 500}, env=env)
    turns = [[run_netzoom(scenario, env=env) for env in versions] for _ in range(options.repeats)]
    old, new = turns[-1]
    if differing := [key for key in _COMPARED if old.summary[key] != new.summary[key]]:
        raise RuntimeError(f"{EARLIER} gives another {differing[0]}")
    yield Figure(
        f"Whole process: time, over that of {EARLIER}",
        median(after.wall_s / before.wall_s for before, after in turns),
        target=at_most(0.4),
        detail=f"median of {len(turns)} by turns; the last took {new.wall_s:.1f} s ({new.phases}) "
        f"against {old.wall_s:.1f} s",
    )
    ratio = median(after.cpu_s / before.cpu_s for before, after in turns)
    yield Figure("The same in processor time", ratio, detail=f"{new.cpu_s:.1f} s against {old.cpu_s:.1f} s")
    detail = f"{new.peak_mb:,.0f} MB against {old.peak_mb:,.0f} MB"
    yield Figure(f"Peak memory, over that of {EARLIER}", new.peak_mb / old.peak_mb, detail=detail)
