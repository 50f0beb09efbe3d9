"""Errors against the stored runs of Linux."""

import functools
from pathlib import Path

import polars as pl

from benchmarks.linux.cases import draw_cases
from benchmarks.linux.figures import on_netzoom

_COLUMNS = ["case", "source", "seed", "figure", "value"]


@functools.cache
def stored() -> pl.DataFrame:
    return pl.read_csv(Path(__file__).with_name("stored.csv"), has_header=False, new_columns=_COLUMNS)


@functools.cache
def _measured(stack: str, seed: int) -> pl.DataFrame:
    rows = [
        (name, stack, seed, figure, value)
        for name, scenario in draw_cases(0).items()
        for figure, value in on_netzoom(name, scenario, seed, stack).items()
    ]
    return pl.DataFrame(rows, _COLUMNS, orient="row")


def beside_linux(source: str, seeds: tuple[int, ...] = (1, 2, 3)) -> pl.DataFrame:
    """A row for each case and figure of `source`: ns3, or one of netzoom's stacks.

    `value` is its mean over the seeds, and `linux`, `low` and `high` are the mean and the range of the
    kernel's runs. `error` is from that mean and `beyond` from that range, both in percent.
    """
    runs = (
        stored().filter(source="ns3") if source == "ns3" else pl.concat(_measured(source, n) for n in seeds)
    )
    value, keys = pl.col("value"), ["case", "figure"]
    kernel = (
        stored()
        .filter(source="linux")
        .group_by(keys)
        .agg(linux=value.mean(), low=value.min(), high=value.max())
    )
    return (
        runs.group_by(keys, maintain_order=True)
        .agg(value.mean())
        .join(kernel, keys, maintain_order="left")
        .with_columns(
            family=pl.col("case").str.split("-").list.first(),
            error=100 * (value / pl.col("linux") - 1),
            beyond=100 * (value / value.clip("low", "high") - 1),
        )
    )
