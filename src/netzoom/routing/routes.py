"""Routes as every engine reads them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Record, inline_kernel
from netzoom.routing.paths import LOOPED, Paths
from netzoom.support.arrays import Indices, spans
from netzoom.support.memory import require_32_bits


class Epoch(Record):
    until_s: float
    path: int


class Routes(Bundle):
    """A route is a timeline of paths: the number of its first epoch, followed by its later ones.

    What is sent before `epoch.until_s` takes the path at `hops[epoch.path]`. A route's last epoch
    lasts for ever. A path may cross a link that is down: routers take time to learn of a failure.
    Both columns may have spare room at the end, and grow as routes are added.
    """

    hops = Column(np.int32, is_state=False)
    epochs = Column(Epoch, is_state=False)
    hop_count = Int(is_state=False)
    epoch_count = Int(is_state=False)
    __slots__ = ("_path_ends",)

    def __init__(self) -> None:
        super().__init__()
        self._path_ends: Indices = np.empty(0, np.int64)

    def append(self, hops: NDArray[np.int32], paths: NDArray[Any], until_s: NDArray[np.float64]) -> int:
        """Add epochs whose `paths` are offsets into `hops`; return the number of the first."""
        first_hop, first_epoch = self.hop_count, self.epoch_count
        require_32_bits(first_hop + len(hops), "traffic: the hops of all routes", "use fewer pairs of nodes")
        self.hop_count += len(hops)
        self.epoch_count += len(paths)
        self.reserve("hops", self.hop_count)
        self.reserve("epochs", self.epoch_count)
        self.hops[first_hop : self.hop_count] = hops
        self.epochs["path"][first_epoch : self.epoch_count] = paths + first_hop
        self.epochs["until_s"][first_epoch : self.epoch_count] = until_s
        return first_epoch

    def with_hops(self, hops: NDArray[np.int32]) -> "Routes":
        """The same routes, with other numbers for their links."""
        routes, epochs = Routes(), self.epochs[: self.epoch_count]
        routes.append(hops, epochs["path"], epochs["until_s"])
        routes._path_ends = self._path_ends
        return routes

    def path(self, route: int, time_s: float = 0.0) -> tuple[NDArray[np.int32], int]:
        """The links of a route at a time, and how the path ends."""
        while time_s >= self.epochs["until_s"][route]:
            route += 1
        first = last = self.epochs["path"][route]
        while self.hops[last] >= 0:
            last += 1
        return self.hops[first:last], int(self.hops[last])

    def epochs_of(self, route: NDArray[Any]) -> tuple[Indices, Indices]:
        """Every epoch of these routes, and the position in `route` that it belongs to."""
        counts = self._last_epochs(route) - route + 1
        return spans(route, counts), np.repeat(np.arange(len(route)), counts)

    def paths(self, epoch: NDArray[Any] | None = None) -> Paths:
        """The paths of these epochs, or of all. A route's number gives its path at time zero."""
        starts, known = self.epochs["path"][: self.epoch_count], len(self._path_ends)
        if known < len(starts):  # only what was added since is searched, as services ask again and again
            first_hop = starts[known:].min()
            endings = first_hop + np.flatnonzero(self.hops[first_hop : self.hop_count] < 0)
            self._path_ends = np.append(self._path_ends, endings[np.searchsorted(endings, starts[known:])])
        every = Paths(self.hops[: self.hop_count], starts, self._path_ends)
        return every if epoch is None else every.take(epoch)

    def paths_ever(self, route: NDArray[Any]) -> Paths:
        """Every path that these routes take, at any time."""
        return self.paths(self.epochs_of(route)[0])

    def ever_arrives(self) -> NDArray[np.bool_]:
        """By route: whether any of its paths reaches the destination."""
        return self.ever(self.paths().arrives)

    def ever(self, holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """From epochs to routes: whether it holds in any."""
        so_far = np.cumsum(holds)
        return so_far[self._last_epochs(np.arange(self.epoch_count))] > so_far - holds

    def used_links(self, link_count: int) -> NDArray[np.bool_]:
        """By link: whether any path crosses it."""
        is_used = np.zeros(link_count - LOOPED, np.bool_)  # the endings of paths mark the spare places
        is_used[self.hops[: self.hop_count]] = True
        return is_used[:link_count]

    def _last_epochs(self, route: NDArray[Any]) -> Indices:
        last = np.flatnonzero(np.isinf(self.epochs["until_s"][: self.epoch_count]))
        return last[np.searchsorted(last, route)]


@inline_kernel
def epoch_at(routes: Routes, route: int, time_s: float) -> int:
    while time_s >= routes.epochs[route].until_s:
        route += 1
    return route
