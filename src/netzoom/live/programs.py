"""Starting the scenario's programs, and collecting what they did."""

import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import polars as pl

from netzoom.live.addresses import Address
from netzoom.live.library import bypass_reason
from netzoom.live.ports import TCP, UDP, Ports
from netzoom.scenario.live import Program
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import SettingError, note
from netzoom.support.guarded import Launcher, Process
from netzoom.topology.addresses import FIRST_ADDRESS
from netzoom.topology.graph import Topology

MAX_OUTPUT_BYTES = 256_000_000
STREAMS = ("stdout", "stderr")


@dataclass(eq=False)
class Placed:
    """A program on its host."""

    spec: Program
    key: str
    name: str
    node: int
    executable: str
    folder: Path
    awaited: tuple[int, int] | None
    process: Process | None = None
    outputs: dict[str, IO[bytes]] = field(default_factory=dict)
    start_s: float | None = None
    end_s: float | None = None

    @property
    def has_failed(self) -> bool:
        return self.end_s is not None and self.process is not None and self.process.status != 0

    def is_due(self, now_s: float, ports: Ports) -> bool:
        if self.process or now_s < self.spec.start:
            return False
        if self.awaited is None:
            return True
        node, port = self.awaited
        return any(ports.receiver(kind, node, Address(FIRST_ADDRESS + node, port)) for kind in (TCP, UDP))

    def start(self, now_s: float, environment: dict[str, str], launcher: Launcher) -> int:
        """Return its process id, which is also that of its session."""
        files = {stream: launcher.folder / f"{self.key}.{stream}" for stream in STREAMS}
        try:
            # Held open, they can still be read once the folder is gone.
            self.outputs = {stream: file.open("w+b") for stream, file in files.items()}
            self.process = launcher.start(
                args=self.spec.command, executable=self.executable, cwd=self.folder, env=environment, **files
            )
        except OSError as error:
            raise SettingError(f"{self.key}.command", f"cannot be started ({error})") from None
        self.start_s = now_s
        return self.process.pid

    def look_in(self, now_s: float) -> None:
        if self.process and self.end_s is None and self.process.status is not None:
            self.end_s = now_s

    def take_output(self) -> dict[str, bytes]:
        files = {}
        for stream, file in self.outputs.items():
            with file:
                file.seek(0)
                files[f"{self.name}.{stream}"] = file.read(MAX_OUTPUT_BYTES)
                if file.read(1):
                    note(
                        f"The {stream} of {self.name} is cut at {MAX_OUTPUT_BYTES // 10**6} MB; "
                        "have it write a file."
                    )
        return files


def program_name(spec: Program, index: int) -> str:
    return spec.name or f"program{index}"


def place_programs(scenario: Scenario, topology: Topology) -> list[Placed]:
    """Check every program before any is started."""
    assert scenario.live is not None
    placed: dict[str, Placed] = {}
    for index, spec in enumerate(scenario.live.program):
        key = f"live.program.{index}"
        folder = (spec.folder or (scenario.file.parent if scenario.file else Path())).absolute()
        if not folder.is_dir():
            raise SettingError(f"{key}.folder", f"{folder} is not a folder; create it")
        name = program_name(spec, index)
        if name in placed:
            raise SettingError(f"{key}.name", f"{name!r} is used twice; choose another")
        awaited = None
        if spec.wait_for:
            awaited = int(topology.nodes([spec.wait_for[0]], f"{key}.wait_for")[0]), spec.wait_for[1]
        node = int(topology.nodes([spec.host], f"{key}.host")[0])
        placed[name] = Placed(spec, key, name, node, _executable(spec, folder, key), folder, awaited)
    return list(placed.values())


def _executable(spec: Program, folder: Path, key: str) -> str:
    word, search_path = spec.command[0], spec.env.get("PATH", os.environ.get("PATH", os.defpath))
    found = shutil.which(str(folder / word) if os.sep in word else word, path=search_path)
    if found is None:
        raise SettingError(
            f"{key}.command", f"{word!r} is not a program that can be run; check its name or path"
        )
    if spec.preload and (reason := bypass_reason(Path(found), search_path)):
        raise SettingError(f"{key}.command", reason)
    return os.path.abspath(found)


def program_table(programs: list[Placed], topology: Topology) -> pl.DataFrame:
    schema = {
        "name": pl.String,
        "host": pl.String,
        "daemon": pl.Boolean,
        "start": pl.Float64,
        "end": pl.Float64,
        "exit_status": pl.Int64,
    }
    rows = [
        (p.name, topology.names[p.node], p.spec.daemon, p.start_s, p.end_s, p.process and p.process.status)
        for p in programs
    ]
    return pl.DataFrame(rows, schema=schema, orient="row")
