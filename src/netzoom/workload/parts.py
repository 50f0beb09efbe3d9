"""Flows that ECMP splits: an engine sees a row for each path, and a result has one for the whole."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.routing.router import Split
from netzoom.support.arrays import Indices, run_starts, sums_before
from netzoom.workload.flows import Flows


@dataclass(frozen=True)
class Parts:
    """Each flow's first part keeps its row, and the further parts of all follow the last flow."""

    whole: Indices
    """For each row, the flow that it is a part of."""
    share: NDArray[np.float64]
    flow_count: int

    def wholes(self, row_count: int) -> Indices:
        """`whole` for these many rows, of which the last were added during the run."""
        return np.append(self.whole, self.flow_count + np.arange(row_count - len(self.whole)))

    def shares(self, row_count: int) -> NDArray[np.float64]:
        return np.append(self.share, np.ones(row_count - len(self.share)))

    def first_rows(self, row_count: int) -> Indices:
        return np.append(np.arange(self.flow_count), np.arange(len(self.whole), row_count))

    def summed(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(self.wholes(len(values)), values).astype(values.dtype)


def in_parts(
    flows: Flows, route: NDArray[np.int32], rows: Indices, split: Split
) -> tuple[Flows, NDArray[np.int32], Parts | None]:
    """The flows and their routes, once `rows` are split."""
    is_first = run_starts(split.pair)

    def by_row(of_flows: Any, of_parts: NDArray[Any]) -> NDArray[Any]:
        values = np.append(np.broadcast_to(of_flows, len(flows)), of_parts[~is_first]).astype(of_parts.dtype)
        values[rows] = of_parts[is_first]
        return values

    if is_first.all():
        return flows, by_row(route, split.route), None
    parts = Parts(by_row(np.arange(len(flows)), rows[split.pair]), by_row(1, split.share), len(flows))
    divided = replace(
        flows.take(parts.whole),
        rate_bps=flows.rate_bps[parts.whole] * parts.share,
        phase=by_row(0, sums_before(split.share, is_first).astype(np.float32)),
        after=flows.after,
    )
    return divided, by_row(route, split.route), parts
