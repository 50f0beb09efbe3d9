"""For each interval, simulate the domains apart, exchange, and repeat until they agree."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import polars as pl

from netzoom.engines.base import Engine
from netzoom.engines.features import CLASS_FEATURES, UNSTEADY_FEATURES
from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.crossings import find_crossings
from netzoom.engines.genesis.division import divide
from netzoom.engines.genesis.exchange import NO_ROWS, Exchange, Rows, joined, pick
from netzoom.engines.genesis.external.domain import ExternalDomain
from netzoom.engines.genesis.intervals import Intervals
from netzoom.engines.genesis.modelled_domain import ModelledDomain, note_omissions
from netzoom.engines.genesis.outcome import doubt_even_streams, doubt_stalled_flows, measure_flows
from netzoom.engines.genesis.packet_domain import PacketDomain
from netzoom.engines.packet.api import PacketEngine
from netzoom.model import Model
from netzoom.results.drop_causes import CAUSES, MODEL
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.results.tables import drop_table
from netzoom.support.errors import note
from netzoom.support.memory import require_memory
from netzoom.support.mpi import from_every_rank, own_rank, rank_count
from netzoom.support.picoseconds import to_ps

T = TypeVar("T")
# Each domain has pools, records for all links, and records for each crossing that its packets pass.
_BYTES_PER_DOMAIN, _BYTES_PER_LINK, _BYTES_PER_PASSAGE = 4_000_000, 160, 400


class GenesisEngine(Engine):
    # Domains exchange no marks or classes, and take each other's links to be steady.
    honours = PacketEngine.honours - {
        "applications",
        "capture",
        "ecn",
        *CLASS_FEATURES,
        *UNSTEADY_FEATURES,
    } | {"queue_units"}

    def __init__(self, model: Model, workers: int = 1) -> None:
        super().__init__(model, workers)
        self._settings = model.scenario.genesis
        self._division = division = divide(model, workers * rank_count())
        if len(division.names) == 1:
            note("Genesis has one domain, so this is a plain packet run; give --workers or genesis.domains.")
        require_memory(
            len(division.names)
            * (_BYTES_PER_DOMAIN + model.topology.link_count * _BYTES_PER_LINK)
            / rank_count(),
            f"genesis.domains: {len(division.names):,} domains with {model.topology.link_count:,} links",
            "use fewer domains",
        )
        self._closures = closures = Closures(model, division, find_crossings(model, division))
        require_memory(
            sum(len(closure.crossings) for closure in closures.of_domain.values())
            * _BYTES_PER_PASSAGE
            / rank_count(),
            f"genesis.domains: {len(division.names):,} domains with {len(model.flows):,} flows",
            "use fewer domains",
        )
        self._intervals = Intervals(model.scenario, closures)
        self._exchange = Exchange(model, closures, len(division.names))
        # Models are cheap, so every rank runs them all.
        self._modelled = [
            ModelledDomain(model, closures.crossings, *entry) for entry in division.modelled.items()
        ]
        own = list(closures.of_domain)[own_rank() :: rank_count()]
        self._domains = [PacketDomain(model, closures, number) for number in own]
        self._threads = ThreadPoolExecutor(workers) if workers > 1 else None
        self._now_ps = self._agreed_until_ps = -1
        self._reported = NO_ROWS
        """With the models' answers, after an iteration in which all domains ran side by side."""
        self._external: list[ExternalDomain] = []
        for number in division.external:
            links = np.flatnonzero(division.of_node[model.topology.src] == number)
            note_omissions(model, links, f"program of the domain {division.names[number]!r}")
        try:
            for number in list(division.external)[own_rank() :: rank_count()]:
                self._external.append(ExternalDomain(model, division, closures.crossings, number))
        except BaseException:
            self.close()
            raise

    def _in_domains(self, work: Callable[[PacketDomain], T], numbers: Any) -> dict[int, T]:
        """Work on the given packet-level domains, wherever they are, and collect the answers in order."""
        return self._gathered(work, [domain for domain in self._domains if domain.number in numbers])

    def _in_external(self, work: Callable[[ExternalDomain], T]) -> list[T]:
        return list(self._gathered(work, self._external).values()) if self._division.external else []

    def _gathered(self, work: Callable[[Any], T], own: list[Any]) -> dict[int, T]:
        answers = self._threads.map(work, own) if self._threads and len(own) > 1 else map(work, own)
        from_here = [(domain.number, answer) for domain, answer in zip(own, answers)]
        return dict(
            sorted((pair for pairs in from_every_rank(from_here) for pair in pairs), key=lambda p: p[0])
        )

    def _with_models(self, rows: Rows) -> Rows:
        """Packet domains count what is offered to the modelled ones, which add loss and delay."""
        if not (self._modelled or self._division.external):
            return rows
        crossings, interval = self._closures.crossings, self._intervals.current
        domain = crossings.domain[rows["crossing"]]

        def simulate(model: ModelledDomain | ExternalDomain) -> Rows:
            return model.simulate(interval, pick(rows, domain == model.number))

        of_packets = pick(rows, ~crossings.is_modelled[rows["crossing"]])
        return joined([of_packets, *map(simulate, self._modelled), *self._in_external(simulate)])

    def _model_counters(self) -> list[LinkCounters]:
        external = self._in_external(lambda domain: domain.links.counters(self.now_s))
        return [modelled.links.counters(self.now_s) for modelled in self._modelled] + external

    def _iterate(self, iteration: int, turns: list[list[int]], reports: dict[int, Rows]) -> bool:
        """Run the domains that are due, bring `reports` up to date, and say whether all agree."""
        exchange, interval = self._exchange, self._intervals.current
        runs = rows = 0
        for turn in turns:
            if due := [number for number in turn if iteration == 1 or exchange.is_outdated(number)]:
                fresh = self._in_domains(lambda domain: domain.simulate(interval, exchange.assumed), due)
                reports |= fresh
                runs, rows = runs + len(due), rows + sum(map(len, fresh.values()))
                if len(turns) > 1:
                    exchange.revise(joined([*fresh.values()]), due, iteration)
        if len(turns) == 1:
            self._reported = self._with_models(joined([*reports.values()]))
            exchange.revise(self._reported, range(len(self._division.names)), iteration)
        return self._intervals.record(iteration, runs, rows, *exchange.largest_residuals())

    def _agree_on_interval(self) -> None:
        exchange, interval, turns = self._exchange, self._intervals.current, self._exchange.plan_turns()
        reports: dict[int, Rows] = {}
        for iteration in range(1, self._settings.max_iterations + 1):
            if converged := self._iterate(iteration, turns, reports):
                break
        reported = self._reported if len(turns) == 1 else joined([*reports.values()])
        self._agreed_until_ps = interval.end_ps
        self._intervals.move_on(iteration, converged)
        following = self._intervals.current
        exchange.forecast(
            reported, (following.end_s - following.start_s) / (interval.end_s - interval.start_s)
        )

    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        """Whole intervals are simulated. To look at an earlier instant, a domain replays its last one."""
        self.now_s = max(self.now_s, until_s)
        self._now_ps = to_ps(self.now_s)
        while self._agreed_until_ps < self._now_ps:
            self._agree_on_interval()

    def link_counters(self) -> LinkCounters:
        parts = [
            *self._in_domains(lambda d: d.link_counters(self._now_ps), self._closures.of_domain).values()
        ]
        parts += self._model_counters()
        return LinkCounters(
            **{name: np.sum([vars(part)[name] for part in parts], axis=0) for name in vars(parts[0])}
        )

    def measure(self) -> Measurements:
        outcomes = list(
            self._in_domains(lambda d: d.outcome(self._now_ps), self._closures.of_domain).values()
        )
        measured = measure_flows(self.model, self._closures, outcomes)
        link_drops = np.sum([outcome.link_drops for outcome in outcomes], axis=0)
        node_drops = np.sum([outcome.node_drops for outcome in outcomes], axis=0)
        for counters in self._model_counters():
            assert counters.dropped_packets is not None
            dropped = np.rint(counters.dropped_packets).astype(np.int64)
            link_drops[MODEL::CAUSES][: len(dropped)] += dropped
        for doubt in filter(None, self._in_external(ExternalDomain.doubt)):
            note(doubt)
        measured.tables["drops"] = drop_table(self.model.topology, link_drops, node_drops)
        measured.tables["iterations"] = iterations = self._intervals.table()
        names = pl.Series(self._division.names).gather(self._division.of_node)
        measured.tables["node_domains"] = pl.DataFrame({"node": self.model.topology.names, "domain": names})
        measured.summary["genesis"] = {"domains": names.n_unique(), **self._intervals.report(iterations)}
        doubt_even_streams(self.model, self._closures, link_drops)
        doubt_stalled_flows(self.model, self._closures, measured)
        return measured

    def close(self) -> None:
        for domain in self._external:  # first, as threads may be waiting for them
            domain.close()
        if self._threads:
            self._threads.shutdown()
