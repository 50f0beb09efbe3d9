"""What the fabrics of data centres share."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.topology.graph import Topology, numbered


def tiered_fabric(
    tiers: dict[str, int], hosts_each: int, lower: NDArray[Any], upper: NDArray[Any], fabric_bps: float | None
) -> Topology:
    """Hosts under the first of these tiers of switches, placed in rows for a map.

    `lower` and `upper` are the ends of the links between switches, which are numbered tier after tier.
    """
    hosts = np.arange(hosts_each * next(iter(tiers.values())))
    rows = {"h": len(hosts)} | tiers
    names = pl.concat([numbered(prefix, count) for prefix, count in rows.items()])
    return Topology.from_duplex(
        names,
        np.append(hosts, len(hosts) + lower),
        len(hosts) + np.append(hosts // hosts_each, upper),
        is_host=np.arange(len(names)) < len(hosts),
        x=np.concatenate([(np.arange(count) + 0.5) / count * 2 * len(rows) for count in rows.values()]),
        y=np.arange(len(rows)).repeat(list(rows.values())),
        bandwidth_bps=np.repeat([np.nan, fabric_bps or np.nan], [len(hosts), len(lower)]),
    )
