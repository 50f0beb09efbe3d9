"""Chooses stretches of time in a run, and cuts each out with all the traffic that the network had in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from netzoom.model import Model
from netzoom.runs.regimes import Loads
from netzoom.runs.replay import Floats, Replay
from netzoom.workload.expansion import Workload
from netzoom.workload.protocols import UNLIMITED

_MOST_MARGIN = 0.25
"""Of a piece's length, at each end. A piece that opens the run has half of that, at its end alone."""
_MOST_FOR_ONE_TRANSFER = 0.5
"""Of a piece's hops."""
_MOST_PIECES = 8
_SETTLING_TIMES_A_PIECE = 10
_BISECTIONS = 24
_LEAST_SHARE_OF_ROWS = 0.05
"""Of the run's flows. A smaller piece would spend more on the others' empty rows than it gains by them."""
_STREAM_MARKS = 1000
"""So many times, with equal hops between them, stand in for the starts of a run without transfers."""


@dataclass(frozen=True)
class Stratum:
    """The transfers that start from `from_s` until `to_s`, for which one piece stands."""

    from_s: float
    middle_s: float
    to_s: float
    load: float
    """What the busiest link is offered in its regime, over its capacity."""


@dataclass(frozen=True)
class Piece:
    """Traffic runs from `from_s` to `to_s`. The transfers that start between the two margins are measured.

    The first margin warms the network up. The second gives the last of the measured transfers company.
    """

    from_s: float
    measure_from_s: float
    measure_to_s: float
    to_s: float
    most_hops: float = np.inf
    """A larger transfer is only cross traffic."""

    def is_measured(self, replay: Replay) -> NDArray[np.bool_]:
        starting = replay.transfers_starting(self.measure_from_s, self.measure_to_s)
        return starting & (replay.hops <= self.most_hops)

    def stopped_at(self, time_s: float) -> Self:
        """What is left of it if the budget runs out then."""
        early_s = max(self.to_s - time_s, 0.0)
        measure_to_s = max(self.measure_to_s - early_s, self.measure_from_s)
        return replace(self, measure_to_s=measure_to_s, to_s=self.to_s - early_s)

    def shares(self, replay: Replay) -> Floats:
        """How much of each flow is in it: all of a measured transfer, and of others what they sent then."""
        return np.where(self.is_measured(replay), 1.0, replay.share_within(self.from_s, self.to_s))

    def hops(self, replay: Replay) -> Floats:
        """What each of the run's flows is expected to cost in it."""
        shares = self.shares(replay)
        return shares * replay.hops + np.where(shares > 0, (1 - shares) * replay.least_hops, 0)

    def is_exact(self, replay: Replay) -> bool:
        """Whether it is the opening of the whole packet run, to the last packet.

        Random numbers go by a flow's row, so such a piece keeps the rows of the flows that it leaves out.
        """
        if self.from_s or replay.has_messages:
            return False
        return bool(np.mean(self.shares(replay) > 0) >= _LEAST_SHARE_OF_ROWS)

    def cut_out(self, replay: Replay) -> tuple[Model, NDArray[np.int64]]:
        """A model of it, and the rows of the run's flows that it has."""
        shares = self.shares(replay)
        rows = np.arange(len(shares)) if self.is_exact(replay) else np.flatnonzero(shares)
        after, start_s = _waits(replay, shares > 0)
        whole = replace(replay.model.flows, after=after, start_s=np.maximum(start_s, self.from_s))
        model = replace(replay.model, workload=Workload(whole)).with_flows(rows)
        flows, shares = model.flows, shares[rows]
        is_sized, is_left_out = flows.size_bytes != UNLIMITED, shares == 0
        shares[is_left_out], flows.start_s[is_left_out] = 1, 2 * model.scenario.duration
        flows.stop_s = np.where(is_sized, flows.stop_s, np.minimum(flows.stop_s, self.to_s))
        flows.size_bytes = np.where(is_sized, np.ceil(flows.size_bytes * shares), UNLIMITED).astype(np.int64)
        flows.reply_bytes = np.ceil(flows.reply_bytes * shares).astype(np.int64)
        return model, rows


def _waits(replay: Replay, is_kept: NDArray[np.bool_]) -> tuple[NDArray[np.int64], Floats]:
    """Which of the kept flows wait for each other, and the earliest start of every flow.

    Slower transfers hold back the traffic that waits for them. At the run's own starts it would pile up.
    """
    given, start_s = replay.as_given, replay.start_s.copy()
    is_inner = is_kept[given.after].all(axis=1)
    waiting, (earlier, later) = given.after[is_inner, 1], given.after[~is_inner].T
    earliest_s = given.start_s.copy()
    np.maximum.at(earliest_s, later, replay.end_s[earlier] + given.wait_s[later])
    start_s[waiting] = earliest_s[waiting]
    return given.after[is_inner], start_s


