"""Which origin the traffic of each AS reaches, and through which ASes."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.routing.bgp.interdomain import Interdomain
from netzoom.routing.bgp.origins import SharedPrefix
from netzoom.routing.paths import ARRIVED, BLACK_HOLE
from netzoom.routing.schedule import NS_PER_S, Schedule
from netzoom.support.memory import require_memory

_BYTES_PER_ROW = 150


class Catchments:
    """Of a declared prefix, or of an AS's own. It follows next hops, as packets do."""

    def __init__(self, interdomain: Interdomain, schedule: Schedule, prefix: SharedPrefix | int) -> None:
        self._interdomain, self._schedule, self._sessions = interdomain, schedule, interdomain.sessions
        prefixes, every = interdomain.prefixes, np.arange(self._sessions.as_count, dtype=np.int32)
        self._owner = prefix if isinstance(prefix, int) else None
        self._hijackers = [] if isinstance(prefix, int) else prefix.hijackers
        numbers = [prefix] if isinstance(prefix, int) else [prefixes.number[m] for m in prefix.matches]
        self._matches = [(prefixes.first_sessions(n), prefixes.moves(n, every)) for n in numbers]

    def at(self, time_s: float) -> pl.DataFrame:
        return self._table(self._next_areas(time_s))

    def history(self, duration_s: float) -> Iterator[pl.DataFrame]:
        """The table at the start, and as each event that changes it has left it by the next or the end."""
        events_s = sorted({at_s for at_s, _ in self._interdomain.prefixes.causes if at_s <= duration_s})
        ends_s = [*(at_s - 1 / NS_PER_S for at_s in events_s), duration_s]
        moves_s = np.concatenate([moves.at_s for _, moves in self._matches])
        before, row_count = None, 0
        for from_s, until_s in zip([0.0, *events_s], ends_s, strict=True):
            next_area = self._next_areas(max(from_s, until_s))
            if before is None or (next_area != before).any():
                row_count += len(next_area)
                what = f"routing.prefix: {row_count:,} rows of catchments"
                require_memory(row_count * _BYTES_PER_ROW, what, "use fewer events")
                time_s = float(moves_s[moves_s <= until_s].max(initial=from_s))
                yield self._table(next_area).select(pl.lit(time_s).alias("time"), pl.all())
            before = next_area

    def _next_areas(self, time_s: float) -> NDArray[np.int64]:
        """An origin is its own next AS. So is the one beyond the last, which stands for a black hole."""
        sessions, down = self._sessions, self._schedule.states_at(time_s).down
        session = np.full(sessions.as_count, BLACK_HOLE)
        for first, moves in self._matches:
            session = np.where(session == BLACK_HOLE, moves.applied(first, time_s), session)
        if self._owner is not None:  # traffic within an AS needs no announcement
            session[self._owner] = ARRIVED
        for area, exits in self._interdomain.default_exits.items():
            if session[area] != ARRIVED and (working := [link for link in exits if link not in down]):
                session[area] = sessions.of_link[working[0]]
        is_cut = np.isin(session, [BLACK_HOLE, *sessions.cut_by(down)])
        next_area = np.arange(sessions.as_count + 1)
        leaving = np.flatnonzero(session >= 0)
        next_area[leaving] = sessions.neighbour[session[leaving]]
        next_area[:-1][is_cut] = sessions.as_count
        return next_area

    def _table(self, next_area: NDArray[np.int64]) -> pl.DataFrame:
        count, end = self._sessions.as_count, next_area
        for _ in range(count.bit_length()):
            end = end[end]
        arrives = (end < count) & (next_area[end] == end)  # a loop has no end
        rows = at = np.flatnonzero(arrives)
        steps = [pl.DataFrame({"row": rows, "area": at})]
        while (goes_on := next_area[at] != at).any():
            rows, at = rows[goes_on], next_area[at[goes_on]]
            steps.append(pl.DataFrame({"row": rows, "area": at}))
        asn = pl.lit(pl.Series(self._sessions.asn)).gather("area")
        paths = (
            pl.concat(steps)
            .with_columns(asn=asn)
            .group_by("row")
            .agg(
                origin=pl.col("asn").last(),
                hijacked=pl.col("area").last().is_in(self._hijackers),
                as_path=pl.col("asn").cast(pl.String).str.join(" "),
            )
        )
        ases = pl.DataFrame({"row": np.arange(count), "asn": self._sessions.asn})
        table = ases.join(paths, "row", "left", maintain_order="left").drop("row")
        return table.with_columns(pl.col("hijacked").fill_null(False))


def catchment_table(interdomain: Interdomain, schedule: Schedule, duration_s: float) -> pl.DataFrame:
    return pl.concat(
        table.select(pl.lit(prefix.name).alias("prefix"), pl.all())
        for prefix in interdomain.prefixes.shared
        for table in Catchments(interdomain, schedule, prefix).history(duration_s)
    )
