"""The scenario as a whole."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from netzoom.scenario import traffic as traffic_package
from netzoom.scenario.analytic import AnalyticSection, DomainSection, HybridSection
from netzoom.scenario.auto import AutoSection
from netzoom.scenario.capture import CaptureSection
from netzoom.scenario.classes import TrafficClasses
from netzoom.scenario.events import LinkEvent, RiskGroup
from netzoom.scenario.fluid import FluidSection
from netzoom.scenario.genesis import GenesisSection
from netzoom.scenario.kinds import any_of_kinds, kinds_in
from netzoom.scenario.live import LiveSection
from netzoom.scenario.messages import explain
from netzoom.scenario.parallel import ParallelSection
from netzoom.scenario.queues import AqmSection
from netzoom.scenario.routing import RoutingSection
from netzoom.scenario.section import NOT_BOOL, NodeName, Period, Section, Time
from netzoom.scenario.tcp import TcpSection
from netzoom.scenario.topology import LinkChange, TopologySection
from netzoom.scenario.traffic.base import Traffic
from netzoom.support.errors import SettingError
from netzoom.support.plain_values import plain_rows

if TYPE_CHECKING:
    AnyTraffic = Traffic
else:
    AnyTraffic = any_of_kinds(kinds_in(traffic_package, Traffic))


class ResultsSection(Section):
    interval: Period | None = None
    """Also record every link's load at this interval, in the table `link_series`."""
    flows: list[NodeName] = []
    """The ids of flows whose throughput is recorded over time, in the table `flow_series`."""
    warmup: Time = 0.0
    """The summary and the figures of links leave out this much of the start."""


class Scenario(Section):
    """A network and its traffic. The keyword arguments are the keys of a scenario file."""

    format: Literal[1] = 1
    duration: Period
    seed: Annotated[int, Field(ge=0), NOT_BOOL] = 1
    topology: TopologySection
    link: Annotated[list[LinkChange], BeforeValidator(plain_rows)] = []
    routing: RoutingSection = Field(default_factory=RoutingSection)
    event: Annotated[list[LinkEvent], BeforeValidator(plain_rows)] = []
    group: Annotated[list[RiskGroup], BeforeValidator(plain_rows)] = []
    tcp: TcpSection = Field(default_factory=TcpSection)
    aqm: AqmSection = Field(default_factory=AqmSection)
    traffic_class: Annotated[TrafficClasses, BeforeValidator(plain_rows)] = []
    traffic: list[AnyTraffic] = []
    domain: list[DomainSection] = []
    hybrid: HybridSection | None = None
    auto: AutoSection = Field(default_factory=AutoSection)
    fluid: FluidSection = Field(default_factory=FluidSection)
    analytic: AnalyticSection = Field(default_factory=AnalyticSection)
    genesis: GenesisSection = Field(default_factory=GenesisSection)
    parallel: ParallelSection = Field(default_factory=ParallelSection)
    live: LiveSection | None = None
    capture: CaptureSection | None = None
    results: ResultsSection = Field(default_factory=ResultsSection)

    _file: Path | None = PrivateAttr(None)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explain(error, keys) from None

    @model_validator(mode="after")
    def _warmup_ends(self) -> Self:
        if self.results.warmup >= self.duration:
            raise SettingError(
                "results.warmup",
                f"{self.results.warmup:g} s leaves nothing of a run of {self.duration:g} s; shorten it",
            )
        return self

    @property
    def file(self) -> Path | None:
        """The file it was read from."""
        return self._file

    def read_from(self, file: Path | None) -> Self:
        self._file = file
        return self
