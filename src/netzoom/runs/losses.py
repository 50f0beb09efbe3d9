"""Loss from end to end, and the flows that were cut off, worked out the same way for every engine."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.formulas.tcp import MAX_RTO_S
from netzoom.model import NO_ROUTE, Model
from netzoom.results.measurements import Measurements
from netzoom.routing.cut_offs import cut_off_spells
from netzoom.support.errors import note
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import TCP

_Counts = NDArray[np.float64]


def _tries(silence_s: _Counts, first_timeout_s: _Counts) -> _Counts:
    """The packets that TCP sends into a silence, doubling its timeout after each (RFC 6298, 5.5)."""
    doublings = np.ceil(np.log2(MAX_RTO_S / first_timeout_s))
    doubling_s = np.minimum(silence_s, first_timeout_s * (2**doublings - 1))
    return 1 + np.floor(np.log2(1 + doubling_s / first_timeout_s)) + (silence_s - doubling_s) // MAX_RTO_S


class Losses:
    """`flows` are the model's and then those added during the run; `links` is the result's table."""

    def __init__(
        self, model: Model, flows: Flows, measured: Measurements, links: pl.DataFrame, now_s: float
    ) -> None:
        self._model, self._flows, self._measured = model, flows, measured
        self._links, self._now_s = links, now_s
        self._is_tcp = flows.protocol == TCP

    def _by_flow(self) -> tuple[_Counts, _Counts, _Counts]:
        """The packets sent, those lost, and those of them that were tries into a dead path."""
        measured = self._measured
        sent = self._known(measured.packets_sent) + self._known(measured.packets_sent_back)
        lost, unanswered = self._known(measured.packets_lost), np.zeros(len(sent))
        if (rows := np.flatnonzero(self._is_tcp & np.isnan(self._given(measured.packets_sent_back)))).size:
            unanswered[rows] = self._unanswered()[rows]
            sent[rows], lost[rows] = self._modelled_tcp(rows, unanswered[rows])
        return sent, lost, unanswered

    def by_class(self) -> dict[str, float]:
        """The share of each class's packets that was lost."""
        classes = self._model.classes
        ranks = classes.ranks(self._flows)
        sent, lost, _ = (np.bincount(ranks, counts, len(classes)) for counts in self._by_flow())
        return dict(zip(classes.names, (lost / np.where(sent > 0, sent, np.inf)).tolist()))

    def figures(self) -> dict[str, Any]:
        """Entries for the summary."""
        spells = self.spells
        sent, lost, unanswered = self._by_flow()
        total_sent, total_lost = round(sent.sum()), round(lost.sum())
        cut_off = spells["flow"].unique(maintain_order=True).to_numpy()
        self._note_silent_tcp(cut_off)
        seconds = (spells["until_s"] - spells["from_s"]).to_numpy()
        if parts := self._model.workload.parts:
            seconds = seconds * parts.shares(len(self._flows))[spells["flow"].to_numpy()]
        return {
            "end_to_end_loss": total_lost / total_sent if total_sent else 0.0,
            "packets_sent": total_sent,
            "packets_lost": total_lost,
            "packets_lost_by_cause": self._by_cause(total_lost, unanswered.sum(), lost[cut_off].sum()),
            "flows_cut_off": self._count(cut_off),
            "cut_off_seconds": float(seconds.sum()),
        }

    def _count(self, rows: NDArray[np.int64]) -> int:
        """The parts of a split flow count as one."""
        parts = self._model.workload.parts
        return len(np.unique(parts.wholes(len(self._flows))[rows]) if parts else rows)

    def _given(self, values: NDArray[Any] | None) -> _Counts:
        return np.full(len(self._flows), np.nan) if values is None else values.astype(np.float64)

    def _known(self, values: NDArray[Any] | None) -> _Counts:
        return np.fmax(self._given(values), 0)

    @cached_property
    def _both_routes(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        return self._model.routes_of(self._flows)

    @cached_property
    def spells(self) -> pl.DataFrame:
        """`flow`, `from_s` and `until_s` of each time without a working path."""
        routes, outages, measured = self._model.routes, self._model.link_timeline.real_outages, self._measured
        if not len(outages) and routes.paths().arrives.all():
            return pl.DataFrame(schema={"flow": pl.Int64, "from_s": pl.Float64, "until_s": pl.Float64})
        end_s = np.fmin(measured.finish_s, np.minimum(self._flows.stop_s, self._now_s))
        started = np.flatnonzero(measured.start_s < end_s)
        times = pl.DataFrame({"flow": started, "start_s": measured.start_s[started], "end_s": end_s[started]})
        uses = pl.concat(times.with_columns(route=route[started]) for route in self._both_routes)
        return cut_off_spells(routes, outages, uses.filter(pl.col("route") != NO_ROUTE))

    def _unanswered(self) -> _Counts:
        flow, from_s, until_s = (column.to_numpy() for column in self.spells)
        is_connecting = from_s <= self._measured.start_s[flow]
        tcp = self._model.scenario.tcp
        timeout_s = np.where(is_connecting, tcp.initial_rto, tcp.min_rto)
        return np.bincount(flow, _tries(until_s - from_s, timeout_s), len(self._flows)).astype(np.float64)

    def _modelled_tcp(self, rows: NDArray[np.int64], unanswered: _Counts) -> tuple[_Counts, _Counts]:
        """The packets sent, and those lost, of connections that the engine treats as rates."""
        measured, tcp = self._measured, self._model.scenario.tcp
        arrived = np.ceil(measured.bytes_delivered / self._flows.full_packet_bytes(tcp.mss))[rows]
        handshakes = arrived > 0
        acks = np.ceil(arrived / (2 if tcp.delayed_ack else 1)) + handshakes
        lost = self._given(measured.packets_lost)[rows]
        lost = np.where(np.isnan(lost), self._given(measured.retransmissions)[rows], lost)
        # An engine that knows of no lost data has no lost ACKs either.
        lost_acks = 0.0 if np.isnan(lost).all() else acks * self._loss_on_the_way_back(rows)
        # An engine that has timeouts has counted some of the unanswered tries itself.
        counted = np.minimum(self._known(measured.timeouts)[rows], unanswered)
        lost = np.fmax(lost - counted, 0) + unanswered
        return arrived + lost + handshakes + acks, lost + lost_acks

    def _loss_on_the_way_back(self, rows: NDArray[np.int64]) -> _Counts:
        loss = self._links["loss_ratio"].fill_null(0).to_numpy()
        if not loss.any():
            return np.zeros(len(rows))
        distinct, position = np.unique(self._both_routes[1][rows], return_inverse=True)
        links, path = self._model.routes.paths(distinct).links()
        passing = np.ones(len(distinct))
        np.multiply.at(passing, path, 1 - loss[links])
        return 1 - passing[position]

    def _by_cause(self, lost: int, unanswered: float, lost_by_cut_off_flows: float) -> dict[str, int]:
        """Parts that add up to `lost`: the table `drops` if it holds them all, or else only two."""
        drops = self._measured.tables.get("drops")
        if drops is not None and drops["packets"].sum() == lost:
            return dict(drops.group_by("cause", maintain_order=True).agg(pl.col("packets").sum()).rows())
        off_links = lost - float(self._links["packets_dropped"].sum())
        no_path = round(min(max(off_links, unanswered), lost_by_cut_off_flows))
        return {
            cause: count for cause, count in (("no_path", no_path), ("on_links", lost - no_path)) if count
        }

    def _note_silent_tcp(self, cut_off: NDArray[np.int64]) -> None:
        routed = np.append(self._model.routed, np.ones(len(self._flows) - len(self._model.flows), np.bool_))
        # Flows that never have a route got their note when the model was built.
        stranded = cut_off[(self._is_tcp & routed & np.isnan(self._measured.finish_s))[cut_off]]
        if count := self._count(stranded):
            note(
                f"{count:,} unfinished TCP flow{'s' * (count > 1)} had no working path for a "
                f"time, first {self._flows.ids[int(stranded[0])]!r}. TCP sends little while it waits, so "
                "end_to_end_loss understates the harm; see flows_cut_off and cut_off_seconds."
            )
