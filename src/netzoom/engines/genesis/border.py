"""What happens to a packet at a domain's border: it is measured, delayed, dropped, spaced out or sunk.

Each hop of a domain's routes is a station. Those that are not links of the domain stand for the rest
of the network, and `pass_border` takes a packet through as many as it can, ahead of the clock. Only a link,
a shaper that several flows share, and the end of the path need an event.
"""

import numpy as np

from netzoom.compiled import (
    Bundle,
    Column,
    Int,
    Int32,
    Part,
    Record,
    Records,
    cold_kernel,
    inline_kernel,
    kernel,
)
from netzoom.compiled.checkpoint import Saved, keep
from netzoom.compiled.pool import give_back
from netzoom.compiled.random import mix, uniform
from netzoom.engines.genesis.heuristics import Heuristics
from netzoom.engines.genesis.rows import FORECAST, Row, first_row_of, is_row_of
from netzoom.engines.packet.api import (
    SPARE,
    Active,
    Event,
    SimState,
    ask_for_upkeep,
    discard,
    enter_link,
    join_queue,
    schedule_inline,
    sending_time_ps,
    survives_entry,
)
from netzoom.support.picoseconds import NEVER, PS_PER_S

LINK, ENDING, ENTER, EXIT, PROXY, SHAPE_ALONE, SINK, LOSE, WAY_IN, SHAPE, SHAPE_MERGED = range(11)
"""The packet engine handles the first two, so one comparison with ENDING tells them from the border's own.
The last two must see the packets of several flows in order of time.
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
    is_even: bool  # its source spaces the packets evenly, so that their phases decide which are dropped
    is_modelled: bool
    is_measured: bool
    is_listed: bool  # its packets get a tally each, for a program that simulates those very packets
    until_ps: int  # the end of the interval that its tallies and rows are of
    # Measuring
    first_tally: Int32
    tally: Int32  # the latest
    early_tally: Int32  # for the packets that entered before this interval
    tally_until_ps: int
    drops: int
    waited_ps: float
    # As a proxy
    row: Int32  # in force
    next_row: Int32
    next_row_ps: int
    debt: float
    recently_reported: float  # packets
    recently_seen: float
    loss_ratio: float
    loss_credit: float
    wait_ps: float
    burst_wait_ps: float  # the part of it that the row's packets are sure to cause each other in the shaper
    phase: float
    last_entry_ps: int
    last_exit_ps: int
    shaped_wait_ps: float  # its own recent mean in the shaper


NONE = -1


class Tally(Record):
    later: int  # the next of its passage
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
    first_passage = Column(np.int32, is_state=False)
    """By flow."""
    shapers = Column(Shaper)
    visits = Column(Visit)
    """For each packet, by its header's place."""
    held = Column(Event)
    """The packets whose next station lies beyond the interval, in the order in which they came."""
    held_count = Int()
    tallies = Column(Tally, is_state=False)
    tally_count = Int()
    tallied = Column(np.int32, is_state=False)
    """The passages that have tallies."""
    tallied_count = Int()
    assumed = Column(Row, is_state=False)
    start_ps = Int()
    end_ps = Int()
    tcp_slice_ps = Int()
    open_loop_slice_ps = Int()
    draws_delays = Int()
    stream = Int()


@kernel
def keep_active(saved: Saved, active: Active, border: Border) -> None:
    keep(saved, border.held, 0, border.held_count)
    for place in range(active.count):
        flow = active.entries[place].flow
        keep(saved, border.passages, border.first_passage[flow], border.first_passage[flow + 1])


@inline_kernel
def _join_interval(border: Border, passage: Passage) -> None:
    """At its first packet, so that an interval costs nothing for the flows that are silent in it."""
    if passage.until_ps != border.end_ps:
        passage.until_ps = border.end_ps
        passage.first_tally = passage.tally = passage.early_tally = passage.row = passage.next_row = NONE
        passage.wait_ps = passage.burst_wait_ps = passage.loss_ratio = 0.0
        if _pays_debt(passage):
            passage.loss_credit = 0.0  # if the other copy has finished, no row will come to end the losses


