"""From a Model's timeline and impairments to the records of its unsteady wires."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.ordering import HeldDelays
from netzoom.engines.packet.plug_ins.aqm.wires import StepPs, Wire, Wires
from netzoom.engines.packet.state import LOSSY
from netzoom.files.units import QUEUE, RATE
from netzoom.model import Model
from netzoom.routing.link_timeline import LinkStep
from netzoom.support.picoseconds import NEVER, PS_PER_S, all_to_ps
from netzoom.support.seeds import stream_key


def _limits(packets: NDArray[np.int32], size_bytes: NDArray[np.float64]) -> tuple[NDArray[np.int64], ...]:
    """In packets and in bytes; one of them is out of reach."""
    counts_bytes = size_bytes > 0
    limit_bytes = np.where(counts_bytes, np.minimum(size_bytes, NEVER // 2).astype(np.int64), NEVER)
    return np.where(counts_bytes, int(QUEUE.most), packets), limit_bytes


def _step_records(steps: Records[LinkStep]) -> Records[StepPs]:
    """Each is one place further on, after the step that never comes."""
    records = zeros(1 + len(steps), StepPs)
    records["after_ps"] = np.append(NEVER, np.where(steps["at_s"] > 0, all_to_ps(steps["at_s"]), -1))
    real = records[1:]
    real["ps_per_byte"] = 8 * PS_PER_S / np.maximum(steps["bandwidth_bps"], RATE.least)
    real["delay_ps"], real["loss"], real["next"] = (
        all_to_ps(steps["delay_s"]),
        steps["loss"],
        steps["next"] + 1,
    )
    real["limit"], real["limit_bytes"] = _limits(steps["queue_packets"], steps["queue_bytes"])
    return records


def build_wires(model: Model, network: Network) -> Wires:
    topology, timeline, impairments = model.topology, model.link_timeline, model.impairments
    links = np.flatnonzero(model.is_unsteady)
    of_link, records = zeros(topology.link_count, np.int32), zeros(1 + len(links), Wire)
    of_link[links], records["limit_bytes"] = 1 + np.arange(len(links)), NEVER
    records["next_step"][of_link[timeline.varying]] = timeline.first_steps + 1
    wires = records[1:]
    wires["delay_ps"], wires["loss"] = network.links["delay_ps"][links], topology.loss[links]
    wires["jitter_ps"], wires["reorders"] = (
        all_to_ps(impairments["jitter"][links]),
        impairments["reorder"][links],
    )
    for name in ("burst_length", "burst_loss", "gap_loss"):
        wires[name] = impairments[name][links]
    limits = _limits(topology.queue_packets[links], topology.queue_bytes[links])
    network.link_details["limit"][links], wires["limit_bytes"] = limits
    network.links["flags"][timeline.steps["link"][timeline.steps["loss"] > 0]] |= LOSSY
    # The lookahead is one more than the least `delay_ps`, for a sending time that here has passed already.
    least_ps = all_to_ps(timeline.least(topology, "delay_s")[links]) - wires["jitter_ps"]
    network.links["delay_ps"][links] = np.maximum(least_ps - 1, 0)
    return Wires(
        of_link=of_link,
        wires=records,
        steps=_step_records(timeline.steps),
        held_delays=HeldDelays(0.0),
        jitter_stream=stream_key(model.scenario.seed, "jitter"),
        burst_stream=stream_key(model.scenario.seed, "loss bursts"),
    )
