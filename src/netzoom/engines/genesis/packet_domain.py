"""A domain at packet level: the packet engine over its closure, with checkpoints."""

from typing import Any

from numpy.typing import NDArray

from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.exchange import NO_ROWS, Interval
from netzoom.engines.genesis.outcome import Outcome
from netzoom.engines.genesis.proxies import BorderPlugIn, MergingPlugIn
from netzoom.engines.packet.api import Assembly, Rollback
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters
from netzoom.support.mpi import on_this_rank_alone


class PacketDomain:
    def __init__(self, model: Model, closures: Closures, number: int) -> None:
        self.number, self._closure = number, closures.of_domain[number]
        self._border = BorderPlugIn(model, closures, number)
        self._proxies: list[BorderPlugIn | MergingPlugIn] = [self._border]
        self._merged = self._border.own_flows(self._closure.merged)
        if len(self._merged):
            self._proxies.append(MergingPlugIn(model, closures, number))
        self._assembly = Assembly(closures.excerpt(number), self._proxies)
        self._partition = self._assembly.add_partition()
        partial = [(self._border.state, name) for name in ("passages", "held")]
        self._rollback = Rollback(self._assembly, self._merged, partial, self._border.keep_active)
        self._now_ps = -1
        self._interval: Interval | None = None

    def simulate(self, interval: Interval, assumed: NDArray[Any]) -> NDArray[Any]:
        """Run an interval, again if it is the last one run, and report on the domain's crossings."""
        if interval is self._interval:
            self._rollback.restore()
        else:
            self._seek(interval.start_ps - 1)
            if not (len(self._merged) or self._border.state.held_count) and self._rollback.is_idle(
                interval.end_ps
            ):
                return NO_ROWS
            self._rollback.save(self._now_ps, interval.end_ps)
        self._interval, self._assumed = interval, assumed
        self._run_from_start(interval.end_ps)
        return self._border.report()

    def _run_from_start(self, until_ps: int) -> None:
        assert self._interval
        for proxy in self._proxies:
            proxy.begin(self._interval, self._assumed)
        self._partition.keep_up()
        self._now_ps = self._partition.advance(until_ps)

    def _seek(self, time_ps: int) -> None:
        """Go to a time within the last interval run."""
        if time_ps < self._now_ps:
            self._rollback.restore()
            self._run_from_start(time_ps)
        elif time_ps > self._now_ps:
            self._now_ps = self._partition.advance(time_ps)

    def link_counters(self, now_ps: int) -> LinkCounters:
        self._seek(now_ps)
        with on_this_rank_alone():
            return self._assembly.link_counters(max(now_ps, 0))

    def outcome(self, now_ps: int) -> Outcome:
        self._seek(now_ps)
        with on_this_rank_alone():
            flows = self._assembly.measure_flows(len(self._closure.flows), max(now_ps, 0))
            assert flows.find_evidence
            evidence, flows.find_evidence = flows.find_evidence(), None
        return Outcome(
            domain=self.number,
            numbers=self._closure.flows,
            flows=flows,
            evidence=evidence,
            own_drops=self._border.total_by_flow("drops"),
            waited_ps=self._border.total_by_flow("waited_ps"),
            link_drops=self._assembly.network.link_drops,
            node_drops=self._assembly.network.node_drops,
        )
