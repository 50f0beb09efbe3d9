"""The failures that a network can be tried against."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netzoom.planning.network import Network
from netzoom.routing.failures import group_links
from netzoom.support.errors import InputError, SettingError

MAX_FAILURES = 1_000_000


class Failure(NamedTuple):
    parts: tuple[dict[str, Any], ...]
    """What fails, as the keys of events: `link`, `node` or `group`."""
    links: NDArray[np.int32]
    """One direction of each link that goes down."""

    @property
    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.get("link", part.values())]


INTACT = Failure((), np.empty(0, np.int32))


def _single(network: Network, of: str) -> list[tuple[dict[str, Any], list[int]]]:
    topology = network.topology
    if of == "groups":
        if not network.scenario.group:
            raise SettingError("group", "missing; add a [[group]] for each set of links that fail together")
        return [({"group": g}, links) for g, links in group_links(network.scenario.group, topology).items()]
    if of == "nodes":
        first, outgoing = topology.outgoing
        leaving = np.split(outgoing, first[1:-1])
        return [({"node": name}, links.tolist()) for name, links in zip(network.names, leaving)]
    between: dict[frozenset[str], list[int]] = {}  # as in an event, parallel links fail together
    for link in range(0, topology.link_count, 2):
        between.setdefault(frozenset(network.ends(link)), []).append(link)
    return [({"link": network.ends(links[0])}, links) for links in between.values()]


def list_failures(network: Network, of: str, at_once: int = 1) -> list[Failure]:
    """Every choice of `at_once` links, nodes or groups."""
    single = _single(network, of)
    if at_once > len(single):
        raise InputError(
            f"--at-once: {at_once} is more than the {len(single):,} {of} that can fail; lower it"
        )
    if math.comb(len(single), at_once) > MAX_FAILURES:
        raise InputError(
            f"--at-once: {at_once} of {len(single):,} {of} make over {MAX_FAILURES:,} failures; lower it, "
            "or name the likely ones in [[group]]"
        )
    return [
        Failure(
            tuple(part for part, _ in chosen), np.array([k for _, links in chosen for k in links], np.int32)
        )
        for chosen in combinations(single, at_once)
    ]
