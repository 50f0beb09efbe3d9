"""The public `Simulation`."""

import copy
import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, Self

import polars as pl

from netzoom.engines.base import Engine
from netzoom.files import units
from netzoom.files.python_file import CodeRefusedError, code_refused, require_code_allowed
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters
from netzoom.results.result import Result
from netzoom.results.tables import link_table
from netzoom.runs.agreement import build_shared_model, differing_parts, digests, given_parts
from netzoom.runs.answers.crossing import crossing_flows
from netzoom.runs.run import Progress, RunState
from netzoom.runs.warm_up import counters_since
from netzoom.runs.whole import checked_workers, note_unstarted_programs
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.scenario.traffic.trace import FLOW_COLUMNS
from netzoom.scenario.written import as_json
from netzoom.steering.changes import Changes, Row, added_name, blaming
from netzoom.steering.course import Course
from netzoom.steering.named_files import NamedFiles
from netzoom.steering.state_file import read_state, write_state
from netzoom.support.errors import InputError, collected_notes, muted_notes, naming_file, note
from netzoom.support.mpi import once_all_are_here, own_rank, rank_count
from netzoom.support.phases import timed_phases
from netzoom.support.picoseconds import PS_PER_S
from netzoom.support.plain_values import plain_setting
from netzoom.support.signals import signals_deferred
from netzoom.topology.build import build_topology
from netzoom.topology.doubts import note_bare_settings

Time = float | str
"""Seconds, or text such as "250ms"."""


