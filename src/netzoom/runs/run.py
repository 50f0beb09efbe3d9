"""A run as an object: it can be advanced, and asked for its result so far."""

import copy
import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol, Self

import polars as pl

from netzoom.compiled.meanwhile import compiling_meanwhile
from netzoom.compiled.snapshot import Snapshot, take_snapshot
from netzoom.engines.base import Engine
from netzoom.engines.difference import difference
from netzoom.excerpt import Excerpt
from netzoom.files.reuse import is_reusing
from netzoom.model import Model
from netzoom.results.classes import class_figures
from netzoom.results.figures import AFTER_WARMUP, counted_flows, flow_figures, goodput, link_figures
from netzoom.results.measurements import LinkCounters
from netzoom.results.result import Result
from netzoom.results.tables import (
    flow_table,
    link_class_table,
    link_loads,
    link_table,
    node_table,
    streams_table,
)
from netzoom.runs.agreement import model_parts, require_agreement
from netzoom.runs.answers.columns import answers
from netzoom.runs.catalogue import engine_class, result_modules
from netzoom.runs.feature_check import check_support
from netzoom.runs.flow_series import FlowSeries, chosen_flows
from netzoom.runs.joining import joined, joined_answers
from netzoom.runs.link_series import LinkSeries, interval_count
from netzoom.runs.losses import Losses
from netzoom.runs.warm_up import WarmUp
from netzoom.runs.widening import shared_result
from netzoom.scenario.written import as_json
from netzoom.support.errors import muted_notes
from netzoom.support.memory import release_freed_memory, sparing_memory
from netzoom.support.mpi import from_every_rank, on_this_rank_alone, rank_count
from netzoom.support.phases import phase
from netzoom.support.signals import stop_requests
from netzoom.support.version import __version__
from netzoom.workload.flows import Flows

Progress = Callable[[float], None]
"""Called with the share of the scenario's duration that is done."""
Pace = Callable[[Engine], float | None]
"""Called before each step. Returns the latest time that the step may reach, or None to stop."""

_STEP_WALL_S = 0.1
_FIRST_STEP_S = 1e-4
_MAX_STEP_GROWTH = 4.0
# An idle stretch must not earn a step so long that Ctrl-C goes unheard once traffic starts.
_MIN_STEPS = 50


class Driver(Protocol):
    """Stands between the loop and an engine, to add flows as the run goes."""

    def advance(self, until_s: float) -> bool | None:
        """Return True to end the run before the scenario's duration."""

    def added_flows(self) -> Flows:
        """In the order they were added."""

    def report(self) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
        """Figures for the summary's `services`, by name, and tables for the result."""


class Sampler(Protocol):
    """Looks at the engine at times of its own choosing."""

    next_sample_s: float

    def sample(self, engine: Engine) -> None:
        """Call when the engine has reached `next_sample_s`."""


@dataclass(eq=False)
class RunState:
    """A run at one time after zero. Nothing changes it, so many runs can share it."""

    time_s: float
    engine: Snapshot
    samplers: list[Any]
    run_seconds: float


