"""The textbook shapes."""

from typing import Literal

from netzoom.scenario.generators.base import Generator
from netzoom.scenario.generators.values import NodeCount
from netzoom.scenario.section import QueueSize, Rate, Time


class Dumbbell(Generator):
    """Hosts s0, s1... at router `left`, and d0, d1... at router `right`."""

    kind: Literal["dumbbell"] = "dumbbell"
    pairs: NodeCount = 2
    bottleneck_bandwidth: Rate | None = None
    bottleneck_delay: Time | None = None
    bottleneck_queue: QueueSize | None = None


class Star(Generator):
    """Hosts h0, h1... around router `hub`."""

    kind: Literal["star"] = "star"
    hosts: NodeCount = 4
