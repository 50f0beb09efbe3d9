"""The table `flow_series`, gathered as a run goes."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.engines.base import Engine
from netzoom.model import Model
from netzoom.runs.link_series import interval_count, sample_time_s
from netzoom.support.errors import SettingError, suggestion

_DEFAULT_INTERVALS = 100
_MAX_ROWS = 10_000_000


def _interval_s(model: Model) -> float:
    return model.scenario.results.interval or model.scenario.duration / _DEFAULT_INTERVALS


def _sample_time_s(model: Model, number: int) -> float:
    return sample_time_s(model.scenario.duration, _interval_s(model), number)


def chosen_flows(model: Model) -> NDArray[np.int64]:
    """The rows of the flows that `results.flows` names."""
    ids, wanted = model.flows.ids, list(dict.fromkeys(model.scenario.results.flows))
    if (count := len(wanted) * interval_count(model.scenario.duration, _interval_s(model))) > _MAX_ROWS:
        remedy = "name fewer, or lengthen results.interval"
        raise SettingError("results.flows", f"these make {count:,} rows, over {_MAX_ROWS:,}; {remedy}")
    rows = ids.is_in(wanted).arg_true().reverse()  # of a split flow's rows, the first counts
    row_of = dict(zip(ids.gather(rows), rows))
    for name in wanted:
        if name not in row_of:
            remedy = suggestion(name, ids.head(20_000)) if len(ids) else "the scenario lists none"
            raise SettingError("results.flows", f"{name!r} is not the id of a flow; {remedy}")
    return np.array([row_of[name] for name in wanted], np.int64)


class FlowSeries:
    def __init__(self, engine: Engine) -> None:
        self._rows = chosen_flows(engine.model)
        self._parts, self._column = self._rows, np.arange(len(self._rows))
        if parts := engine.model.workload.parts:
            self._parts = np.flatnonzero(np.isin(parts.whole, self._rows))
            order = np.argsort(self._rows)
            self._column = order[np.searchsorted(self._rows[order], parts.whole[self._parts])]
        self.next_sample_s = _sample_time_s(engine.model, 1)
        self._sampled_s, self._delivered = [0.0], [np.zeros(len(self._rows))]

    def sample(self, engine: Engine) -> None:
        self._sampled_s.append(engine.now_s)
        self._delivered.append(self._delivered_bytes(engine))
        self.next_sample_s = _sample_time_s(engine.model, len(self._sampled_s))

    def _delivered_bytes(self, engine: Engine) -> NDArray[Any]:
        return np.bincount(self._column, engine.delivered_bytes(self._parts))

    def table(self, engine: Engine) -> pl.DataFrame:
        """With the interval under way as far as it has got."""
        times_s, delivered = self._sampled_s, self._delivered
        if engine.now_s > times_s[-1]:
            times_s, delivered = [*times_s, engine.now_s], [*delivered, self._delivered_bytes(engine)]
        throughput_bps = 8 * np.diff(delivered, axis=0) / np.diff(times_s)[:, None]
        return pl.DataFrame(
            {
                "time": np.repeat(times_s[1:], len(self._rows)),
                "id": engine.model.flows.ids.gather(np.tile(self._rows, len(times_s) - 1)),
                "throughput": throughput_bps.ravel(),
            }
        )
