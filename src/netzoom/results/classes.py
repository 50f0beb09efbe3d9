"""A run's figures for each traffic class."""

from typing import Any

import polars as pl

from netzoom.results.figures import flow_figures


def _mean_delay(flows: pl.DataFrame) -> float | None:
    """Over the packets of streams that were not lost."""
    streams = flows.drop_nulls("mean_delay")
    packets = streams["packets_sent"] - streams["packets_lost"].fill_null(0)
    count = float(packets.sum())
    return float((streams["mean_delay"] * packets).sum()) / count if count else None


def class_figures(flows: pl.DataFrame, loss_by_class: dict[str, float], elapsed_s: float) -> dict[str, Any]:
    figures = {}
    for name, loss in loss_by_class.items():
        if len(own := flows.filter(pl.col("class") == name)):
            figures[name] = flow_figures(own, elapsed_s)
            figures[name] |= {"end_to_end_loss": loss, "mean_delay": _mean_delay(own)}
    return figures
