"""From the result of a run on MPI ranks, perhaps on the used links alone, to that of the whole network."""

import secrets

import polars as pl

from netzoom.model import Model
from netzoom.results.measurements import LinkCounters
from netzoom.results.overview import busiest_links
from netzoom.results.result import Result
from netzoom.results.shared import LinkRows, SharedResult
from netzoom.support.memory import release_freed_memory
from netzoom.support.mpi import from_first_rank


def shared_result(result: Result, model: Model, counters: LinkCounters, from_s: float) -> SharedResult:
    """`counters` are those of `result.links`, since `from_s`."""
    link_rows = None
    if (whole := model.whole) is not model:
        numbers = pl.Series(model.whole_links)

        def renumbered(table: pl.DataFrame, column: str) -> pl.DataFrame:
            return table.with_columns(numbers.gather(table[column]).cast(pl.Int64).alias(column))

        result.flows = renumbered(result.flows, "bottleneck")
        for name in result.tables.keys() & {"link_series", "link_classes"}:
            result.tables[name] = renumbered(result.tables[name], "link")
        link_rows = LinkRows(
            whole.topology,
            whole.link_timeline,
            model.whole_links,
            counters,
            model.flows.common_packet_bytes(),
            result.summary["simulated_seconds"],
            from_s,
            model.whole_links[busiest_links(result.links.with_row_index())["index"].to_numpy()],
        )
    release_freed_memory()
    return SharedResult.of(result, from_first_rank(secrets.token_hex(8)), link_rows)
