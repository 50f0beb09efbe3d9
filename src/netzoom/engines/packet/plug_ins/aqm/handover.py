"""Takes over the queues and wires of an earlier model, in which fewer links had to hold their packets."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records
from netzoom.engines.packet.events import Event
from netzoom.engines.packet.handover import Handover, last_links
from netzoom.engines.packet.links import sending_time_ps
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.plug_ins.aqm.hook import handle
from netzoom.engines.packet.plug_ins.aqm.queues import FQ_CODEL, Queues
from netzoom.engines.packet.plug_ins.aqm.wires import Wire, Wires
from netzoom.engines.packet.state import NO_RING, SimState
from netzoom.model import Model
from netzoom.routing.paths import LOOPED
from netzoom.support.picoseconds import all_to_ps

_EXACT_SUM_PS = 2.0**53


def had_the_same_past(model: Model, sim: SimState, handover: Handover) -> bool:
    """Whether the links that have become unsteady would so far have done just what they did.

    An unsteady wire takes a picosecond at least, loses packets to a failure one by one, and adds up its waits
    in another order. It also asks an empty queue for a packet, which ends FQ-CoDel's turns.
    """
    earlier = handover.earlier_model
    is_new = model.is_unsteady & ~earlier.is_unsteady
    outages = earlier.router.outages[is_new[earlier.router.outages["link"]]]
    return bool(
        (handover.promised_ps[outages["link"]] < all_to_ps(outages["down_s"])).all()
        and all_to_ps(model.topology.delay_s[is_new]).all()
        and (model.topology.discipline[is_new] != FQ_CODEL).all()
        and (sim.links["waited_ps"][is_new] < _EXACT_SUM_PS).all()
    )


def merged_wires(
    model: Model, later: Wires, blank: Records[Wire], earlier: Wires, handover: Handover
) -> Records[Wire]:
    """`blank` are the later model's records as they were at time zero."""
    records, timeline = blank.copy(), handover.earlier_model.link_timeline
    for link in np.flatnonzero(earlier.of_link).tolist():
        place = later.of_link[link]
        records[place] = earlier.wires[earlier.of_link[link]]
        # Steps are one place further on than in the timeline, and 0 stands for none.
        taken = np.append(timeline.steps_of(link) + 1, 0).tolist().index(records["next_step"][place])
        records["next_step"][place] = np.append(model.link_timeline.steps_of(link) + 1, 0)[taken]
    records["sending"]["hop"] = handover.new_hop[records["sending"]["hop"]]
    return records


def hold_queued_packets(
    links: NDArray[np.int64], attached: list[tuple[Partition, Queues]], model: Model, handover: Handover
) -> None:
    """These links have told each queued packet when it will arrive. Take that back, and queue it anew."""
    for number in links.tolist():
        partition, queues = next(pair for pair in attached if pair[0].own_nodes[model.topology.src[number]])
        sim, now_ps = partition.sim, handover.now_ps
        link, delay_ps = sim.links[number], int(all_to_ps(model.topology.delay_s[[number]])[0])
        queued: list[tuple[int, Event]] = []
        for index, events in enumerate(handover.events):
            rows = np.flatnonzero(
                (last_links(events, sim.routes.hops) == number) & (events["action"] >= LOOPED)
            )
            sending_ps = [
                sending_time_ps(link["ps_per_byte"], size) for size in events["wire_bytes"][rows].tolist()
            ]
            start_ps = events["time_ps"][rows] - delay_ps - np.array(sending_ps, np.int64)
            rows, start_ps = rows[start_ps > now_ps], start_ps[start_ps > now_ps]
            taken, handover.events[index] = events[rows], np.delete(events, rows)  # type: ignore[call-overload]
            taken["packet"] = [
                partition.take_header(attached[index][0], at) for at in taken["packet"].tolist()
            ]
            queued += zip(start_ps.tolist(), taken)
        queued.sort(key=lambda entry: entry[0])
        link["ring"], link["ring_mask"], link["ring_reach"] = NO_RING, 0, 0
        link["busy_until_ps"] = queued[0][0] if queued else link["busy_until_ps"]
        for start_ps, event in queued:
            event["time_ps"], event["action"], event["hop"] = now_ps, number, event["hop"] - 1
            slot = sim.accounts.accounts["shift"][event["key"] >> 32] + event["hop"]
            sim.accounts.waited_ps[slot] -= start_ps - now_ps
            link["waited_ps"] -= start_ps - now_ps
            link["packets"] -= 1
            link["wire_bytes"] -= event["wire_bytes"]
            partition.keep_up()
            handle(queues, sim, event)
        queues.links["waited_ps"][number], link["waited_ps"] = link["waited_ps"], 0.0
