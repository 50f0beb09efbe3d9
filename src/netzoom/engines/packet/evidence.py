"""Reading why flows went no faster out of the kernels' records."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Matrix, Records, inline_kernel, kernel, zeros
from netzoom.engines.packet.accounts import Drops, HopAccounts, post_waits
from netzoom.engines.packet.network import Network, flow_records
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.share import Share, summed_by_flow
from netzoom.engines.packet.state import Flow, SimState
from netzoom.engines.tcp.chrono import add_spent
from netzoom.formulas.tcp import TIMEOUTS
from netzoom.model import Model
from netzoom.results.evidence import NOWHERE, Evidence
from netzoom.support.mpi import dealt_among_ranks, from_every_rank, own_rank, rank_count, summed_over_ranks
from netzoom.support.picoseconds import PS_PER_S

_DATA_SHARE = 0.25
"""An end that sends less than this share of its peer's bytes sends mostly ACKs."""


@inline_kernel
def _add_up(
    totals: NDArray[np.float64], link: int, amount: float, best: int, most: float
) -> tuple[int, float]:
    """Return the link with the greatest total so far, and that total."""
    total = totals[link] = totals[link] + amount
    return link if total > most else best, max(total, most)


@kernel
def _sum_accounts(
    book: HopAccounts,
    flows: Records[Flow],
    link_of_hop: NDArray[np.int32],
    counts: Matrix[np.int64],
    totals: Matrix[np.float64],
    evidence: Records[Evidence],
) -> None:
    """`totals` is zeros, for the waits and the losses by link: a link may lie on several paths of a route."""
    link_count = totals.shape[1]
    for flow in range(len(evidence)):
        found, has_lost = evidence[flow], counts[2, flow] > 0
        waited_at, longest_ps, lost_at, most_lost = NOWHERE, 0.0, NOWHERE, 0.0
        for side in range(2):
            account, waited_ps, arrived = book.accounts[2 * flow + side], 0.0, counts[side, flow]
            # Later ACKs make up for lost ones, so those count only if a timer has expired.
            sizes = flows[flow].size_bytes, flows[flow].reply_bytes
            is_harmed = sizes[side] >= _DATA_SHARE * sizes[1 - side] or (
                found.spent_s[TIMEOUTS] > 0 and lost_at == NOWHERE
            )
            for hop in range(account.first_hop, account.end_hop):
                link, slot = link_of_hop[hop] + 0, account.shift + hop
                if 0 <= link < link_count:
                    waited_ps += book.waited_ps[slot]
                    waited_at, longest_ps = _add_up(
                        totals[0], link, book.waited_ps[slot], waited_at, longest_ps
                    )
                if has_lost:
                    drops = book.drops[slot]
                    arrived -= drops.packets
                    if link < 0:
                        found.unrouted += drops.packets
                    elif link < link_count and is_harmed:
                        found.overflows += drops.overflows
                        found.other_losses += drops.packets - drops.overflows
                        lost_at, most_lost = _add_up(totals[1], link, 1.0 * drops.packets, lost_at, most_lost)
            found.wait_s += waited_ps / (PS_PER_S * max(arrived, 1))
        found.waited_at, found.lost_at, found.is_known = waited_at, lost_at, counts[0, flow] > 0
        for end in range(2 * flow, 2 * flow + 2):
            for hop in range(book.accounts[end].first_hop, book.accounts[end].end_hop):
                if 0 <= link_of_hop[hop] < link_count:
                    totals[0, link_of_hop[hop]] = totals[1, link_of_hop[hop]] = 0.0


