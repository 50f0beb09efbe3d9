"""The analytic engine as a run sees it."""

import numpy as np

from netzoom.engines.analytic.load import LoadModel
from netzoom.engines.analytic.path_tables import PathTables
from netzoom.engines.base import Engine
from netzoom.engines.features import PACKET_LEVEL_LINK_FEATURES
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements


class AnalyticEngine(Engine):
    honours = frozenset(
        {"transfers", "unlimited_tcp", "paced_tcp", "replies", "dependencies", "udp", "rate_profiles"}
        | {"tcp_settings", "linux_stack", "queue_lengths", "random_loss", "route_changes", "domains"}
        | {"priorities", "link_changes"}
    )
    ignores = PACKET_LEVEL_LINK_FEATURES | frozenset(
        {"modern_congestion", "aqm", "ecn", "hybrid", "capture", "hystart", "host_jitter"}
    )

    def __init__(self, model: Model, workers: int = 1) -> None:
        super().__init__(model, workers)
        self._load = LoadModel(model, np.ones(len(model.flows), np.bool_))
        self._paths = PathTables(self._load)

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        self._load.solve_past(until_s)
        self.now_s = max(self.now_s, until_s)

    def link_counters(self) -> LinkCounters:
        return self._load.link_counters(self.now_s)

    def measure(self) -> Measurements:
        measured = self._load.measure(self.now_s)
        measured.tables |= self._paths.tables(self.now_s)
        return measured
