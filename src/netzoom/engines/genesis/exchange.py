"""What the domains assume of each other, how far that is from what they report, and what to assume next."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.engines.genesis import residuals
from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.heuristics import HEURISTICS
from netzoom.engines.genesis.revision import forecast, merge, revise
from netzoom.engines.genesis.rows import Row
from netzoom.model import Model
from netzoom.support.picoseconds import PS_PER_S

Rows = NDArray[Any]
NO_ROWS: Rows = np.empty(0, Row.dtype)
_AS_BYTES = np.dtype((np.void, Row.dtype.itemsize))  # NumPy copies these far faster than it does fields


@dataclass(frozen=True, eq=False)
class Interval:
    start_ps: int
    end_ps: int
    """Included."""
    tcp_slice_ps: int
    open_loop_slice_ps: int

    @property
    def start_s(self) -> float:
        return max(self.start_ps - 1, 0) / PS_PER_S

    @property
    def end_s(self) -> float:
        return self.end_ps / PS_PER_S


def pick(rows: Rows, which: NDArray[Any]) -> Rows:
    return rows.view(_AS_BYTES)[which].view(Row.dtype)


def _room_for(count: int) -> Any:
    return np.empty(count, Row.dtype)


def joined(reports: list[Any]) -> Rows:
    """Reports on different crossings as one. It is the same array if only one has rows."""
    reports = [rows for rows in reports if len(rows)]
    if len(reports) < 2:
        return reports[0] if reports else NO_ROWS
    one: Any = joined(reports[::2])
    other: Any = joined(reports[1::2])
    merge(one, other, rows := _room_for(len(one) + len(other)))
    return rows


class Exchange:
    """Crossings are judged in bundles: those that leave by one link, TCP apart from the rest."""

    def __init__(self, model: Model, closures: Closures, domain_count: int) -> None:
        crossings, self._settings = closures.crossings, model.scenario.genesis
        ends_path = crossings.border_link < 0
        way_out = np.where(ends_path, model.topology.link_count + crossings.domain, crossings.border_link)
        _, first, bundle = np.unique(2 * way_out + crossings.is_tcp, return_index=True, return_inverse=True)
        bundles, terms = zeros(len(first), residuals.Sums), zeros(len(crossings), residuals.Terms)
        bundles["is_tcp"], bundles["domain"] = crossings.is_tcp[first], crossings.domain[first]
        terms["bundle"], terms["unloaded_s"], terms["is_tcp"] = bundle, crossings.unloaded_s, crossings.is_tcp
        terms["is_timed"] = crossings.is_tcp & ~crossings.is_averaged
        terms["feeds_merged"] = np.roll(closures.is_merged, -1)
        read = np.concatenate(list(closures.readers.values()))
        readers = np.repeat(list(closures.readers), [len(own) for own in closures.readers.values()])
        self._state = residuals.Comparison(
            heuristics=HEURISTICS,
            tolerance=self._settings.tolerance,
            terms=terms,
            bundles=bundles,
            first_reader=np.append(0, np.cumsum(np.bincount(read, minlength=len(crossings)))),
            readers=readers[np.argsort(read, kind="stable")],
            is_judged=zeros(domain_count, np.bool_),
            delay_doubt=zeros(domain_count, np.float64),
            loss_doubt=zeros(domain_count, np.float64),
            blame=zeros(domain_count, np.float64),
        )
        self.assumed: Any = NO_ROWS
        self._domains = list(closures.of_domain)
        # A model needs all the traffic that is offered to it, and an average all the reports.
        needs_all = crossings.is_modelled.any() or self._settings.averaging
        self._most_turns = 1 if needs_all else min(self._settings.turns, len(self._domains))

    def plan_turns(self) -> list[list[int]]:
        """The groups of domains that run one after another in the next interval.

        Side by side, TCP's copies would each follow a report that the other has just outdated. So domains
        take turns while they disagree about TCP, beginning with those whose reports were least expected.
        """
        blame = self._state.blame.tolist()
        self._state.blame.fill(0)
        if self._most_turns == 1 or not any(blame):
            return [self._domains]
        order, count = sorted(self._domains, key=lambda domain: -blame[domain]), self._most_turns
        return [order[len(order) * turn // count : len(order) * (turn + 1) // count] for turn in range(count)]

    def is_outdated(self, domain: int) -> bool:
        """Whether something that it assumed in its last run has since been revised."""
        state = self._state
        return max(state.delay_doubt[domain], state.loss_doubt[domain]) > state.tolerance

    def largest_residuals(self) -> tuple[float, float]:
        """In delay and in loss, between the latest reports and what each domain last ran with."""
        return max(self._state.delay_doubt.tolist()), max(self._state.loss_doubt.tolist())

    def revise(self, reported: Any, domains: Collection[int], iteration: int) -> None:
        """Adopt what these domains report on the bundles that disagree.

        The others stay exactly as they were, so a domain that reads none of these need not run again.
        """
        state = self._state
        for domain in domains:
            state.is_judged[domain] = True
        residuals.compare(state, reported, self.assumed)
        # The forecast is no iteration, and is left out of the average.
        averaging = self._settings.averaging * (iteration > 1)
        if state.disagreements:
            rows = _room_for(len(reported) + len(self.assumed))
            self.assumed = rows[: revise(state, reported, self.assumed, averaging, rows)]

    def forecast(self, reported: Any, stretch: float) -> None:
        """Assume that the next interval, `stretch` times as long, will be like the one reported."""
        rows = _room_for(len(reported))
        self.assumed = rows[: forecast(self._state, reported, stretch, rows)]
