"""Which flows crossed a link."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.model import NO_ROUTE, Model
from netzoom.workload.flows import Flows


def crossing_flows(
    model: Model, flows: Flows, table: pl.DataFrame, links: NDArray[np.int32], now_s: float
) -> pl.DataFrame:
    """The rows of a result's `table` of flows whose data or reply was routed over these links, either way."""
    marked = np.zeros(model.topology.link_count, bool)
    marked[links] = marked[links ^ 1] = True
    row = parts.wholes(len(flows)) if (parts := model.workload.parts) else np.arange(len(flows))
    from_s, finish_s = (table[column].to_numpy()[row] for column in ("start", "finish"))
    to_s = np.fmin(finish_s, np.minimum(flows.stop_s, now_s))
    there, back = model.routes_of(flows)
    routes, crosses = model.routes, np.zeros(len(table), bool)
    for route in (there, np.where(flows.reply_bytes > 0, back, NO_ROUTE)):
        sending = np.flatnonzero((route != NO_ROUTE) & (from_s <= to_s))
        epoch, owner = routes.epochs_of(route[sending])
        flow, until_s = sending[owner], routes.epochs["until_s"]
        since_s = np.where(epoch == route[flow], 0, until_s[epoch - 1])
        is_used = (since_s <= to_s[flow]) & (until_s[epoch] > from_s[flow])
        crosses[row[flow[is_used & routes.paths(epoch).cross(marked)]]] = True
    return table.filter(crosses)
