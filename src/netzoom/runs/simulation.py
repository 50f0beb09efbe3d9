"""A run as an object: it can be advanced, and asked for its result so far."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Protocol, Self

import polars as pl

from netzoom.engines.base import Engine
from netzoom.model import Model
from netzoom.results.classes import class_figures
from netzoom.results.figures import headline_figures
from netzoom.results.result import Result
from netzoom.results.tables import flow_table, link_class_table, link_table, node_table
from netzoom.runs.agreement import model_parts, require_agreement
from netzoom.runs.catalogue import engine_class
from netzoom.runs.feature_check import check_support
from netzoom.runs.link_series import LinkSeries, interval_count
from netzoom.runs.losses import Losses
from netzoom.support.mpi import from_every_rank, on_this_rank_alone, rank_count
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


class Simulation:
    """Under MPI every rank makes the same calls in the same order."""

    def __init__(self, engine_name: str, engine: Engine, driver: Driver | None = None) -> None:
        self._began = time.perf_counter()
        self._engine_name, self._engine, self._driver = engine_name, engine, driver
        self._duration_s, self._run_seconds = engine.model.scenario.duration, 0.0
        self._start_over()

    def _start_over(self) -> None:
        interval_s = self._engine.model.scenario.results.interval
        self._series = LinkSeries(self._engine, interval_s) if interval_s else None
        self._reached_s, self._step_s = 0.0, _FIRST_STEP_S
        self.is_over = False
        """Whether it has reached the scenario's duration, or its driver has ended it."""

    @classmethod
    def of(cls, model: Model, engine_name: str, workers: int = 1) -> Self:
        if rank_count() > 1:
            require_agreement({"the engine": engine_name, "the workers": workers} | model_parts(model))
        if interval_s := model.scenario.results.interval:  # too many are refused before anything compiles
            interval_count(model.scenario.duration, interval_s)
        check_support(engine_name, model, workers)
        engine = engine_class(engine_name, model.scenario)(model, workers)
        try:
            return cls(engine_name, engine, _services(engine))
        except BaseException:
            engine.close()
            raise

    def advance(
        self, until_s: float = math.inf, progress: Progress | None = None, pace: Pace | None = None
    ) -> None:
        """Simulate up to a time or to the end. Ctrl-C and SIGTERM make it return early."""
        until_s = min(until_s, self._duration_s)
        # Looking for a launcher costs more than a short step, so a lone process looks once.
        with stop_requests() as stop, on_this_rank_alone() if rank_count() == 1 else nullcontext():
            while self._reached_s < until_s and not self.is_over:
                if (limit_s := pace(self._engine) if pace else math.inf) is None:
                    return
                sample_s = self._series.next_sample_s if self._series else math.inf
                wall_s = self._step_to(min(self._reached_s + self._step_s, sample_s, until_s, limit_s))
                if self._series and self._engine.now_s >= sample_s:
                    self._series.sample()
                # Ranks must agree on the steps, and on when to stop.
                wall_times, stops = zip(*from_every_rank((wall_s, stop.is_set())))
                self._step_s *= min(_MAX_STEP_GROWTH, _STEP_WALL_S / max(*wall_times, 1e-9))
                self._step_s = min(max(self._step_s, 1e-9), self._duration_s / _MIN_STEPS)
                if progress:
                    progress(self._reached_s / self._duration_s)
                if any(stops):
                    return

    def _step_to(self, time_s: float) -> float:
        """Return the wall time that it took."""
        began, restarts = time.perf_counter(), self._engine.restarts
        has_ended = (self._driver or self._engine).advance(time_s)
        wall_s = time.perf_counter() - began
        self._run_seconds += wall_s
        self._reached_s, self.is_over = time_s, bool(has_ended) or time_s >= self._duration_s
        if self._engine.restarts > restarts:
            self._start_over()
        return wall_s

    def result(self) -> Result:
        """What the engine and the driver have found so far. Asking changes nothing."""
        engine, driver = self._engine, self._driver
        model, topology = engine.model, engine.model.topology
        measured, now_s = engine.measure(), engine.now_s
        all_flows = Flows.concatenate([model.flows, driver.added_flows()]) if driver else model.flows
        links = link_table(topology, model.link_timeline, engine.link_counters(), now_s)
        # Before the table of flows, so that the two do not take their memory at once.
        losses = Losses(model, all_flows, measured, links, now_s)
        loss_figures = losses.figures()
        flows = flow_table(all_flows, topology, measured, model.routed, now_s)
        routing_summary, routing_tables = model.router.report()
        services, service_tables = driver.report() if driver else ({}, {})
        services |= {name: measure(flows) for name, measure in model.workload.measures.items()}
        tables = {"nodes": node_table(topology), **routing_tables, **service_tables, **measured.tables}
        if self._series and (link_series := self._series.table()) is not None:
            tables["link_series"] = link_series
        by_class = {}
        if model.scenario.traffic_class:
            names = model.classes.names
            flows = flows.with_columns(pl.Series("class", names).gather(model.classes.ranks(all_flows)))
            by_class["classes"] = class_figures(flows, losses.by_class(), now_s)
            if measured.link_classes:
                tables["link_classes"] = link_class_table(links, names, measured.link_classes, now_s)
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
            **headline_figures(flows, links, now_s),
            **loss_figures,
            **by_class,
            **measured.summary,
            **routing_summary,
            "scaled_loads": model.workload.scaled_loads,
            "services": services,
            "notes": [],
            "settings": model.scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
        }
        return Result(summary, flows, links, tables, measured.files)

    def close(self) -> None:
        self._engine.close()


def _services(engine: Engine) -> Driver | None:
    model = engine.model
    if not model.workload.applications:
        return None
    from netzoom.workload.services.runtime import Runtime  # few runs need it

    return Runtime(model.workload.applications, model.scenario, model.topology, model.router, engine)
