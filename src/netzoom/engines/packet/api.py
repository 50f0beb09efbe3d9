"""All of the packet engine that other packages may use. A test keeps them to it."""

from netzoom.engines.packet.accounts import note_wait
from netzoom.engines.packet.assembly import Assembly
from netzoom.engines.packet.calendar import (
    PAUSED,
    SPARE,
    Calendar,
    ask_for_upkeep,
    event_ahead,
    next_event,
    schedule,
    schedule_inline,
    set_limit,
)
from netzoom.engines.packet.calendar_upkeep import new_calendar, tend_calendar
from netzoom.engines.packet.engine import PacketEngine
from netzoom.engines.packet.events import Event, end_of, packet_keys, timer_key
from netzoom.engines.packet.hosts import launch, next_header
from netzoom.engines.packet.links import (
    continue_entering,
    discard,
    drop,
    enter_link,
    join_queue,
    propagate,
    sending_time_ps,
    survives_entry,
)
from netzoom.engines.packet.manual import ManualEnd, ManualEngine
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.ordering import HeldDelays, find_held_delay, leave_in_order
from netzoom.engines.packet.parallel.sync_cost import measure_sync_cost_s
from netzoom.engines.packet.partition import Partition, host_jitter
from netzoom.engines.packet.plug_in import PlugIn
from netzoom.engines.packet.rollback import Active, Rollback
from netzoom.engines.packet.state import SimState
from netzoom.engines.packet.watching import WatchedFlow

__all__ = [  # noqa: RUF022
    # To run packets: as an engine, with ends that the caller drives, or as a part of something larger
    "PacketEngine",
    "ManualEngine",
    "ManualEnd",
    "Assembly",
    # To go back in time
    "Rollback",
    "Active",
    # To follow one flow
    "WatchedFlow",
    # To price a partition
    "measure_sync_cost_s",
    # To write a plug-in
    "PlugIn",
    "Network",
    "Partition",
    "SimState",
    "Event",
    # In its hook: events and room
    "schedule",
    "schedule_inline",
    "timer_key",
    "packet_keys",
    "end_of",
    "event_ahead",
    "ask_for_upkeep",
    "SPARE",
    # In its hook: packets
    "next_header",
    "launch",
    "survives_entry",
    "enter_link",
    "continue_entering",
    "join_queue",
    "propagate",
    "sending_time_ps",
    "note_wait",
    "drop",
    "discard",
    # In its hook: random delays that reorder nothing
    "HeldDelays",
    "find_held_delay",
    "leave_in_order",
    # For a model of the same network with events of its own
    "Calendar",
    "new_calendar",
    "tend_calendar",
    "set_limit",
    "next_event",
    "PAUSED",
    "host_jitter",
]
