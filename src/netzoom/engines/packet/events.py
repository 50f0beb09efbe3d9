"""Events, their order, and a heap of them."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int, Int32, Record, inline_kernel
from netzoom.compiled.heap import heap_kernels


class Event(Record):
    time_ps: int
    key: int  # breaks ties, and belongs to the model so that no partitioning can change the order
    action: Int32  # the link to enter, how the path ends, or one of the timers below
    hop: Int32  # the packet's place in `Routes.hops`
    packet: Int32  # its header's place in the pool
    wire_bytes: Int32


# Actions continue below the ways a path can end (routing.paths).
START_LISTED = -4
START = -5
SOURCE_TICK = -6
STOP = -7
TCP_TIMER = -8
RELEASE = -9
LOST_IN_OUTAGE = -10
FIRST_PLUG_IN = -11
"""Plug-in i is woken by the action FIRST_PLUG_IN - i."""

_SERIAL_MASK = 2**31 - 1


@inline_kernel
def packet_key(end: int, serial: int) -> int:
    """The ends of flow f are 2f, at its source, and 2f + 1. Each numbers the packets it sends."""
    return (end << 32) | (serial & _SERIAL_MASK)


def packet_keys(ends: NDArray[np.int32], serials: NDArray[np.int64]) -> NDArray[np.int64]:
    return (ends.astype(np.int64) << 32) | (serials & _SERIAL_MASK)


@inline_kernel
def timer_key(end: int, action: int) -> int:
    return (end << 32) | (_SERIAL_MASK - action)


@inline_kernel
def end_of(key: int) -> int:
    return key >> 32


@inline_kernel
def precedes(a: Event, b: Event) -> bool:
    """Without a branch, as the outcome of a comparison in a heap or a sort cannot be predicted."""
    return (a.time_ps < b.time_ps) | ((a.time_ps == b.time_ps) & (a.key < b.key))


class EventHeap(Bundle):
    entries = Column(Event)
    size = Int()
    removed = Int()
    """Since the calendar last reviewed its width."""


open_event_slot, remove_first_event = heap_kernels(precedes)
