"""The Linux stack against stored runs of the real kernel."""

import polars as pl

from benchmarks.linux.judging import beside_linux

# In percent, beyond the range of the kernel's runs.
BOUNDS = pl.DataFrame(
    [
        ("lossy", "mean", 6),
        ("loaded", "median", 6),
        ("loaded", "mean", 8),
        ("loaded", "p99", 20),
        ("long", "goodput", 3),
        ("mixed", "median", 10),
        ("mixed", "mean", 10),
        ("mixed", "p99", 20),
        ("mixed", "goodput", 3),
        ("joining", "queue_delay", 10),
    ],
    ["family", "figure", "bound"],
    orient="row",
)


def test_the_cases_come_out_as_on_linux():
    """One test, so that the cases run only once however the tests are divided among processes."""
    rows, beyond = beside_linux("linux", seeds=(1,)), pl.col("beyond").abs()
    lone = rows.filter(pl.col("figure").str.starts_with("time_"))
    assert lone.select((beyond <= 5).mean()).item() >= 0.93

    bounded = rows.join(BOUNDS, ["family", "figure"])
    missed = bounded.filter(beyond > pl.col("bound"))
    assert len(missed) <= len(bounded) // 10, missed

    distance = (pl.col("value") - pl.col("linux")).abs()
    assert rows.filter(family="deep", figure="first_share").select(distance.max()).item() <= 0.05
    for figure in ("drops", "timeouts"):
        assert rows.filter(figure=figure).select((distance <= pl.col("linux") / 3).mean()).item() > 0.5
