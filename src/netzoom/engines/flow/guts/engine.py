"""The GUTS engine as a run sees it."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.agenda import Agenda
from netzoom.engines.features import FEATURES
from netzoom.engines.flow.base import PACKET_FEATURES, SHARED_FEATURES, FlowEngine, grow_pool
from netzoom.engines.flow.guts.heuristics import HEURISTICS
from netzoom.engines.flow.guts.reservations import Guts, Link, count_unfinished, run_guts
from netzoom.formulas.tcp import MTU_BITS
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.support.errors import note


class GutsEngine(FlowEngine):
    honours = SHARED_FEATURES
    ignores = PACKET_FEATURES
    has_tcp = False

    def __init__(self, model: Model, workers: int = 1) -> None:
        super().__init__(model, workers)
        topology = model.topology
        if topology.is_asymmetric("delay_s").any():
            note("The guts engine takes a handshake for three trips there, whatever the delay back.")
        links = zeros(topology.link_count, Link)
        links["spare_bps"], links["packet_s"] = topology.bandwidth_bps, MTU_BITS / topology.bandwidth_bps
        links["delay_s"] = topology.delay_s
        is_plain = model.routed.all() and not (
            len(self.ledger.terms) or FEATURES["route_changes"].is_used(model)
        )
        self.guts = Guts(
            heuristics=HEURISTICS,
            ledger=self.ledger,
            paths=self.paths,
            streams=self.streams,
            agenda=Agenda(0),
            links=links,
            sent_bits=np.full(topology.link_count, 0.0),
            plain_flows=len(model.flows) * is_plain,
        )
        self._attach(run_guts, self.guts)

    def _grow_pools(self) -> None:
        self.guts.agenda.make_room(grow_pool(self.guts, "transfers", "flow"))

    def _progress(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The bits that transfers have put on each link, and those that each unfinished one has delivered."""
        slots = np.flatnonzero(self.guts.transfers["is_in_use"])
        sent_bits, arrived_bits = self.guts.sent_bits.copy(), np.zeros(len(slots))
        if len(slots):
            count_unfinished(self.guts, slots, float(self.now_s), sent_bits, arrived_bits)
        return sent_bits, arrived_bits

    def link_counters(self) -> LinkCounters:
        return self._lossless_counters(self._progress()[0])

    def measure(self) -> Measurements:
        guts, topology = self.guts, self.model.topology
        sent_bits, arrived_bits = self._progress()
        unfinished = guts.transfers["flow"][guts.transfers["is_in_use"]]
        measured = self._measure_flows(unfinished, arrived_bits / 8, self._counted_streams())
        commitment = self._commitment()
        measured.tables["commitment"] = commitment.filter(pl.Series(sent_bits > 0))
        measured.summary["guts"] = {
            "events": guts.events,
            "byte_hops": float(sent_bits.sum() / 8),
            "byte_seconds": float((sent_bits * topology.delay_s).sum() / 8),
            "overcommitted_bytes": commitment["overcommitted_bytes"].to_numpy().sum().item(),
            "undercommitted_bytes": commitment["undercommitted_bytes"].to_numpy().sum().item(),
        }
        return measured

    def _commitment(self) -> pl.DataFrame:
        links, topology = self.guts.links, self.model.topology
        excess_bits = (links["allocated_bps"] - links["spare_bps"]) * (self.now_s - links["changed_s"])
        over_bits = links["overcommitted_bits"] + np.maximum(excess_bits, 0)
        under_bits = links["undercommitted_bits"] + np.maximum(-excess_bits, 0) * (links["bottlenecked"] > 0)
        capacity_bits = topology.bandwidth_bps * (self.now_s or 1.0)
        return pl.DataFrame(
            {
                "src": topology.names.gather(topology.src),
                "dst": topology.names.gather(topology.dst),
                "overcommitted_bytes": over_bits / 8,
                "undercommitted_bytes": under_bits / 8,
                "overcommitment": over_bits / capacity_bits,
                "undercommitment": under_bits / capacity_bits,
            }
        )
