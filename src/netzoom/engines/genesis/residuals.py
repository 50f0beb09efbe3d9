"""How far what the domains assumed is from what they report, for each bundle of crossings."""

import math

import numpy as np

from netzoom.compiled import Bundle, Column, Float, Int, Int32, Part, Record, Records, inline_kernel, kernel
from netzoom.engines.genesis.heuristics import Heuristics
from netzoom.engines.genesis.rows import Row, is_row_of
from netzoom.support.picoseconds import PS_PER_S

Range = tuple[int, int]
"""The first and the end of one crossing's rows."""
_NO_CROSSING = 2**62


class Terms(Record):
    """On which a crossing is judged."""

    unloaded_s: float
    bundle: Int32
    is_tcp: bool
    is_timed: bool  # its losses are given at their times, and not as a ratio
    feeds_merged: bool


class Sums(Record):
    """Over the crossings of a bundle."""

    domain: Int32
    is_tcp: bool
    disagrees: bool
    delay_error_s: float
    delay_s: float
    packets: float
    wrong_packets: float
    traded_packets: float
    delay_residual: float
    loss_residual: float


class Comparison(Bundle):
    heuristics = Part(Heuristics)
    tolerance = Float()
    terms = Column(Terms)
    first_reader = Column(np.int64)
    readers = Column(np.int32)
    """Those from `first_reader[c]` up to `first_reader[c + 1]` depend on the reports on crossing c."""
    bundles = Column(Sums)
    disagreements = Int()
    is_judged = Column(np.bool_)
    """By domain: whether the rows to compare include its report."""
    delay_doubt = Column(np.float64)
    """By domain, the largest residual among those of its bundles that agree, and the revised ones it read."""
    loss_doubt = Column(np.float64)
    blame = Column(np.float64)
    """By domain, the packets of TCP that its reports have put in doubt."""


@inline_kernel
def next_crossing(
    reported: Records[Row], assumed: Records[Row], new: Range, old: Range
) -> tuple[int, Range, Range]:
    """The crossing whose rows follow these in either table, and its rows in both."""
    new_end, old_end = new[1], old[1]
    crossing = min(
        reported[new_end].crossing if new_end < len(reported) else _NO_CROSSING,
        assumed[old_end].crossing if old_end < len(assumed) else _NO_CROSSING,
    )
    while is_row_of(reported, new_end, crossing):
        new_end += 1
    while is_row_of(assumed, old_end, crossing):
        old_end += 1
    return crossing, (new[1], new_end), (old[1], old_end)


@inline_kernel
def in_force(assumed: Records[Row], place: int, end: int, row: Row) -> int:
    """From `place` on, the assumed row that the packets of a reported one were given."""
    while place + 1 < end and assumed[place + 1].start_s <= row.start_s:
        place += 1
    return place


@inline_kernel
def losses_by_ratio(row: Row, given: Row) -> float:
    """A row without packets is about those that entered in an earlier interval, and has no ratio."""
    if given.packets > 0:
        return row.packets * given.lost / max(given.packets, 1.0)
    return given.lost * (row.packets == 0)


@inline_kernel
def totals(rows: Records[Row], own: Range) -> tuple[float, float]:
    """The packets that entered, and those lost."""
    packets = lost = 0.0
    for place in range(own[0], own[1]):
        packets, lost = packets + rows[place].packets, lost + rows[place].lost
    return packets, lost


