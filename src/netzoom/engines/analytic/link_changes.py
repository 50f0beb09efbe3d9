"""Gives the solver's links their state and their mean values for each step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.analytic.building import LINK_VALUES, link_records
from netzoom.engines.analytic.layout import Layout
from netzoom.engines.analytic.state import Solver
from netzoom.model import Model
from netzoom.routing.link_timeline import interval_means


def _new_values(model: Model, layout: Layout, edges_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of a step, a link and its mean LINK_VALUES, where those differ from the step before. By step."""
    timeline, middles_s, parts = model.link_timeline, (edges_s[:-1] + edges_s[1:]) / 2, [np.empty((0, 6))]
    for link in timeline.varying.tolist():
        histories = [timeline.history(model.topology, link, column) for column in LINK_VALUES]
        from_s, bandwidth_bps = histories[0]
        steps = np.flatnonzero(bandwidth_bps[from_s.searchsorted(middles_s, "right") - 1])  # but for outages
        means = np.column_stack([interval_means(*history, edges_s) for history in histories])[steps]
        rows = np.column_stack([steps, np.full(len(steps), link), means])
        parts.append(rows[np.diff(means, axis=0, prepend=np.nan).any(axis=1)])
    rows = np.concatenate(parts)
    links, places = layout.with_classes(rows[:, 1].astype(np.int64))
    rows = rows[places]
    rows[:, 1] = links
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _rows_of(steps: NDArray[Any], step: int) -> slice:
    return slice(*steps.searchsorted([step, step + 1]).tolist())


class LinkChanges:
    def __init__(self, model: Model, layout: Layout, solver: Solver) -> None:
        self._solver, edges_s, outages = solver, np.append(0.0, solver.ends_s), model.router.outages
        rows = _new_values(model, layout, edges_s)
        self._value_steps, self._value_links = rows[:, :2].T.astype(np.int64, order="C")
        bandwidth_bps, delay_s, loss, queue_packets = rows[:, 2:].T
        self._values = link_records(bandwidth_bps, delay_s, loss, queue_packets.round())
        self.times_s: NDArray[np.float64] = edges_s[self._value_steps]
        """When a link gets new values."""
        failing, places = layout.with_classes(outages["link"])
        flips_s = np.append(outages["down_s"][places], outages["up_s"][places])
        order = np.argsort(flips_s, kind="stable")
        self._flip_steps = ((edges_s[:-1] + edges_s[1:]) / 2).searchsorted(flips_s[order])
        self._flip_links = np.tile(failing, 2)[order]
        self._due = {*self._value_steps.tolist(), *self._flip_steps.tolist()}
        if self._due:
            self._is_up, self._survival = (
                np.ones(len(solver.links), np.bool_),
                solver.links["admitted"].copy(),
            )

    def apply(self) -> bool:
        """Call before each step that may have changes. Return whether it has."""
        links, fills, step = self._solver.links, self._solver.fills, self._solver.steps
        if step not in self._due:
            return False
        rows = _rows_of(self._value_steps, step)
        changed, values = self._value_links[rows], self._values[rows]
        stretch = values["s_per_bit"] / links["s_per_bit"][changed]  # of what a queue holds
        for column in (fills["end_wait_s"], fills["end_backlog_s"], links["wait_s"], links["sending_s"]):
            column[changed] *= stretch
        for name in ("s_per_bit", "propagation_s", "places", "quiet_bps"):
            links[name][changed] = values[name]
        links["latency_s"][changed] = values["propagation_s"] + links["wait_s"][changed]
        self._survival[changed] = values["admitted"]
        flipped = self._flip_links[_rows_of(self._flip_steps, step)]
        np.logical_xor.at(self._is_up, flipped, True)
        changed = np.append(changed, flipped)
        links["admitted"][changed] = links["passing"][changed] = (
            self._survival[changed] * self._is_up[changed]
        )
        return True
