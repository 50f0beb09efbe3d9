"""A stream between every pair of nodes."""

from typing import Literal, Self

from pydantic import model_validator

from netzoom.scenario.section import PacketSize, Rate
from netzoom.scenario.traffic.common import Between, Load, Varying, exactly_one


class Gravity(Varying, Between):
    kind: Literal["gravity"]
    pairs: Literal["uniform", "gravity"] = "gravity"
    rate: Rate | None = None
    """Of all pairs together."""
    load: Load | None = None
    """The share of its bandwidth that the busiest link is offered."""
    protocol: Literal["udp", "poisson"] = "poisson"
    packet_size: PacketSize = 1000
    split: bool = False
    """With routing.ecmp, routers divide each stream evenly as they do a demand, and do not hash it."""

    @model_validator(mode="after")
    def _has_one_amount(self) -> Self:
        exactly_one(self, "load", "rate")
        return self
