"""Settled policy routes toward one prefix at a time."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from netzoom.routing.bgp import policy as kernels
from netzoom.routing.bgp.origins import Origins
from netzoom.routing.bgp.policy import FROM_CUSTOMER, LENGTH_SHIFT, NO_ROUTE, SESSION_MASK, Policy
from netzoom.routing.bgp.sessions import Sessions
from netzoom.routing.paths import ARRIVED, BLACK_HOLE
from netzoom.scenario.routing import LocalPreference
from netzoom.support.errors import SettingError

STANDARD_PREFERENCES = np.array([300, 200, 100], np.int32)
"""For the routes of customers, peers and providers."""
_PLAIN = Origins("", [])


class Solver:
    def __init__(self, sessions: Sessions, overrides: Sequence[LocalPreference] = ()) -> None:
        self.sessions = sessions
        count = sessions.as_count
        self.policy = Policy(
            first=sessions.first,
            neighbour=np.append(sessions.neighbour, 0),  # never empty, since `trace` reads entry 0
            back=sessions.back,
            group=sessions.relation + 1,
            preference=STANDARD_PREFERENCES[sessions.relation + 1],
            down=np.zeros(len(sessions), np.bool_),
            **_PLAIN.columns(count),
            rank=np.full(count, NO_ROUTE),
            hops=np.zeros(2 * count + 64, np.int32),
            **{name: np.zeros(count) for name in ("queue", "queued", "changes", "stale", "unsteady")},
        )
        self._restless = self._override(overrides)
        self.has_overrides = bool(overrides)
        self._down: frozenset[int] = frozenset()
        self._origins = _PLAIN
        self._solved: int | frozenset[int] | None = None
        self.oscillating = -1
        """After `solve`, an AS that never settled, if there was one."""

    def solve(
        self, origin: int | None, down: frozenset[int], wanted: NDArray[np.int32] | None = None
    ) -> None:
        """Fill `policy.rank` for the `wanted` ASes and those on their paths, or for all.

        With no origin the prefix is withdrawn. `down` are the sessions that are.
        """
        policy = self.policy
        self._prepare(_PLAIN, down)
        if origin is not None and origin == self._solved:
            return
        self._solved, self.oscillating = None, -1
        if origin is None:
            policy.rank.fill(NO_ROUTE)
        elif wanted is None or self.has_overrides:
            self._solve_all(origin)
            self._solved = origin
        else:
            kernels.climb(policy, origin)
            scope = self.with_providers(wanted)
            while kernels.descend(policy, scope):
                pass

    def solve_shared(self, origins: Origins, announcing: frozenset[int], down: frozenset[int]) -> None:
        """Fill `policy.rank` for all ASes, while some of a declared prefix's origins announce it."""
        policy, areas = self.policy, list(announcing)
        self._prepare(origins, down)
        if announcing != self._solved:
            policy.rank.fill(NO_ROUTE)
            policy.rank[areas] = policy.padding[policy.origin_row[areas]].astype(np.int64) << LENGTH_SHIFT
            neighbours = np.unique(self.sessions.neighbour[np.isin(self.sessions.owner, areas)])
            self._solved, self.oscillating = announcing, kernels.settle(policy, neighbours)

    def with_providers(self, areas: NDArray[np.int32]) -> NDArray[np.int32]:
        """The ASes and all above them, roughly from the top down."""
        return self.policy.queue[: kernels.gather_providers(self.policy, areas)][::-1].copy()

    def next_sessions(self, areas: NDArray[np.int32]) -> NDArray[np.int64]:
        """Each AS's session toward the origin, or ARRIVED or BLACK_HOLE."""
        rank = self.policy.rank[areas]
        return np.where(
            rank == NO_ROUTE, BLACK_HOLE, np.where(rank < FROM_CUSTOMER, ARRIVED, rank & SESSION_MASK)
        )

    def trace(self, areas: NDArray[np.int32], disturbed: NDArray[np.bool_]) -> NDArray[np.int32]:
        """The closed paths of sessions, end to end. Those with an unsteady AS are marked `disturbed`."""
        policy = self.policy
        policy.hop_count = done = 0
        while (done := done + kernels.trace(policy, areas[done:], disturbed[done:])) < len(areas):
            policy.reserve("hops", 2 * len(policy.hops))
        return policy.hops[: policy.hop_count].copy()

    def path(self, area: int) -> list[int]:
        """One closed path of sessions."""
        return self.trace(np.array([area], np.int32), np.zeros(1, np.bool_)).tolist()

    def as_path(self, area: int) -> list[int]:
        """The AS numbers from `area` to the origin; none if there is no route."""
        *sessions, end = self.path(area)
        return (
            self.sessions.asn[[area, *self.sessions.neighbour[sessions]]].tolist() if end == ARRIVED else []
        )

    def _prepare(self, origins: Origins, down: frozenset[int]) -> None:
        if origins is not self._origins:
            for name, column in origins.columns(self.sessions.as_count).items():
                setattr(self.policy, name, column)
            self._origins, self._solved = origins, None
        if down != self._down:
            self.policy.down[list(self._down)] = False
            self.policy.down[list(down)] = True
            self._down, self._solved = down, None

    def _solve_all(self, origin: int) -> None:
        ordered, cyclic = self._providers_first
        kernels.climb(self.policy, origin)
        kernels.descend(self.policy, ordered)
        while kernels.descend(self.policy, cyclic):
            pass
        if self.has_overrides:
            self.oscillating = kernels.settle(self.policy, self._restless)

    @cached_property
    def _providers_first(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        ordered = self.policy.queue[: kernels.order_providers_first(self.policy)].copy()
        return ordered, np.setdiff1d(np.arange(self.sessions.as_count, dtype=np.int32), ordered)

    def _override(self, overrides: Iterable[LocalPreference]) -> NDArray[np.int32]:
        """Set the preferences, and return the ASes that have any."""
        overridden: set[int] = set()
        for number, override in enumerate(overrides):
            key = f"routing.local_preference.{number}"
            area = self.sessions.find_as(override.asn, f"{key}.asn")
            session = self.sessions.find_session(area, override.neighbour, f"{key}.neighbour")
            if session in overridden:
                problem = f"AS {override.asn} has a preference for AS {override.neighbour} already"
                raise SettingError(key, f"{problem}; remove one")
            overridden.add(session)
            self.policy.preference[session] = override.value
        return np.unique(self.sessions.owner[list(overridden)])
