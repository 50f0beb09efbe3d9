"""Takes what happened during `results.warmup` out of a run's totals."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.engines.base import Engine
from netzoom.results.measurements import ClassCounters, LinkCounters, Measurements
from netzoom.support.picoseconds import PS_PER_S

FLOW_TOTALS = (
    *("bytes_delivered", "packets_sent", "packets_sent_back"),
    *("packets_lost", "retransmissions", "timeouts"),
)


def _padded(values: NDArray[Any], length: int) -> NDArray[Any]:
    """Flows that were added later had done nothing."""
    return np.pad(np.nan_to_num(values), (0, length - len(values)))


def _drops_since(drops: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    place = ["src", "dst", "cause"]
    both = pl.concat([drops, earlier.with_columns(-pl.col("packets"))])
    summed = both.group_by(place, maintain_order=True).agg(pl.col("packets").sum())
    return summed.filter(pl.col("packets") > 0).sort("packets", descending=True, maintain_order=True)


def counters_since(counters: LinkCounters, earlier: LinkCounters) -> LinkCounters:
    return LinkCounters(
        **{name: v - vars(earlier)[name] for name, v in vars(counters).items() if v is not None}
    )


def _classes_since(classes: ClassCounters, earlier: ClassCounters) -> ClassCounters:
    return replace(
        classes,
        totals=counters_since(classes.totals, earlier.totals),
        waited_s=classes.waited_s - earlier.waited_s,
        waited_packets=classes.waited_packets - earlier.waited_packets,
    )


class Totals:
    """A run's counts at one instant, to take from later ones."""

    def __init__(self, engine: Engine) -> None:
        self._counters, measured = engine.link_counters(), engine.measure()
        self._flows = {name: copy.copy(getattr(measured, name)) for name in (*FLOW_TOTALS, "mean_delay_s")}
        self._drops, self._classes = measured.tables.get("drops"), copy.deepcopy(measured.link_classes)

    def links_since(self, counters: LinkCounters) -> LinkCounters:
        return counters_since(counters, self._counters)

    def flows_since(self, measured: Measurements, from_s: float) -> Measurements:
        """As if the flows under way had started at `from_s`."""
        count, earlier = len(measured.start_s), self._flows
        changes: dict[str, Any] = {
            name: getattr(measured, name) - _padded(earlier[name], count)
            for name in FLOW_TOTALS
            if earlier[name] is not None
        }
        if earlier["mean_delay_s"] is not None:  # a stream's packets are all of one size
            summed = measured.mean_delay_s * measured.bytes_delivered
            summed -= _padded(earlier["mean_delay_s"] * earlier["bytes_delivered"], count)
            delivered = changes["bytes_delivered"]
            changes["mean_delay_s"] = summed / np.where(delivered > 0, delivered, np.nan)
        if self._classes and measured.link_classes:
            changes["link_classes"] = _classes_since(measured.link_classes, self._classes)
        tables = dict(measured.tables)
        if self._drops is not None:
            tables["drops"] = _drops_since(tables["drops"], self._drops)
        return replace(measured, start_s=np.maximum(measured.start_s, from_s), tables=tables, **changes)


class WarmUp:
    def __init__(self, end_s: float) -> None:
        self.end_s = end_s
        self.next_sample_s = max(end_s - 1 / PS_PER_S, 0.0)
        """What happens at its very end, such as the start of a flow, counts."""
        self._totals: Totals | None = None

    def sample(self, engine: Engine) -> None:
        self._totals, self.next_sample_s = Totals(engine), np.inf

    def left_out_of(
        self, engine: Engine, counters: LinkCounters, measured: Measurements
    ) -> tuple[float, LinkCounters, Measurements]:
        """The time from which figures count, and the totals since then. While it lasts, there are none."""
        totals, from_s = self._totals or Totals(engine), min(self.end_s, engine.now_s)
        return from_s, totals.links_since(counters), totals.flows_since(measured, from_s)
