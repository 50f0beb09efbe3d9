"""`[routing]`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from netzoom.scenario.section import NOT_BOOL, NodeName, Section, Time
from netzoom.scenario.traffic.common import exactly_one
from netzoom.support.errors import SettingError

AsNumber = Annotated[int, Field(ge=0, lt=1 << 32)]
ProtocolDelay = Annotated[Time, Field(le=86_400)]


class LocalPreference(Section):
    """How much one AS likes the routes of one neighbour."""

    asn: AsNumber
    neighbour: AsNumber
    value: Annotated[int, Field(ge=0, le=65_535)]
    """The highest wins. By default customers have 300, peers 200 and providers 100."""


class Scheduled(Section):
    withdraw: list[Time] = []
    announce: list[Time] = []
    """If the earliest time of all is one of these, the prefix is unknown until then."""

    @model_validator(mode="after")
    def _alternates(self) -> Self:
        for (earlier_s, first), (later_s, second) in pairwise(self.steps()):
            if first == second or earlier_s == later_s:
                raise SettingError(
                    "announce" if second else "withdraw",
                    f"the steps at {earlier_s:g} s and {later_s:g} s clash; "
                    "withdraw and announce by turns, at different times",
                )
        return self

    def steps(self) -> list[tuple[float, bool]]:
        """Each time, and whether the prefix is announced from then on."""
        return sorted([(at_s, False) for at_s in self.withdraw] + [(at_s, True) for at_s in self.announce])


class Beacon(Scheduled):
    """An AS that withdraws and announces its prefix on a schedule."""

    asn: AsNumber

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not self.steps():
            raise SettingError("withdraw", "missing; give times for withdraw, announce or both")
        return self


class Origin(Scheduled):
    """An AS that announces a prefix: a site of an anycast service, or a hijacker."""

    asn: AsNumber | None = None
    """Its first host takes the traffic, or else its first router."""
    node: NodeName | None = None
    """In place of `asn`: the node that takes the traffic, whose AS announces."""
    prepend: Annotated[int, Field(ge=0, le=255), NOT_BOOL] = 0
    """How many more times it puts its own number into the AS path."""
    more_specific: bool = False
    """It announces a longer prefix, which wins wherever it is known."""
    hijack: bool = False
    """The prefix is not its own, so the owners discard its routes."""
    forged_path: Annotated[list[AsNumber], Field(max_length=255)] = []
    """The ASes that it claims lie behind it. They discard the route as a loop."""

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        exactly_one(self, "asn", "node")
        return self


class Prefix(Section):
    """A prefix with one origin or several. Traffic may name it as its destination."""

    name: Annotated[NodeName, Field(min_length=1)]
    origins: Annotated[list[Origin], Field(min_length=1)]


class RoutingSection(Section):
    metric: Literal["delay", "hops", "cost"] = "delay"
    """What shortest paths minimise inside an AS."""
    ecmp: bool = False
    """Spread flows over equally short paths."""
    default_routes: bool = True
    """Whether stub ASes that have a default exit use it, rather than BGP."""
    local_preference: list[LocalPreference] = []
    convergence: Literal["protocol", "instant"] = "protocol"
    """After an event, run OSPF and BGP message by message, or switch to the final routes at once."""
    detection_delay: ProtocolDelay = 0.05
    """From a change of a link until its two routers notice."""
    processing_delay: ProtocolDelay = 0.001
    """Added to the link's delay for each routing message."""
    spf_delay: ProtocolDelay = 0.05
    """From an OSPF router's first news until it uses new routes."""
    mrai: ProtocolDelay = 30.0
    """BGP's least time between announcements of one prefix to one neighbour."""
    beacon: list[Beacon] = []
    monitors: list[AsNumber] = []
    """ASes whose changes of route are listed in the table `bgp_updates`."""
    prefix: list[Prefix] = []
    origin_validation: list[AsNumber] = []
    """ASes that discard routes with an invalid origin."""

    @property
    def has_announcements(self) -> bool:
        """Whether any prefix is withdrawn or announced at set times."""
        return bool(self.beacon) or any(origin.steps() for each in self.prefix for origin in each.origins)
