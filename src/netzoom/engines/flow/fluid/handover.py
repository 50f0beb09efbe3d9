"""Moves the state of a fluid simulation to one of a changed model.

All that the loop knows of the future is how long each path holds. The rest is a matter of new numbers.
"""

from netzoom.compiled import kernel
from netzoom.compiled.agenda import schedule, scheduled_s
from netzoom.compiled.snapshot import extend_columns
from netzoom.engines.difference import Difference
from netzoom.engines.flow.fluid.state import SHARE, UNUSED, Fluid
from netzoom.engines.flow.ledger import source_rate
from netzoom.engines.flow.paths import follow


def translate(earlier: Fluid, later: Fluid, difference: Difference) -> None:
    """Rewrite `earlier`, which cannot then run on."""
    for records, names in (
        (earlier.connections, ("path", "end", "back", "back_end")),
        (earlier.lanes, ("path", "end")),
        (earlier.trains, ("hop", "end")),
        (earlier.sharing.shares, ("path", "end")),
        (earlier.streams.streams, ("path", "end")),
    ):
        for name in names:
            records[name] = difference.new_hop[records[name]]
    earlier.indexed_hops = earlier.coming_hop = 0
    extend_columns(earlier.ledger, later.ledger, "flows")
    for name in ("route", "return_route"):
        earlier.ledger.flows[name] = later.ledger.flows[name]
    earlier.ledger.admitted = later.ledger.admitted
    extend_columns(earlier.streams, later.streams, "streams", "sending")
    earlier.streams.agenda.make_room(len(later.streams.streams))


@kernel
def renew_paths(fluid: Fluid, now_s: float) -> bool:
    """Tell all how long their paths now hold. False if a share was to wake for a change that is no more."""
    paths, streams = fluid.paths, fluid.streams
    for slot in range(len(fluid.connections)):
        conn = fluid.connections[slot]
        if conn.step == UNUSED:
            continue
        flow = fluid.ledger.flows[conn.flow]
        until_s = follow(paths, flow.route, now_s)[3], follow(paths, flow.return_route, now_s)[3]
        for side in range(0 if fluid.is_ideal else 2):
            lane = fluid.lanes[2 * slot + side]
            lane.until_s = until_s[side] if lane.until_s > now_s else lane.until_s
        if conn.step == SHARE:
            if min(until_s) > conn.path_until_s:
                return False
            conn.path_until_s = min(until_s)
            schedule(fluid.agenda, slot, min(conn.path_until_s, scheduled_s(fluid.agenda, slot)))
    for place in range(streams.sending_count):
        number = streams.streams[streams.sending[place]].flow
        path_until_s = follow(paths, fluid.ledger.flows[number].route, now_s)[3]
        next_s = min(source_rate(fluid.ledger, number, now_s)[1], path_until_s)
        schedule(streams.agenda, streams.sending[place], next_s)
    return True
