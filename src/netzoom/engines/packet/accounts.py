"""How long each flow has waited, and what it has lost, at each hop of its routes.

The ends of flow f are 2f, at its source, and 2f + 1. An end has a slot for every hop of its route's paths,
which lie together in `Routes.hops`, so a packet's place there finds its slot with one addition. A slot
belongs to one link and so to one partition, which makes the sums the same on any number of workers.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import (
    Bundle,
    Column,
    Int,
    Int32,
    Part,
    Record,
    cold_kernel,
    inline_kernel,
    kernel,
    zeros,
)
from netzoom.compiled.machine import prefetch
from netzoom.routing.routes import Routes

_LOG_LENGTH = 256


class Account(Record):
    shift: int  # from a hop to its slot
    first_hop: Int32
    end_hop: Int32


class Drops(Record):
    packets: Int32
    overflows: Int32  # those of them that a queue dropped


class HopAccounts(Bundle):
    accounts = Column(Account, is_state=False)
    """By end."""
    waited_ps = Column(np.float64)
    drops = Column(Drops)
    slot_count = Int()
    stands_for = Column(np.int32, is_state=False)
    """By hop, the link that answers for it. Empty unless a plug-in has put others in their place."""

    def open_all(self, routes: Routes, route_of_end: NDArray[Any]) -> None:
        self.accounts = zeros(len(route_of_end), Account)
        _open_all(
            self, routes, np.ascontiguousarray(route_of_end, np.int32), np.zeros(routes.epoch_count, np.int32)
        )
        self.make_room()

    def make_room(self) -> None:
        """Call after opening accounts."""
        if self.slot_count > len(self.waited_ps):
            for column in ("waited_ps", "drops"):
                self.reserve(column, self.slot_count)


class _Wait(Record):
    end: Int32
    hop: Int32
    waited_ps: int


class WaitLog(Bundle):
    """A partition's latest waits. Each is a likely cache miss, and posted together the misses overlap."""

    book = Part(HopAccounts)
    waits = Column(_Wait)
    count = Int()


def new_wait_log(book: HopAccounts) -> WaitLog:
    return WaitLog(book=book, waits=zeros(_LOG_LENGTH, _Wait))


@inline_kernel
def _allot(book: HopAccounts, end: int, first_hop: int, end_hop: int) -> None:
    account = book.accounts[end]
    account.first_hop, account.end_hop, account.shift = first_hop, end_hop, book.slot_count - first_hop
    book.slot_count += end_hop - first_hop


@kernel
def open_account(book: HopAccounts, routes: Routes, end: int, route: int) -> None:
    """An end that never sends may name any route or none. A path that nothing closes has no links."""
    first_hop, end_hop = routes.hop_count, 0
    while 0 <= route < routes.epoch_count:
        epoch = routes.epochs[route]
        hop = epoch.path
        while hop < routes.hop_count and routes.hops[hop] >= 0:
            hop += 1
        if hop < routes.hop_count:
            first_hop, end_hop = min(first_hop, epoch.path), max(end_hop, hop + 1)
        route = route + 1 if epoch.until_s < np.inf else -1
    _allot(book, end, min(first_hop, end_hop), end_hop)


@kernel
def _open_all(
    book: HopAccounts, routes: Routes, route_of_end: NDArray[np.int32], opened_by: NDArray[np.int32]
) -> None:
    """`opened_by` is zeros by route, for scratch: a route that changes is looked through only once."""
    last = len(route_of_end) - 1
    for end in range(last + 1):
        route, soon = route_of_end[end], route_of_end[min(end + 8, last)]
        prefetch(routes.epochs, route_of_end[min(end + 16, last)])
        if 0 <= soon < routes.epoch_count:
            prefetch(routes.hops, routes.epochs[soon].path)
        if 0 <= route < routes.epoch_count and routes.epochs[route].until_s < np.inf:
            if opened_by[route]:
                like = book.accounts[opened_by[route] - 1]
                _allot(book, end, like.first_hop, like.end_hop)
                continue
            opened_by[route] = end + 1
        open_account(book, routes, end, route)


@cold_kernel
def post_waits(log: WaitLog) -> None:
    book = log.book
    for place in range(log.count):
        wait = log.waits[place]
        book.waited_ps[book.accounts[wait.end].shift + wait.hop] += wait.waited_ps
    log.count = 0


@inline_kernel
def note_wait(log: WaitLog, end: int, hop: int, waited_ps: int) -> None:
    """Whether a packet waits cannot be predicted, so a wait of zero is written too, and then written over."""
    count = log.count
    wait = log.waits[count]
    wait.end, wait.hop, wait.waited_ps = end, hop, waited_ps
    log.count = count = count + (waited_ps > 0)
    if count == _LOG_LENGTH:
        post_waits(log)


@cold_kernel
def note_drops(book: HopAccounts, end: int, hop: int, packets: int, is_overflow: bool) -> None:
    account = book.accounts[end]
    if account.first_hop <= hop < account.end_hop:
        drops = book.drops[account.shift + hop]
        drops.packets += packets
        drops.overflows += packets * is_overflow
