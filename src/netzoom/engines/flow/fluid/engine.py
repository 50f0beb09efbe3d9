"""The fluid engine as a run sees it."""

import math
from bisect import bisect_left
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.agenda import Agenda
from netzoom.compiled.hooks import compile_for
from netzoom.compiled.pool import Pool
from netzoom.compiled.snapshot import Snapshot, take_snapshot
from netzoom.compiled.worklist import Worklist
from netzoom.engines.difference import AN_INSTANT_S, Difference
from netzoom.engines.features import FEATURES
from netzoom.engines.flow.base import PACKET_FEATURES, SHARED_FEATURES, FlowEngine, grow_pool
from netzoom.engines.flow.fluid import sharing, state
from netzoom.engines.flow.fluid.brief_rates import check_brief_rates
from netzoom.engines.flow.fluid.heuristics import HEURISTICS
from netzoom.engines.flow.fluid.link_changes import change_link
from netzoom.engines.flow.fluid.loop import SPARE_RANGES, count_unfinished, run_fluid
from netzoom.engines.flow.fluid.trains import SPARE_PER_HOP
from netzoom.engines.tcp.settings import new_tcp
from netzoom.formulas.tcp import (
    HEADER_BITS,
)
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.routing.routes import Routes
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.support.errors import note, note_omission
from netzoom.support.seeds import stream_key

_TCP_FEATURES = ("tcp_settings", "queue_lengths", "random_loss")
_EXACT = 1e-10


def build_sharing(routes: Routes, capacity_bps: NDArray[np.float64], tolerance: float) -> sharing.Sharing:
    links = np.zeros(len(capacity_bps), sharing.Link.dtype)
    links["capacity_bps"], links["level"], links["first_member"] = capacity_bps, np.inf, sharing.NONE
    return sharing.Sharing(
        routes=routes,
        tolerance=tolerance,
        links=links,
        unbalanced=np.zeros(len(links)),
        moved_shares=Worklist(0),
        moved_links=Worklist(len(links)),
    )


def make_room_for_shares(solver: sharing.Sharing, share_count: int, further_members: int) -> None:
    for column in ("shares", "claims"):
        solver.reserve(column, share_count)
    solver.moved_shares.make_room(share_count)
    while solver.members_in_use + further_members > len(solver.members):
        grow_pool(solver, "members", "sibling")


