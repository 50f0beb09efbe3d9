"""A Clos network of two tiers."""

import numpy as np

from netzoom.scenario.generators.fabrics import LeafSpine
from netzoom.topology.generators.fabric import tiered_fabric
from netzoom.topology.generators.limits import make_room
from netzoom.topology.graph import Topology


def generate(spec: LeafSpine, random: np.random.Generator) -> Topology:
    hosts, uplinks = spec.leaves * spec.hosts_per_leaf, spec.leaves * spec.spines
    make_room("topology.generator", hosts + spec.leaves + spec.spines, hosts + uplinks)
    leaf, spine = np.divmod(np.arange(uplinks), spec.spines)
    tiers = {"leaf": spec.leaves, "spine": spec.spines}
    return tiered_fabric(tiers, spec.hosts_per_leaf, leaf, spec.leaves + spine, spec.fabric_bandwidth)
