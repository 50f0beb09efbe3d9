"""The tables `paths` and `path_series`: loss, throughput and delay between pairs of nodes."""

import math
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.engines.analytic.convolution import delay_quantiles
from netzoom.engines.analytic.load import LoadModel
from netzoom.engines.analytic.state import FlowTotals
from netzoom.support.errors import SettingError
from netzoom.workload.protocols import TCP, UNLIMITED

_TOTALS = len(FlowTotals.dtype.names or ())
_MAX_SERIES_LENGTH = 1250
Floats = NDArray[np.float64]


def _figures(totals: Floats, seconds: Any) -> dict[str, pl.Series]:
    sent, delivered, delay, square, queued = totals.T
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_s = delay / delivered
        columns = {
            "offered": sent / seconds,
            "throughput": (delivered - queued) / seconds,
            "loss_ratio": np.clip(1 - delivered / sent, 0, 1),
            "mean_delay": mean_s,
            "jitter": np.sqrt(np.maximum(square / delivered - mean_s**2, 0)),
        }
    return {name: pl.Series(values, nan_to_null=True) for name, values in columns.items()}


def _sums(groups: NDArray[Any], totals: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(groups, column, count) for column in totals.T])


class PathTables:
    """A path is a source, a destination and a traffic class. Watched ones are recorded step by step."""

    def __init__(self, load: LoadModel) -> None:
        self._load = load
        model, flows, layout = load.model, load.model.flows, load.layout
        self._quantiles = np.unique(model.scenario.analytic.quantiles)
        self._pairs, self._path_of = np.unique(
            (flows.src.astype(np.int64) << 32) | flows.dst, return_inverse=True
        )
        if model.scenario.traffic_class:
            count = len(model.classes)
            keys, self._path_of = np.unique(
                self._path_of * count + model.classes.ranks(flows), return_inverse=True
            )
            self._pairs, self._ranks = self._pairs[keys // count], keys % count
        rows = np.flatnonzero(np.isin(self._path_of, self._watched()))
        # A reply usually outweighs its request, and then its way is the one whose delay is described.
        is_back = flows.reply_bytes[rows] > np.maximum(flows.size_bytes[rows], 0)
        route = np.where(is_back, layout.return_route[rows], layout.route[rows])
        keys, load.solver.flows["watch"][rows] = np.unique(
            (self._path_of[rows] << 32) | route, return_inverse=True
        )
        self._paths = keys >> 32
        load.solver.watched_gains = zeros(len(keys), FlowTotals)
        load.recording.watch(
            layout.routes, keys & 0xFFFFFFFF, math.ceil(load.step_count / _MAX_SERIES_LENGTH)
        )

    def _watched(self) -> NDArray[np.int64]:
        model, flows = self._load.model, self._load.model.flows
        wanted, duration_s = model.scenario.analytic.paths, model.scenario.duration
        if isinstance(wanted, int):
            seconds = np.clip(np.minimum(flows.stop_s, duration_s) - flows.start_s, 0, None)
            is_greedy = (flows.protocol == TCP) & (flows.rate_bps == 0)
            rate_bps = np.where(is_greedy, model.topology.bandwidth_bps.max(initial=0), flows.rate_bps)
            sized_bits = 8.0 * (flows.size_bytes + flows.reply_bytes)
            bits = np.where(flows.size_bytes == UNLIMITED, rate_bps * seconds, sized_bits)
            return np.argsort(-np.bincount(self._path_of, bits), kind="stable")[:wanted]
        watched = []
        for index, ends in enumerate(wanted):
            src, dst = model.topology.nodes(list(ends), f"analytic.paths.{index}").tolist()
            if not (found := np.flatnonzero(self._pairs == ((src << 32) | dst))).size:
                raise SettingError(
                    f"analytic.paths.{index}",
                    f"no traffic goes from {ends[0]!r} to {ends[1]!r}; name a pair with some",
                )
            watched += found.tolist()
        return np.array(watched, np.int64)

    def _quantile_columns(self, quantiles_s: Floats) -> dict[str, pl.Series]:
        return {
            f"delay_p{100 * share:.10g}": pl.Series(column, nan_to_null=True)
            for share, column in zip(self._quantiles, quantiles_s.T)
        }

    def _ends(self, paths: NDArray[Any]) -> dict[str, pl.Series]:
        model, pairs = self._load.model, self._pairs[paths]
        names = model.topology.names
        columns = {"src": names.gather(pairs >> 32), "dst": names.gather(pairs & 0xFFFFFFFF)}
        if model.scenario.traffic_class:
            columns["class"] = pl.Series(model.classes.names).gather(self._ranks[paths])
        return columns

    def tables(self, now_s: float) -> dict[str, pl.DataFrame]:
        recording, count = self._load.recording, len(self._pairs)
        rows = recording.rows[: recording.row_count]
        gains = np.ascontiguousarray(rows["gains"]).view(np.float64).reshape(-1, _TOTALS)
        path = self._paths[rows["watch"]]
        # Rows are in order of time and then of path. A path has several at once if its flows' routes differ.
        is_first = np.diff(path, prepend=-1).astype(np.bool_) | (np.diff(rows["to_s"], prepend=-1) > 0)
        entry, firsts = np.cumsum(is_first) - 1, rows[is_first]
        by_path_s, by_entry_s = delay_quantiles(
            self._load.solver, recording, self._quantiles, [(path, count), (entry, len(firsts))]
        )
        totals = self._load.flow_totals(now_s).view(np.float64).reshape(-1, _TOTALS)
        paths = (
            self._ends(np.arange(count))
            | _figures(_sums(self._path_of, totals, count), now_s)
            | self._quantile_columns(by_path_s)
        )
        series = (
            {"start": pl.Series(firsts["from_s"]), "time": pl.Series(np.minimum(firsts["to_s"], now_s))}
            | self._ends(path[is_first])
            | _figures(_sums(entry, gains, len(firsts)), firsts["to_s"] - firsts["from_s"])
            | self._quantile_columns(by_entry_s)
        )
        return {"paths": pl.DataFrame(paths), "path_series": pl.DataFrame(series)}
