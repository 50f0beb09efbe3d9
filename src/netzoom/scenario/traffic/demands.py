"""A traffic matrix, from a file or from the topology."""

from typing import Literal, Self

from pydantic import model_validator

from netzoom.scenario.section import InputFile, PacketSize, Rate
from netzoom.scenario.traffic.common import Load, Scale, Timed, exactly_one


class Demands(Timed):
    """One flow at a steady rate for each demand of a traffic matrix."""

    kind: Literal["demands"] = "demands"
    file: InputFile | None = None
    """SNDlib, REPETITA or CSV. The default is the matrix of the topology's SNDlib or topohub network."""
    unit: Rate | None = None
    """The rate that a demand of 1 stands for. The default is the matrix's own unit, else 1 Mbps."""
    total: Rate | None = None
    """Scale the demands so that they add up to this."""
    load: Load | None = None
    """Scale the demands so that they offer the busiest link this share of its bandwidth."""
    scale: Scale = 1.0
    """Then multiply every demand by this."""
    protocol: Literal["poisson", "udp", "tcp"] = "poisson"
    packet_size: PacketSize = 1000

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.unit or self.total or self.load:
            exactly_one(self, "unit", "total", "load")
        return self