@inline_kernel
def _new_tally(border: Border, sim: SimState, number: int, start_ps: int) -> int:
    place = border.tally_count
    border.tally_count += 1
    if place + SPARE_TALLIES > len(border.tallies):
        ask_for_upkeep(sim.calendar)
    if border.passages[number].first_tally == NONE:
        border.passages[number].first_tally = place
        border.tallied[border.tallied_count] = number
        border.tallied_count += 1
    tally = border.tallies[place]
    tally.later, tally.start_ps = NONE, start_ps
    tally.packets = tally.wire_bytes = tally.lost = tally.exits = tally.last_exit_ps = 0
    tally.waited_ps, tally.least_ps, tally.most_ps = 0.0, np.inf, 0.0
    return place


@cold_kernel
def _begin_slice(border: Border, sim: SimState, number: int, time_ps: int) -> None:
    passage = border.passages[number]
    _join_interval(border, passage)
    slice_ps = border.tcp_slice_ps if passage.is_tcp else border.open_loop_slice_ps
    if passage.is_modelled:
        slice_ps = border.end_ps + 1 - border.start_ps
    start_ps = time_ps - (time_ps - border.start_ps) % slice_ps
    if passage.is_listed:
        start_ps, slice_ps = time_ps, 0
    before = passage.tally if passage.tally != NONE else passage.early_tally
    passage.tally = _new_tally(border, sim, number, start_ps)
    passage.tally_until_ps = min(start_ps + slice_ps, border.end_ps + 1)
    if before != NONE:
        border.tallies[before].later = passage.tally


@inline_kernel
def _enter(border: Border, sim: SimState, number: int, event: Event) -> None:
    passage, time_ps = border.passages[number], event.time_ps
    if time_ps >= passage.tally_until_ps:
        _begin_slice(border, sim, number, time_ps)
    tally, visit = border.tallies[passage.tally], border.visits[event.packet]
    tally.packets += 1
    tally.wire_bytes += event.wire_bytes
    visit.entered_ps, visit.tally = time_ps, passage.tally


@cold_kernel
def _early_tally(border: Border, sim: SimState, number: int) -> int:
    passage = border.passages[number]
    _join_interval(border, passage)
    if passage.early_tally == NONE:
        later = passage.first_tally
        passage.early_tally = _new_tally(border, sim, number, border.start_ps - border.tcp_slice_ps)
        passage.first_tally, border.tallies[passage.early_tally].later = passage.early_tally, later
    return passage.early_tally


@inline_kernel
def _tally_of(border: Border, sim: SimState, number: int, visit: Visit) -> int:
    return visit.tally if visit.entered_ps >= border.start_ps else _early_tally(border, sim, number)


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
        _join_interval(border, passage)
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


@inline_kernel
def _burst_wait_ps(border: Border, passage: Passage, row: Row) -> float:
    """The least mean wait of a row's packets behind each other, which is when they spread over the slice."""
    if passage.shaper == NONE or row.start_s == FORECAST or row.packets < 2:
        return 0.0
    ahead_bytes = row.wire_bytes * (row.packets - row.lost - 1) / row.packets
    wait_ps = (ahead_bytes * border.shapers[passage.shaper].ps_per_byte - border.tcp_slice_ps) / 2
    return min(wait_ps, (row.wait_s - row.least_wait_s) * PS_PER_S)


@cold_kernel
def _follow_rows(border: Border, passage: Passage, time_ps: int) -> None:
    """Put in force the latest assumed row that has begun. The first also stands for the time before it."""
    _join_interval(border, passage)
    if passage.next_row == NONE:
        passage.next_row = first_row_of(border.assumed, passage.crossing)
    while is_row_of(border.assumed, passage.next_row, passage.crossing):
        row = border.assumed[passage.next_row]
        passage.next_row_ps = min(int(max(row.start_s, 0.0) * PS_PER_S), border.end_ps + 1)
        has_begun = passage.next_row_ps <= time_ps
        if not has_begun and passage.row != NONE:
            return
        passage.row, passage.wait_ps = passage.next_row, row.wait_s * PS_PER_S
        passage.loss_ratio = row.lost / max(row.packets, 1.0)
        if _pays_debt(passage):
            passage.burst_wait_ps = _burst_wait_ps(border, passage, row)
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


