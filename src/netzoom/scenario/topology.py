"""`[topology]` and `[[link]]`: where the network comes from, and changes to single links."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from netzoom.scenario import generators
from netzoom.scenario.bare_numbers import WithLinkValues
from netzoom.scenario.generators.base import Generator
from netzoom.scenario.generators.values import Kilometres, LinksPerNode, NodeCount
from netzoom.scenario.kinds import any_of_kinds, kinds_in
from netzoom.scenario.section import (
    NOT_BOOL,
    Cost,
    InputFile,
    NodeName,
    Period,
    Probability,
    PythonObject,
    QueueSize,
    Rate,
    Section,
    Time,
)
from netzoom.scenario.traffic.common import exactly_one
from netzoom.support.errors import SettingError
from netzoom.support.plain_values import plain_rows

Discipline = Literal["droptail", "red", "codel", "fq_codel"]
Scheduler = Literal["fifo", "priority", "weighted"]
Relation = Literal["customer", "peer", "provider"]
MAX_ASN = 2**32 - 1
AsNumber = Annotated[int, Field(ge=0, le=MAX_ASN)]


def _as_table(value: Any) -> Any:
    return {"kind": value} if isinstance(value, str) else value


if TYPE_CHECKING:
    AnyGenerator = Generator
else:
    AnyGenerator = Annotated[any_of_kinds(kinds_in(generators, Generator)), BeforeValidator(_as_table)]


class LinkValues(WithLinkValues):
    bandwidth: Rate | None = None
    delay: Time | None = None
    queue: QueueSize | None = None
    loss: Probability | None = None
    cost: Cost | None = None
    discipline: Discipline | None = None
    ecn: bool | None = None
    scheduler: Scheduler | None = None
    """How it serves traffic classes. Except with "fifo", each has a queue of its own."""
    reverse_bandwidth: Rate | None = None
    """From the second node to the first, where that differs. The other reverse_ keys are alike."""
    reverse_delay: Time | None = None
    reverse_queue: QueueSize | None = None
    reverse_loss: Probability | None = None
    reverse_cost: Cost | None = None
    reverse_discipline: Discipline | None = None
    reverse_ecn: bool | None = None
    reverse_scheduler: Scheduler | None = None


class LinkChange(LinkValues):
    """New values for every link between two nodes: for both directions, unless a reverse_ key differs."""

    link: tuple[NodeName, NodeName]
    parallel: Annotated[int, Field(ge=0), NOT_BOOL] | None = None
    """Only this one of the links between them, counting from 0 in the topology's order."""
    trace: InputFile | None = None
    """The link's values over time: a table, or a delivery trace of Mahimahi."""
    reverse_trace: InputFile | None = None
    trace_period: Period | None = None
    """A table repeats this often. Without it, the last row holds to the end."""
    jitter: Time | None = None
    """Each packet's delay differs from the link's by up to this much either way, uniformly."""
    reverse_jitter: Time | None = None
    reorder: bool | None = None
    """Whether jitter or a shorter delay may let a packet overtake another. By default they may not."""
    burst_length: Annotated[float, Field(ge=1, le=1e9), NOT_BOOL] | None = None
    """Makes `loss` come in bursts (Gilbert-Elliott), of this many packets on average."""
    burst_loss: Probability | None = None
    """The share of packets lost within a burst; 1 by default."""
    gap_loss: Probability | None = None
    """The share lost between bursts; 0 by default."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.parallel is not None:
            for key, value in self:
                if value is not None and key not in ("link", "parallel", *LinkValues.model_fields):
                    raise SettingError(
                        key, "holds for all parallel links; give it in an entry without parallel"
                    )
        if self.trace_period and not (self.trace or self.reverse_trace):
            raise SettingError("trace_period", "there is no trace to repeat; give trace or reverse_trace")
        if self.burst_length is None and (self.burst_loss, self.gap_loss) != (None, None):
            raise SettingError("burst_length", "missing; give the mean number of packets in a burst")
        burst_loss, gap_loss = 1 if self.burst_loss is None else self.burst_loss, self.gap_loss or 0
        if burst_loss <= gap_loss:
            raise SettingError("burst_loss", f"{burst_loss:g} is not above gap_loss, {gap_loss:g}; raise it")
        return self


class InlineLink(LinkValues):
    """One duplex link, with the keys of a row of links.csv."""

    a: NodeName
    b: NodeName
    a_as: AsNumber | None = None
    b_as: AsNumber | None = None
    relation: Relation | None = None
    """What b's AS is to a's."""


class InlineNode(Section):
    """A node of an inline network. One that only a link names is a router without a position."""

    name: NodeName
    host: bool = False
    x: Annotated[float, Field(ge=-1e15, le=1e15), NOT_BOOL] | None = None
    """With y, where maps draw it. It has no unit, and gives no delay."""
    y: Annotated[float, Field(ge=-1e15, le=1e15), NOT_BOOL] | None = None
    longitude: Annotated[float, Field(ge=-360, le=360), NOT_BOOL] | None = None
    """With latitude, in place of x and y. Links without a delay take that of the great circle."""
    latitude: Annotated[float, Field(ge=-90, le=90), NOT_BOOL] | None = None

    @model_validator(mode="after")
    def _has_both_coordinates(self) -> Self:
        for pair in (("x", "y"), ("longitude", "latitude")):
            if len(missing := [key for key in pair if getattr(self, key) is None]) == 1:
                raise SettingError(missing[0], f"missing; give both {' and '.join(pair)}, or neither")
        return self


class HostsSection(LinkValues):
    """Hosts to attach, and the values of their access links. The reverse_ keys are towards the host."""

    count: NodeCount | None = None
    """This many in all, each at a random router; at routers of stub ASes if there are several ASes."""
    per_node: NodeCount | None = None
    """This many at every router."""
    at: Annotated[list[NodeName], Field(min_length=1)] | None = None
    """Only at these nodes."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        exactly_one(self, "count", "per_node")
        return self


