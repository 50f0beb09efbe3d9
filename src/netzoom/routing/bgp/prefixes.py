"""Each AS's next hop toward each prefix in use, through time."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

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


NO_MOVES = Moves(np.empty(0, np.int32), np.empty(0), np.empty(0, np.int32))


class Prefixes:
    """A cause is a position in `causes`: the link changes, and after them the steps of beacons."""

    def __init__(self, scenario: Scenario, solver: Solver, schedule: Schedule) -> None:
        self.solver, self._sessions = solver, solver.sessions
        self._scenario, self._settings = scenario, scenario.routing
        self.causes = [(change.at_s, change.description) for change in schedule.changes]
        self.has_link_events = bool(schedule.volatile)
        self._initially_down = self._sessions.cut_by(schedule.states[0].down)
        self._session_triggers = self._read_links(schedule)
        self.beacons: dict[int, list[Trigger]] = {}
        self._initially_withdrawn: set[int] = set()
        self._read_beacons()
        monitors = enumerate(self._settings.monitors)
        self._monitors = [self._sessions.find_as(asn, f"routing.monitors.{k}") for k, asn in monitors]

        self._moves: dict[int, Moves] = {}
        self._move_count = 0
        self._scopes: dict[int, NDArray[np.int32]] = {}
        self.is_whole = self._sessions.as_count <= WHOLE_GRAPH_UP_TO
        self._next_hops: dict[tuple[int, int], tuple[list[float], list[int]]] = {}
        self.tallies: dict[int, NDArray[Any]] = {}
        """By simulated prefix, then by cause."""
        self.updates: dict[int, list[tuple[float, int, list[int]]]] = {}
        self.oscillations: dict[int, int] = {}
        """For a prefix whose routes never settle, an AS that keeps changing."""

    def solve_at(self, origin: int, time_s: float, wanted: NDArray[np.int32] | None = None) -> None:
        """Leave in the solver the routes that would settle if nothing more happened after `time_s`."""
        down, is_announced = self._initially_down, origin not in self._initially_withdrawn
        for trigger in self._triggers(origin) if time_s else ():
            if trigger.at_s > time_s:
                break
            if trigger.session == THE_PREFIX:
                is_announced = trigger.is_up
            else:
                down ^= {trigger.session, int(self._sessions.back[trigger.session])}
        self.solver.solve(origin if is_announced else None, down, wanted)
        self._note_oscillation(origin, self.solver.oscillating)

    def moves(self, origin: int, wanted: NDArray[np.int32]) -> Moves:
        """Those of the `wanted` ASes at least, and of all that their traffic can reach."""
        if not self._session_triggers and not self.beacons.get(origin):
            return NO_MOVES
        scope = None if self.is_whole or origin in self.beacons else self._scope(origin, wanted)
        if origin not in self._moves or scope is not self._scopes.get(origin):
            follow = self._jump if self._settings.convergence == "instant" else self._simulate
            moves = follow(origin, scope)
            self._move_count += len(moves.area) - len(self._moves.pop(origin, NO_MOVES).area)
            while self._moves and self._move_count > _MOVES_KEPT:
                self._move_count -= len(self._moves.pop(next(iter(self._moves))).area)
            self._moves[origin] = moves
            if scope is not None:
                self._scopes[origin] = scope
        return self._moves[origin]

    def simulate_rest(self) -> None:
        """Run the prefixes that count in the report though no traffic has asked for them."""
        for origin in range(self._sessions.as_count) if self.is_whole else self.beacons:
            if origin not in self.tallies:
                self.moves(origin, np.empty(0, np.int32))

    def look_for_oscillations(self) -> None:
        """In a small graph, also among the prefixes that no traffic has asked for."""
        if self.is_whole and self._settings.local_preference:
            for origin in range(self._sessions.as_count):
                self.solve_at(origin, 0)

    def _scope(self, origin: int, wanted: NDArray[np.int32]) -> NDArray[np.int32]:
        """An AS hears of a prefix only from its providers, or from the origin and the ASes above that."""
        known = self._scopes.get(origin, np.empty(0, np.int32))
        if len(known) and np.isin(wanted, known).all():
            return known
        return self.solver.with_providers(np.array([origin, *self._monitors, *known, *wanted], np.int32))

    def next_hop(self, area: int, origin: int, time_s: float) -> tuple[int, float]:
        """A session, negative for none, and until when it is used."""
        if (area, origin) not in self._next_hops:
            self._learn_path(area, origin)
        times, sessions = self._next_hops[area, origin]
        turn = bisect_right(times, time_s)
        return sessions[turn], times[turn] if turn < len(times) else np.inf

    def _learn_path(self, area: int, origin: int) -> None:
        if len(self._next_hops) > _NEXT_HOPS_KEPT:
            self._next_hops.clear()
        wanted = np.array([area], np.int32)
        moves = self.moves(origin, wanted)
        self.solve_at(origin, 0, wanted)
        for session in self.solver.path(area):
            times, later = moves.of(area)
            self._next_hops[area, origin] = times, [session, *later]
            area = int(self.solver.policy.neighbour[max(session, 0)])

    def _triggers(self, origin: int) -> list[Trigger]:
        if origin not in self.beacons:
            return self._session_triggers
        return sorted(self._session_triggers + self.beacons[origin], key=lambda trigger: trigger.at_s)

    def _jump(self, origin: int, scope: NDArray[np.int32] | None) -> Moves:
        areas = np.arange(self._sessions.as_count, dtype=np.int32) if scope is None else scope
        self.solve_at(origin, 0, scope)
        before, parts = self.solver.next_sessions(areas), []
        for at_s in sorted({trigger.at_s for trigger in self._triggers(origin)}):
            self.solve_at(origin, at_s, scope)
            after = self.solver.next_sessions(areas)
            moved = np.flatnonzero(after != before)
            parts.append((areas[moved], np.full(len(moved), at_s), after[moved].astype(np.int32)))
            before = after
        return Moves.sorted(*map(np.concatenate, zip(*parts, strict=True)))

    def _simulate(self, origin: int, scope: NDArray[np.int32] | None) -> Moves:
        from netzoom.routing.bgp.protocol import Trigger

        detection_s = self._settings.detection_delay
        rows = [
            (
                nanoseconds(step.at_s + detection_s * (step.session != THE_PREFIX)),
                step.session,
                step.is_up,
                step.cause,
            )
            for step in self._triggers(origin)
        ]
        self.solve_at(origin, 0, scope)
        triggers = np.array(sorted(rows, key=lambda row: row[0]), Trigger.dtype)
        choices, tallies = self._simulation.run(
            origin, origin not in self._initially_withdrawn, triggers, scope
        )
        self.tallies[origin] = tallies.copy()
        self._note_oscillation(origin, int(tallies["oscillating"].max()) - 1)
        if self._monitors:
            self.updates[origin] = self._simulation.updates(self._monitors)
        moves = choices[choices["is_move"]]
        return Moves.sorted(moves["area"], moves["at_ns"] / NS_PER_S, moves["session"])

    @cached_property
    def _simulation(self) -> "BgpSimulation":
        from netzoom.routing.bgp.simulation import BgpSimulation

        return BgpSimulation(
            self.solver, self._settings, stream_key(self._scenario.seed, "mrai"), len(self.causes)
        )

    def _note_oscillation(self, origin: int, area: int) -> None:
        if area < 0:
            return
        if not self.oscillations:
            note(
                f"BGP does not converge: with the local preferences given, AS {self._sessions.asn[area]} "
                f"keeps changing its route to AS {self._sessions.asn[origin]}. Traffic follows the routes "
                "as they stood when that was noticed."
            )
        self.oscillations.setdefault(origin, area)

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
            origin = self._sessions.find_as(beacon.asn, key)
            if origin in self.beacons:
                raise SettingError(
                    key, f"AS {beacon.asn} is a beacon already; put all its times in one table"
                )
            self.beacons[origin], steps = [], beacon.steps()
            first_s, first_announces = steps[0]
            if first_announces == (first_s > 0):
                self._initially_withdrawn.add(origin)
            for at_s, is_up in steps[first_s == 0 :]:
                self.beacons[origin].append(Trigger(at_s, THE_PREFIX, is_up, len(self.causes)))
                self.causes.append((at_s, f"AS {beacon.asn} {'announces' if is_up else 'withdraws'}"))
