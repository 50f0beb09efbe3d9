"""`[live]`: real programs on the simulated hosts. Only `netzoom live` acts on it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from netzoom.scenario.section import Command, InputFile, NodeName, Section, Time
from netzoom.support.errors import SettingError

Port = Annotated[int, Field(ge=1, le=65535)]


class Program(Section):
    host: NodeName
    command: Command
    # A bound within the pattern would take every run 30 ms to compile.
    name: Annotated[str, Field(pattern=r"^\w[\w.-]*$", max_length=100)] | None = None
    """Names its output files."""
    start: Time = 0.0
    wait_for: tuple[NodeName, Port] | None = None
    """Start no earlier than a program on this host listens on this port."""
    daemon: bool = False
    """The run ends once all programs but the daemons have."""
    folder: InputFile | None = None
    """Where it runs; the scenario's folder if not given."""
    env: dict[str, str] = {}
    preload: bool = True
    """False leaves it on the real network, to be reached through a forward."""


class Forward(Section):
    """Connections to a loopback port cross the simulated network from `src` to `dst`."""

    listen: Port
    src: NodeName
    dst: NodeName
    service: Port | None = None
    """The real loopback port that they then reach."""
    port: Port | None = None
    """Or the virtual port of a preloaded program on `dst`."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.service is None) == (self.port is None):
            raise SettingError(
                "service", "give either service (a real loopback port) or port (a virtual one)"
            )
        if self.service == self.listen:
            raise SettingError("service", f"{self.service} is also the port to listen on; choose another")
        return self


class LiveSection(Section):
    slowdown: Annotated[float, Field(ge=0.01, le=10_000)] = 1.0
    """Wall seconds for each simulated second."""
    cpu_speed: dict[str, Annotated[float, Field(gt=0, le=1024)]] = {}
    """By host: its speed, in cores of this machine."""
    program: list[Program] = []
    forward: list[Forward] = []