class RoutersSection(Section):
    """The routers that replace each node of an AS-level graph."""

    per_as: NodeCount | None = None
    """A power-law network of this many routers, different in each AS."""
    file: InputFile | None = None
    """An ISP's map, copied into each AS."""
    links_per_router: LinksPerNode = 2
    side_km: Kilometres = 500

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "per_as", "file")
        return self


class TopologySection(WithLinkValues):
    file: InputFile | None = None
    """A topology in any supported format."""
    topohub: str | None = None
    """A network of the topohub package, such as "sndlib/geant"."""
    generator: AnyGenerator | None = None
    links: Annotated[list[InlineLink], Field(min_length=1), BeforeValidator(plain_rows)] | None = None
    nodes: Annotated[list[InlineNode], BeforeValidator(plain_rows)] = []
    """Beside `links`: which nodes are hosts, where they are, and those without a link."""
    graph: PythonObject = None
    """A NetworkX graph."""
    routers: RoutersSection | None = None
    hosts: HostsSection | None = None
    bandwidth: Rate = 1e9
    delay: Time = 1e-3
    queue: QueueSize = 100
    loss: Probability = 0.0
    discipline: Discipline = "droptail"
    ecn: bool = False
    scheduler: Scheduler = "fifo"

    @property
    def is_random(self) -> bool:
        """Whether the network may depend on the seed."""
        return bool(self.generator or self.routers or self.hosts)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "file", "topohub", "generator", "links", "graph")
        return self

    @model_validator(mode="after")
    def _nodes_fit(self) -> Self:
        if self.nodes and self.links is None:
            raise SettingError("nodes", "goes only with links; another source has its own nodes")
        names, is_on_globe = set(), any(node.longitude is not None for node in self.nodes)
        for index, node in enumerate(self.nodes):
            if node.name in names:
                raise SettingError(f"nodes.{index}.name", f"{node.name!r} is used twice; rename one")
            if is_on_globe and node.x is not None:
                raise SettingError(f"nodes.{index}.x", "cannot be mixed with longitudes; keep to one kind")
            names.add(node.name)
        return self