class Simulation:
    """A run that can be stepped, looked at, changed, forked and saved.

    However it got there, its result is that of `netzoom.run(simulation.scenario)`.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        engine: str = "packet",
        workers: int = 1,
        *,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        self._prepare(scenario, overrides, engine, workers, Changes())
        self._start(self._build_model(), [])

    def _prepare(
        self,
        scenario: ScenarioSource,
        overrides: Mapping[str, Any] | None,
        engine: str,
        workers: int,
        changes: Changes,
    ) -> None:
        self._engine, self._workers = engine, checked_workers(engine, workers)
        self._now_s, self._total_s = 0.0, 0.0
        self._is_closed = self._is_advancing = False
        self._changes, self._pending = changes, Changes()
        self._recent_from_s = 0.0
        self._counters_then: LinkCounters | None = None
        self._phase_seconds: dict[str, float] = {}
        self._notes: dict[str, list[str]] = {"topology": [], "model": [], "engine": [], "run": []}
        self._told: set[str] = set()
        with self._working("topology", None):
            self._first = load_scenario(scenario, overrides)
        with self._working("topology", self._first.file):
            self._files = NamedFiles(self._first)
            self._topology = build_topology(self._first)

    @property
    def engine(self) -> str:
        return self._engine

    @property
    def workers(self) -> int:
        return self._workers

    @property
    def replays(self) -> bool:
        """Whether a fork or a loaded copy must simulate again from time zero."""
        return not self._course.run.can_be_copied

    @property
    def now_s(self) -> float:
        """The simulated time that it has reached."""
        return self._now_s

    @property
    def is_over(self) -> bool:
        return self._now_s >= self._first.duration

    @property
    def scenario(self) -> Scenario:
        """The one it began with, and an event for each change so far, and the added flows as a trace."""
        return (self._changes + self._pending).applied_to(self._first)

    def advance(self, until: Time | None = None, *, progress: Progress | None = None) -> None:
        """Simulate up to and including that time, or to the end. After Ctrl-C it can go on."""
        with blaming("advance"):
            self._require_idle()
        until_s = self._first.duration if until is None else self._not_past(until, "advance")
        course = self._current()
        if self.is_over or until_s == self._now_s:
            return

        def after_step(share: float) -> None:
            self._now_s = max(self._now_s, course.run.reached_s)  # an engine may start over
            if progress:
                progress(share)

        with signals_deferred(), self._working("run", self._first.file):
            self._recent_from_s, self._is_advancing = self._now_s, True
            try:
                course.advance(until_s, after_step, self._count_in_passing)
            finally:
                self._is_advancing = False

    def links(self, *, recent: bool = False) -> pl.DataFrame:
        """As `result().links`, and much quicker: since time zero, or over the latest step alone."""
        course = self._current()
        if rank_count() > 1:  # the engine knows only some links
            if recent:
                raise InputError("links: recent is not available under MPI; set results.interval instead")
            return self.result().links
        with muted_notes():  # an engine's doubts are for the result
            from_s, counters = 0.0, course.run.engine.link_counters()
        if recent and self._counters_then:
            from_s, counters = self._recent_from_s, counters_since(counters, self._counters_then)
        model, packet_bytes = course.model, course.run.flows().common_packet_bytes()
        return link_table(model.topology, model.link_timeline, counters, packet_bytes, self._now_s, from_s)

    def result(self) -> Result:
        """The results so far. Asking changes nothing."""
        course = self._current()
        with self._working(None, self._first.file) as latest:
            result = course.run.result()
        notes = list(dict.fromkeys(text for part in (*self._notes.values(), latest) for text in part))
        times = {"total_seconds": self._total_s, "phase_seconds": dict(self._phase_seconds)}
        result.summary |= times | {"notes": notes}
        return result

    def flows_on(self, a: str, b: str, /) -> pl.DataFrame:
        """The rows of `result().flows` whose data or reply has taken a link between two nodes, either way."""
        course = self._current()
        links = course.model.topology.links_between((str(a), str(b)), "flows_on")
        return crossing_flows(course.model, course.run.flows(), self.result().flows, links, self._now_s)

    def set_link(self, a: str, b: str, /, **values: Any) -> None:
        """Change the links between two nodes from now on. The keywords are the keys of an `[[event]]`."""
        self._change("set_link", {"at": self._now_s, "link": [a, b]}, values)

    def set_node(self, node: str, /, *, state: str) -> None:
        """Fail or repair a node from now on: `state` is "down" or "up"."""
        self._change("set_node", {"at": self._now_s, "node": node}, {"state": state})

    def add_flow(self, src: str, dst: str, /, **columns: Any) -> str:
        """Add a flow, by default from now, and return its id. The keywords are the columns of a trace."""
        added = {row["id"] for row in (*self._changes.flows, *self._pending.flows)}

        def is_free(name: str) -> bool:
            return name not in added and name not in self._course.model.flows.ids

        # A unit, as in size_kB, keeps its case.
        columns = {
            key.lower() if key.lower() in FLOW_COLUMNS else key: value
            for key, value in columns.items()
            if value is not None
        }
        numbered = (f"{added_name(self._first)}-{number}" for number in count(len(added)))
        flow_id = str(columns.pop("id", "")).strip() or next(filter(is_free, numbered))
        if not is_free(flow_id):
            raise InputError(f"add_flow: id: {flow_id!r} is in use; give each flow its own")
        if "after" in columns:
            raise InputError("add_flow: after: an added flow cannot wait for another; give its start")
        start_s = self._not_past(columns.pop("start", self._now_s), "add_flow: start")
        self._change("add_flow", {"id": flow_id, "src": src, "dst": dst, "start": start_s}, columns)
        return flow_id

    def fork(self) -> Self:
        """A simulation that is the same so far, and from here goes its own way."""
        course = self._current()
        self._files.require_unchanged()
        twin = copy.copy(self)
        twin._notes, twin._told = copy.deepcopy(self._notes), set(self._told)
        twin._phase_seconds, twin._is_advancing = dict(self._phase_seconds), False
        # A service's Python objects belong to one run.
        twin._start(course.model if course.run.can_be_copied else twin._build_model(), course.states())
        return twin

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load` needs to one file, except for the files that the scenario names."""
        course = self._current()
        content = {
            "scenario": as_json(self._first),
            "arguments": [self._engine, self._workers],
            "changes": vars(self._changes),
            "digests": digests(given_parts(course.model)) | self._files.digests,
            "position": [self._now_s, self._recent_from_s, self._counters_then, self._notes["run"]],
            "states": course.states(),
        }
        if own_rank() == 0:
            write_state(Path(path), content)

    @classmethod
    def load(cls, path: str | os.PathLike[str], scenario: ScenarioSource | None = None) -> Self:
        """Go on from a file of `save`.

        No code that the file names is run. Give the `scenario` that the simulation began with if it runs
        code, holds Python objects, or names files that have moved.
        """
        once_all_are_here()  # the first MPI rank may still be writing the file
        saved = read_state(path := Path(path))
        if scenario is not None:
            return cls._from(saved, path, scenario)
        remedy = "give the scenario that it began with as the second argument of Simulation.load"
        if saved["scenario"] is None:
            raise InputError(f"{path}: its scenario held Python objects or a long list; {remedy}")
        try:
            with code_refused():
                return cls._from(saved, path, saved["scenario"])
        except CodeRefusedError as error:
            raise InputError(
                f"{path}: its scenario runs the code in {error}; if you trust it, {remedy}"
            ) from None
        except InputError as error:
            raise InputError(f"{error}. If the scenario's files have moved, {remedy}") from None

    @classmethod
    def _from(cls, saved: dict[str, Any], path: Path, scenario: ScenarioSource) -> Self:
        self = cls.__new__(cls)
        changes = Changes(**{key: tuple(rows) for key, rows in saved["changes"].items()})
        self._prepare(scenario, None, *saved["arguments"], changes)  # type: ignore[call-arg]
        if self._first.tcp.controller:  # a flow that is added later may be the first to use it
            require_code_allowed(self._first.tcp.controller)
        model = self._build_model()
        if differing := differing_parts(saved["digests"], digests(given_parts(model))):
            raise InputError(
                f"{path}: was saved from another scenario, which differs in {differing}; "
                "restore the scenario and its files as they were, or start again"
            )
        self._now_s, self._recent_from_s, self._counters_then, self._notes["run"] = saved["position"]
        self._start(model, saved["states"])
        return self

    def close(self) -> None:
        """Release its threads and programs."""
        self._is_closed = True
        self._course.run.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _working(self, stage: str | None, file: Path | None) -> Iterator[list[str]]:
        """Count the time, keep the notes with those of a stage, and show each only once."""
        began, notes = time.perf_counter(), []
        try:
            with (
                muted_notes(),
                collected_notes() as notes,
                timed_phases(self._phase_seconds),
                naming_file(file),
            ):
                yield notes
        finally:
            self._total_s += time.perf_counter() - began
            if stage:
                self._notes[stage] = list(dict.fromkeys(self._notes[stage] + notes))
            for text in notes:
                if text not in self._told:
                    self._told.add(text)
                    note(text)

    def _build_model(self) -> Model:
        with self._working(None, self._first.file) as notes:
            note_bare_settings(scenario := self.scenario)
            model = build_shared_model(scenario, self._engine, self._topology)
            note_unstarted_programs(scenario)
        self._notes["model"] = notes
        return model

    def _start(self, model: Model, states: list[RunState]) -> None:
        with self._working(None, self._first.file) as self._notes["engine"]:
            self._course = Course(model, self._engine, self._workers, states)

    def _current(self) -> Course:
        """With the changes made, and at the present. They wait for this, so that many cost as much as one."""
        self._require_open()
        with signals_deferred():
            if self._pending != Changes():
                self._take_changes()
            if self._course.run.reached_s < self._now_s:
                with self._working("run", self._first.file):
                    self._course.advance(self._now_s, None, self._count_in_passing)
        return self._course

    def _count_in_passing(self, engine: Engine) -> float:
        """A `Pace`. It counts whenever the run comes by, as `auto` may come again with other shortcuts."""
        reached_s = self._course.run.reached_s
        if reached_s == self._recent_from_s:
            with muted_notes():
                self._counters_then = engine.link_counters()
        return self._recent_from_s if reached_s < self._recent_from_s else math.inf

    def _require_open(self) -> None:
        if self._is_closed:
            raise InputError("the simulation has been closed; fork or save it before that")

    def _require_idle(self) -> None:
        self._require_open()
        if self._is_advancing:
            raise InputError("cannot be called from progress; advance in steps, and call it between them")

    def _take_changes(self) -> None:
        try:
            self._files.require_unchanged()
            model = self._build_model()
            with self._working(None, self._first.file) as notes:
                self._course = self._course.changed_to(model, self._now_s)
        except InputError as error:
            self._pending = Changes()
            raise InputError(f"{error}. The latest changes to the simulation are undone") from None
        self._changes, self._pending, self._notes["engine"] = self._changes + self._pending, Changes(), notes

    def _change(self, method: str, fixed: Row, given: Row) -> None:
        with blaming(method):
            self._require_idle()
            if self.is_over:
                raise InputError("the simulation has reached its duration; give the scenario a longer one")
            if repeated := fixed.keys() & map(str.lower, given):
                raise InputError(f"{min(repeated)}: is set by the call itself; leave it out")
            row = {key: plain_setting(value) for key, value in (fixed | given).items()}
            change = Changes(flows=(row,)) if "src" in fixed else Changes(events=(row,))
            change.check(self._course.model, self._engine)
        self._pending += change

    def _not_past(self, given: Time, name: str) -> float:
        time_s = units.quantity(given, units.TIME, name)
        if math.isclose(time_s, self._now_s, rel_tol=1e-15, abs_tol=1 / (2 * PS_PER_S)):  # as 0.1 + 0.2
            return self._now_s
        if time_s < self._now_s:
            raise InputError(f"{name}: {time_s} s is past, as the simulation has reached {self._now_s} s")
        return time_s