@kernel
def _add_own(sim: SimState, own_nodes: NDArray[np.bool_], now_ps: int, evidence: Records[Evidence]) -> None:
    """Post a partition's waits, and add its senders' times."""
    post_waits(sim.waits)
    for number in range(2 * len(evidence)):
        end, spent_s = sim.ends[number], evidence[number >> 1].spent_s
        if not own_nodes[end.node]:
            continue
        if end.connection <= 0:
            for phase in range(len(spent_s)):
                spent_s[phase] += sim.times[number].spent_s[phase]
        elif not number & 1 or sim.connections[end.connection].written:
            is_stopped = now_ps > sim.flows[number >> 1].stop_ps
            add_spent(sim.tcp, sim.connections[end.connection], now_ps, is_stopped, spent_s)


def find_evidence(
    model: Model, network: Network, partitions: Sequence[Partition], counts: tuple[Any, Any, Any], now_ps: int
) -> Records[Evidence]:
    """`counts` are each flow's packets: sent, sent back and lost."""
    book, flows = network.accounts, partitions[0].sim.flows
    evidence = zeros(len(flows) if isinstance(model, Share) else len(counts[0]), Evidence)
    for partition in partitions:
        _add_own(partition.sim, partition.own_nodes, now_ps, evidence)
    if isinstance(model, Share):
        return _evidence_of_shares(model, book, evidence["spent_s"], counts)
    if rank_count() > 1:
        evidence["spent_s"] = summed_over_ranks(evidence["spent_s"])
        drops = summed_over_ranks(book.drops.view(np.int32)).view(Drops.dtype)
        book = HopAccounts(accounts=book.accounts, waited_ps=summed_over_ranks(book.waited_ps), drops=drops)
    link_of_hop = network.accounts.stands_for if len(network.accounts.stands_for) else network.routes.hops
    totals = np.zeros((2, model.topology.link_count))  # further links are a plug-in's, and not real
    _sum_accounts(book, flows, link_of_hop, np.array(counts, np.int64), totals, evidence)
    return evidence


def _evidence_of_shares(
    share: Share, own_book: HopAccounts, spent_s: NDArray[np.float32], counts: tuple[Any, Any, Any]
) -> Records[Evidence]:
    """Each rank sums the accounts of a run of flows, whose entries come from all along their paths."""
    model, ranks = share.source, rank_count()
    bounds = np.arange(ranks + 1) * len(model.flows) // ranks
    rows = np.arange(bounds[own_rank()], bounds[own_rank() + 1])
    book, evidence = HopAccounts(), zeros(len(model.flows), Evidence)
    book.open_all(model.routes, np.column_stack([model.route[rows], model.return_route[rows]]).ravel())
    for end, hop, waited_ps, drops in dealt_among_ranks(_entries(share, own_book, bounds)):
        slots = book.accounts["shift"][end] + hop
        book.waited_ps[slots], book.drops[slots] = waited_ps, drops
    evidence["spent_s"] = summed_by_flow(share, spent_s)
    flows, summed = flow_records(model.with_flows(rows)), evidence[rows]
    totals, own_counts = np.zeros((2, model.topology.link_count)), [column[rows] for column in counts]
    _sum_accounts(book, flows, model.routes.hops, np.array(own_counts, np.int64), totals, summed)
    for first, found in zip(bounds, from_every_rank(summed)):
        evidence[first : first + len(found)] = found
    return evidence


def _entries(share: Share, book: HopAccounts, bounds: NDArray[np.int64]) -> list[tuple[Any, ...]]:
    """For each run of flows, the slots that hold anything: the end within that run, the hop, and the sums."""
    accounts, slots = book.accounts, np.flatnonzero((book.waited_ps > 0) | (book.drops["packets"] > 0))
    end = np.arange(len(accounts), dtype=np.int32).repeat(accounts["end_hop"] - accounts["first_hop"])[slots]
    hop = share.source_hops[slots - accounts["shift"][end]]
    end = 2 * share.source_flows[end >> 1] + (end & 1)
    return [
        (end[a:b] - 2 * first, hop[a:b], book.waited_ps[slots[a:b]], book.drops[slots[a:b]])
        for first, (a, b) in zip(bounds.tolist(), pairwise(end.searchsorted(2 * bounds)))
    ]
