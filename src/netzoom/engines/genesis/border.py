"""What happens to a packet at a domain's border: it is measured, delayed, dropped, spaced out or sunk.

Each hop of a domain's routes is a station. Those that are not links of the domain stand for the rest
of the network, and `pass_border` takes a packet through them until one delays it.
"""

import numpy as np

from netzoom.compiled import (
    Bundle,
    Column,
    Int,
    Int32,
    Part,
    Record,
    cold_kernel,
    inline_kernel,
    kernel,
)
from netzoom.compiled.pool import give_back
from netzoom.compiled.random import mix, uniform
from netzoom.engines.genesis.heuristics import Heuristics
from netzoom.engines.genesis.rows import FORECAST, Row
from netzoom.engines.packet.api import (
    SPARE,
    Event,
    SimState,
    ask_for_upkeep,
    discard,
    enter_link,
    schedule,
    sending_time_ps,
)
from netzoom.support.picoseconds import NEVER, PS_PER_S

LINK, ENDING, ENTER, EXIT, PROXY, SHAPE, SHAPE_MERGED, SINK, LOSE, WAY_IN = range(10)
"""The packet engine handles the first two, so one comparison with ENDING tells them from the border's own.
WAY_IN is skipped. It holds the link a packet came by, for plug-ins that look one hop back.
"""


class Station(Record):
    role: Int32
    passage: Int32


class Passage(Record):
    """A crossing as a domain sees it: its own, which it measures, or another's, for which it has a proxy."""

    crossing: int
    propagation_ps: float
    ps_per_byte: float
    shaper: Int32  # or NONE
    is_tcp: bool
    is_modelled: bool
    is_measured: bool
    is_listed: bool  # its packets get a tally each, for a program that simulates those very packets
    # Measuring
    tally: Int32  # the latest
    early_tally: Int32  # for the packets that entered before this interval
    tally_until_ps: int
    drops: int
    waited_ps: float
    # As a proxy
    row: Int32  # in force
    next_row: Int32
    next_row_ps: int
    rows_end: Int32
    debt: float
    recently_reported: float  # packets
    recently_seen: float
    loss_ratio: float
    loss_credit: float
    wait_ps: float
    phase: float
    last_entry_ps: int
    last_exit_ps: int


NONE = -1


class Tally(Record):
    passage: int
    start_ps: int
    packets: int
    wire_bytes: int
    lost: int
    exits: int
    waited_ps: float
    least_ps: float
    most_ps: float
    last_exit_ps: int


SPARE_TALLIES = 2 * SPARE


class Visit(Record):
    entered_ps: int
    tally: int


class Shaper(Record):
    """A delay alone would let packets in faster than the narrowest link outside could have sent them.
    A shaper restores that link's spacing, and the proxy before it holds back less by the wait it adds.
    """

    busy_until_ps: int
    ps_per_byte: float
    mean_wait_ps: float
    most_ps: float
    has_one_size: bool


class Border(Bundle):
    heuristics = Part(Heuristics)
    stations = Column(Station, is_state=False)
    passages = Column(Passage)
    shapers = Column(Shaper)
    visits = Column(Visit)
    """For each packet, by its header's place."""
    tallies = Column(Tally, is_state=False)
    tally_count = Int()
    assumed = Column(Row, is_state=False)
    start_ps = Int()
    end_ps = Int()
    tcp_slice_ps = Int()
    open_loop_slice_ps = Int()
    draws_delays = Int()
    stream = Int()


@kernel
def begin_interval(border: Border) -> None:
    """Forget the tallies, and point each proxy at its assumed rows."""
    border.tally_count, row = 0, 0
    for number in range(len(border.passages)):
        passage = border.passages[number]
        passage.tally = passage.early_tally = passage.row = NONE
        passage.tally_until_ps = passage.next_row_ps = 0
        passage.wait_ps = passage.loss_ratio = 0.0
        while row < len(border.assumed) and border.assumed[row].crossing < passage.crossing:
            row += 1
        passage.next_row = row
        while row < len(border.assumed) and border.assumed[row].crossing == passage.crossing:
            row += 1
        passage.rows_end = row


@cold_kernel
def _new_tally(border: Border, sim: SimState, passage: int, start_ps: int) -> int:
    number = border.tally_count
    border.tally_count += 1
    if number + SPARE_TALLIES > len(border.tallies):
        ask_for_upkeep(sim.calendar)
    tally = border.tallies[number]
    tally.passage, tally.start_ps = passage, start_ps
    tally.packets = tally.wire_bytes = tally.lost = tally.exits = tally.last_exit_ps = 0
    tally.waited_ps, tally.least_ps, tally.most_ps = 0.0, np.inf, 0.0
    return number


