"""Sets up the BGP protocol for one prefix after another, and reads what happened."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.heap import FAR, Heap
from netzoom.routing.bgp import protocol
from netzoom.routing.bgp.policy import MAX_CHANGES
from netzoom.routing.bgp.protocol import NONE, Protocol
from netzoom.routing.bgp.solver import Solver
from netzoom.routing.schedule import NS_PER_S, nanoseconds
from netzoom.scenario.routing import RoutingSection
from netzoom.support.memory import require_memory


class BgpSimulation:
    def __init__(self, solver: Solver, settings: RoutingSection, jitter_key: int, cause_count: int) -> None:
        self._solver, sessions = solver, solver.sessions
        self._bgp = Protocol(
            policy=solver.policy,
            delay_ns=np.maximum(nanoseconds(sessions.delay_s + settings.processing_delay), 1),
            mrai_ns=nanoseconds(settings.mrai),
            jitter_key=jitter_key,
            # The standard preferences always converge, however long the search.
            max_changes=MAX_CHANGES if solver.has_overrides else FAR,
            step_room=2 * np.diff(sessions.first[::3]).max() + 4,
            speakers=zeros(sessions.as_count, protocol.Speaker),
            peerings=zeros(len(sessions), protocol.Peering),
            pending=Heap(),
            due=Heap(),
            in_scope=zeros(sessions.as_count, np.bool_),
            silenced=zeros(2 * sessions.as_count, np.int32),
            tallies=zeros(cause_count, protocol.Tally),
        )

    def run(
        self, prefix: int, triggers: NDArray[Any], scope: NDArray[np.int32] | None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Start from the solver's routes. Returns the choices and the tallies, valid until the next run."""
        bgp = self._bgp
        bgp.prefix, bgp.triggers = prefix, triggers
        bgp.stamp += 1
        bgp.next_trigger = bgp.path_count = bgp.message_count = bgp.choice_count = bgp.silenced_count = 0
        bgp.free_message = NONE
        bgp.tallies.fill(0)
        bgp.in_scope.fill(scope is None)
        if scope is not None:
            bgp.in_scope[scope] = True
        if self._solver.oscillating >= 0:
            unsettled = np.flatnonzero(self._solver.policy.changes)
            bgp.silenced[: len(unsettled)], bgp.silenced_count = unsettled, len(unsettled)
        while not protocol.converge(bgp):
            self._grow()
        return bgp.choices[: bgp.choice_count], bgp.tallies

    def updates(self, areas: Sequence[int]) -> list[tuple[float, int, list[int]]]:
        """When each of the ASes changed its route in the last run, its number, and the new AS path."""
        bgp, asn = self._bgp, self._solver.sessions.asn
        choices, updates = bgp.choices[: bgp.choice_count], []
        for at_ns, area, _, path, _ in choices[np.isin(choices["area"], areas)].tolist():
            as_path = []
            while path != NONE:
                as_path.append(int(asn[protocol.head(bgp, path)]))
                path = protocol.rest(bgp, path)
            updates.append((at_ns / NS_PER_S, int(asn[area]), as_path))
        return updates

    def _grow(self) -> None:
        bgp = self._bgp
        held_bytes = bgp.pending.entries.nbytes + bgp.messages.nbytes + bgp.paths.nbytes + bgp.choices.nbytes
        require_memory(
            4 * held_bytes,
            "routing: BGP's search for paths to one prefix",
            'raise routing.mrai, or set routing.convergence = "instant"',
        )
        bgp.pending.reserve("entries", 1 + bgp.pending.size + bgp.step_room)
        bgp.due.reserve("entries", len(bgp.pending.entries))
        bgp.reserve("messages", bgp.message_count + bgp.step_room)
        bgp.reserve("paths", bgp.path_count + bgp.step_room)
        bgp.reserve("choices", bgp.choice_count + bgp.step_room)
