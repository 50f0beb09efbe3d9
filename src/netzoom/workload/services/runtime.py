"""Runs services against any engine, turning their messages into transfers."""

import inspect
import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.routing.router import Router
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import note
from netzoom.support.memory import require_memory
from netzoom.support.percentiles import distribution
from netzoom.support.seeds import stream_key
from netzoom.topology.graph import Topology
from netzoom.workload.flows import Flows
from netzoom.workload.path_sums import distance_figures
from netzoom.workload.services.network import Network
from netzoom.workload.services.tasks import Scheduler, Signal, Task

_LOG_COLUMNS = ("service", "src", "dst", "size_bytes", "reply_bytes", "route", "return_route")
_pack_log_row = struct.Struct(f"{len(_LOG_COLUMNS)}q").pack
_BYTES_PER_TRANSFER = 500
_TRANSFERS_PER_MEMORY_CHECK = 2**18


class Engine(Protocol):
    """What services need of an engine."""

    model: Any
    now_s: float

    @property
    def add_transfer(self) -> Callable[[int, int, float, int, int, int, int], int]: ...

    def advance(self, until_s: float, stop_at_finish: bool, /) -> None: ...

    def take_finished(self) -> list[int]: ...


@dataclass(frozen=True)
class Application:
    name: str
    function: Callable[[Network], Any]
    """Plain or async; called at time 0."""


async def _launch(application: Application, network: Network) -> None:
    if inspect.iscoroutine(started := application.function(network)):
        await started


def _plain(value: Any) -> Any:
    """A user's figure as JSON can hold it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(getattr(value, "name", value))


class Runtime:
    def __init__(
        self,
        applications: Sequence[Application],
        scenario: Scenario,
        topology: Topology,
        router: Router,
        engine: Engine,
    ) -> None:
        self.topology, self.router, self.scheduler = topology, router, Scheduler()
        self._engine = engine
        self._next_number = self._first_number = len(engine.model.flows)
        self._in_flight: dict[int, Signal] = {}
        self._has_ecmp = scenario.routing.ecmp
        self._routes: dict[tuple[int, int], tuple[int, int]] = {}
        self._log = bytearray()
        self._networks = [
            Network(self, number, application.name, stream_key(scenario.seed, "service", application.name))
            for number, application in enumerate(applications)
        ]
        # Until the first step, as Python warns of a coroutine that never ran.
        self._unlaunched = list(zip(applications, self._networks))

    def transfer(
        self, service: int, src: int, dst: int, size_bytes: int, reply_bytes: int, end: Signal
    ) -> None:
        """Start a transfer now; `end` expires when it finishes."""
        if src == dst:
            self.scheduler.set_timer(0.0, end)
            return
        number = self._next_number
        route, return_route = self._routes.get((src, dst)) or self._find_routes(src, dst)
        self._engine.add_transfer(
            src, dst, self.scheduler.now_s, size_bytes, reply_bytes, route, return_route
        )
        self._in_flight[number] = end
        self._log += _pack_log_row(service, src, dst, size_bytes, reply_bytes, route, return_route)
        self._next_number = number + 1
        if not (number + 1) % _TRANSFERS_PER_MEMORY_CHECK:
            what = f"{self._networks[service]}: {number + 1:,} transfers"
            require_memory(number * _BYTES_PER_TRANSFER, what, "send fewer, or shorten the duration")

    def _find_routes(self, src: int, dst: int) -> tuple[int, int]:
        find, flow = self.router.find_one, self._next_number
        routes = find(src, dst, flow), find(dst, src, flow)
        if not self._has_ecmp:
            self._routes[src, dst] = routes
        return routes

    def advance(self, until_s: float) -> None:
        engine, scheduler, in_flight = self._engine, self.scheduler, self._in_flight
        while self._unlaunched:
            application, network = self._unlaunched.pop(0)
            Task(scheduler, _launch(application, network), network)
        while True:
            timer_s = scheduler.run_due()
            engine.advance(timer_s if timer_s < until_s else until_s, True)
            scheduler.now_s = engine.now_s
            finished = engine.take_finished()
            for number in finished:
                in_flight.pop(number).expire()
            if not finished and timer_s > until_s:
                return

    def _logged(self) -> dict[str, NDArray[np.int64]]:
        return dict(
            zip(_LOG_COLUMNS, np.frombuffer(bytes(self._log), np.int64).reshape(-1, len(_LOG_COLUMNS)).T)
        )

    def added_flows(self) -> Flows:
        log = self._logged()
        names = pl.Series([network.name for network in self._networks]).gather(log["service"])
        ids = names.to_frame("name").select(
            pl.col("name") + "-" + pl.int_range(pl.len()).over("name").cast(pl.String)
        )
        return Flows.of(
            ids.to_series(), **{key: log[key] for key in ("src", "dst", "size_bytes", "reply_bytes")}
        )

    def _traffic_figures(self, network: Network, log: dict[str, NDArray[np.int64]]) -> dict[str, Any]:
        own = log["service"] == network._number
        arrives = self.router.routes.ever_arrives()
        if (unrouted := own & ~(arrives[log["route"]] & arrives[log["return_route"]])).any():
            src, dst = (self.topology.names[int(log[end][unrouted.argmax()])] for end in ("src", "dst"))
            note(
                f"No route for {unrouted.sum():,} transfers of {network}, first between {src!r} and {dst!r}; "
                "they never arrive."
            )
        finished = own.copy()
        finished[np.fromiter(self._in_flight, np.int64) - self._first_number] = False
        route = np.concatenate([log["route"][finished], log["return_route"][finished]])
        payload_bytes = np.concatenate([log["size_bytes"][finished], log["reply_bytes"][finished]])
        distance = distance_figures(self.router.routes, route, payload_bytes, self.topology)
        return {"transfers": own.sum(), **distance}

    def report(self) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
        log, summary, observations = self._logged(), {}, []
        for network in self._networks:
            figures: dict[str, Any] = dict(network.counts)
            for reporter in network._reporters:
                figures |= reporter()
            for name, recorded in network._observations.items():
                value, time_s = np.array(recorded).reshape(-1, 2).T
                columns = {"service": network.name, "name": str(name), "time": time_s, "value": value}
                observations.append(pl.DataFrame(columns, nan_to_null=True))
                figures[name] = distribution(observations[-1]["value"])
            traffic = self._traffic_figures(network, log)
            summary[network.name] = _plain(figures | {k: v for k, v in traffic.items() if k not in figures})
        return summary, {"observations": pl.concat(observations)} if observations else {}