@inline_kernel
def _drawn_wait_ps(border: Border, passage: Passage, event: Event) -> float:
    """Uniform on either side of the row's mean, as far as its least and its greatest value."""
    row = border.assumed[passage.row]
    below_s, above_s = row.wait_s - row.least_wait_s, row.most_wait_s - row.wait_s
    if min(below_s, above_s) <= 0:
        return passage.wait_ps
    drift_ps = border.heuristics.drift_ranges * (below_s + above_s) * PS_PER_S
    stride = min((event.time_ps - passage.last_entry_ps) / drift_ps, 1.0)
    phase = passage.phase + stride * uniform(mix(border.stream, event.hop), event.key)
    passage.phase, passage.last_entry_ps = phase - (phase >= 1), event.time_ps
    # Folding the phase keeps it uniform without a jump as it wraps.
    # Each side's chance goes with the other's length, which keeps the mean.
    offset_s = abs(2 * passage.phase - 1) * (below_s + above_s) - above_s
    slope = above_s / below_s if offset_s > 0 else below_s / above_s
    return (row.wait_s + offset_s * slope) * PS_PER_S


@inline_kernel
def _sending_in_shaper_ps(passage: Passage, shaper: Shaper, event: Event) -> int:
    """Other packets reach it as if already sent, which saves an event but lets short ones overtake."""
    is_exact = passage.is_even and not shaper.has_one_size
    return sending_time_ps(shaper.ps_per_byte, event.wire_bytes) if is_exact else 0


@inline_kernel
def _exit_time_ps(border: Border, passage: Passage, event: Event) -> int:
    wait_ps, unloaded_ps = passage.wait_ps, _unloaded_ps(passage, event)
    if passage.shaper != NONE:
        shaper = border.shapers[passage.shaper]
        shaped_ps = passage.shaped_wait_ps if passage.is_even else shaper.mean_wait_ps
        wait_ps = max(wait_ps - max(shaped_ps, passage.burst_wait_ps), 0.0)
        unloaded_ps -= _sending_in_shaper_ps(passage, shaper, event)
    passage.waited_ps += passage.wait_ps * passage.is_listed
    if border.draws_delays and wait_ps:
        wait_ps *= _drawn_wait_ps(border, passage, event) / passage.wait_ps
    delay_ps = int(min(unloaded_ps + wait_ps + 0.5, NEVER))
    passage.last_exit_ps = max(event.time_ps + delay_ps, passage.last_exit_ps)
    return passage.last_exit_ps