class FluidEngine(FlowEngine):
    honours = SHARED_FEATURES | {"unlimited_tcp", "link_changes", *_TCP_FEATURES}
    ignores = PACKET_FEATURES - honours

    def __init__(self, model: Model, workers: int = 1) -> None:
        super().__init__(model, workers)
        topology, is_ideal = model.topology, model.scenario.fluid.model == "ideal"
        self.has_tcp = not is_ideal
        queues = zeros(topology.link_count, state.Queue)
        queues["s_per_bit"], queues["delay_s"] = 1 / topology.bandwidth_bps, topology.delay_s
        self.fluid = fluid = state.Fluid(
            heuristics=HEURISTICS,
            ledger=self.ledger,
            paths=self.paths,
            streams=self.streams,
            sharing=build_sharing(
                model.routes, topology.bandwidth_bps, _EXACT if is_ideal else HEURISTICS.balance_tolerance
            ),
            agenda=Agenda(0),
            free_slot=state.BLANK_SLOT + 1,
            timetable=Agenda(0),
            lanes=zeros(1, state.Lane),
            queues=queues,
            sawteeth=np.zeros(topology.link_count, state.Sawtooth.dtype),
            totals=np.zeros(topology.link_count, state.LinkTotals.dtype),
            is_ideal=is_ideal,
            uses_cubic=[False],
            payload_bytes_per_bit=1 / 8,
        )
        fluid.sawteeth["utilization"] = 1.0
        if is_ideal:
            for feature in (FEATURES[name] for name in _TCP_FEATURES):
                if feature.is_used(model):
                    note_omission(f"The fluid engine's ideal model does not model {feature.description}.")
        else:
            self._set_up_tcp()
        self._attach(run_fluid, fluid)
        self._steps_s, self._steps_taken = [*model.link_timeline.steps["at_s"].tolist(), math.inf], 0
        if len(model.link_timeline.steps):
            compile_for(change_link, fluid, 0)

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        # A step at time zero precedes all else, and any other follows all else at its instant.
        while (step_s := self._steps_s[self._steps_taken]) < until_s or not step_s:
            if step_s > self.now_s:
                finished = self._finished[0]
                FlowEngine.advance(self, step_s, stop_at_finish)
                if stop_at_finish and self._finished[0] > finished:
                    return
            change_link(self.fluid, self._steps_taken)
            self._steps_taken += 1
        FlowEngine.advance(self, until_s, stop_at_finish)

    def restore(self, snapshot: Snapshot, now_s: float) -> None:
        super().restore(snapshot, now_s)
        self._steps_taken = bisect_left(self._steps_s, now_s)

    @property
    def foresight_s(self) -> float:
        return AN_INSTANT_S

    def take_over(self, earlier: Self, difference: Difference) -> bool:
        from netzoom.engines.flow.fluid.handover import renew_paths, translate

        if len(self.streams.streams) and not len(earlier.streams.streams):
            return False  # what was sampled so far lacks the figures that only streams have
        translate(earlier.fluid, self.fluid, difference)
        self.restore(take_snapshot(earlier.state()), earlier.now_s)
        self._grow_pools()
        return renew_paths(self.fluid, float(self.now_s))

    def _set_up_tcp(self) -> None:
        fluid, model, tcp = self.fluid, self.model, self.model.scenario.tcp
        congestion = np.append(model.congestion, CONGESTION_CONTROLS.index(tcp.congestion))
        if len(model.link_timeline.steps):
            check_brief_rates(model)
        fluid.uses_cubic = congestion != CONGESTION_CONTROLS.index("newreno")
        fluid.tcp, fluid.free_trains, fluid.free_batches = new_tcp(tcp.nearest_rfc()), Pool(), Pool()
        fluid.segments_per_byte, fluid.packet_bits = 1 / tcp.mss, 8 * tcp.mss + HEADER_BITS
        fluid.payload_bytes_per_bit = tcp.mss / fluid.packet_bits
        fluid.acks_per_bit = (0.5 if tcp.delayed_ack else 1) / fluid.packet_bits
        fluid.receive_window, fluid.min_rto_s = tcp.receive_window // tcp.mss, tcp.min_rto
        fluid.seed = stream_key(model.scenario.seed, "fluid")
        carriers = self.streams.carriers
        carriers["queue_packets"] = model.topology.queue_packets
        carriers["random_loss"] = fluid.queues["steady_loss"] = model.topology.loss
        queues, loss = fluid.queues, model.topology.loss
        queues["places"], queues["spared_packets"] = model.topology.queue_packets + 1.0, np.inf
        lossy = np.flatnonzero(loss)
        queues["spared_packets"][lossy] = np.random.default_rng(fluid.seed % 2**64).geometric(loss[lossy]) - 1
        queues["plain_packets"] = queues["spared_packets"]

    def _grow_pools(self) -> None:
        fluid, routes = self.fluid, self.model.routes
        if len(hops := routes.hops[fluid.indexed_hops : routes.hop_count]):
            longest = np.diff(np.flatnonzero(hops < 0), prepend=-1).max()
            fluid.longest_path = max(fluid.longest_path, longest)
            fluid.indexed_hops = routes.hop_count
        if fluid.free_slot >= len(fluid.connections):
            fluid.agenda.make_room(grow_pool(fluid, "connections", "flow"))
        make_room_for_shares(fluid.sharing, len(fluid.connections), fluid.longest_path)
        fluid.reserve("repairs", len(self.ledger.flows))
        if not fluid.is_ideal:
            self._grow_tcp_pools()

    def _grow_tcp_pools(self) -> None:
        fluid, spare = self.fluid, max(SPARE_PER_HOP * (self.fluid.longest_path + 1), 128)
        train_count, ranges = fluid.free_trains.top_up(spare), fluid.tcp.ranges
        fluid.timetable.make_room(train_count)
        for column in ("trains", "headers"):
            fluid.reserve(column, train_count)
        for column in ("endpoints", "lanes"):
            fluid.reserve(column, 2 * len(fluid.connections))
        fluid.reserve("batches", fluid.free_batches.top_up(8 * spare))
        ranges.reserve("nodes", ranges.pool.top_up(32 * SPARE_RANGES))

    def _progress(self) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """What connections have put on each link, and the bytes that each unfinished one has delivered."""
        slots = np.flatnonzero(self.fluid.connections["step"] != state.UNUSED)
        totals, arrived_bytes = self.fluid.totals.copy(), np.zeros(len(slots))
        if len(slots):
            count_unfinished(self.fluid, slots, float(self.now_s), totals, arrived_bytes)
        return totals, arrived_bytes

    def link_counters(self) -> LinkCounters:
        totals, _ = self._progress()
        if self.fluid.is_ideal:
            return self._lossless_counters(totals["bits"])
        queues, carriers = self.fluid.queues, self._counted_streams().carriers
        unseen_s = self.now_s - carriers["integrated_s"]
        lossy_s = carriers["loss_integral"] + carriers["tcp_loss"] * unseen_s
        standing_s2 = carriers["wait_integral"] + carriers["tcp_wait_s"] * unseen_s
        link_pps = carriers["capacity_bps"] / self.fluid.packet_bits
        stream_bits = carriers["sent_bits"] - carriers["yielded_bits"]
        stream_bits -= carriers["tcp_loss"] * unseen_s * carriers["offered_bps"] * carriers["passed"]
        # Streams have gone on joining a queue since it was last looked at.
        backlog_s = queues["busy_s"] - self.now_s + (self.now_s - queues["updated_s"]) * queues["stream_load"]
        queued_bits = np.maximum(backlog_s * carriers["capacity_bps"], self.fluid.sawteeth["debt_bits"])
        share_drops = totals["packets"] * carriers["random_loss"] + lossy_s * link_pps
        offered = totals["packets"] + queues["packets"] + queues["dropped_packets"] + share_drops
        dropped = share_drops + queues["dropped_packets"] + queues["dropped_stream_packets"]
        waiting = queues["waiting_packet_seconds"] + standing_s2 * link_pps
        return LinkCounters(
            sent_bytes=(totals["bits"] + queues["bits"] + stream_bits - queued_bits) / 8,
            offered_packets=offered + carriers["offered_packets"],
            dropped_packets=dropped + carriers["dropped_packets"],
            waiting_packet_seconds=waiting + carriers["waiting_packet_seconds"],
        )

    def measure(self) -> Measurements:
        fluid = self.fluid
        is_open = fluid.connections["step"] != state.UNUSED
        unfinished = fluid.connections["flow"][is_open]
        measured = self._measure_flows(unfinished, self._progress()[1], self._counted_streams())
        measured.summary["fluid"] = {"model": self.model.scenario.fluid.model, "events": fluid.events}
        if not fluid.is_ideal:
            fluid.reserve("repairs", self.flow_count)
            repairs = fluid.repairs[: self.flow_count].copy()
            ends = fluid.endpoints[: 2 * len(is_open)].reshape(-1, 2)[is_open]
            for name in ("retransmissions", "timeouts"):
                repairs[name][unfinished] += ends[name].sum(axis=1)
            measured.retransmissions, measured.timeouts = repairs["retransmissions"], repairs["timeouts"]
            if self.model.scenario.tcp.stack == "linux" and measured.timeouts.any():
                note(
                    "TCP timed out in this run, where Linux often recovers sooner. The fluid engine's mean "
                    "completion time can be half too long, and its p99 twice; --engine auto runs that stack."
                )
        return measured
