"""Preferential attachment (Barabási and Albert), whose degrees follow a power law."""

import numpy as np
from numpy.typing import NDArray

from netzoom.scenario.generators.internet import PowerLaw
from netzoom.topology.generators.growth import joining_nodes, links_of_same_nodes, repeated_links
from netzoom.topology.generators.limits import make_room
from netzoom.topology.geometry import set_plane_delays
from netzoom.topology.graph import Topology, numbered


def power_law_links(
    networks: int, size: int, links_per_node: float, random: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The links of separate, connected networks of `size` nodes each, numbered one network after another.

    A node is chosen in proportion to its degree by picking either end of a random earlier link.
    """
    pattern = joining_nodes(size, links_per_node)
    brought = np.bincount(pattern)
    first_node = (np.arange(networks) * size).repeat(len(pattern))
    first_link = (np.arange(networks) * len(pattern)).repeat(len(pattern))
    joining = first_node + np.tile(pattern, networks)
    earlier_links = np.tile((np.cumsum(brought) - brought).repeat(brought), networks)
    links = np.arange(len(joining))
    # Row 0 is the joining end of each link and row 1 the chosen end. The first nodes form a clique.
    ends = np.stack([joining, np.full(len(joining), -1)])
    in_clique = np.tile((brought == np.arange(len(brought))).repeat(brought), networks)
    ends[1, in_clique] = (first_node + links - first_link - earlier_links)[in_clique]

    undecided = suspects = links[~in_clique]
    while undecided.size:
        ends[1, undecided] = -1
        side, link = random.integers(2, size=len(undecided)), random.integers(earlier_links[undecided])
        link += first_link[undecided]
        while undecided.size:
            ends[1, undecided] = ends[side, link]
            waiting = ends[1, undecided] < 0
            undecided, side, link = undecided[waiting], side[waiting], link[waiting]
        undecided = suspects[repeated_links(joining[suspects], ends[1, suspects])]
        suspects = links_of_same_nodes(joining, undecided)
    return ends[0], ends[1]


def power_law_networks(
    networks: int, size: int, links_per_node: float, side_km: float, random: np.random.Generator
) -> Topology:
    """Separate networks, each with routers r0, r1... scattered over the same square."""
    a, b = power_law_links(networks, size, links_per_node, random)
    x, y = random.uniform(0, side_km, (2, networks * size))
    names = numbered("r", size).gather(np.tile(np.arange(size), networks))
    topology = Topology.from_duplex(names, a, b, x=x, y=y)
    set_plane_delays(topology)
    return topology


def generate(spec: PowerLaw, random: np.random.Generator) -> Topology:
    make_room("topology.generator", spec.routers, spec.routers * spec.links_per_router)
    return power_law_networks(1, spec.routers, spec.links_per_router, spec.side_km, random)
