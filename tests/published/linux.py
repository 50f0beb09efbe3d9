"""netzoom's two stacks and ns-3 beside the stored runs of Linux."""

import polars as pl

from benchmarks.linux.judging import beside_linux
from tests.published.passages import Passage

PAGE = "docs/validation.md"
ERRORS = {
    "Lone transfers, each one's time": ("lone", "^time_"),
    "Under random loss, mean time": ("lossy", "mean"),
    "A loaded link, mean time": ("loaded", "mean"),
    "A loaded link, p99 time": ("loaded", "p99"),
    "Long flows, total goodput": ("long", "goodput"),
    "Long flows, Jain's index": ("long", "fairness"),
    "Short beside long flows, mean time": ("mixed", "mean"),
}
VALUES = {
    "Four BBR flows join one by one: queue delay, ms": ("joining-4-bbr", "queue_delay", 1000),
    "BBR's share beside CUBIC with a queue of 4 BDP, %": ("deep-4bdp-bbr", "first_share", 100),
    "The same with 16 BDP, %": ("deep-16bdp-bbr", "first_share", 100),
    "The same with 64 BDP, %": ("deep-64bdp-bbr", "first_share", 100),
    "CUBIC's drops in eight lone transfers, queue of 1 BDP": ("lone-1bdp-cubic", "drops", 1),
    "CUBIC's timeouts on a link loaded to 85%": ("loaded-85-cubic", "timeouts", 1),
}


def _errors(label, family, figure):
    sources = ["linux", "rfc"] + ["ns3"] * (family != "lossy")

    def measure():
        for source in sources:
            errors = beside_linux(source).filter(pl.col("figure").str.contains(figure), family=family)[
                "error"
            ]
            yield from (errors.abs().median(), errors.abs().max())

    return Passage(PAGE, f"| {label} |" + " {:.0f} / {:.0f} |" * len(sources), measure, is_slow=True)


def _values(label, case, figure, scale):
    def measure():
        ours, rfc = (beside_linux(stack).filter(case=case, figure=figure) for stack in ("linux", "rfc"))
        return [scale * column.item() for column in (ours["linux"], ours["value"], rfc["value"])]

    return Passage(PAGE, f"| {label} |" + " {:.0f} |" * 3, measure, is_slow=True)


def _counts_within_a_third():
    for figure in ("drops", "timeouts"):
        rows = beside_linux("linux").filter(figure=figure)
        yield ((rows["value"] - rows["linux"]).abs() <= rows["linux"] / 3).sum()
    yield len(rows)


PASSAGES = [
    *(_errors(label, *what) for label, what in ERRORS.items()),
    *(_values(label, *what) for label, what in VALUES.items()),
    Passage(
        PAGE,
        "in {:.0f} cases, and timeouts in {:.0f}, of {:.0f}",
        _counts_within_a_third,
        is_slow=True,
    ),
]
