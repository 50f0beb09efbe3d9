"""Two groups of hosts joined by one link."""

import numpy as np
import polars as pl

from netzoom.scenario.generators.classic import Dumbbell
from netzoom.topology.generators.limits import make_room
from netzoom.topology.graph import Topology, numbered
from netzoom.topology.queue_sizes import queue_columns


def generate(spec: Dumbbell, random: np.random.Generator) -> Topology:
    make_room("topology.generator", 2 * spec.pairs, 2 * spec.pairs)
    names = pl.concat([pl.Series(["left", "right"]), numbered("s", spec.pairs), numbered("d", spec.pairs)])
    nodes = np.arange(len(names))
    a, b = np.append(0, nodes[2:]), np.append(1, nodes[:2].repeat(spec.pairs))
    topology = Topology.from_duplex(names, a, b, is_host=nodes >= 2)
    for column, value in (
        (topology.bandwidth_bps, spec.bottleneck_bandwidth),
        (topology.delay_s, spec.bottleneck_delay),
    ):
        if value is not None:
            column[:2] = value
    for name, size in queue_columns(spec.bottleneck_queue).items():
        getattr(topology, name)[:2] = size
    return topology
