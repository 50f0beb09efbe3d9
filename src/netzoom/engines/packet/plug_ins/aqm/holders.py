"""The records that hold waiting packets, for links and for their classes, and the totals that they keep."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.plug_ins.aqm.queues import ClassShare, ManagedLink
from netzoom.engines.packet.share import Share
from netzoom.model import Model
from netzoom.results.measurements import ClassCounters, LinkCounters
from netzoom.support.arrays import Indices
from netzoom.support.mpi import placed_over_ranks, summed_over_ranks
from netzoom.support.picoseconds import PS_PER_S
from netzoom.topology.graph import WEIGHTED


class Holders:
    """`links`, `shares` and `ranks` are the columns of `Queues`."""

    def __init__(self, model: Model) -> None:
        topology, classes, scheduled = model.topology, model.classes, np.flatnonzero(model.is_scheduled)
        self._link_count, self._scheduled, self._class_count = topology.link_count, scheduled, len(classes)
        self._model = model
        link = np.append(np.arange(topology.link_count), scheduled.repeat(len(classes)))
        self.links, self.shares = (
            zeros(len(link), ManagedLink),
            zeros(len(scheduled) * len(classes), ClassShare),
        )
        self.links["discipline"], self.links["marks"] = topology.discipline[link], topology.ecn[link]
        self.links["first_class"][scheduled] = np.arange(topology.link_count, len(link), len(classes))
        self.links["is_weighted"][scheduled] = topology.scheduler[scheduled] == WEIGHTED
        self.ranks = np.append(classes.ranks(model.flows), np.int8(classes.default_rank))

    def _waiting(self, now_ps: int) -> NDArray[np.float64]:
        """Two rows: the packets that wait in each record, and their integral in seconds."""
        links = self.links
        waited_ps = links["waited_ps"] + links["packets"] * (now_ps - links["changed_ps"]).astype(float)
        return np.array([links["packets"], waited_ps / PS_PER_S])

    def waiting_by_link(self, now_ps: int) -> NDArray[np.float64]:
        by_link, by_class = np.split(self._waiting(now_ps), [self._link_count], axis=1)
        by_link[:, self._scheduled] = by_class.reshape(2, -1, self._class_count).sum(axis=2)
        return by_link

    def _pairs(self, links: Indices) -> tuple[Indices, Indices]:
        """Each of these links with each class's rank."""
        return links.repeat(self._class_count), np.tile(np.arange(self._class_count), len(links))

    def class_counters(self, network: Network, now_ps: int) -> ClassCounters:
        link, rank = self._pairs(self._scheduled)
        wires, shares = network.links[link], self.shares
        unsent_bytes = np.maximum(wires["busy_until_ps"] - now_ps, 0) / wires["ps_per_byte"]
        sent_bytes = shares["sent_bytes"] - unsent_bytes * (self.links["sending_rank"][link] == rank)
        own = [sent_bytes, shares["offered"], shares["sent"], shares["waited_ps"]]
        rows = np.column_stack([*own, *self._waiting(now_ps)[:, self._link_count :]])
        if isinstance(model := self._model, Share):
            scheduled = np.flatnonzero(model.source.is_scheduled)
            places = scheduled.searchsorted(model.source_links[link]) * self._class_count + rank
            link, rank = self._pairs(scheduled)
            rows = placed_over_ranks(rows, places, len(link))
        else:
            rows = summed_over_ranks(rows)
        sent_bytes, offered, sent, waited_ps, waiting, waiting_s = rows.T.copy()
        totals = LinkCounters(np.maximum(sent_bytes, 0), offered, offered - sent - waiting, waiting_s)
        return ClassCounters(link, rank, totals, waited_ps / PS_PER_S, sent)
