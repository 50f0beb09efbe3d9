"""What the flow-level engines have in common, as a run sees them."""

import math
import struct
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle
from netzoom.compiled.hooks import machine_code
from netzoom.engines.base import Engine
from netzoom.engines.features import PACKET_LEVEL_LINK_FEATURES
from netzoom.engines.flow.build import build_ledger, build_paths, build_streams
from netzoom.engines.flow.ledger import Flow
from netzoom.engines.flow.streams import Streams, count_streams
from netzoom.formulas.tcp import MTU_BITS
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.workload.protocols import UDP

SHARED_FEATURES = frozenset(
    {"transfers", "paced_tcp", "replies", "dependencies", "applications", "udp", "rate_profiles"}
    | {"route_changes", "domains"}
)
PACKET_FEATURES = PACKET_LEVEL_LINK_FEATURES | frozenset(
    {"tcp_settings", "modern_congestion", "queue_lengths", "random_loss", "aqm", "ecn", "hybrid", "capture"}
    | {"linux_stack", "hystart", "host_jitter"}
)
FIRST_POOL_SIZE = 1024
_FLOW_BYTES = Flow.dtype.itemsize
_write_flow = struct.Struct("ddqqii").pack_into


def grow_pool(bundle: Bundle, column: str, next_free_field: str) -> int:
    """Double a pool whose list of free records ends at its length, and return the new length."""
    old_length = len(getattr(bundle, column))
    bundle.reserve(column, max(old_length + 1, FIRST_POOL_SIZE))
    pool = getattr(bundle, column)
    pool[next_free_field][old_length:] = np.arange(old_length, len(pool)) + 1
    return len(pool)


class FlowEngine(Engine):
    """Python services call `add_transfer`, `advance` and `take_finished` for every message they send.

    So these three go through memory views and one direct call, and touch no NumPy scalar.
    """

    def __init__(self, model: Model, workers: int = 1) -> None:
        super().__init__(model, workers)
        self.ledger = build_ledger(model)
        self.paths = build_paths(model)
        self.streams = build_streams(model, self.ledger, self.paths)
        self.flow_count = self._flow_room = len(model.flows)
        self._finished: Any = self.ledger.finished.data

    def _attach(self, event_loop: Any, state: Bundle) -> None:
        self._state = state
        self._run = machine_code(event_loop, state, 0.0, False, 0)
        self._grow_pools()

    def state(self) -> dict[str, Bundle]:
        return {"loop": self._state}

    @abstractmethod
    def _grow_pools(self) -> None: ...

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        while (reached_s := self._run(self._state, until_s, stop_at_finish, self.flow_count)) < 0:
            self._grow_pools()
            until_s = self.ledger.resume_until_s
        if reached_s > self.now_s:
            self.now_s = reached_s

    def add_transfer(
        self,
        src: int,
        dst: int,
        start_s: float,
        size_bytes: int,
        reply_bytes: int,
        route: int,
        return_route: int,
    ) -> int:
        number = self.flow_count
        if number == self._flow_room:
            self._grow_ledger()
        self.flow_count = number + 1
        _write_flow(
            self._rows, number * _FLOW_BYTES, start_s, math.nan, size_bytes, reply_bytes, route, return_route
        )
        return number

    def _grow_ledger(self) -> None:
        ledger = self.ledger
        ledger.reserve("flows", self.flow_count + FIRST_POOL_SIZE)
        self._flow_room = len(ledger.flows)
        ledger.pending.make_room(self._flow_room)
        ledger.reserve("finished", 1 + self._flow_room - ledger.first_added)
        self._rows, self._finished = ledger.flows.view(np.uint8).data, ledger.finished.data

    def take_finished(self) -> list[int]:
        finished = self._finished
        count, finished[0] = finished[0], 0
        return [finished[1]] if count == 1 else finished[1 : count + 1].tolist()

    def _counted_streams(self) -> Streams:
        """Brought up to the present, in a copy if need be, so that looking leaves the run as it was."""
        streams = self.streams
        if not streams.sending_count:
            return streams
        copy = Streams(
            paths=self.paths,
            sending=streams.sending,
            sending_count=streams.sending_count,
            streams=streams.streams.copy(),
            carriers=streams.carriers.copy(),
        )
        count_streams(copy, float(self.now_s))
        return copy

    def _lossless_counters(self, transfer_bits: NDArray[np.float64]) -> LinkCounters:
        """For models in which only streams have packets to lose. Transfers count as full-sized packets."""
        if not len(self.streams.streams):
            return LinkCounters(transfer_bits / 8)
        carriers = self._counted_streams().carriers
        return LinkCounters(
            sent_bytes=(transfer_bits + carriers["sent_bits"]) / 8,
            offered_packets=carriers["offered_packets"] + transfer_bits / MTU_BITS,
            dropped_packets=carriers["dropped_packets"].copy(),
        )

    def _measure_flows(
        self, unfinished: NDArray[Any], unfinished_bytes: NDArray[Any], streams: Streams
    ) -> Measurements:
        """Given the bytes delivered by the transfers that have started and not finished."""
        rows = self.ledger.flows[: self.flow_count]
        start_s, finish_s = rows["start_s"].copy(), rows["finish_s"].copy()
        start_s[np.flatnonzero(self.ledger.dependencies.awaited)] = np.nan
        delivered = (rows["size_bytes"] + rows["reply_bytes"]) * ~np.isnan(finish_s)
        delivered[unfinished] = np.rint(unfinished_bytes)
        measured = Measurements(start_s, finish_s, delivered)
        if len(streams.streams):
            self._measure_streams(streams.streams, measured)
        return measured

    def _measure_streams(self, streams: NDArray[Any], measured: Measurements) -> None:
        numbers, packet_bits = streams["flow"], streams["packet_bits"]
        sent = streams["sent_bits"] / packet_bits
        # A constant stream sends a packet at its very start.
        sent = np.where(self.model.flows.protocol[numbers] == UDP, np.ceil(sent - 1e-6), np.rint(sent))
        with np.errstate(invalid="ignore"):
            lost = np.rint(sent * np.nan_to_num(1 - streams["delivered_bits"] / streams["sent_bits"]))
            delay_s = streams["delay_bit_seconds"] / streams["delivered_bits"]
        flying_bits = streams["arriving_bps"] * np.maximum(streams["arriving_until_s"] - self.now_s, 0)
        arrived = np.maximum(sent - lost - np.rint(flying_bits / packet_bits), 0)
        measured.bytes_delivered[numbers] = arrived * packet_bits / 8
        columns = np.full((3, self.flow_count), np.nan)
        columns[:, numbers] = sent, lost, np.where(arrived > 0, delay_s, np.nan)
        measured.packets_sent, measured.packets_lost, measured.mean_delay_s = columns
