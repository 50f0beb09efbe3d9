"""Bursts in which many senders answer one receiver at once."""

from typing import Literal, Self

from pydantic import model_validator

from netzoom.scenario.section import Period, Size, Time
from netzoom.scenario.tcp import Congestion
from netzoom.scenario.traffic.common import Arriving, Count, Nodes, exactly_one
from netzoom.scenario.traffic.distributions import Sizes, by_default


class Incast(Arriving):
    """Without `interval`, `arrival_rate` or `count`, there is one burst, at `start`."""

    kind: Literal["incast"]
    receivers: Nodes = 1
    """Each burst goes to one of these, at random."""
    senders: Nodes | None = None
    fan_in: Count | None = None
    """The senders in a burst, drawn anew each time; the default is all but its receiver."""
    size: Sizes = by_default("64kB")
    """From each sender."""
    request_size: Size | None = None
    """If given, the receiver opens the connections and asks with this many bytes."""
    interval: Period | None = None
    """From one burst to the next."""
    spread: Time = 0.0
    """Each transfer starts at a random time within this of its burst's start."""
    congestion: Congestion | None = None

    @model_validator(mode="after")
    def _has_one_rhythm(self) -> Self:
        if self.interval or self.arrival_rate or self.count:
            exactly_one(self, "interval", "arrival_rate", "count")
        return self
