"""A run's figures for each traffic class."""

from typing import Any

import polars as pl
from numpy.typing import NDArray

from netzoom.results.figures import flow_figures, goodput


def _mean_delay(flows: pl.DataFrame) -> float | None:
    """Over the packets of streams that were not lost."""
    streams = flows.drop_nulls("mean_delay")
    packets = streams["packets_sent"] - streams["packets_lost"].fill_null(0)
    count = float(packets.sum())
    return float((streams["mean_delay"] * packets).sum()) / count if count else None


def class_figures(
    flows: pl.DataFrame,
    counted: pl.DataFrame,
    delivered_bytes: NDArray[Any],
    loss_by_class: dict[str, float],
    elapsed_s: float,
) -> dict[str, Any]:
    """All but `flows` leave out any warm-up."""
    figures = {}
    for name, loss in loss_by_class.items():
        if (is_own := flows["class"] == name).any():
            own = counted.filter(pl.col("class") == name)
            goodput_bps = goodput(delivered_bytes[is_own.to_numpy()], elapsed_s)
            figures[name] = flow_figures(flows.filter(is_own), own, goodput_bps)
            figures[name] |= {"end_to_end_loss": loss, "mean_delay": _mean_delay(own)}
    return figures
