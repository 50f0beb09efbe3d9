"""The two plug-ins that turn a packet simulation into a domain: its border, and its merged sources."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.checkpoint import Saved
from netzoom.compiled.hooks import hook_address
from netzoom.engines.genesis import border, merged_source
from netzoom.engines.genesis.closure import Closures
from netzoom.engines.genesis.exchange import Interval
from netzoom.engines.genesis.heuristics import HEURISTICS
from netzoom.engines.genesis.rows import FORECAST, Row
from netzoom.engines.packet.api import Active, Network, Partition, PlugIn
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.model import Model
from netzoom.support.arrays import Indices, run_starts, sums_before
from netzoom.support.picoseconds import NEVER, PS_PER_S, all_to_ps
from netzoom.support.seeds import stream_key
from netzoom.workload.protocols import UDP


class _DomainPlugIn(PlugIn):
    def __init__(self, model: Model, closures: Closures, domain: int) -> None:
        super().__init__(model)
        self._closures, self._domain = closures, domain
        self._crossings, self._closure = closures.crossings, closures.of_domain[domain]
        self._stream = stream_key(model.scenario.seed, "genesis", type(self).__name__)

    def own_flows(self, crossings: Indices) -> Indices:
        """The domain's own numbers for the flows that make these crossings."""
        return self._closure.flows.searchsorted(self._crossings.flow[crossings])


class BorderPlugIn(_DomainPlugIn):
    """One extra link, the gate, stands for everything outside the domain."""

    order = 100
    hook = border.pass_border

    def prepare(self, network: Network) -> None:
        gate = network.add_gate(self.flag)
        network.routes, self._stations, network.ends["next_epoch"] = self._closures.lay_out(
            self._domain, gate
        )
        role, hops = self._stations["role"], network.routes.hops
        last_links = hops[np.flatnonzero((role[:-1] == border.LINK) & (role[1:] > border.ENDING))]
        # A packet on a link that fails may yet be lost, so that one is left to the packet engine.
        network.links["flags"][np.setdiff1d(last_links, self.model.link_timeline.failing)] |= self.flag

    def attach(self, partition: Partition) -> border.Border:
        self._partition, sim = partition, partition.sim
        self.state = state = border.Border(
            heuristics=HEURISTICS,
            stations=self._stations,
            passages=self._passages(),
            first_passage=np.searchsorted(
                self.own_flows(self._closure.crossings), np.arange(len(sim.flows) + 1)
            ),
            tallied=zeros(len(self._closure.crossings), np.int32),
            draws_delays=self.model.scenario.genesis.delays == "distribution",
            stream=self._stream,
        )
        self._add_shapers()
        sim.drop_observer = hook_address(border.note_drop, state, sim, sim.entering[0])
        sim.drop_observer_state = state.address

        def make_room() -> None:
            state.reserve("visits", len(sim.headers))
            state.reserve("held", len(sim.headers))
            state.reserve("tallies", state.tally_count + 2 * border.SPARE_TALLIES)

        make_room()
        self.report()  # compiles
        partition.room_makers.append(make_room)
        return state

    def _passages(self) -> NDArray[Any]:
        crossings, passed = self._crossings, self._closure.crossings
        passages = zeros(len(passed), border.Passage)
        passages["crossing"] = passed
        passages["propagation_ps"] = crossings.propagation_s[passed] * PS_PER_S
        passages["ps_per_byte"] = crossings.seconds_per_byte[passed] * PS_PER_S
        passages["is_tcp"], passages["is_modelled"] = crossings.is_tcp[passed], crossings.is_averaged[passed]
        is_home = self._closures.home[crossings.flow[passed]] == self._domain
        passages["is_listed"] = crossings.is_external[passed] & is_home
        is_proxy = crossings.domain[passed] != self._domain
        passages["is_even"] = is_proxy & (self.model.flows.protocol[crossings.flow[passed]] == UDP)
        passages["is_measured"][self._stations["passage"][self._stations["role"] == border.EXIT]] = True
        passages["loss_credit"] = np.random.default_rng(self._stream).random(len(crossings))[passed]
        passages["shaper"] = border.NONE
        return passages

    def _add_shapers(self) -> None:
        crossings, topology, role = self._crossings, self.model.topology, self._stations["role"]
        places = np.flatnonzero(role >= border.SHAPE)
        shaping = self._stations[places]
        crossing = self._closure.crossings[shaping["passage"]]
        outside = crossing - (shaping["role"] == border.SHAPE_MERGED)
        links, shaper = np.unique(crossings.narrowest_link[outside], return_inverse=True)
        self.state.passages["shaper"][shaping["passage"]] = shaper
        role[places[np.bincount(shaper)[shaper] == 1]] = border.SHAPE_ALONE
        self.state.shapers = shapers = zeros(len(links), border.Shaper)
        shapers["ps_per_byte"] = 8 * PS_PER_S / topology.bandwidth_bps[links]
        sizes = np.where(
            crossings.is_tcp[crossing], -1, self.model.flows.packet_bytes[crossings.flow[crossing]]
        )
        one_size = np.zeros(len(links), np.int32)
        one_size[shaper] = sizes
        shapers["has_one_size"] = np.bincount(shaper, (sizes != one_size[shaper]) | (sizes < 0)) == 0
        largest_bytes = self.model.flows.packet_bytes.max(initial=self.model.scenario.tcp.mss + HEADER_BYTES)
        packet_room = np.where(shapers["has_one_size"], one_size, HEURISTICS.shaper_queues * largest_bytes)
        queue_bytes = (topology.queue_packets[links] + 1.0) * packet_room
        shapers["most_ps"] = np.minimum(queue_bytes * shapers["ps_per_byte"], NEVER / 4)

    def begin(self, interval: Interval, assumed: NDArray[Any]) -> None:
        state = self.state
        state.start_ps, state.end_ps = interval.start_ps, interval.end_ps
        state.tcp_slice_ps, state.open_loop_slice_ps = interval.tcp_slice_ps, interval.open_loop_slice_ps
        state.assumed, state.tally_count, state.tallied_count = assumed, 0, 0
        place, end, state.held_count = 0, state.held_count, 0
        while place < end:
            self._partition.keep_up()
            place = border.release_held(state, self._partition.sim, place, end)

    def report(self) -> NDArray[Any]:
        state = self.state
        state.tallied[: state.tallied_count].sort()
        rows: Any = np.empty(state.tally_count, Row.dtype)
        border.write_report(state, rows)
        return rows

    def keep_active(self, saved: Saved, active: Active) -> None:
        border.keep_active(saved, active, self.state)

    def total_by_flow(self, field: str) -> NDArray[Any]:
        """A field of the passages, summed over those that carry data rather than ACKs alone."""
        crossings, passed = self._crossings, self._closure.crossings
        values = self.state.passages[field] * crossings.carries_data[passed]
        return np.bincount(self.own_flows(passed), values, len(self._closure.flows))