@inline_kernel
def _enter(border: Border, sim: SimState, number: int, event: Event) -> None:
    passage, time_ps = border.passages[number], event.time_ps
    if time_ps >= passage.tally_until_ps:
        slice_ps = border.tcp_slice_ps if passage.is_tcp else border.open_loop_slice_ps
        if passage.is_modelled:
            slice_ps = border.end_ps + 1 - border.start_ps
        start_ps = time_ps - (time_ps - border.start_ps) % slice_ps
        if passage.is_listed:
            start_ps, slice_ps = time_ps, 0
        passage.tally, passage.tally_until_ps = _new_tally(border, sim, number, start_ps), start_ps + slice_ps
    tally, visit = border.tallies[passage.tally], border.visits[event.packet]
    tally.packets += 1
    tally.wire_bytes += event.wire_bytes
    visit.entered_ps, visit.tally = time_ps, passage.tally


@inline_kernel
def _tally_of(border: Border, sim: SimState, number: int, visit: Visit) -> int:
    if visit.entered_ps >= border.start_ps:
        return visit.tally
    passage = border.passages[number]
    if passage.early_tally == NONE:
        passage.early_tally = _new_tally(border, sim, number, border.start_ps - border.tcp_slice_ps)
    return passage.early_tally


@inline_kernel
def _unloaded_ps(passage: Passage, event: Event) -> float:
    return passage.propagation_ps + event.wire_bytes * passage.ps_per_byte


@inline_kernel
def _exit(border: Border, sim: SimState, number: int, event: Event) -> None:
    passage, visit = border.passages[number], border.visits[event.packet]
    tally = border.tallies[_tally_of(border, sim, number, visit)]
    wait_ps = max(event.time_ps - visit.entered_ps - _unloaded_ps(passage, event), 0.0)
    passage.waited_ps += wait_ps
    tally.exits += 1
    tally.last_exit_ps = event.time_ps
    tally.waited_ps += wait_ps
    tally.least_ps, tally.most_ps = min(tally.least_ps, wait_ps), max(tally.most_ps, wait_ps)


@kernel
def note_drop(border: Border, sim: SimState, event: Event) -> int:
    station = border.stations[event.hop]
    passage = border.passages[station.passage]
    passage.drops += station.role <= ENDING or passage.is_listed  # and not at a mere proxy
    if passage.is_measured and station.role == LINK:
        # Packets still inside at the interval's end have yet to meet their fate. Counting an
        # open-loop loss when it happens keeps the ratio steady up to there.
        tally = passage.tally
        if passage.is_tcp or tally == NONE:
            tally = _tally_of(border, sim, station.passage, border.visits[event.packet])
        border.tallies[tally].lost += 1
    return 0


@inline_kernel
def _pays_debt(passage: Passage) -> bool:
    """Whether a proxy drops a number of packets at given times, rather than a steady ratio."""
    return passage.is_tcp and not passage.is_modelled


@inline_kernel
def _owe_losses(heuristics: Heuristics, passage: Passage, row: Row) -> None:
    """TCP must lose packets when the reporting domain's copy of it did, or the two drift apart.

    A copy that is ahead of that one owes more, and one that is behind owes fewer. One that has all but
    stopped is let off its debt, which would otherwise take each retransmission in turn.
    """
    prior, memory = heuristics.prior_packets, 1 - heuristics.pace_gain
    pace = (passage.recently_seen + prior) / (passage.recently_reported + prior)
    carried = min(passage.debt, heuristics.carried_losses) * min(pace / heuristics.stalled_pace, 1.0)
    # The reporting copy lost `row.lost` packets. At the same ratio, this one loses `pace` times as many.
    passage.debt = carried + row.lost * pace
    passage.recently_seen *= memory
    passage.recently_reported = passage.recently_reported * memory + row.packets
    passage.loss_credit = 1.0 if row.start_s > FORECAST else 0.0


@cold_kernel
def _follow_rows(border: Border, passage: Passage, time_ps: int) -> None:
    """Put in force the latest assumed row that has begun. The first also stands for the time before it."""
    while passage.next_row < passage.rows_end:
        row = border.assumed[passage.next_row]
        passage.next_row_ps = int(max(row.start_s, 0.0) * PS_PER_S)
        has_begun = passage.next_row_ps <= time_ps
        if not has_begun and passage.row != NONE:
            return
        passage.row, passage.wait_ps = passage.next_row, row.wait_s * PS_PER_S
        passage.loss_ratio = row.lost / max(row.packets, 1.0)
        if _pays_debt(passage):
            if not has_begun:
                return
            _owe_losses(border.heuristics, passage, row)
        elif not row.packets:
            passage.loss_ratio, passage.loss_credit = 0.0, passage.loss_credit + row.lost
        passage.next_row += 1
    passage.next_row_ps = border.end_ps + 1


