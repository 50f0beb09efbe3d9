"""A model cut down to some of its links and flows, for a process that need not hold the others."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from netzoom.model import Model
from netzoom.routing.link_timeline import LinkTimeline
from netzoom.routing.paths import LOOPED
from netzoom.routing.routes import Routes
from netzoom.support.arrays import positions

LEFT_OUT = LOOPED - 1


@dataclass(eq=False, kw_only=True)
class Excerpt(Model):
    """Links and flows are numbered anew, in their old order. Nodes keep their numbers.

    Its `router` is that of the whole model, so no flow can be added to it.
    """

    source: Model
    source_links: NDArray[np.int32]
    """The number that each link has in `source`. Both directions of a link are kept, or neither."""
    source_flows: NDArray[np.int32]
    kept_routes: Routes

    @classmethod
    def of_used_links(cls, model: Model) -> Self:
        """All the flows, on the links that some route takes."""
        is_used = model.routes.used_links(model.topology.link_count)
        is_used[:1] = True  # a table without rows could not tell a total of zero from one that is not known
        links = both_ways(is_used)
        kept = model.routes.with_hops(renumbered_hops(model, links))
        return cls.of(
            model, links, source_flows=np.arange(len(model.flows), dtype=np.int32), kept_routes=kept
        )

    @classmethod
    def of(cls, model: Model, links: NDArray[np.int32], **fields: Any) -> Self:
        shared = ("scenario", "router", "workload", "route", "return_route")
        return cls(
            topology=model.topology.with_links(links),
            delay_domains=model.delay_domains and model.delay_domains.with_links(links),
            source=model,
            source_links=links,
            **{name: getattr(model, name) for name in shared} | fields,
        )

    @property
    def whole(self) -> Model:
        return self.source.whole

    @property
    def whole_links(self) -> NDArray[np.int32]:
        return self.source_links if self.source is self.whole else self.source.whole_links[self.source_links]

    @property
    def whole_flows(self) -> NDArray[np.int32]:
        return self.source.whole_flows[self.source_flows]

    @property
    def routes(self) -> Routes:
        return self.kept_routes

    @cached_property
    def link_timeline(self) -> LinkTimeline:
        return self.source.link_timeline.with_links(self.source_links)

    @cached_property
    def impairments(self) -> dict[str, NDArray[np.float64]]:
        return {key: values[self.whole_links] for key, values in self.whole.impairments.items()}

    @cached_property
    def is_unsteady(self) -> NDArray[np.bool_]:
        return self.source.is_unsteady[self.source_links]


def both_ways(is_marked: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The marked links and their ways back."""
    return np.flatnonzero((is_marked[::2] | is_marked[1::2]).repeat(2)).astype(np.int32)


def renumbered_hops(model: Model, links: NDArray[np.int32]) -> NDArray[np.int32]:
    """The hops of all routes, as positions in `links` or LEFT_OUT. Paths end as they did."""
    endings = np.arange(LOOPED, 0)
    number = positions(links, model.topology.link_count + len(endings), LEFT_OUT)
    number[endings] = endings
    return number[model.routes.hops[: model.routes.hop_count]]
