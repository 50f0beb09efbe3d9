"""`[routing]`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from netzoom.scenario.section import Section, Time
from netzoom.support.errors import SettingError

AsNumber = Annotated[int, Field(ge=0, lt=1 << 32)]
ProtocolDelay = Annotated[Time, Field(le=86_400)]


class LocalPreference(Section):
    """How much one AS likes the routes of one neighbour."""

    asn: AsNumber
    neighbour: AsNumber
    value: Annotated[int, Field(ge=0, le=65_535)]
    """The highest wins. By default customers have 300, peers 200 and providers 100."""


class Beacon(Section):
    """An AS that withdraws and announces its prefix on a schedule."""

    asn: AsNumber
    withdraw: list[Time] = []
    announce: list[Time] = []
    """If the earliest time of all is one of these, the prefix is unknown until then."""

    @model_validator(mode="after")
    def _alternates(self) -> Self:
        steps = self.steps()
        if not steps:
            raise SettingError("withdraw", "missing; give times for withdraw, announce or both")
        for (earlier_s, first), (later_s, second) in pairwise(steps):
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
