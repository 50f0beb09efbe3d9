"""Queues of the segments that an end has sent, as linked lists in one pool."""

from netzoom.compiled import inline_kernel, kernel
from netzoom.compiled.pool import give_back, take
from netzoom.engines.tcp.linux_state import LinuxState, TransmissionQueue


@inline_kernel
def new_transmission(state: LinuxState, sequence: int, length: int, sent_ps: int, is_resent: bool) -> int:
    place = take(state.pool)
    sent = state.transmissions[place]
    sent.sequence, sent.length, sent.sent_ps, sent.is_resent = sequence, length, sent_ps, is_resent
    return place


@inline_kernel
def append(state: LinuxState, queue: TransmissionQueue, place: int) -> None:
    state.transmissions[place].next = 0
    if queue.first:
        state.transmissions[queue.last].next = place
    else:
        queue.first = place
    queue.last = place


@inline_kernel
def prepend(state: LinuxState, queue: TransmissionQueue, place: int) -> None:
    state.transmissions[place].next = queue.first
    if not queue.first:
        queue.last = place
    queue.first = place


@inline_kernel
def take_first(state: LinuxState, queue: TransmissionQueue) -> int:
    place = queue.first + 0  # a copy, with 64 bits
    queue.first = state.transmissions[place].next
    return place


@inline_kernel
def drop_first(state: LinuxState, queue: TransmissionQueue) -> None:
    give_back(state.pool, take_first(state, queue))


@kernel
def clear(state: LinuxState, queue: TransmissionQueue) -> None:
    while queue.first:
        drop_first(state, queue)