@inline_kernel
def _loses(passage: Passage) -> bool:
    """Losses are spread evenly: random draws would add noise that the iteration cannot remove."""
    if _pays_debt(passage):
        passage.recently_seen += 1
        if passage.debt < 0.5:  # it rounds to no loss
            passage.loss_credit = 0.0
            return False
    passage.loss_credit += passage.loss_ratio
    if passage.loss_credit < 1:
        return False
    passage.loss_credit -= 1
    passage.debt -= _pays_debt(passage)
    return True


@cold_kernel
def _drawn_wait_ps(border: Border, passage: Passage, event: Event) -> float:
    """From the power law that has the row's least, mean and greatest value."""
    row = border.assumed[passage.row]
    least_s, range_s = row.least_wait_s, row.most_wait_s - row.least_wait_s
    if not least_s < row.wait_s < row.most_wait_s:
        return passage.wait_ps
    drift_ps = border.heuristics.drift_ranges * range_s * PS_PER_S
    stride = min((event.time_ps - passage.last_entry_ps) / drift_ps, 1.0)
    passage.phase = (passage.phase + stride * uniform(mix(border.stream, event.hop), event.key)) % 1.0
    passage.last_entry_ps = event.time_ps
    # Folding the phase keeps it uniform without a jump as it wraps. Its power has the mean 1 / (power + 1).
    power = (row.most_wait_s - row.wait_s) / (row.wait_s - least_s)
    return (least_s + range_s * abs(2 * passage.phase - 1) ** power) * PS_PER_S


@inline_kernel
def _exit_time_ps(border: Border, passage: Passage, event: Event) -> int:
    wait_ps = passage.wait_ps
    if passage.shaper != NONE:
        wait_ps = max(wait_ps - border.shapers[passage.shaper].mean_wait_ps, 0.0)
    passage.waited_ps += passage.wait_ps * passage.is_listed
    if border.draws_delays and wait_ps:
        wait_ps *= _drawn_wait_ps(border, passage, event) / passage.wait_ps
    delay_ps = int(min(_unloaded_ps(passage, event) + wait_ps + 0.5, NEVER))
    passage.last_exit_ps = max(event.time_ps + delay_ps, passage.last_exit_ps)
    return passage.last_exit_ps


@inline_kernel
def _shaped_time_ps(border: Border, passage: Passage, event: Event) -> int:
    """When the packet may go on, or NONE if the real link could never have held so many."""
    shaper = border.shapers[passage.shaper]
    sending_ps = sending_time_ps(shaper.ps_per_byte, event.wire_bytes)
    time_ps = max(event.time_ps, shaper.busy_until_ps + sending_ps)
    if shaper.has_one_size and passage.row != NONE:
        # A link that never rests keeps a beat, and its phase decides who gets into a full queue after it.
        row = border.assumed[passage.row]
        if row.last_exit_s and row.least_wait_s * PS_PER_S >= sending_ps:
            earliest_ps = max(event.time_ps, time_ps - sending_ps // 2)
            time_ps = earliest_ps + (int(row.last_exit_s * PS_PER_S + 0.5) - earliest_ps) % sending_ps
    if time_ps - event.time_ps > shaper.most_ps:
        return NONE
    shaper.mean_wait_ps += border.heuristics.shaper_gain * (time_ps - event.time_ps - shaper.mean_wait_ps)
    shaper.busy_until_ps = time_ps
    return time_ps


@kernel
def pass_border(border: Border, sim: SimState, event: Event) -> int:
    hop, time_ps = event.hop, event.time_ps
    while border.stations[hop].role > ENDING and time_ps == event.time_ps:
        role, number = border.stations[hop].role, border.stations[hop].passage
        passage = border.passages[number]
        if role == PROXY:
            if time_ps >= passage.next_row_ps:
                _follow_rows(border, passage, time_ps)
            time_ps = NONE if _loses(passage) else _exit_time_ps(border, passage, event)
        elif role == ENTER:
            _enter(border, sim, number, event)
        elif role == EXIT:
            _exit(border, sim, number, event)
        elif role == SINK:
            give_back(sim.free_headers, event.packet)
            return 1
        elif role == LOSE:
            time_ps = NONE
        else:
            time_ps = _shaped_time_ps(border, passage, event)
        if time_ps == NONE:
            discard(sim, event)
            return 1
        hop += 1 + (border.stations[hop + 1].role == WAY_IN)
    action = sim.routes.hops[hop]
    if time_ps == event.time_ps and border.stations[hop].role == LINK:
        event.action, event.hop = action, hop
        enter_link(sim, event)
    else:
        schedule(sim.calendar, time_ps, event.key, action, hop, event.packet, event.wire_bytes)
    return 1
