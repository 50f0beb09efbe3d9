"""The packet engine on one core, against ns-2 and ns-3."""

from collections.abc import Iterator
from functools import partial

from benchmarks import (
    Figure,
    Run,
    Skipped,
    at_least,
    at_most,
    best_of,
    run_netzoom,
    scratch_folder,
    typical_of,
)
from benchmarks.cases import case, isp_case
from benchmarks.peers import run_peer

# Packet hops a second as a multiple of the peer's: the floor, then the goal.
_BOUNDS = {
    ("speed-isp", "ns2"): (15, 60),
    ("speed-dumbbell", "ns2"): (5, 20),
    ("speed-isp", "ns3"): (100,),
    ("speed-dumbbell", "ns3"): (),
}
_PEER_NAMES = {"ns2": "ns-2", "ns3": "Debian's ns-3"}


def _describe(run: Run) -> str:
    return f"{run.summary['packet_hops']:,} hops in {run.run_s:.3g} s, {run.peak_mb:.0f} MB"


def _against_peer(name: str, peer: str) -> Iterator[Figure]:
    label = f"{name}: event loop against {_PEER_NAMES[peer]}"
    try:
        # ns-3 takes minutes, so it runs once.
        theirs = best_of(lambda: run_peer(peer, case(name)), repeats=1 if peer == "ns3" else None)
    except Skipped as reason:
        yield Figure(label, None, detail=str(reason))
        return
    # Measured afresh beside each peer, as a machine's speed drifts.
    ours = best_of(lambda: run_netzoom(case(name)))
    floor, goal = (*map(at_least, _BOUNDS[name, peer]), None, None)[:2]
    ratio = ours.hops_per_s / theirs.hops_per_s
    yield Figure(label, ratio, "times", floor, f"netzoom {_describe(ours)}; the peer {_describe(theirs)}")
    if goal:
        yield Figure(f"{label}, goal", ratio, "times", goal)
    if (name, peer) == ("speed-isp", "ns2"):
        yield from _whole_process(theirs)


def _whole_process(ns2: Run) -> Iterator[Figure]:
    warm = best_of(lambda: run_netzoom(case("speed-isp"), out=scratch_folder()), key=lambda run: run.wall_s)
    detail = f"{warm.wall_s:.2f} s with routing and saving, against {ns2.wall_s:.1f} s without routing"
    yield Figure(
        "speed-isp: whole process against ns-2", ns2.wall_s / warm.wall_s, "times", at_least(7), detail
    )


def _alone() -> Iterator[Figure]:
    run_netzoom(case("speed-isp"))  # fills the kernel cache
    for name, memory in (("speed-isp", at_most(400)), ("speed-dumbbell", None)):
        run = best_of(lambda name=name: run_netzoom(case(name), out=scratch_folder()))
        yield Figure(f"{name}: event loop", run.hops_per_s / 1e6, "M hops/s", detail=_describe(run))
        yield Figure(f"{name}: peak memory", run.peak_mb, "MB", memory)


def _scaling() -> Iterator[Figure]:
    short, long = (run_netzoom(case("speed-dumbbell"), overrides={"duration": s}) for s in (15, 150))
    detail = f"{short.peak_mb:.0f} MB for 15 s of speed-dumbbell, {long.peak_mb:.0f} MB for 150 s"
    yield Figure(
        "memory for ten times the length", long.peak_mb / short.peak_mb, "times", at_most(1.1), detail
    )
    few, many = typical_of(*(partial(run_netzoom, isp_case(length)) for length in (1, 10)))
    detail = f"20,000 transfers: {_describe(few)}; 200,000 at the same load: {_describe(many)}"
    yield Figure("time for ten times the flows", many.run_s / few.run_s, "times", at_most(12), detail)


def measure() -> Iterator[Figure]:
    yield from _alone()
    yield from _scaling()
    for name, peer in _BOUNDS:
        yield from _against_peer(name, peer)
