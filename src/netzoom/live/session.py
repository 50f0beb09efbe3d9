"""A live run from start to finish. Nothing else in netzoom starts a scenario's programs."""

import functools
import os
import resource
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from netzoom.live.agent import Agent
from netzoom.live.clock import Clock
from netzoom.live.cpu_share import CpuShare
from netzoom.live.engine import LiveEngine
from netzoom.live.library import LIBRARY, OUTSIDE, STARTS, install_library, note_escapes
from netzoom.live.programs import STREAMS, Placed, place_programs, program_name, program_table
from netzoom.live.scheduler import Scheduler
from netzoom.model import Model, build_model
from netzoom.results.result import Result
from netzoom.runs.outputs import expected_files
from netzoom.runs.run import Run
from netzoom.scenario.schema import Scenario
from netzoom.support import guardian
from netzoom.support.errors import InputError, SettingError, collected_notes, naming_file, note
from netzoom.support.guarded import Launcher
from netzoom.support.mpi import rank_count
from netzoom.support.phases import timed_phases


def run_live(scenario: Scenario, progress: Callable[[float], None] | None = None) -> Result:
    began = time.perf_counter()
    with collected_notes() as notes, timed_phases({}) as phase_seconds, naming_file(scenario.file):
        if scenario.live is None or not (scenario.live.program or scenario.live.forward):
            raise SettingError("live", "nothing to run; add a [[live.program]] or a [[live.forward]]")
        if rank_count() > 1:
            raise InputError("live mode runs in one process; start it without mpiexec")
        model = build_model(scenario)
        if model.workload.applications:
            raise SettingError("traffic", "services written in Python cannot run in live mode; remove them")
        result = _run(model, progress)
    total_seconds = time.perf_counter() - began
    result.summary |= {"total_seconds": total_seconds, "phase_seconds": phase_seconds, "notes": notes}
    return result


def expected_live_files(scenario: Scenario, table_format: str) -> list[str]:
    programs = enumerate(scenario.live.program if scenario.live else [])
    outputs = [f"{program_name(spec, index)}.{stream}" for index, spec in programs for stream in STREAMS]
    return [*expected_files(scenario, "packet", table_format), f"programs.{table_format}", *outputs]


def _environment(model: Model, clock: Clock, folder: Path, program: Placed) -> dict[str, str]:
    # A proxy would be outside the virtual network.
    inherited = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    environment = inherited | program.spec.env | {guardian.MARKER: str(folder)}
    if program.spec.preload:
        slowdown_ppm = round(clock.slowdown * 1e6)
        numbers = (
            program.node,
            model.scenario.tcp.mss,
            slowdown_ppm,
            clock.monotonic_origin_ns,
            clock.realtime_origin_ns,
        )
        environment["NETZOOM_HOST"] = model.topology.names[program.node]
        environment["NETZOOM_NUMBERS"] = " ".join(map(str, numbers))
        environment["LD_PRELOAD"] = f"{folder / LIBRARY} {environment.get('LD_PRELOAD', '')}".strip()
    return environment


def _run(model: Model, progress: Callable[[float], None] | None) -> Result:
    live, topology = model.scenario.live, model.topology
    assert live is not None
    programs = place_programs(model.scenario, topology)
    nodes = topology.nodes(list(live.cpu_speed), "live.cpu_speed").tolist()
    shares = {node: CpuShare(speed / live.slowdown) for node, speed in zip(nodes, live.cpu_speed.values())}
    if live.slowdown != 1 and (live.forward or not all(program.preload for program in live.program)):
        note("Programs without the preload library keep the real clock, and see the network slowed down.")
    with suppress(ValueError, OSError):  # each connection takes two descriptors
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    clock = Clock(live.slowdown)
    with ExitStack() as stack:
        engine = stack.enter_context(closing(LiveEngine(model)))
        with closing(Launcher()) as launcher:
            folder = launcher.folder
            agent = stack.enter_context(closing(Agent(engine, folder)))
            starts = stack.enter_context((folder / STARTS).open("w+b"))
            if any(program.preload for program in live.program):
                install_library(folder)
                agent.serve_preloaded_programs()
            for index, forward in enumerate(live.forward):
                agent.forward(forward, f"live.forward.{index}")
            environment = functools.partial(_environment, model, clock, folder)
            scheduler = Scheduler(engine, agent, clock, programs, shares, launcher, environment)
            simulation = Run("packet", engine, scheduler)
            simulation.advance(progress=progress)
            result = simulation.result()
        note_escapes(starts.read())
    result.summary["live"] = clock.report(engine.now_s)
    result.tables["programs"] = program_table(programs, topology)
    for program in programs:
        result.files |= program.take_output()
        if f"{LIBRARY}' from LD_PRELOAD cannot".encode() in result.files.get(f"{program.name}.stderr", b""):
            note(
                f"{program.name}, or a program that it started, could not load the preload library, {OUTSIDE}"
            )
        if program.process is None:
            note(f"{program.name} never started: its start or wait_for was not reached.")
        elif program.spec.daemon and program.has_failed:
            note(f"The daemon {program.name} failed with status {program.process.status}; see its stderr.")
    return result
