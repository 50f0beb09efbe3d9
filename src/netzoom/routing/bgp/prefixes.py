"""Each AS's next hop toward each prefix in use, through time.

An AS's own prefix has the number of its area. The declared ones follow.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from netzoom.routing.bgp.origins import SharedPrefix
from netzoom.routing.bgp.solver import Solver
from netzoom.routing.schedule import NS_PER_S, Schedule, nanoseconds
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import SettingError, note
from netzoom.support.seeds import stream_key

if TYPE_CHECKING:
    from netzoom.routing.bgp.simulation import BgpSimulation

THE_PREFIX = -1
WHOLE_GRAPH_UP_TO = 1000
"""With more ASes than this, a link event is followed only for the prefixes and ASes that bear on traffic."""
_MOVES_KEPT = 20_000_000
_NEXT_HOPS_KEPT = 1_000_000


@dataclass(frozen=True)
class Trigger:
    at_s: float
    session: int
    """Or THE_PREFIX."""
    is_up: bool
    cause: int
    origin: int = -1
    """Which withdraws or announces THE_PREFIX."""


@dataclass(frozen=True)
class Moves:
    """Changes of next hop toward one prefix, by AS and then by time."""

    area: NDArray[Any]
    at_s: NDArray[Any]
    session: NDArray[Any]

    @classmethod
    def sorted(cls, area: NDArray[Any], at_s: NDArray[Any], session: NDArray[Any]) -> "Moves":
        order = np.argsort(area, kind="stable")
        return cls(area[order], at_s[order], session[order])

    def of(self, area: int) -> tuple[list[float], list[int]]:
        rows = slice(*self.area.searchsorted(np.array([area, area + 1], self.area.dtype)))
        return self.at_s[rows].tolist(), self.session[rows].tolist()

    def applied(self, first: NDArray[np.int64], time_s: float) -> NDArray[np.int64]:
        """Each AS's session at a time, from those at the start."""
        sessions, done = first.copy(), np.flatnonzero(self.at_s <= time_s)
        latest = done[np.diff(self.area[done], append=-1) != 0]
        sessions[self.area[latest]] = self.session[latest]
        return sessions


NO_MOVES = Moves(np.empty(0, np.int32), np.empty(0), np.empty(0, np.int32))


