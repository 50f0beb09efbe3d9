"""Checks the scout's verdict: simulated packets, gathered into trains, meet each other on the calm links."""

from netzoom.compiled import Bundle, Column, Int, Int32, Part, Record, cold_kernel, inline_kernel
from netzoom.compiled.heap import heap_kernels
from netzoom.engines.auto.crossing import cross, prefetch_links
from netzoom.engines.auto.state import Queues


class Gathered(Record):
    time_s: float
    own_wait_s: float
    flow: Int32
    first_hop: Int32
    end_hop: Int32
    bottleneck: Int32
    packets: Int32
    wire_bytes: Int32


class Watch(Bundle):
    queues = Part(Queues)
    entries = Column(Gathered)
    """A heap of the trains that have yet to leave their own queue."""
    size = Int()


@inline_kernel
def _is_earlier(a: Gathered, b: Gathered) -> bool:
    return a.time_s < b.time_s


_open_slot, _remove_first = heap_kernels(_is_earlier)


@cold_kernel
def take_train(watch: Watch, now_s: float) -> None:
    """Take the one in `entries[0]`, and let all that are due cross their links."""
    prefetch_links(watch.queues, watch.entries[0].first_hop, watch.entries[0].end_hop)
    watch.entries[_open_slot(watch)] = watch.entries[0]
    while watch.size and watch.entries[1].time_s <= now_s:
        train = watch.entries[1]
        hops = train.first_hop + 0, train.end_hop + 0, train.bottleneck + 0
        load = 1.0 * train.packets, 1.0 * train.wire_bytes
        cross(watch.queues, train.flow, hops, load, train.time_s, train.own_wait_s, 0.0)
        _remove_first(watch)
