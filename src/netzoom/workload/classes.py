"""A scenario's traffic classes, and the class of each flow."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from netzoom.scenario.classes import DEFAULT_CLASS, TrafficClass
from netzoom.scenario.schema import Scenario
from netzoom.workload.flows import NO_CLASS, Flows


@dataclass(frozen=True)
class Classes:
    """From the highest priority to the lowest. A class's position is its rank."""

    names: list[str]
    weights: list[float]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        listed = scenario.traffic_class
        if all(entry.name.lower() != DEFAULT_CLASS for entry in listed):
            listed = [*listed, TrafficClass(name=DEFAULT_CLASS)]
        return cls([entry.name for entry in listed], [entry.weight for entry in listed])

    def __len__(self) -> int:
        return len(self.names)

    @property
    def folded_names(self) -> list[str]:
        """Letter case does not tell classes apart."""
        return [name.lower() for name in self.names]

    @property
    def default_rank(self) -> int:
        return self.folded_names.index(DEFAULT_CLASS)

    def ranks(self, flows: Flows) -> NDArray[np.int8]:
        return np.where(flows.traffic_class == NO_CLASS, np.int8(self.default_rank), flows.traffic_class)