@inline_kernel
def _add_delays(
    sums: Sums, terms: Terms, reported: Records[Row], assumed: Records[Row], new: Range, old: Range
) -> float:
    """Return how many of the reported packets the assumed ratios would have lost."""
    given, by_ratio, error_s, delay_s = old[0], 0.0, 0.0, 0.0
    for place in range(new[0], new[1]):
        row, wait_s = reported[place], 0.0
        if given < old[1]:
            given = in_force(assumed, given, old[1], row)
            wait_s = assumed[given].wait_s
            if not terms.is_timed:
                by_ratio += losses_by_ratio(row, assumed[given])
        arriving = max(row.packets - row.lost, 0.0)
        # TCP feels every change, while open-loop errors of opposite sign make up for each other.
        error_s += arriving * (abs(row.wait_s - wait_s) if terms.is_tcp else row.wait_s - wait_s)
        delay_s += arriving * (terms.unloaded_s + max(row.wait_s, wait_s))
    sums.delay_error_s += error_s
    sums.delay_s += delay_s
    return by_ratio


@inline_kernel
def _add_crossing(
    state: Comparison, terms: Terms, reported: Records[Row], assumed: Records[Row], new: Range, old: Range
) -> None:
    sums = state.bundles[terms.bundle]
    by_ratio = _add_delays(sums, terms, reported, assumed, new, old)
    (packets, lost), (old_packets, old_lost) = totals(reported, new), totals(assumed, old)
    assumed_lost = old_lost if terms.is_timed else by_ratio
    if terms.is_tcp:
        # TCP's rate goes with the root of its losses.
        root, assumed_root = math.sqrt(lost), math.sqrt(assumed_lost)
        sums.wrong_packets += packets * abs(root - assumed_root) / (1 + max(root, assumed_root))
        sums.packets += packets
        return
    arriving = max(packets - lost, 0.0)
    assumed_arriving = old_packets - old_lost if terms.feeds_merged else max(packets - assumed_lost, 0.0)
    sums.wrong_packets += arriving - assumed_arriving
    sums.packets += max(arriving, assumed_arriving)
    # Flows may also trade shares. That counts where it is more than chance.
    deviation = math.sqrt((arriving if terms.feeds_merged else min(arriving, lost)) + 1)
    by_chance = state.heuristics.chance_deviations * deviation
    sums.traded_packets += max(abs(arriving - assumed_arriving) - by_chance, 0.0)


@inline_kernel
def doubt(state: Comparison, domain: int, sums: Sums) -> None:
    state.delay_doubt[domain] = max(state.delay_doubt[domain], sums.delay_residual)
    state.loss_doubt[domain] = max(state.loss_doubt[domain], sums.loss_residual)


@inline_kernel
def _judge(state: Comparison, sums: Sums) -> None:
    wrong = sums.wrong_packets if sums.is_tcp else max(abs(sums.wrong_packets) - 1, sums.traded_packets)
    sums.loss_residual = wrong / max(sums.packets, 1.0)
    sums.delay_residual = abs(sums.delay_error_s) / max(sums.delay_s, 1 / PS_PER_S)
    residual = max(sums.delay_residual, sums.loss_residual)
    sums.disagrees = residual > state.tolerance
    if sums.disagrees:
        state.disagreements += 1
        state.blame[sums.domain] += residual * sums.packets * sums.is_tcp
    else:
        doubt(state, sums.domain, sums)
    sums.delay_error_s = sums.delay_s = sums.packets = sums.wrong_packets = sums.traded_packets = 0.0


@kernel
def compare(state: Comparison, reported: Records[Row], assumed: Records[Row]) -> None:
    """Find which bundles of the judged domains disagree, and clear `is_judged`."""
    new, old = (0, 0), (0, 0)
    while new[1] < len(reported) or old[1] < len(assumed):
        crossing, new, old = next_crossing(reported, assumed, new, old)
        terms = state.terms[crossing]
        if state.is_judged[state.bundles[terms.bundle].domain]:
            _add_crossing(state, terms, reported, assumed, new, old)
    for domain in range(len(state.is_judged)):
        if state.is_judged[domain]:
            state.delay_doubt[domain] = state.loss_doubt[domain] = 0.0
        state.is_judged[domain] = False
    state.disagreements = 0
    for bundle in range(len(state.bundles)):
        _judge(state, state.bundles[bundle])