@inline_kernel
def _shaped_time_ps(border: Border, passage: Passage, event: Event) -> int:
    """When the packet may go on, or NONE if the real link could never have held so many."""
    shaper = border.shapers[passage.shaper]
    sending_ps = sending_time_ps(shaper.ps_per_byte, event.wire_bytes)
    due_ps = event.time_ps + _sending_in_shaper_ps(passage, shaper, event)
    time_ps = max(due_ps, shaper.busy_until_ps + sending_ps)
    if shaper.has_one_size and passage.until_ps == border.end_ps and passage.row != NONE:
        # A link that never rests keeps a beat, and its phase decides who gets into a full queue after it.
        row = border.assumed[passage.row]
        if row.last_exit_s and row.wait_s * PS_PER_S >= sending_ps:
            earliest_ps = max(event.time_ps, time_ps - sending_ps // 2)
            time_ps = earliest_ps + (int(row.last_exit_s * PS_PER_S + 0.5) - earliest_ps) % sending_ps
    gain, wait_ps = border.heuristics.shaper_gain, time_ps - due_ps
    if wait_ps > shaper.most_ps:
        return NONE
    passage.shaped_wait_ps += gain * (wait_ps - passage.shaped_wait_ps)
    shaper.mean_wait_ps += gain * (wait_ps - shaper.mean_wait_ps)
    shaper.busy_until_ps = time_ps
    return time_ps


@inline_kernel
def _pass_stations(border: Border, sim: SimState, event: Event, now_ps: int) -> bool:
    """Move the event on in time and along its path. Return False if the packet is gone, or held."""
    while True:
        role, number = border.stations[event.hop].role, border.stations[event.hop].passage
        passage, time_ps = border.passages[number], event.time_ps
        if role <= ENDING or (role >= SHAPE and time_ps > now_ps):
            return True
        if role == EXIT:
            _exit(border, sim, number, event)
        elif role == SINK:
            give_back(sim.free_headers, event.packet)
            return False
        elif time_ps > border.end_ps:
            border.held[border.held_count] = event
            border.held_count += 1
            return False
        elif role == PROXY:
            if time_ps >= passage.next_row_ps:
                _follow_rows(border, passage, time_ps)
            time_ps = NONE if _loses(passage) else _exit_time_ps(border, passage, event)
        elif role == ENTER:
            _enter(border, sim, number, event)
        elif role == LOSE:
            time_ps = NONE
        else:
            time_ps = _shaped_time_ps(border, passage, event)
        if time_ps == NONE:
            discard(sim, event)
            return False
        event.time_ps = time_ps
        event.hop += 1 + (border.stations[event.hop + 1].role == WAY_IN)


@kernel
def _go_on(border: Border, sim: SimState, event: Event, now_ps: int) -> None:
    if _pass_stations(border, sim, event, now_ps):
        event.action = action = sim.routes.hops[event.hop]
        if event.time_ps == now_ps and action >= 0:
            enter_link(sim, event)
        else:
            schedule_inline(
                sim.calendar, event.time_ps, event.key, action, event.hop, event.packet, event.wire_bytes
            )


@kernel
def pass_border(border: Border, sim: SimState, event: Event) -> int:
    """For a packet at the gate, or entering a link that is the last of some crossing."""
    now_ps, number = event.time_ps, event.action
    if border.stations[event.hop].role == LINK:
        if border.stations[event.hop + 1].role <= ENDING:
            return 0
        if not (survives_entry(sim, number, event) and join_queue(sim, number, event)):
            return 1
        event.time_ps = sim.links[number].busy_until_ps + sim.links[number].delay_ps
        event.hop += 1
    _go_on(border, sim, event, now_ps)
    return 1


@kernel
def release_held(border: Border, sim: SimState, first: int, end: int) -> int:
    """Return the place at which it stopped, for upkeep. Those held again go to the front of the list."""
    while first < end and not sim.calendar.needs_upkeep:
        sim.entering[0] = border.held[first]
        _go_on(border, sim, sim.entering[0], border.start_ps - 1)
        first += 1
    return first


@kernel
def write_report(border: Border, rows: Records[Row]) -> None:
    """A row for each tally. `tallied` must be sorted."""
    count = 0
    for number in range(border.tallied_count):
        passage = border.passages[border.tallied[number]]
        place = known = passage.first_tally + 0
        while place != NONE:
            tally, row = border.tallies[place], rows[count]
            row.crossing, row.start_s = passage.crossing, tally.start_ps / PS_PER_S
            row.packets, row.wire_bytes, row.lost = tally.packets, tally.wire_bytes, tally.lost
            known = place if tally.exits else known  # where no packet has come out, the row before stands in
            timed = border.tallies[known]
            row.wait_s = timed.waited_ps / PS_PER_S / max(timed.exits, 1)
            row.least_wait_s = timed.least_ps / PS_PER_S if timed.exits else 0.0
            row.most_wait_s, row.last_exit_s = timed.most_ps / PS_PER_S, timed.last_exit_ps / PS_PER_S
            place, count = tally.later, count + 1