def _cuts_s(replay: Replay, loads: Loads) -> list[float]:
    """Where the load changes, and around each link event if there are pieces enough for that."""
    cuts_s = loads.changes_s(_MOST_PIECES - 1)
    before_s = replay.settling_s if replay.is_transfer.any() else 0.0
    around_s: list[float] = []
    for event_s in replay.events_s.tolist():
        if around_s and around_s[-1] >= event_s - before_s:
            around_s.pop()
        else:
            around_s.append(event_s - before_s)
        around_s.append(event_s + before_s + replay.long_timeout_s)
    around_s = [time_s for time_s in around_s if loads.edges_s[0] < time_s < loads.edges_s[-1]]
    return sorted(cuts_s + around_s) if len(cuts_s + around_s) < _MOST_PIECES else cuts_s


def strata(replay: Replay, budget: float) -> list[Stratum]:
    """One for each regime of the run. Cutting harms short pieces most, so only long ones are divided further.

    Those of a regime have equal numbers of transfers, or of hops if the run has no transfers. A budget of
    zero divides none.
    """
    loads, starts_s = Loads.of(replay), replay.start_s[replay.is_transfer]
    if not len(starts_s):
        starts_s = replay.time_of(np.linspace(0, 1, _STREAM_MARKS + 2)[1:-1])
    ends_s = [0.0, *_cuts_s(replay, loads), replay.model.scenario.duration]
    regimes = [
        (a, b, own) for a, b in pairwise(ends_s) if len(own := starts_s[(starts_s >= a) & (starts_s < b)])
    ]
    long_enough_s = _SETTLING_TIMES_A_PIECE * max(replay.settling_s, replay.long_timeout_s)
    every = []
    for from_s, to_s, own_s in regimes:
        affordable_s = np.ptp(np.quantile(own_s, [0.25, 0.75])) * 2 * budget / replay.hops.sum()
        count = int(np.clip(affordable_s / long_enough_s, 1, _MOST_PIECES // len(regimes)))
        marks_s = [from_s, *np.quantile(own_s, np.arange(1, 2 * count) / (2 * count)).tolist(), to_s]
        for first_s, middle_s, last_s in zip(marks_s[::2], marks_s[1::2], marks_s[2::2]):
            if last_s > first_s:
                every.append(Stratum(first_s, middle_s, last_s, loads.peak(from_s, to_s)))
    return every


def _longest(of_length: Callable[[float], Piece], replay: Replay, hops: float) -> Piece:
    too_long_s = 4 * replay.model.scenario.duration
    fits_s = too_long_s * 1e-12
    for _ in range(_BISECTIONS):
        length_s = (fits_s * too_long_s) ** 0.5
        if of_length(length_s).hops(replay).sum() <= hops:
            fits_s = length_s
        else:
            too_long_s = length_s
    return of_length(fits_s)


def piece_of(stratum: Stratum, replay: Replay, hops: float) -> Piece:
    """The longest piece that is expected to cost no more than `hops`.

    The run's opening is best if the network settles in it, as it needs no warm-up and restarts no flow.
    Otherwise the piece lies around the stratum's middle.
    """
    duration_s, memory_s = replay.model.scenario.duration, replay.settling_s + replay.draining_s
    most_hops = _MOST_FOR_ONE_TRANSFER * hops

    def around_middle(length_s: float) -> Piece:
        warm_up_s = min(memory_s, _MOST_MARGIN * length_s)
        company_s = min(replay.settling_s, _MOST_MARGIN * length_s)
        half_s = (length_s - warm_up_s - company_s) / 2
        from_s = max(stratum.middle_s - half_s, stratum.from_s)
        to_s = min(stratum.middle_s + half_s, stratum.to_s)
        return Piece(max(from_s - warm_up_s, 0.0), from_s, to_s, min(to_s + company_s, duration_s), most_hops)

    def opening(length_s: float) -> Piece:
        company_s = min(replay.settling_s, _MOST_MARGIN / 2 * length_s)
        to_s = min(first_s + length_s - company_s, stratum.to_s)
        return Piece(0.0, 0.0, to_s, min(to_s + company_s, duration_s), most_hops)

    piece = _longest(around_middle, replay, hops)
    if not stratum.from_s and replay.is_transfer.any():
        first_s = float(replay.start_s[replay.is_transfer].min())
        first = _longest(opening, replay, hops)
        measures_more = (
            first.is_measured(replay).sum() >= (1 - _MOST_MARGIN) * piece.is_measured(replay).sum()
        )
        if measures_more and first.to_s - first_s >= memory_s:
            piece = first
    # Transfers that start at one instant may be too many for any length. They can still be cut short.
    if piece.is_measured(replay).any() and piece.hops(replay).sum() <= hops:
        return piece
    most_hops = 0.0
    return _longest(around_middle, replay, hops)
