"""The figures that sum up a set of times."""

from typing import Any

import polars as pl


def distribution(values: pl.Series) -> dict[str, Any]:
    """The mean and the usual percentiles; None for each if there are no values."""
    return sorted_distribution(values.drop_nulls().sort())


def sorted_distribution(ordered: pl.Series) -> dict[str, Any]:
    percentiles = {f"p{percent}": ordered.quantile(percent / 100, "linear") for percent in (50, 90, 99)}
    return {"mean": ordered.mean(), **percentiles, "max": ordered.max()}