class Run:
    """Under MPI every rank makes the same calls in the same order."""

    def __init__(self, engine_name: str, engine: Engine, driver: Driver | None = None) -> None:
        self._began = time.perf_counter()
        self._engine_name, self.engine, self._driver = engine_name, engine, driver
        self._duration_s, self._run_seconds = engine.model.scenario.duration, 0.0
        self._start_over()

    def _start_over(self) -> None:
        engine, wanted = self.engine, self.engine.model.scenario.results
        self._series = LinkSeries(engine, wanted.interval) if wanted.interval else None
        self._flow_series = FlowSeries(engine) if wanted.flows else None
        self._warm_up = WarmUp(wanted.warmup) if wanted.warmup else None
        self.reached_s, self._step_s = 0.0, _FIRST_STEP_S
        self.is_over = False
        """Whether it has reached the scenario's duration, or its driver has ended it."""

    @property
    def _samplers(self) -> list[Sampler]:
        return [sampler for sampler in (self._series, self._flow_series, self._warm_up) if sampler]

    @classmethod
    @phase("engine")
    def of(cls, model: Model, engine_name: str, workers: int = 1) -> Self:
        if rank_count() > 1:
            require_agreement({"the engine": engine_name, "the workers": workers} | model_parts(model))
        if interval_s := model.scenario.results.interval:  # too many are refused before anything compiles
            interval_count(model.scenario.duration, interval_s)
        if model.scenario.results.flows:
            chosen_flows(model)
        check_support(engine_name, model, workers)
        kind = engine_class(engine_name, model.scenario)
        if rank_count() > 1 and kind.takes_excerpts:
            with sparing_memory():
                engine = kind(Excerpt.of_used_links(model), workers)
        else:
            has_spare_core = rank_count() == 1 and not is_reusing()
            with compiling_meanwhile(result_modules(engine_name) if has_spare_core else ()):
                engine = kind(model, workers)
        try:
            return cls(engine_name, engine, _services(engine))
        except BaseException:
            engine.close()
            raise

    @phase("simulation")
    def advance(
        self, until_s: float = math.inf, progress: Progress | None = None, pace: Pace | None = None
    ) -> None:
        """Simulate up to a time or to the end. Ctrl-C and SIGTERM make it return early."""
        until_s = min(until_s, self._duration_s)
        with stop_requests() as stop, _suited_to_ranks(self.engine):
            while self.reached_s < until_s and not self.is_over:
                if (limit_s := pace(self.engine) if pace else math.inf) is None:
                    return
                sample_s = min([sampler.next_sample_s for sampler in self._samplers], default=math.inf)
                wall_s = self._step_to(min(self.reached_s + self._step_s, sample_s, until_s, limit_s))
                for sampler in self._samplers:
                    if self.engine.now_s >= sampler.next_sample_s:
                        with muted_notes():  # an engine's doubts are for the end
                            sampler.sample(self.engine)
                # Ranks must agree on the steps, and on when to stop.
                wall_times, stops = zip(*from_every_rank((wall_s, stop.is_set())))
                self._step_s *= min(_MAX_STEP_GROWTH, _STEP_WALL_S / max(*wall_times, 1e-9))
                self._step_s = min(max(self._step_s, 1e-9), self._duration_s / _MIN_STEPS)
                if progress:
                    progress(self.reached_s / self._duration_s)
                if any(stops):
                    return

    def _step_to(self, time_s: float) -> float:
        """Return the wall time that it took."""
        began, restarts = time.perf_counter(), self.engine.restarts
        has_ended = (self._driver or self.engine).advance(time_s)
        wall_s = time.perf_counter() - began
        self._run_seconds += wall_s
        self.reached_s, self.is_over = time_s, bool(has_ended) or time_s >= self._duration_s
        if self.engine.restarts > restarts:
            self._start_over()
        return wall_s

    @property
    def can_be_copied(self) -> bool:
        return not self._driver and bool(self.engine.state())

    def state(self) -> RunState:
        """Of a run that `can_be_copied`."""
        samplers = copy.deepcopy([self._series, self._flow_series, self._warm_up])
        return RunState(self.reached_s, take_snapshot(self.engine.state()), samplers, self._run_seconds)

    def restore(self, state: RunState) -> None:
        self.engine.restore(state.engine, state.time_s)
        self._go_on_from(state)

    def take_over(self, earlier: Self, state: RunState) -> bool:
        """As `Engine.take_over`, from a state of `earlier`."""
        if not (found := difference(earlier.engine.model, self.engine.model, state.time_s)):
            return False
        earlier.engine.restore(state.engine, state.time_s)
        self._go_on_from(state)
        return self.engine.take_over(earlier.engine, found)

    def _go_on_from(self, state: RunState) -> None:
        self._series, self._flow_series, self._warm_up = copy.deepcopy(state.samplers)
        self.reached_s, self._run_seconds = state.time_s, state.run_seconds
        self.is_over = state.time_s >= self._duration_s

    def flows(self) -> Flows:
        """The model's, and then those added so far."""
        own = self.engine.model.flows
        return Flows.concatenate([own, self._driver.added_flows()]) if self._driver else own

    def result(self) -> Result:
        """What the engine and the driver have found so far. Asking changes nothing."""
        with _suited_to_ranks(self.engine):
            return self._result()

    @phase("tables")
    def _result(self) -> Result:
        engine, driver = self.engine, self._driver
        model, topology = engine.model, engine.model.topology
        measured, now_s = engine.measure(), engine.now_s
        all_flows, counters = self.flows(), engine.link_counters()
        links = _link_table(model, all_flows, counters, now_s)
        if not self._warm_up and rank_count() == 1:
            del counters  # what follows is the peak of a large network's memory
        losses = Losses(model, all_flows, measured, links, now_s)
        release_freed_memory()
        found = answers(engine, all_flows, measured, links, losses.spells)
        counted, from_s, warmup = measured, 0.0, {}
        if self._warm_up:
            from_s, counters, counted = self._warm_up.left_out_of(engine, counters, measured)
            links = _link_table(model, all_flows, counters, now_s, from_s)
            losses, warmup = Losses(model, all_flows, counted, links, now_s), {"warmup": self._warm_up.end_s}
        # Before the table of flows, so that the two do not take their memory at once.
        loss_figures = losses.figures()
        if parts := model.workload.parts:
            all_flows = all_flows.take(parts.first_rows(len(all_flows)))
            found = joined_answers(found, measured, parts)
            measured, counted = joined(measured, parts), joined(counted, parts)
        flows = flow_table(all_flows, topology, measured, found, model.routed_wholes, now_s)
        routing_summary, routing_tables = model.router.report()
        services, service_tables = driver.report() if driver else ({}, {})
        services |= {name: measure(flows) for name, measure in model.workload.measures.items()}
        tables = {"nodes": node_table(topology), **routing_tables, **service_tables, **counted.tables}
        if self._warm_up:
            tables[AFTER_WARMUP] = streams_table(all_flows, counted)
        if self._series and (link_series := self._series.table(engine)) is not None:
            tables["link_series"] = link_series
        if self._flow_series:
            tables["flow_series"] = self._flow_series.table(engine)
        by_class, elapsed_s = {}, now_s - from_s
        if model.scenario.traffic_class:
            names = model.classes.names
            flows = flows.with_columns(pl.Series("class", names).gather(model.classes.ranks(all_flows)))
            rows = counted_flows(flows, warmup, tables)
            by_class["classes"] = class_figures(
                flows, rows, counted.bytes_delivered, losses.by_class(), elapsed_s
            )
            if counted.link_classes:
                tables["link_classes"] = link_class_table(links, names, counted.link_classes, elapsed_s)
        summary = {
            "engine": self._engine_name,
            "version": __version__,
            "seed": model.scenario.seed,
            "workers": (engine.workers if "workers" in engine.honours else 1) * rank_count(),
            "partial": not self.is_over,
            "simulated_seconds": now_s,
            "geographic": bool(topology.geographic),
            "packet_hops": measured.packet_hops,
            "run_seconds": self._run_seconds,
            "total_seconds": time.perf_counter() - self._began,
            **warmup,
            **flow_figures(
                flows, counted_flows(flows, warmup, tables), goodput(counted.bytes_delivered, elapsed_s)
            ),
            **link_figures(links),
            **loss_figures,
            **by_class,
            **measured.summary,
            **routing_summary,
            "scaled_loads": model.workload.scaled_loads,
            "services": services,
            "notes": [],
            "settings": model.scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
            "scenario": as_json(model.scenario),
        }
        result = Result(summary, flows, links, tables, measured.files)
        return shared_result(result, model, counters, from_s) if rank_count() > 1 else result

    def close(self) -> None:
        self.engine.close()


def _link_table(
    model: Model, flows: Flows, counters: LinkCounters, to_s: float, from_s: float = 0.0
) -> pl.DataFrame:
    """An excerpt's table serves only for figures: the result gets that of the whole network."""
    if model is model.whole or model.scenario.traffic_class:
        packet_bytes = flows.common_packet_bytes()
        return link_table(model.topology, model.link_timeline, counters, packet_bytes, to_s, from_s)
    return link_loads(model.topology, model.link_timeline, counters, to_s, from_s)


def _suited_to_ranks(engine: Engine) -> AbstractContextManager[None]:
    """Looking for a launcher costs more than a short step, so a lone process looks once."""
    if rank_count() == 1:
        return on_this_rank_alone()
    return sparing_memory() if engine.takes_excerpts else nullcontext()


def _services(engine: Engine) -> Driver | None:
    model = engine.model
    if not model.workload.applications:
        return None
    from netzoom.workload.services.runtime import Runtime  # few runs need it

    return Runtime(model.workload.applications, model.scenario, model.topology, model.router, engine)
