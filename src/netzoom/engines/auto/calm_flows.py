"""The flows that need no packets. The scout has simulated them already."""

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.auto.division import Division
from netzoom.engines.auto.loads import LoadCounter
from netzoom.engines.auto.train_model import TrainModel
from netzoom.engines.base import Engine
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.results.tables import drop_table


class CalmFlows:
    """The trains run again only if somebody looks before the end."""

    def __init__(self, model: Model, scout: TrainModel, division: Division) -> None:
        self._model, self._scout, self._division = model, scout, division
        self._shown: tuple[TrainModel, LoadCounter] | None = None

    def at(self, now_s: float) -> tuple[TrainModel, LoadCounter]:
        model = self._model
        if self._shown is None:
            trains = self._scout if now_s >= model.scenario.duration else TrainModel(model)
            self._shown = (
                trains,
                LoadCounter(model, trains.trains.loads, np.repeat(~self._division.is_packets, 2)),
            )
        self._shown[0].advance(now_s)
        return self._shown

    def link_totals(self, now_s: float) -> NDArray[np.float64]:
        """As `LoadCounter.totals`, and with the time that any flow waited behind another on a calm link."""
        trains, counter = self.at(now_s)
        totals = counter.totals(now_s)
        totals[-1] += trains.queues.contention["waited_s"] * ~self._division.is_real
        return totals

    def measure(self, now_s: float) -> Measurements:
        return self.at(now_s)[0].measure(now_s)


class AllCalm(Engine):
    """A run in which no flow needs packets."""

    def __init__(self, model: Model, scout: TrainModel, division: Division) -> None:
        super().__init__(model)
        self.division, self.calm = division, CalmFlows(model, scout, division)

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        self.now_s = max(self.now_s, until_s)

    def link_counters(self) -> LinkCounters:
        sent_bytes, packets, waited_s = self.calm.link_totals(self.now_s)
        return LinkCounters(sent_bytes, packets, np.zeros_like(packets), waited_s)

    def measure(self) -> Measurements:
        measured, none = self.calm.measure(self.now_s), np.zeros(0, np.int64)
        measured.packet_hops, measured.tables["drops"] = 0, drop_table(self.model.topology, none, none)
        return measured
