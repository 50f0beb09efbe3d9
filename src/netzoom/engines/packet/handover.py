"""Moves the state of a packet simulation to one of a changed model.

Up to now the two are the same run, unless a link has already promised a packet a time beyond its change. So
what is left is to translate: the new model numbers hops anew, and has more flows and other flags.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, zeros
from netzoom.compiled.snapshot import extend_columns
from netzoom.engines.difference import AN_INSTANT_S, Difference
from netzoom.engines.packet.accounts import Drops, HopAccounts
from netzoom.engines.packet.calendar_upkeep import put_events, take_events
from netzoom.engines.packet.events import LOST_IN_OUTAGE, START_LISTED, Event
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.state import SimState
from netzoom.formulas.tcp import HEADER_BYTES
from netzoom.model import Model
from netzoom.support.picoseconds import all_to_ps


@dataclass(eq=False)
class Handover:
    """What plug-ins need to translate their own state."""

    earlier_model: Model
    now_ps: int
    new_hop: NDArray[np.int32]
    promised_ps: NDArray[np.int64]
    """By link: the latest time that it has already given to a packet."""
    events: list[Records[Event]]
    """By partition: those pending, which are out of the calendars for the moment."""


def longest_promise_s(model: Model) -> float:
    """A drop-tail link tells a packet on arrival when it will be at the far end. This is how far ahead."""
    topology, steps = model.topology, model.link_timeline.steps
    used, steps = model.routes.used_links(topology.link_count), steps[steps["bandwidth_bps"] > 0]
    packet_bits = 8 * (
        max(model.scenario.tcp.mss, int(model.flows.packet_bytes.max(initial=0))) + HEADER_BYTES
    )
    packets = 1 + np.where(model.is_unsteady[used], 0, topology.queue_packets[used])
    sending_s = np.append(packets / topology.bandwidth_bps[used], 1 / steps["bandwidth_bps"]) * packet_bits
    delay_s = np.append(topology.delay_s[used], steps["delay_s"])
    return float(np.max(sending_s + 2 * delay_s, initial=AN_INSTANT_S))  # jitter may double a delay


def last_links(events: Records[Event], hops: NDArray[np.int32]) -> NDArray[np.int32]:
    """The link that each event's packet is on or has just left. Below zero if there is none."""
    hop = np.where(events["packet"] > 0, events["hop"] - (events["action"] != LOST_IN_OUTAGE), -1)
    return np.where(hop >= 0, hops[np.maximum(hop, 0)], -1) if len(hops) else hop


def translate(
    earlier: Sequence[Partition], earlier_model: Model, later: Network, difference: Difference, now_ps: int
) -> Handover | None:
    """Rewrite the earlier partitions for the later network. Whatever comes of it, they cannot run on."""
    first, new_hop = earlier[0].sim, difference.new_hop
    pending, promised_ps = [take_events(p.sim.calendar) for p in earlier], first.links["busy_until_ps"].copy()
    for events in pending:
        link = last_links(events, first.routes.hops)
        np.maximum.at(promised_ps, link[link >= 0], events["time_ps"][link >= 0])
        events["hop"][events["packet"] > 0] = new_hop[events["hop"][events["packet"] > 0]]
    changed = np.flatnonzero(np.isfinite(difference.link_from_s))
    if (promised_ps[changed] >= all_to_ps(difference.link_from_s[changed])).any():
        return None
    for name in ("flags", "delay_ps"):
        first.links[name] = later.links[name]
    first.link_details["outage"] = later.link_details["outage"]
    for name in ("next_epoch", "path_until_ps"):  # so each looks its path up again
        first.ends[name] = later.ends[name][: len(first.ends)]
    _move_accounts(first.accounts, later.accounts, new_hop)
    blank = SimState(flows=later.flows, ends=later.ends, times=later.times, flow_drops=[0] * len(later.flows))
    for partition in earlier:
        extend_columns(partition.sim, blank, "flows", "ends", "times", "flow_drops")
        waits = partition.sim.waits.waits[: partition.sim.waits.count]
        waits["hop"] = new_hop[waits["hop"]]
    return Handover(earlier_model, now_ps, new_hop, promised_ps, pending)


def _move_accounts(book: HopAccounts, later: HopAccounts, new_hop: NDArray[np.int32]) -> None:
    used = np.flatnonzero((book.waited_ps != 0) | (book.drops["packets"] != 0))
    shift = book.accounts["shift"]
    end = np.searchsorted(shift + book.accounts["first_hop"], used, "right") - 1
    slot = later.accounts["shift"][end] + new_hop[used - shift[end]]
    waited_ps, drops = zeros(len(later.waited_ps), np.float64), zeros(len(later.drops), Drops)
    waited_ps[slot], drops[slot] = book.waited_ps[used], book.drops[used]
    book.waited_ps, book.drops, book.slot_count = waited_ps, drops, later.slot_count


def reschedule(partitions: Sequence[Partition], handover: Handover) -> None:
    """Put the pending events back. An added flow may now be the next to start."""
    for partition, events in zip(partitions, handover.events):
        put_events(partition.sim.calendar, events[events["action"] != START_LISTED])
        partition.make_room()
        partition.list_start_after(handover.now_ps)
