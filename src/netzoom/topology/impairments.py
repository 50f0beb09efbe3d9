"""Each link's jitter, and how its losses come in bursts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netzoom.scenario.topology import LinkChange
from netzoom.topology.graph import Topology

DEFAULTS = {"jitter": 0.0, "reorder": 0.0, "burst_length": 0.0, "burst_loss": 1.0, "gap_loss": 0.0}


def impairments(topology: Topology, changes: Sequence[LinkChange]) -> dict[str, NDArray[np.float64]]:
    """By key of `[[link]]`, then by link. A value serves the way back too, unless that has its own."""
    columns = {key: np.full(topology.link_count, default) for key, default in DEFAULTS.items()}
    for prefix, way in (("", 1), ("", 0), ("reverse_", 1)):
        for index, change in enumerate(changes):
            for key, column in columns.items():
                if (value := getattr(change, prefix + key, None)) is not None:
                    column[topology.links_between(change.link, f"link.{index}.link") ^ way] = value
    return columns
