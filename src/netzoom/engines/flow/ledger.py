"""Every flow of a run: when each is to start, what it waits for, and when it finished."""

import math

import numpy as np

from netzoom.compiled import Bundle, Column, Float, Int, Int32, Part, Record, cold_kernel, inline_kernel
from netzoom.compiled.agenda import Agenda, earliest_s, schedule, take_earliest
from netzoom.compiled.machine import prefetch
from netzoom.routing.routes import Routes
from netzoom.workload.dependencies import Dependencies, count_off
from netzoom.workload.profiles import RateStep, step_at


class Flow(Record):
    start_s: float
    finish_s: float
    size_bytes: int
    reply_bytes: int
    route: Int32
    return_route: Int32


class Terms(Record):
    """What a plain transfer does without. `rate_bps` is infinite if the source has none."""

    stop_s: float
    rate_bps: float
    first_step: Int32  # of its rate profile
    last_step: Int32
    stream: Int32


NOT_A_STREAM = -1
_PREFETCH_FLOWS = 4


class Ledger(Bundle):
    flows = Column(Flow)
    terms = Column(Terms, is_state=False)
    """Empty if every flow is a plain transfer."""
    listed = Column(np.int32, is_state=False)
    """The flows that wait for no other, in order of start."""
    listed_taken = Int()
    pending = Part(Agenda)
    """Other flows whose start is known."""

    dependencies = Part(Dependencies)
    profile_steps = Column(RateStep, is_state=False)

    first_added = Int(is_state=False)
    admitted = Int()
    finished = Column(np.int64)
    """How many added transfers have finished since Python last looked, then their numbers."""
    resume_until_s = Float()


@inline_kernel
def short_of_room(ledger: Ledger, until_s: float) -> float:
    """What an event loop returns, in place of the time, for Python to grow its pools and call it again."""
    ledger.resume_until_s = until_s
    return -1.0


@inline_kernel
def admit(ledger: Ledger, flow_count: int) -> None:
    """Take notice of the transfers that Python has written into `flows`."""
    for flow in range(ledger.admitted, flow_count):
        schedule(ledger.pending, flow, ledger.flows[flow].start_s)
    ledger.admitted = flow_count


@inline_kernel
def _next_listed_s(ledger: Ledger) -> float:
    if ledger.listed_taken < len(ledger.listed):
        return ledger.flows[ledger.listed[ledger.listed_taken]].start_s
    return math.inf


@inline_kernel
def next_start_s(ledger: Ledger) -> float:
    return min(_next_listed_s(ledger), earliest_s(ledger.pending))


@inline_kernel
def take_start(ledger: Ledger) -> int:
    if earliest_s(ledger.pending) < _next_listed_s(ledger):
        return take_earliest(ledger.pending)
    ledger.listed_taken += 1
    return ledger.listed[ledger.listed_taken - 1]


@inline_kernel
def prefetch_routes(ledger: Ledger, routes: Routes, both_ways: bool) -> None:
    """For flows soon to start. Routes lie in no useful order, and waiting for one costs more than its use.

    A route's record says where its hops are, so records are fetched twice as far ahead as hops.
    """
    ahead = ledger.listed_taken + _PREFETCH_FLOWS
    if ahead + _PREFETCH_FLOWS < len(ledger.listed):
        near, far = ledger.flows[ledger.listed[ahead]], ledger.flows[ledger.listed[ahead + _PREFETCH_FLOWS]]
        prefetch(routes.epochs, far.route)
        prefetch(routes.hops, routes.epochs[near.route].path)
        if both_ways and near.return_route >= 0:
            prefetch(routes.epochs, far.return_route)
            prefetch(routes.hops, routes.epochs[near.return_route].path)


@inline_kernel
def stream_of(ledger: Ledger, flow: int) -> int:
    return ledger.terms[flow].stream if flow < len(ledger.terms) else NOT_A_STREAM


@inline_kernel
def stop_of(ledger: Ledger, flow: int) -> float:
    return ledger.terms[flow].stop_s if flow < len(ledger.terms) else math.inf


@inline_kernel
def finish(ledger: Ledger, flow: int, now_s: float) -> bool:
    """Return whether it is an added transfer."""
    ledger.flows[flow].finish_s = now_s
    if flow >= ledger.first_added:
        ledger.finished[0] += 1
        ledger.finished[ledger.finished[0]] = flow
        return True
    if len(ledger.dependencies.successors):
        _release_successors(ledger, flow, now_s)
    return False


@cold_kernel
def _release_successors(ledger: Ledger, flow: int, now_s: float) -> None:
    dependencies = ledger.dependencies
    for position in range(dependencies.first_successor[flow], dependencies.first_successor[flow + 1]):
        later = dependencies.successors[position]
        if count_off(dependencies, later, now_s):
            ledger.flows[later].start_s = dependencies.earliest_s[later]
            schedule(ledger.pending, later, dependencies.earliest_s[later])


@cold_kernel
def source_rate(ledger: Ledger, flow: int, now_s: float) -> tuple[float, float]:
    """The rate at which a flow's application writes, and until when."""
    if flow >= len(ledger.terms):
        return math.inf, math.inf
    terms = ledger.terms[flow]
    if now_s >= terms.stop_s:
        return 0.0, math.inf
    step = step_at(ledger.profile_steps, terms.first_step, terms.last_step, now_s)
    return terms.rate_bps * step.factor, min(step.until_s, terms.stop_s)
