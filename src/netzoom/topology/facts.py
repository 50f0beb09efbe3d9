"""What `netzoom inspect` tells about a topology."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from netzoom.topology.geometry import fill_geographic_delays
from netzoom.topology.graph import NO_AS, TO_CUSTOMER, TO_PEER, Topology
from netzoom.topology.queue_sizes import settle_queues

_RANGED_COLUMNS = ("bandwidth_bps", "delay_s", "queue_packets")


def _count(mask: ArrayLike) -> int:
    return int(np.count_nonzero(mask))


def _ranges(topology: Topology) -> dict[str, Any]:
    """Over the directions that have a value; None if none has."""
    ranges: dict[str, Any] = {}
    for column in _RANGED_COLUMNS:
        values = pl.Series(getattr(topology, column))
        known = values.filter(values.to_numpy() >= 0)
        ranges |= {f"min_{column}": known.min(), f"max_{column}": known.max()}
    return ranges


def demand_facts(demands: pl.DataFrame, unit_bps: float) -> dict[str, Any]:
    total = float(demands["value"].sum())
    return {"demands": len(demands), "demand_total": total, "demand_total_bps": total * unit_bps}


def topology_facts(source: Topology) -> dict[str, Any]:
    """Links are duplex. `no_delay` counts those that neither the file nor its coordinates give one."""
    topology = source.without_self_loops()
    from_coordinates = fill_geographic_delays(topology)
    settle_queues(topology)
    pairs = (topology.src.astype(np.int64) * topology.node_count + topology.dst)[topology.src < topology.dst]
    facts: dict[str, Any] = {
        "nodes": topology.node_count,
        "links": topology.link_count // 2,
        "distinct_pairs": pl.Series(pairs).n_unique(),
        "self_loops": (source.link_count - topology.link_count) // 2,
        "components": int(topology.components().max()) + 1,
        "routers": _count(~topology.is_host),
        "hosts": _count(topology.is_host),
        "ases": pl.Series(topology.asn[topology.asn != NO_AS]).n_unique(),
        "nodes_without_coordinates": _count(np.isnan(topology.x + topology.y)),
        "delays_from_coordinates": from_coordinates,
        "no_delay": _count(np.isnan(topology.delay_s).reshape(-1, 2).any(axis=1)),
        "no_capacity": _count(np.isnan(topology.bandwidth_bps).reshape(-1, 2).any(axis=1)),
        **_ranges(topology),
    }
    if facts["ases"]:
        facts |= {
            "max_asn": int(topology.asn.max()),
            "inter_as_links": _count(topology.crosses_ases) // 2,
            "provider_customer": _count(topology.relation == TO_CUSTOMER) - topology.sibling_links,
            "peer": _count(topology.relation == TO_PEER) // 2,
        }
    if asymmetric := _count(topology.is_asymmetric()):
        facts["asymmetric_links"] = asymmetric // 2
    if topology.sibling_links:
        facts["sibling"] = topology.sibling_links
    if topology.demands is not None:
        facts |= demand_facts(topology.demands, topology.demand_unit_bps)
    return facts
