"""What to assume next. Each kernel writes rows into a table that has room for all that it reads."""

from netzoom.compiled import Records, cold_kernel, inline_kernel, kernel
from netzoom.compiled.machine import copy_record
from netzoom.engines.genesis.residuals import (
    Comparison,
    Range,
    Terms,
    doubt,
    in_force,
    losses_by_ratio,
    next_crossing,
    totals,
)
from netzoom.engines.genesis.rows import FORECAST, Row, is_row_of


@inline_kernel
def _append(source: Records[Row], own: Range, rows: Records[Row], count: int) -> int:
    for place in range(own[0], own[1]):
        copy_record(rows[count + place - own[0]], source[place])
    return count + own[1] - own[0]


@kernel
def merge(one: Records[Row], other: Records[Row], rows: Records[Row]) -> None:
    of_one, of_other, count = (0, 0), (0, 0), 0
    while count < len(rows):
        _, of_one, of_other = next_crossing(one, other, of_one, of_other)
        count = _append(other, of_other, rows, _append(one, of_one, rows, count))


@cold_kernel
def _average(
    terms: Terms, rows: Records[Row], assumed: Records[Row], new: Range, old: Range, weight: float
) -> None:
    """Without an earlier row, no wait and no loss were assumed."""
    given, kept = old[0], 1 - weight
    # TCP's losses keep their new times: only their number is averaged.
    by_count = totals(assumed, old)[1] / max(totals(rows, new)[1], 1.0)
    for place in range(new[0], new[1]):
        row = rows[place]
        row.wait_s *= kept
        row.least_wait_s *= kept
        row.most_wait_s *= kept
        lost = 0.0
        if given < old[1]:
            given = in_force(assumed, given, old[1], row)
            earlier = assumed[given]
            row.wait_s += weight * earlier.wait_s
            row.least_wait_s += weight * earlier.least_wait_s
            row.most_wait_s += weight * earlier.most_wait_s
            lost = row.lost * by_count if terms.is_timed else losses_by_ratio(row, earlier)
        row.lost += weight * (lost - row.lost)


@kernel
def revise(
    state: Comparison, reported: Records[Row], assumed: Records[Row], averaging: float, rows: Records[Row]
) -> int:
    """Write the reports on the bundles that disagree, and the assumptions on the rest. Return the count."""
    new, old, count = (0, 0), (0, 0), 0
    while new[1] < len(reported) or old[1] < len(assumed):
        crossing, new, old = next_crossing(reported, assumed, new, old)
        terms = state.terms[crossing]
        sums = state.bundles[terms.bundle]
        if not sums.disagrees:
            count = _append(assumed, old, rows, count)
            continue
        first, count = count, _append(reported, new, rows, count)
        if averaging:
            _average(terms, rows, assumed, (first, count), old, averaging)
        for reader in range(state.first_reader[crossing], state.first_reader[crossing + 1]):
            doubt(state, state.readers[reader], sums)
    return count


@kernel
def forecast(state: Comparison, reported: Records[Row], stretch: float, rows: Records[Row]) -> int:
    """Write one row for each crossing, and return their count."""
    place = count = 0
    while place < len(reported):
        row, first = rows[count], place
        copy_record(row, reported[first])
        packets = wire_bytes = lost = waited_s = weights = 0.0
        while is_row_of(reported, place, row.crossing):
            part = reported[place]
            packets, wire_bytes, lost = packets + part.packets, wire_bytes + part.wire_bytes, lost + part.lost
            weight = max(part.packets - part.lost, 0.0) + 1e-9
            waited_s, weights = waited_s + weight * part.wait_s, weights + weight
            row.least_wait_s = min(row.least_wait_s, part.least_wait_s)
            row.most_wait_s, row.last_exit_s = max(row.most_wait_s, part.most_wait_s), part.last_exit_s
            place += 1
        row.wait_s = waited_s / weights
        # TCP goes on from the latest delay; other flows are better served by the mean.
        if state.terms[row.crossing].is_tcp:
            copy_record(row, reported[place - 1])
        row.start_s, row.packets, row.wire_bytes = FORECAST, stretch * packets, stretch * wire_bytes
        row.lost = stretch * min(lost, packets)
        count += 1
    return count