class Prefixes:
    """A cause is a position in `causes`: the link changes, and after them the steps of origins."""

    def __init__(
        self, scenario: Scenario, solver: Solver, schedule: Schedule, shared: list[SharedPrefix]
    ) -> None:
        self.solver, self._sessions = solver, solver.sessions
        self._scenario, self._settings = scenario, scenario.routing
        self.causes = [(change.at_s, change.description) for change in schedule.changes]
        self.has_link_events = bool(schedule.volatile)
        self._initially_down = self._sessions.cut_by(schedule.states[0].down)
        self._session_triggers = self._read_links(schedule)
        self.shared = shared
        self._declared = dict(
            enumerate((m for each in shared for m in each.matches), self._sessions.as_count)
        )
        self.number = {origins: prefix for prefix, origins in self._declared.items()}
        self._steps: dict[int, list[Trigger]] = {}
        """By prefix, for beacons and declared prefixes."""
        self._first_origins: dict[int, set[int]] = {}
        self._read_beacons()
        for prefix, origins in self._declared.items():
            for announcement in origins.announcements:
                self._read_steps(prefix, announcement.area, announcement.steps, f" {origins.label}")
        monitors = enumerate(self._settings.monitors)
        self._monitors = [self._sessions.find_as(asn, f"routing.monitors.{k}") for k, asn in monitors]

        self._moves: dict[int, Moves] = {}
        self._move_count = 0
        self._first_sessions: dict[int, NDArray[np.int64]] = {}
        self._scopes: dict[int, NDArray[np.int32]] = {}
        self.is_whole = self._sessions.as_count <= WHOLE_GRAPH_UP_TO
        self._next_hops: dict[tuple[int, int], tuple[list[float], list[int]]] = {}
        self.tallies: dict[int, NDArray[Any]] = {}
        """By simulated prefix, then by cause."""
        self.updates: dict[int, list[tuple[float, int, int | None, list[int]]]] = {}
        """By prefix: when, which monitor, the origin, and the AS path as announced."""
        self.oscillations: dict[int, int] = {}
        """For a prefix whose routes never settle, an AS that keeps changing."""

    def solve_at(self, prefix: int, time_s: float, wanted: NDArray[np.int32] | None = None) -> None:
        """Leave in the solver the routes that would settle if nothing more happened after `time_s`."""
        down, announcing = self._initially_down, frozenset(self._first_origins.get(prefix, [prefix]))
        for trigger in self._triggers(prefix) if time_s else ():
            if trigger.at_s > time_s:
                break
            if trigger.session == THE_PREFIX:
                announcing ^= {trigger.origin}
            else:
                down ^= {trigger.session, int(self._sessions.back[trigger.session])}
        if prefix in self._declared:
            self.solver.solve_shared(self._declared[prefix], announcing, down)
        else:
            self.solver.solve(prefix if announcing else None, down, wanted)
        self._note_oscillation(prefix, self.solver.oscillating)

    def first_sessions(self, prefix: int) -> NDArray[np.int64]:
        """Those of all ASes at the start. Only a declared prefix's are kept."""
        if (sessions := self._first_sessions.get(prefix)) is None:
            self.solve_at(prefix, 0)
            sessions = self.solver.next_sessions(np.arange(self._sessions.as_count, dtype=np.int32))
            if prefix in self._declared:
                self._first_sessions[prefix] = sessions
        return sessions

    def label(self, prefix: int) -> int | str:
        """A declared prefix's name, or else the number of its AS."""
        return self._declared[prefix].label if prefix in self._declared else int(self._sessions.asn[prefix])

    def moves(self, prefix: int, wanted: NDArray[np.int32]) -> Moves:
        """Those of the `wanted` ASes at least, and of all that their traffic can reach."""
        if not self._session_triggers and not self._steps.get(prefix):
            return NO_MOVES
        scope = None if self.is_whole or prefix in self._steps else self._scope(prefix, wanted)
        if prefix not in self._moves or scope is not self._scopes.get(prefix):
            follow = self._jump if self._settings.convergence == "instant" else self._simulate
            moves = follow(prefix, scope)
            self._move_count += len(moves.area) - len(self._moves.pop(prefix, NO_MOVES).area)
            while self._moves and self._move_count > _MOVES_KEPT:
                self._move_count -= len(self._moves.pop(next(iter(self._moves))).area)
            self._moves[prefix] = moves
            if scope is not None:
                self._scopes[prefix] = scope
        return self._moves[prefix]

    def simulate_rest(self) -> None:
        """Run the prefixes that count in the report though no traffic has asked for them."""
        for prefix in [*range(self._sessions.as_count if self.is_whole else 0), *self._steps]:
            if prefix not in self.tallies:
                self.moves(prefix, np.empty(0, np.int32))

    def look_for_oscillations(self) -> None:
        """In a small graph, also among the prefixes that no traffic has asked for."""
        if self.is_whole and self._settings.local_preference:
            for prefix in range(self._sessions.as_count):
                self.solve_at(prefix, 0)

    def _scope(self, prefix: int, wanted: NDArray[np.int32]) -> NDArray[np.int32]:
        """An AS hears of a prefix only from its providers, or from the origin and the ASes above that."""
        known = self._scopes.get(prefix, np.empty(0, np.int32))
        if len(known) and np.isin(wanted, known).all():
            return known
        return self.solver.with_providers(np.array([prefix, *self._monitors, *known, *wanted], np.int32))

    def next_hop(self, area: int, prefix: int, time_s: float) -> tuple[int, float]:
        """A session, negative for none, and until when it is used."""
        if (area, prefix) not in self._next_hops:
            self._learn_path(area, prefix)
        times, sessions = self._next_hops[area, prefix]
        turn = bisect_right(times, time_s)
        return sessions[turn], times[turn] if turn < len(times) else np.inf

    def _learn_path(self, area: int, prefix: int) -> None:
        if len(self._next_hops) > _NEXT_HOPS_KEPT:
            self._next_hops.clear()
        wanted = np.array([area], np.int32)
        moves = self.moves(prefix, wanted)
        if prefix in self._declared:
            path = [int(self.first_sessions(prefix)[area])]
        else:
            self.solve_at(prefix, 0, wanted)
            path = self.solver.path(area)
        for session in path:
            times, later = moves.of(area)
            self._next_hops[area, prefix] = times, [session, *later]
            area = int(self.solver.policy.neighbour[max(session, 0)])

    def _triggers(self, prefix: int) -> list[Trigger]:
        if prefix not in self._steps:
            return self._session_triggers
        return sorted(self._session_triggers + self._steps[prefix], key=lambda trigger: trigger.at_s)

    def _jump(self, prefix: int, scope: NDArray[np.int32] | None) -> Moves:
        areas = np.arange(self._sessions.as_count, dtype=np.int32) if scope is None else scope
        self.solve_at(prefix, 0, scope)
        before, parts = self.solver.next_sessions(areas), []
        for at_s in sorted({trigger.at_s for trigger in self._triggers(prefix)}):
            self.solve_at(prefix, at_s, scope)
            after = self.solver.next_sessions(areas)
            moved = np.flatnonzero(after != before)
            parts.append((areas[moved], np.full(len(moved), at_s), after[moved].astype(np.int32)))
            before = after
        return Moves.sorted(*map(np.concatenate, zip(*parts, strict=True)))

    def _simulate(self, prefix: int, scope: NDArray[np.int32] | None) -> Moves:
        from netzoom.routing.bgp.protocol import Trigger

        detection_s = self._settings.detection_delay
        rows = [
            (
                nanoseconds(step.at_s + detection_s * (step.session != THE_PREFIX)),
                step.session,
                step.origin,
                step.is_up,
                step.cause,
            )
            for step in self._triggers(prefix)
        ]
        self.solve_at(prefix, 0, scope)
        triggers = np.array(sorted(rows, key=lambda row: row[0]), Trigger.dtype)
        choices, tallies = self._simulation.run(prefix, triggers, scope)
        self.tallies[prefix] = tallies.copy()
        self._note_oscillation(prefix, int(tallies["oscillating"].max()) - 1)
        if self._monitors:
            self.updates[prefix] = self._updates(prefix)
        moves = choices[choices["is_move"]]
        return Moves.sorted(moves["area"], moves["at_ns"] / NS_PER_S, moves["session"])

    def _updates(self, prefix: int) -> list[tuple[float, int, int | None, list[int]]]:
        asn, updates = self._sessions.asn, self._simulation.updates(self._monitors)
        if prefix not in self._declared:
            return [(at_s, monitor, int(asn[prefix]), path) for at_s, monitor, path in updates]
        tails = {int(asn[each.area]): each.tail for each in self._declared[prefix].announcements}
        return [
            (at_s, monitor, path[-1], path + tails[path[-1]]) if path else (at_s, monitor, None, path)
            for at_s, monitor, path in updates
        ]

    @cached_property
    def _simulation(self) -> "BgpSimulation":
        from netzoom.routing.bgp.simulation import BgpSimulation

        return BgpSimulation(
            self.solver, self._settings, stream_key(self._scenario.seed, "mrai"), len(self.causes)
        )

    def _note_oscillation(self, prefix: int, area: int) -> None:
        if area < 0:
            return
        if not self.oscillations:
            name = f"{'' if prefix in self._declared else 'AS '}{self.label(prefix)}"
            note(
                f"BGP does not converge: with the local preferences given, AS {self._sessions.asn[area]} "
                f"keeps changing its route to {name}. Traffic follows the routes "
                "as they stood when that was noticed."
            )
        self.oscillations.setdefault(prefix, area)

    def _read_links(self, schedule: Schedule) -> list[Trigger]:
        triggers, before = [], self._initially_down
        for cause, (change, states) in enumerate(zip(schedule.changes, schedule.states[1:], strict=True)):
            after = self._sessions.cut_by(states.down)
            flipped = [
                session for session in sorted(after ^ before) if session < self._sessions.back[session]
            ]
            triggers += [Trigger(change.at_s, session, change.is_up, cause) for session in flipped]
            before = after
        return triggers

    def _read_beacons(self) -> None:
        for number, beacon in enumerate(self._settings.beacon):
            key = f"routing.beacon.{number}.asn"
            prefix = self._sessions.find_as(beacon.asn, key)
            if prefix in self._steps:
                raise SettingError(
                    key, f"AS {beacon.asn} is a beacon already; put all its times in one table"
                )
            self._read_steps(prefix, prefix, beacon.steps(), "")

    def _read_steps(self, prefix: int, origin: int, steps: list[tuple[float, bool]], what: str) -> None:
        triggers, first_origins = (
            self._steps.setdefault(prefix, []),
            self._first_origins.setdefault(prefix, set()),
        )
        first_s, first_announces = steps[0] if steps else (0, True)
        if first_announces == (first_s == 0):
            first_origins.add(origin)
        for at_s, is_up in steps[first_s == 0 :]:
            triggers.append(Trigger(at_s, THE_PREFIX, is_up, len(self.causes), origin))
            verb = "announces" if is_up else "withdraws"
            self.causes.append((at_s, f"AS {self._sessions.asn[origin]} {verb}{what}"))
