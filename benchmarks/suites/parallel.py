"""The packet engine on two threads and two MPI ranks.

Speed-ups compare the medians of five runs taken by turns.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import Figure, Run, Skipped, at_least, at_most, run_netzoom, typical_of
from benchmarks.cases import PAPER_NETWORKS, case, example
from netzoom.support.cores import usable_cores


def _times(run: Run) -> str:
    return f"event loop {run.run_s:.2f} s, process {run.wall_s:.1f} s"


def _speed_up(label: str, alone: Run, shared: Run, floor: float) -> Figure:
    measured = shared.summary["parallel"]
    detail = (
        f"{_times(shared)}; alone {_times(alone)}; "
        f"lookahead {1e3 * measured['lookahead']:.2f} ms, imbalance {measured['imbalance']:.1%}"
    )
    return Figure(label, alone.run_s / shared.run_s, "times", at_least(floor), detail)


def _paper_network(name: str, scenario: Path) -> Iterator[Figure]:
    ways = ({}, {"workers": 2}, {"ranks": 2})
    alone, threads, ranks = typical_of(*(partial(run_netzoom, scenario, **way) for way in ways))
    yield _speed_up(f"{name}: 2 workers against 1", alone, threads, 1.8)
    yield Figure(f"{name}: peak memory, 2 workers", threads.peak_mb, "MB", at_most(2000))
    pace = threads.summary["simulated_seconds"] / threads.run_s
    yield Figure(
        f"{name}: simulated seconds a second, 2 workers", pace, detail="the paper: 0.125 on 90 nodes"
    )
    yield _speed_up(f"{name}: 2 MPI ranks against 1", alone, ranks, 1.4)
    yield Figure(f"{name}: peak memory, 2 ranks", 2 * ranks.peak_mb, "MB", at_most(2000), "twice the larger")


def measure() -> Iterator[Figure]:
    if usable_cores() < 2:
        raise Skipped("speed-ups need two cores")
    alone, threads = typical_of(*(partial(run_netzoom, case("speed-isp"), workers=n) for n in (1, 2)))
    yield _speed_up("speed-isp: 2 workers against 1", alone, threads, 1.3)
    for name in PAPER_NETWORKS:
        yield from _paper_network(name, example(name))
