"""`[topology.hosts]`: hosts for any topology."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.scenario.topology import HostsSection
from netzoom.support.errors import SettingError
from netzoom.topology.generators.limits import make_room
from netzoom.topology.graph import LINK_COLUMNS, TO_CUSTOMER, Topology, numbered
from netzoom.topology.link_values import REVERSE, given_columns


def _sites(topology: Topology, section: HostsSection) -> NDArray[np.integer]:
    if section.at:
        sites = np.unique(topology.nodes(section.at, "topology.hosts.at"))
        if (taken := sites[topology.is_host[sites]]).size:
            name = topology.names[int(taken[0])]
            raise SettingError("topology.hosts.at", f"{name!r} is a host itself; name a router")
        return sites
    is_router = ~topology.is_host
    if not is_router.any():
        raise SettingError("topology.hosts", "every node is a host already; remove this table")
    if topology.default_exits:
        in_stub = np.isin(topology.asn, list(topology.default_exits))
    else:
        in_stub = ~np.isin(topology.asn, topology.asn[topology.src[topology.relation == TO_CUSTOMER]])
    at_stubs = section.count and (is_router & in_stub).any()
    return np.flatnonzero(is_router & in_stub if at_stubs else is_router)


def attach_hosts(topology: Topology, section: HostsSection, random: np.random.Generator) -> Topology:
    sites = _sites(topology, section)
    count = section.count or len(sites) * (section.per_node or 0)
    make_room("topology.hosts", count, count)
    if section.per_node:
        routers = sites.repeat(section.per_node)
        suffixes = numbered("-h", section.per_node).gather(np.arange(count) % section.per_node)
        names = topology.names.gather(routers) + suffixes
    else:
        routers, names = random.choice(sites, count), numbered("h", count)
    while names.is_in(topology.names.implode()).any():
        names = pl.select("h" + pl.lit(names)).to_series()
    values = given_columns(section)
    if topology.access_bps is not None:
        values.setdefault("bandwidth_bps", topology.access_bps[routers])
    for column, down in given_columns(section, REVERSE).items():
        both = np.full((count, 2), values.get(column, LINK_COLUMNS[column][1]), np.float64)
        both[:, 1] = down
        values[column] = both
    place = {column: getattr(topology, column)[routers] for column in ("asn", "x", "y")}
    hosts = topology.node_count + np.arange(count)
    return topology.extended(Topology.from_duplex(names, hosts, routers, is_host=True, **place, **values))
