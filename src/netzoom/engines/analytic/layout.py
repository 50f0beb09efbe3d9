"""The solver's links: the topology's, then one for each class that crosses a link with priorities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.model import NO_ROUTE, Model
from netzoom.results.measurements import ClassCounters, LinkCounters
from netzoom.routing.routes import Routes
from netzoom.support.arrays import distinct, spans
from netzoom.topology.delay_domains import DelayDomains


def _load_crosses_scheduled(model: Model, is_load: NDArray[np.bool_]) -> bool:
    """It never does in a hybrid run, whose packets need the solver to have the model's own routes."""
    routes = np.union1d(model.route[is_load], model.return_route[is_load])
    return bool(model.routes.paths_ever(routes[routes != NO_ROUTE]).cross(model.is_scheduled).any())


class Layout:
    """`routes`, `route`, `return_route` and `domains` are the model's, in terms of the solver's links."""

    def __init__(self, model: Model, is_load: NDArray[np.bool_]) -> None:
        self._link_count, self._class_count = model.topology.link_count, len(model.classes)
        self.routes, self.route, self.return_route = model.routes, model.route, model.return_route
        self.domains = model.delay_domains or DelayDomains()
        self._keys = np.empty(0, np.int64)
        if model.is_scheduled.any() and _load_crosses_scheduled(model, is_load):
            self._separate_routes(model)
            self._separate_domains()
        self.link, self.rank = np.divmod(self._keys, self._class_count)
        """Of each class's own link. They are in order of link, then of rank."""

    def _numbers(self, links: NDArray[Any], ranks: Any) -> NDArray[np.int64]:
        """The solver's link that each class takes there."""
        keys = links.astype(np.int64) * self._class_count + ranks
        place = np.searchsorted(self._keys, keys)
        is_own = (np.append(self._keys, 0)[place] == keys) & (place < len(self._keys))
        return np.where(is_own, self._link_count + place, links)

    def _separate_routes(self, model: Model) -> None:
        both = np.append(model.route, model.return_route)
        ranks, used = np.tile(model.classes.ranks(model.flows), 2), both != NO_ROUTE
        keys, position = np.unique(
            both[used].astype(np.int64) * self._class_count + ranks[used], return_inverse=True
        )
        route, rank = np.divmod(keys, self._class_count)
        epoch, owner = model.routes.epochs_of(route)
        paths = model.routes.paths(epoch)
        length = paths.length + 1
        hops, hop_ranks = paths.hops[spans(paths.start, length)], rank[owner].repeat(length)
        is_own = (hops >= 0) & model.is_scheduled[np.maximum(hops, 0)]
        self._keys = distinct(hops[is_own].astype(np.int64) * self._class_count + hop_ranks[is_own])
        hops[is_own] = self._numbers(hops[is_own], hop_ranks[is_own])
        self.routes = Routes()
        self.routes.append(hops, np.cumsum(length) - length, model.routes.epochs["until_s"][epoch])
        both[used] = np.searchsorted(owner, position)
        self.route, self.return_route = both.reshape(2, -1)

    def _separate_domains(self) -> None:
        given, ranks = self.domains, np.arange(self._class_count)[:, None]
        if len(given.tables):
            into, out = (self._numbers(links, ranks) for links in np.divmod(given.pair_keys, 1 << 32))
            pair_keys, first = np.unique((into << 32) | out, return_index=True)
            self.domains = DelayDomains(
                table_after=np.append(given.table_after, given.table_after[self._keys // self._class_count]),
                pair_keys=pair_keys,
                pair_tables=np.tile(given.pair_tables, self._class_count)[first],
                tables=given.tables,
                knot_share=given.knot_share,
                knot_s=given.knot_s,
            )

    @property
    def link_count(self) -> int:
        return self._link_count + len(self.link)

    def spread(self, by_link: NDArray[Any]) -> NDArray[Any]:
        """A column of the topology's links, for the solver's."""
        return np.append(by_link, by_link[self.link]) if len(self.link) else by_link

    def with_classes(self, links: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """These links of the topology and their classes' own, and for each its place in `links`."""
        first, end = self.link.searchsorted(links, "left"), self.link.searchsorted(links, "right")
        places = np.arange(len(links))
        return np.append(links, self._link_count + spans(first, end - first)), np.append(
            places, places.repeat(end - first)
        )

    def by_link(self, counters: LinkCounters) -> LinkCounters:
        count = self._link_count
        if not len(self.link):
            return counters
        return LinkCounters(
            *(v[:count] + np.bincount(self.link, v[count:], count) for v in vars(counters).values())
        )

    def by_class(self, counters: LinkCounters) -> ClassCounters:
        sent, offered, dropped, waiting_s = (values[self._link_count :] for values in vars(counters).values())
        return ClassCounters(
            self.link,
            self.rank,
            LinkCounters(sent, offered, dropped, waiting_s),
            waiting_s,
            offered - dropped,
        )
