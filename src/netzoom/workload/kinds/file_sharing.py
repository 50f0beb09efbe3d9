"""Peers ask an index who holds an object, fetch it from one of them, and then offer it themselves."""

import functools
import itertools
from collections import Counter
from typing import Any

from netzoom.scenario.traffic.file_sharing import FileSharing
from netzoom.workload.endpoints import free_endpoints, named_nodes, node_names, select_nodes
from netzoom.workload.expansion import Context, Workload
from netzoom.workload.services.network import Host, Network
from netzoom.workload.services.requests import Requests, ratio
from netzoom.workload.services.runtime import Application
from netzoom.workload.services.tasks import Signal

_MAX_HOLDERS_IN_ANSWER = 20
_BYTES_PER_HOLDER = 6


class _Service:
    def __init__(self, spec: FileSharing, index: Host, peers: list[Host], requests: Requests) -> None:
        self.spec, self.index, self.peers, self.size_bytes = spec, index, peers, requests.size_bytes
        self.network = index.network
        self.holders = [self.network.random.sample(peers, spec.copies) for _ in range(spec.objects)]
        """What the index knows."""
        self.copies: dict[tuple[Host, int], Signal | None] = {
            (peer, item): None for item, holders in enumerate(self.holders) for peer in holders
        }
        """What each peer holds, with the download that brings it."""
        self.uploads: Counter[Host] = Counter()
        self.delays_s: dict[tuple[Host, Host], float] = {}
        self.ports = itertools.count()
        self.requests = self.finished = self.hits = 0

    async def answer_queries(self, index: Host) -> None:
        while True:
            query = await index.receive("queries")
            item, port = query.data
            holders = self.holders[item]
            some = self.network.random.sample(holders, min(len(holders), _MAX_HOLDERS_IN_ANSWER))
            index.send(query.sender, self.spec.request_size + _BYTES_PER_HOLDER * len(some), some, port)

    async def record_offers(self, index: Host) -> None:
        while True:
            offer = await index.receive("offers")
            self.holders[offer.data].append(offer.sender)

    def _choose(self, peer: Host, holders: list[Host]) -> Host:
        """The index lists them in random order."""
        if self.spec.choice == "random":
            return holders[0]
        if self.spec.choice == "least_loaded":
            return min(holders, key=self.uploads.__getitem__)
        if unknown := [holder for holder in holders if (holder, peer) not in self.delays_s]:
            delays_s = self.network.delays(unknown, [peer])[:, 0].tolist()
            self.delays_s |= {(holder, peer): delay_s for holder, delay_s in zip(unknown, delays_s)}
        return min(holders, key=lambda holder: self.delays_s[holder, peer])

    async def _download(self, peer: Host, item: int) -> None:
        port = next(self.ports)
        peer.send(self.index, self.spec.request_size, (item, port), "queries")
        holder = self._choose(peer, (await peer.receive(port)).data)
        self.uploads[holder] += 1
        await peer.fetch(holder, self.size_bytes[item], self.spec.request_size)
        self.uploads[holder] -= 1
        peer.send(self.index, self.spec.request_size, item, "offers")

    def handle(self, peer: int, item: int) -> None:
        self.peers[peer].start(self._request, item)

    async def _request(self, peer: Host, item: int) -> None:
        began_s = peer.now
        self.requests += 1
        if (peer, item) in self.copies:
            self.hits += 1
        else:
            self.copies[peer, item] = peer.start(self._download, item)
        if download := self.copies[peer, item]:
            await download
            self.copies[peer, item] = None
        self.finished += 1
        self.network.observe("request_latency", peer.now - began_s)

    def figures(self) -> dict[str, Any]:
        return {
            "requests": self.requests,
            "requests_finished": self.finished,
            "hit_ratio": ratio(self.hits, self.requests),
        }


async def _share(
    spec: FileSharing, index: str, peers: list[str], requests: Requests, network: Network
) -> None:
    service = _Service(spec, network.host(index), list(map(network.host, peers)), requests)
    service.index.start(service.answer_queries)
    service.index.start(service.record_offers)
    network.report(service.figures)
    await requests.issue(network, service.handle)


def expand(spec: FileSharing, context: Context) -> Workload:
    named_peers = named_nodes(spec.peers, "peers", context)
    can_avoid_peers = len(free_endpoints(context, named_peers)) > 0
    index = select_nodes(
        [spec.index] if spec.index else 1, "index", context, named_peers if can_avoid_peers else ()
    )[:1]
    peers = select_nodes(spec.peers, "peers", context, index)
    if spec.copies > len(peers):
        context.fail("copies", f"{spec.copies:,} is more than the {len(peers):,} peers; lower it")
    context.make_room(spec.objects * spec.copies)
    requests = Requests(spec, len(peers), context)
    share = functools.partial(
        _share, spec, node_names(index, context)[0], node_names(peers, context), requests
    )
    return Workload.of_application(Application(context.name, share))