class MergingPlugIn(_DomainPlugIn):
    order = 101
    hook = merged_source.send_packet

    def prepare(self, network: Network) -> None:
        network.flows["awaited"][self.own_flows(self._closure.merged)] += 1

    def attach(self, partition: Partition) -> merged_source.MergedSources:
        self._partition = partition
        self._state = merged_source.MergedSources(action=self.action, stream=self._stream)
        hook_address(merged_source.start_batches, self._state, partition.sim, 0)
        return self._state

    def begin(self, interval: Interval, assumed: NDArray[Any]) -> None:
        crossings = self._crossings
        feeding = np.isin(assumed["crossing"], self._closure.merged - 1)
        rows = assumed[feeding & (assumed["packets"] > assumed["lost"])]
        rows = rows[np.lexsort((rows["start_s"], crossings.border_link[rows["crossing"]]))]
        link = crossings.border_link[rows["crossing"]]
        # A forecast is one batch, which takes the whole interval and any rows that come with it.
        is_whole = np.isin(link, link[rows["start_s"] == FORECAST])
        start_ps = np.maximum(all_to_ps(np.where(is_whole, 0, rows["start_s"])), interval.start_ps)
        starts = run_starts(link) | run_starts(start_ps)
        first, arriving = np.flatnonzero(starts), rows["packets"] - rows["lost"]
        totals = np.add.reduceat(arriving, first)

        self._state.members = members = zeros(len(rows), merged_source.Member)
        members["end"] = 2 * self.own_flows(rows["crossing"])
        members["age_ps"] = all_to_ps(self._time_before_s(assumed)[rows["crossing"]] + rows["wait_s"])
        members["share_up_to"] = (sums_before(arriving, starts) + arriving) / totals[np.cumsum(starts) - 1]
        self._state.batches = batches = zeros(len(first), merged_source.Batch)
        batches["start_ps"], batches["packets_left"] = start_ps[first], np.rint(totals)
        slice_end_ps = np.minimum(start_ps[first] + interval.open_loop_slice_ps - 1, interval.end_ps)
        batches["end_ps"] = np.where(is_whole[first], interval.end_ps, slice_end_ps)
        batches["first_member"], batches["last_member"] = first, np.append(first, len(rows))[1:] - 1
        batches["is_last"] = np.roll(run_starts(link[first]), -1)
        for number in np.flatnonzero(run_starts(link[first])).tolist():
            self._partition.keep_up()
            merged_source.start_batches(self._state, self._partition.sim, number)

    def _time_before_s(self, assumed: NDArray[Any]) -> NDArray[np.float64]:
        """For each crossing, a packet's time from its source to the far border, less the wait in it."""
        crossings, number = self._crossings, assumed["crossing"]
        packets = np.maximum(np.bincount(number, assumed["packets"], len(crossings)), 1)
        wait_s = np.bincount(number, assumed["packets"] * assumed["wait_s"], len(crossings)) / packets
        sending_s = self.model.flows.packet_bytes[crossings.flow] * crossings.seconds_per_byte
        unloaded_s = crossings.propagation_s + sending_s
        return sums_before(unloaded_s + wait_s, run_starts(crossings.path)) + unloaded_s
