"""Puts a packet simulation together: the network's records, the plug-ins, and this process's partitions."""

import functools
import importlib
import pkgutil
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, zeros
from netzoom.compiled.hooks import compile_for, hook_address
from netzoom.engines.packet import plug_ins, tally
from netzoom.engines.packet.evidence import find_evidence
from netzoom.engines.packet.loop import run_until
from netzoom.engines.packet.network import build_network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.plug_in import PlugIn
from netzoom.engines.packet.share import summed_by_link
from netzoom.engines.packet.state import PlugInCall
from netzoom.model import Model
from netzoom.results.measurements import LinkCounters, Measurements
from netzoom.support.mpi import summed_over_ranks


@functools.cache
def plug_in_classes() -> list[type[PlugIn]]:
    packages = [f"{plug_ins.__name__}.{found.name}" for found in pkgutil.iter_modules(plug_ins.__path__)]
    return [importlib.import_module(f"{package}.plug_in").PLUG_IN for package in packages]


class Assembly:
    """Its results are sums over the MPI ranks, unless asked for `on_this_rank_alone`."""

    def __init__(self, model: Model, own_plug_ins: Sequence[PlugIn] = ()) -> None:
        self.model, self.network = model, build_network(model)
        self.is_plain = not own_plug_ins
        wanted = [kind(model) for kind in plug_in_classes() if kind.is_wanted(model.whole)]
        self.plug_ins = sorted([*wanted, *own_plug_ins], key=lambda plug_in: plug_in.order)
        for index, plug_in in enumerate(self.plug_ins):
            plug_in.index = index
            plug_in.prepare(self.network)
        self.network.open_accounts()
        self.partitions: list[Partition] = []
        self.state: list[Bundle] = []
        """All that the kernels change. It also keeps alive what they know only by address."""

    def together(self) -> NDArray[np.int32]:
        """Pairs of nodes that must be in one partition."""
        return np.concatenate(
            [np.empty((0, 2), np.int32), *(plug_in.together() for plug_in in self.plug_ins)]
        )

    def add_partition(self, own_nodes: NDArray[np.bool_] | None = None, part_count: int = 1) -> Partition:
        """A partition of these nodes, or of all, with its plug-ins attached and its kernels compiled."""
        if own_nodes is None:
            own_nodes = np.ones(self.model.topology.node_count, np.bool_)
        partition = Partition(self.model.scenario, self.network, own_nodes, part_count)
        sim = partition.sim
        sim.plug_ins = zeros(len(self.plug_ins), PlugInCall)
        self.partitions.append(partition)
        self.state.append(sim)
        for plug_in in self.plug_ins:
            self.state.append(own_state := plug_in.attach(partition))
            if hook := type(plug_in).hook:
                sim.plug_ins[plug_in.index] = (
                    hook_address(hook, own_state, sim, sim.entering[0]),
                    own_state.address,
                )
        compile_for(run_until, sim, 0)
        return partition

    def link_counters(self, now_ps: int) -> LinkCounters:
        counters = tally.count_links(self.network, self.partitions, now_ps)
        for plug_in in self.plug_ins:
            plug_in.amend_counters(counters, now_ps)
        count = self.model.topology.link_count  # a plug-in may have added links of its own
        return LinkCounters(*(summed_by_link(self.model, v[:count]) for v in vars(counters).values()))

    def measure_flows(self, flow_count: int, now_ps: int) -> Measurements:
        measured = tally.measure_flows(self.model, self.partitions, flow_count)
        measured.packet_hops = int(summed_over_ranks(self.network.links["packets"].sum(keepdims=True))[0])
        measured.find_evidence = functools.partial(
            find_evidence,
            self.model,
            self.network,
            self.partitions,
            (measured.packets_sent, measured.packets_sent_back, measured.packets_lost),
            now_ps,
        )
        return measured
