"""From a Model to the records of links and flows that the kernels work on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.engines.packet import state
from netzoom.engines.packet.accounts import HopAccounts
from netzoom.engines.tcp.connection import EXTERNAL
from netzoom.engines.tcp.ranges import BEYOND
from netzoom.files.units import PACKET_SIZE
from netzoom.model import Model
from netzoom.results.drop_causes import CAUSES
from netzoom.routing.link_timeline import LinkTimeline
from netzoom.routing.routes import Routes
from netzoom.support.cores import in_blocks
from netzoom.support.memory import require_memory
from netzoom.support.picoseconds import NEVER, PS_PER_S, all_to_ps
from netzoom.topology.graph import Topology
from netzoom.workload.protocols import POISSON, TCP, UNLIMITED


@dataclass(eq=False)
class Network:
    """The columns of `SimState` that the partitions in one process share."""

    routes: Routes
    links: Records[state.Link]
    link_details: Records[state.LinkDetail]
    link_heads: NDArray[np.int32]
    link_drops: NDArray[np.int64]
    node_drops: NDArray[np.int64]
    outages: Records[state.OutagePs]
    flows: Records[state.Flow]
    ends: Records[state.End]
    times: Records[state.EndTimes]
    accounts: HopAccounts
    steps: Records[state.RateStepPs]
    first_successor: NDArray[np.int64]
    successors: NDArray[np.int64]
    whole_links: NDArray[np.int32]
    whole_flows: NDArray[np.int32]

    def open_accounts(self) -> None:
        """Call once the plug-ins have laid out their routes. A stream's destination sends nothing."""
        sends = self.ends["connection"] != state.DATAGRAMS
        self.accounts.open_all(self.routes, np.where(sends, self.ends["next_epoch"], -1))

    def add_gate(self, flag: int) -> int:
        """Add a link that is only a way into the plug-in with this flag, and return its number."""
        gate = len(self.links)
        for name, width in (("links", 1), ("link_details", 1), ("link_heads", 1), ("link_drops", CAUSES)):
            column = getattr(self, name)
            longer = zeros(len(column) + 2 * width, column.dtype)  # links come in pairs
            longer.view(np.uint8)[: column.nbytes] = column.view(np.uint8)
            setattr(self, name, longer)
        self.links["ps_per_byte"][gate:], self.links["flags"][gate] = 1, flag
        return gate


def build_network(model: Model) -> Network:
    topology, flows = model.topology, model.flows
    require_memory(
        2 * len(flows) * (state.Flow.dtype.itemsize + 2 * state.End.dtype.itemsize),
        f"traffic: {len(flows):,} flows in the packet engine",
        "shorten the run, or use --engine fluid",
    )
    links, details = zeros(topology.link_count, state.Link), zeros(topology.link_count, state.LinkDetail)
    in_blocks(lambda rows: _fill_links(topology.with_links(rows), links[rows], details[rows]), len(links))
    timeline = model.link_timeline
    links["flags"][timeline.failing] |= state.FAILS
    details["outage"][timeline.failing] = timeline.first_outage[timeline.failing]
    rate_steps = flows.profiles.steps()
    steps = zeros(len(rate_steps), state.RateStepPs)
    steps["until_ps"], steps["factor"] = all_to_ps(rate_steps["until_s"]), rate_steps["factor"]
    records, ends = flow_records(model), zeros(2 * len(flows), state.End)
    ends["node"][0::2], ends["node"][1::2] = flows.src, flows.dst
    ends["next_epoch"][0::2], ends["next_epoch"][1::2] = model.route, model.return_route
    ends["connection"][1::2] = np.where(flows.protocol == TCP, state.NOT_OPENED, state.DATAGRAMS)
    dependencies = flows.dependencies()
    if len(flows.after):
        records["awaited"] = dependencies.awaited
    return Network(
        routes=model.routes,
        links=links,
        link_details=details,
        link_heads=topology.dst,
        link_drops=zeros(topology.link_count * CAUSES, np.int64),
        node_drops=zeros(topology.node_count * 2, np.int64),
        outages=_outage_records(timeline),
        flows=records,
        ends=ends,
        times=zeros(len(ends), state.EndTimes),
        accounts=HopAccounts(),
        steps=steps,
        first_successor=dependencies.first_successor,
        successors=dependencies.successors,
        whole_links=np.empty(0, np.int32) if model is model.whole else model.whole_links,
        whole_flows=np.empty(0, np.int32) if model is model.whole else model.whole_flows,
    )


def _fill_links(topology: Topology, links: Records[state.Link], details: Records[state.LinkDetail]) -> None:
    links["delay_ps"] = all_to_ps(topology.delay_s)
    links["ps_per_byte"] = 8 * PS_PER_S / topology.bandwidth_bps
    links["flags"] = np.where(topology.loss > 0, state.LOSSY, 0)
    longest_wait_ps = (topology.queue_packets + 1.0) * PACKET_SIZE.most * links["ps_per_byte"]
    links["flags"][longest_wait_ps > NEVER / 4] |= state.VERY_SLOW
    details["loss"], details["limit"] = topology.loss, topology.queue_packets


def flow_records(model: Model) -> Records[state.Flow]:
    flows = model.flows
    records = zeros(len(flows), state.Flow)
    records["start_ps"] = all_to_ps(flows.start_s)
    records["stop_ps"] = all_to_ps(flows.stop_s)
    records["wait_ps"] = all_to_ps(flows.wait_s)
    records["size_bytes"] = np.where(flows.size_bytes == UNLIMITED, BEYOND, flows.size_bytes)
    records["reply_bytes"] = flows.reply_bytes
    records["packet_bytes"] = flows.packet_bytes
    paced = flows.rate_bps > 0
    records["gap_ps"][paced] = 8.0 * PS_PER_S * flows.packet_bytes[paced] / flows.rate_bps[paced]
    late = np.flatnonzero((flows.phase > 0) & (flows.protocol != POISSON))
    records["carry_ps"][late] = records["gap_ps"][late] * flows.phase[late]
    records["step"] = flows.profiles.step_range(flows.profile)[0]
    records["protocol"] = flows.protocol
    records["congestion"] = np.minimum(model.congestion, EXTERNAL)
    return records


def _outage_records(timeline: LinkTimeline) -> Records[state.OutagePs]:
    outages, records = timeline.outages, zeros(len(timeline.outages), state.OutagePs)
    records["down_ps"], records["up_ps"] = all_to_ps(outages["down_s"]), all_to_ps(outages["up_s"])
    records[np.isinf(outages["down_s"])] = np.iinfo(np.int64).max  # later than any arrival, even past NEVER
    return records
