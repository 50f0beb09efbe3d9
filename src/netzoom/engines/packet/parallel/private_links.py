"""Gives each further thread a copy of its links' records while it runs.

A record fills one cache line, but a processor also fetches the lines beside the one it needs. In a shared
array those are often another thread's, which must then win each back from the other core.
"""

from collections.abc import Sequence

import numpy as np

from netzoom.compiled import zeros
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.state import Link
from netzoom.model import Model

_MOST_BYTES = 2**28  # of all copies together
_WHOLE_LINK = np.dtype((np.void, Link.dtype.itemsize))  # copied as bytes, far quicker than by field


class PrivateLinks:
    def __init__(self, model: Model, network: Network, partitions: Sequence[Partition]) -> None:
        self._shared, self._is_spread = network.links, False
        others = partitions[1:] if (len(partitions) - 1) * network.links.nbytes <= _MOST_BYTES else []
        used = np.flatnonzero(model.routes.used_links(model.topology.link_count))
        self._copies = [
            (other.sim, used[other.own_nodes[model.topology.src[used]]], zeros(len(network.links), Link))
            for other in others
        ]

    def spread(self) -> None:
        if not self._is_spread:
            for sim, own, private in self._copies:
                private.view(_WHOLE_LINK)[own] = self._shared.view(_WHOLE_LINK)[own]
                sim.links = private
        self._is_spread = True

    def gather(self) -> None:
        """Call before Python reads or writes the links."""
        if self._is_spread:
            for sim, own, private in self._copies:
                self._shared.view(_WHOLE_LINK)[own] = private.view(_WHOLE_LINK)[own]
                sim.links = self._shared
        self._is_spread = False
