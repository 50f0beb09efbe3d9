"""The k-ary fat tree: a Clos network of three tiers, built from switches with k ports."""

import numpy as np

from netzoom.scenario.generators.fabrics import FatTree
from netzoom.topology.generators.fabric import tiered_fabric
from netzoom.topology.generators.limits import make_room
from netzoom.topology.graph import Topology


def generate(spec: FatTree, random: np.random.Generator) -> Topology:
    half = spec.k // 2
    per_tier, hosts_each = spec.k * half, spec.hosts_per_edge or half
    make_room("topology.generator", per_tier * (hosts_each + 2) + half**2, per_tier * (hosts_each + spec.k))
    switch, port = np.divmod(np.arange(per_tier * half), half)
    pod, place = np.divmod(switch, half)
    lower = np.append(switch, per_tier + switch)
    upper = np.append(per_tier + pod * half + port, 2 * per_tier + place * half + port)
    tiers = {"edge": per_tier, "agg": per_tier, "core": half**2}
    return tiered_fabric(tiers, hosts_each, lower, upper, spec.fabric_bandwidth)
