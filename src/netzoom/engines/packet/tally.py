"""Reading the results so far out of the kernels' records. Each rank adds the records it owns."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Matrix, kernel
from netzoom.engines.packet import state
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.share import Share, summed_by_flow
from netzoom.model import Model
from netzoom.results.drop_causes import CAUSES
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.support.arrays import places_among
from netzoom.support.mpi import summed_over_ranks
from netzoom.support.picoseconds import PS_PER_S

_SENT, _OFFERED, _DROPPED, _WAITED = range(4)
"""The rows of `totals`, which are the fields of `LinkCounters`."""


@kernel
def _add_up(
    sim: state.SimState, own_nodes: NDArray[np.bool_], now_ps: int, totals: Matrix[np.float64]
) -> None:
    for number in range(totals.shape[1]):
        link, dropped = sim.links[number], 0
        for cause in range(CAUSES):
            dropped += sim.link_drops[number * CAUSES + cause]
        totals[_OFFERED, number] = link.packets + dropped - sim.link_details[number].lost_in_flight
        totals[_DROPPED, number] = dropped
        if link.busy_until_ps <= now_ps or not own_nodes[sim.link_heads[number ^ 1]]:
            continue
        # A link counts a packet's bytes and its whole wait when it arrives, though a part is yet to pass.
        end_ps, sent_bytes, ahead_ps = link.busy_until_ps, float(link.wire_bytes), 0.0
        for back in range(0 if link.ring == state.NO_RING else link.ring_mask + 1):
            start_ps = sim.rings[link.ring + ((link.packets - 1 - back) & link.ring_mask)]
            if start_ps <= now_ps:
                break
            sent_bytes -= np.rint((end_ps - start_ps) / link.ps_per_byte)
            end_ps, ahead_ps = start_ps, ahead_ps + (start_ps - now_ps)
        totals[_SENT, number] = max(sent_bytes - (end_ps - now_ps) / link.ps_per_byte, 0.0)
        totals[_WAITED, number] -= ahead_ps


def count_links(network: Network, partitions: Sequence[Partition], now_ps: int) -> LinkCounters:
    """Compiled, as a time series calls it for every interval."""
    totals = np.empty((4, len(network.links)))
    totals[_SENT], totals[_WAITED] = network.links["wire_bytes"], network.links["waited_ps"]
    for partition in partitions:
        _add_up(partition.sim, partition.own_nodes, now_ps, totals)
    totals[_WAITED] /= PS_PER_S
    return LinkCounters(*totals)


def _current_ends(
    partitions: Sequence[Partition], rows: slice | NDArray[np.int64]
) -> dict[str, NDArray[Any]]:
    """Columns of the ends, a row for each flow, with what open connections have not yet written there."""
    ends = partitions[0].sim.ends[rows]
    live = {"delivered_bytes": "rcv_nxt", "retransmissions": "retransmissions", "timeouts": "timeouts"}
    columns = {name: ends[name].copy() for name in (*live, "packets", "after_finish_ps", "delay_sum_ps")}
    for partition in partitions:
        is_open = np.flatnonzero((ends["connection"] > 0) & partition.own_nodes[ends["node"]])
        for name, field in live.items():
            columns[name][is_open] = partition.sim.connections[field][ends["connection"][is_open]]
    return {name: column.reshape(-1, 2) for name, column in columns.items()}


def delivered_bytes(
    model: Model, partitions: Sequence[Partition], flows: NDArray[np.int64]
) -> NDArray[np.int64]:
    delivered, is_here = np.zeros(len(flows), np.int64), np.ones(len(flows), np.bool_)
    if isinstance(model, Share):
        is_here, flows = places_among(model.source_flows, flows)
    ends = _current_ends(partitions, (2 * flows[:, None] + (0, 1)).ravel())
    delivered[is_here] = ends["delivered_bytes"].sum(axis=1)
    return summed_over_ranks(delivered)


def measure_flows(model: Model, partitions: Sequence[Partition], flow_count: int) -> Measurements:
    sim = partitions[0].sim
    summed, flows = functools.partial(summed_by_flow, model), sim.flows[:flow_count]
    ends = {name: summed(own) for name, own in _current_ends(partitions, slice(2 * flow_count)).items()}
    starts_here = np.logical_or.reduce([p.own_nodes for p in partitions])[
        sim.ends["node"][: 2 * flow_count : 2]
    ]
    start_ps = summed(np.where(flows["awaited"] == 0, flows["start_ps"], -1) * starts_here)
    finish_ps, delivered_bytes = ends["after_finish_ps"].sum(axis=1) - 1, ends["delivered_bytes"].sum(axis=1)
    packet_bytes = np.maximum(summed(flows["packet_bytes"] * starts_here), 1)
    heard = np.where(delivered_bytes > 0, delivered_bytes / packet_bytes, np.nan)
    return Measurements(
        start_s=np.where(start_ps >= 0, start_ps / PS_PER_S, np.nan),
        finish_s=np.where(finish_ps >= 0, finish_ps / PS_PER_S, np.nan),
        bytes_delivered=delivered_bytes,
        packets_sent=ends["packets"][:, 0],
        packets_sent_back=ends["packets"][:, 1],
        packets_lost=summed(np.sum([p.sim.flow_drops[:flow_count] for p in partitions], axis=0)),
        mean_delay_s=ends["delay_sum_ps"][:, 1] / heard / PS_PER_S,
        retransmissions=ends["retransmissions"].sum(axis=1),
        timeouts=ends["timeouts"].sum(axis=1),
    )
