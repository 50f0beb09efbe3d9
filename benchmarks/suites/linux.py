"""The Linux stack: its speed beside the rfc stack's, and its results beside this machine's kernel."""

from collections.abc import Iterator
from functools import partial

from benchmarks import Figure, at_least, at_most, run_netzoom, typical_of
from benchmarks.cases import case
from benchmarks.linux.cases import draw_cases
from benchmarks.linux.figures import on_linux, on_netzoom
from benchmarks.options import options
from benchmarks.peers import LateRun

_KEYS = {"tcp.stack": "linux", "tcp.delayed_ack": True}
# A case, its figure, and the bound on that figure's error in percent. Each takes up to a minute.
_CHECKS = [
    ("lone-1bdp-cubic", "time_7", 5),
    ("lossy-1-cubic", "mean", 10),
    ("loaded-50-cubic", "mean", 10),
    ("long-8-bbr", "goodput", 3),
]


def _speed(name: str, floor: float | None) -> Figure:
    run_netzoom(case(name), overrides=_KEYS)  # fills the kernel cache
    rfc, linux = typical_of(*(partial(run_netzoom, case(name), overrides=keys) for keys in ({}, _KEYS)))
    share, detail = 100 * linux.hops_per_s / rfc.hops_per_s, f"{linux.hops_per_s / 1e6:.1f} M hops/s"
    return Figure(f"{name}: the linux stack", share, "% of rfc's speed", floor and at_least(floor), detail)


def measure() -> Iterator[Figure]:
    yield _speed("speed-isp", 70)
    yield _speed("speed-dumbbell", None)
    cases = draw_cases(options.first_seed)
    for name, figure, bound in _CHECKS:
        label = f"{name}: {figure} from Linux"
        try:
            theirs = on_linux(name, cases[name], 1)[figure]
        except LateRun as reason:
            yield Figure(label, None, detail=str(reason))
            continue
        ours = on_netzoom(name, cases[name], 1)[figure]
        yield Figure(
            label, 100 * abs(ours / theirs - 1), "%", at_most(bound), f"{ours:.4g} against {theirs:.4g}"
        )
