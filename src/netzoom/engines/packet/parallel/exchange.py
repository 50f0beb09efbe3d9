"""Carries each window's packets between MPI ranks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Part, inline_kernel, kernel, zeros
from netzoom.compiled.machine import bundle_at, load_acquire
from netzoom.engines.packet.events import Event, end_of
from netzoom.engines.packet.parallel.windows import WindowSync
from netzoom.engines.packet.share import Share
from netzoom.engines.packet.state import Mail, Outbox
from netzoom.model import Model
from netzoom.support.arrays import positions
from netzoom.support.mpi import wait_for

_COUNT, _EARLIEST = 0, 1


class RankBuffers(Bundle):
    outgoing = Column(Mail)
    """In order of rank. In transit, `earlier` holds the partition that the packet is for."""
    sent = Column(np.int64)
    """For each rank, how many packets go to it, and this rank's earliest event."""
    received = Column(np.int64)
    inbox = Part(Outbox)
    threads = Int()
    hops = Column(np.int32)
    """Those of this rank's routes. It and the rest are empty if every rank has the whole model."""
    source_flows = Column(np.int32)
    source_hops = Column(np.int32)
    """In transit a packet has the number of its flow, and of the hop just made, in the shares' source."""
    own_flows = Column(np.int32)
    own_hops = Column(np.int32)
    """From those numbers back to this rank's."""


@inline_kernel
def _renumber_flow(event: Event, numbers: NDArray[np.int32]) -> None:
    flow = end_of(event.key) >> 1
    event.key += (numbers[flow] - flow) << 33


@kernel
def _pack(buffers: RankBuffers, sync: WindowSync, turn: int, earliest_ps: int) -> int:
    """Return the number of packets to send. If `outgoing` is shorter than that, call again."""
    total = 0
    for rank in range(len(buffers.sent) // 2):
        before = total
        if rank * buffers.threads != sync.first_part:
            for sender in range(buffers.threads):
                outbox = bundle_at(load_acquire(sync.outboxes, 2 * sender + turn), buffers.inbox)
                for part in range(rank * buffers.threads, (rank + 1) * buffers.threads):
                    place = outbox.latest[part]
                    while place:
                        if total < len(buffers.outgoing):
                            buffers.outgoing[total] = outbox.mail[place]
                            buffers.outgoing[total].earlier = part
                        total += 1
                        place = outbox.mail[place].earlier
        buffers.sent[2 * rank + _COUNT], buffers.sent[2 * rank + _EARLIEST] = total - before, earliest_ps
    for place in range(min(total, len(buffers.outgoing)) if len(buffers.hops) else 0):
        event = buffers.outgoing[place].event
        _renumber_flow(event, buffers.source_flows)
        event.hop = buffers.source_hops[event.hop - 1]
    return total


@kernel
def _unpack(buffers: RankBuffers, count: int) -> None:
    inbox = buffers.inbox
    for part in range(len(inbox.latest)):
        inbox.latest[part] = 0
    for place in range(1, count + 1):
        mail = inbox.mail[place]
        part = mail.earlier
        mail.earlier = inbox.latest[part]
        inbox.latest[part] = place
        if len(buffers.hops):
            event = mail.event
            _renumber_flow(event, buffers.own_flows)
            event.hop = buffers.own_hops[event.hop] + 1
            event.action = buffers.hops[event.hop]


class RankExchange:
    def __init__(self, world: Any, sync: WindowSync, threads: int, model: Model) -> None:
        self._world, self._sync = world, sync
        self.inbox = Outbox(latest=zeros(world.size * threads, np.int32), mail=zeros(1024, Mail))
        counts = {name: zeros(2 * world.size, np.int64) for name in ("sent", "received")}
        self._buffers = RankBuffers(outgoing=zeros(1024, Mail), inbox=self.inbox, threads=threads, **counts)
        if isinstance(model, Share):
            buffers, source = self._buffers, model.source
            buffers.source_flows, buffers.source_hops = model.source_flows, model.source_hops
            buffers.own_flows = positions(model.source_flows, len(source.flows))
            buffers.own_hops = positions(model.source_hops, source.routes.hop_count)
            buffers.hops = model.routes.hops
        from mpi4py import MPI  # late, so that the kernels can be compiled ahead without it

        self._mail_type = MPI.BYTE.Create_contiguous(Mail.dtype.itemsize).Commit()
        self._view_buffers()

    def _view_buffers(self) -> None:
        self._outgoing, self._incoming = (
            self._buffers.outgoing.view(np.uint8),
            self.inbox.mail[1:].view(np.uint8),
        )

    def compile(self) -> None:
        _pack(self._buffers, self._sync, 0, 0)
        _unpack(self._buffers, 0)

    def swap(self, window: int, earliest_ps: int) -> int:
        """Send this window's packets, fill `inbox`, and return the earliest event on any rank."""
        buffers = self._buffers
        while (count := _pack(buffers, self._sync, window & 1, earliest_ps)) > len(buffers.outgoing):
            buffers.reserve("outgoing", count)
            self._view_buffers()
        wait_for(self._world.Ialltoall(buffers.sent, buffers.received))
        received = buffers.received.tolist()
        counts = received[_COUNT::2]
        if (count := sum(counts)) >= len(self.inbox.mail):
            self.inbox.reserve("mail", count + 1)
            self._view_buffers()
        outgoing = [self._outgoing, buffers.sent.tolist()[_COUNT::2], self._mail_type]
        wait_for(self._world.Ialltoallv(outgoing, [self._incoming, counts, self._mail_type]))
        _unpack(buffers, count)
        return min(received[_EARLIEST::2])

    def close(self) -> None:
        self._mail_type.Free()
