"""A domain that a model stands for: its checkpoints, the checks on what it reports, and its links' totals."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.genesis.crossings import Crossings
from netzoom.engines.genesis.exchange import Interval, Rows
from netzoom.engines.genesis.link_totals import LinkTotals
from netzoom.engines.genesis.models import AnalyticModel, DomainView, reaching, route_hops
from netzoom.engines.genesis.rows import WAITS
from netzoom.files.python_file import load_python_file
from netzoom.model import Model
from netzoom.scenario.genesis import GenesisDomain
from netzoom.support.errors import SettingError, note, note_omission, suggestion
from netzoom.topology.graph import DROPTAIL

_LONGEST_WAIT_S = 1e6


def _users_class(entry: GenesisDomain, key: str) -> Any:
    kind: Any = entry.model
    if entry.file:
        classes = {name: v for name, v in vars(load_python_file(entry.file)).items() if isinstance(v, type)}
        if kind not in classes:
            raise SettingError(key, f"{entry.file.name} has no class {kind!r}; {suggestion(kind, classes)}")
        kind = classes[kind]
    if not callable(getattr(kind, "simulate", None)):
        raise SettingError(key, "the class needs a method `simulate(self, rows, start_s, end_s)`")
    return kind


class ModelledDomain:
    def __init__(self, model: Model, crossings: Crossings, number: int, entry_index: int) -> None:
        self.number, self._crossings = number, crossings
        self._key, entry = f"genesis.domain.{entry_index}.model", model.scenario.genesis.domain[entry_index]
        self._model: Any
        if entry.file is None and isinstance(entry.model, str):
            self._model = AnalyticModel(model, crossings)
        else:
            self._model = _users_class(entry, self._key)(DomainView(entry.name, model, crossings))
        self._checkpoint = self._model
        self._shared = {id(model): model, id(crossings): crossings}
        self._interval: Interval | None = None
        self._link_count = model.topology.link_count
        self.links = LinkTotals(self._link_count, np.arange(self._link_count))
        _, links = route_hops(crossings, np.flatnonzero(crossings.domain == number))
        note_omissions(model, links, f"model of the domain {entry.name!r}")

    def simulate(self, interval: Interval, offered: Rows) -> Rows:
        if interval is not self._interval:
            self._interval, self._checkpoint = interval, self._model
            self.links.begin(interval)
        if not isinstance(self._model, AnalyticModel):
            self._model = copy.deepcopy(self._checkpoint, dict(self._shared))
        rows = offered.copy()
        if len(rows):
            self._model.simulate(rows, interval.start_s, interval.end_s)
        self._check(rows, offered)
        offered["lost"], offered["wait_s"] = rows["lost"], rows["wait_s"]
        has_range = rows["most_wait_s"] > 0
        for name, bound in (("least_wait_s", np.minimum), ("most_wait_s", np.maximum)):
            offered[name] = np.where(has_range, bound(rows[name], rows["wait_s"]), rows["wait_s"])
        self._count(offered)
        return offered

    def _check(self, rows: Rows, offered: Rows) -> None:
        limits = {"lost": offered["packets"], **dict.fromkeys(WAITS, np.full(len(rows), _LONGEST_WAIT_S))}
        for name, most in limits.items():
            if (wrong := np.flatnonzero(~((rows[name] >= 0) & (rows[name] <= most)))).size:
                value, limit = rows[name][wrong[0]], most[wrong[0]]
                raise SettingError(
                    self._key, f"simulate set {name} to {value:g}; keep it from 0 to {limit:g}"
                )

    def _count(self, rows: Rows) -> None:
        row, links = route_hops(self._crossings, rows["crossing"])
        if isinstance(self._model, AnalyticModel) and len(rows):
            loss, wait_s = self._model.hop_loss, self._model.hop_wait_s
        else:  # it does not say where, so the narrowest link takes it all
            is_narrowest = links == self._crossings.narrowest_link[rows["crossing"]][row]
            loss, wait_s = (
                values[row] * is_narrowest for values in (rows["lost"] / rows["packets"], rows["wait_s"])
            )
        share = reaching(row, loss)
        offered, offered_bytes = share * rows["packets"][row], share * rows["wire_bytes"][row]
        by_hop = offered_bytes * (1 - loss), offered, offered * loss, offered * (1 - loss) * wait_s
        self.links.latest[:] = [np.bincount(links, values, self._link_count) for values in by_hop]


def note_omissions(model: Model, links: NDArray[Any], who: str) -> None:
    """Neither a model nor a program is told of these."""
    topology = model.topology
    delay_nodes = topology.nodes([domain.node for domain in model.scenario.domain], "domain")
    is_special = (topology.discipline[links] != DROPTAIL) | np.isin(links, model.link_timeline.failing)
    if is_special.any() or np.isin(topology.src[links], delay_nodes).any():
        note_omission(f"The {who} leaves out link failures, AQM and [[domain]].")
    if topology.queue_bytes[links].any():
        note(f"The {who} takes queues that are given in bytes or time as so many full-sized packets.")
