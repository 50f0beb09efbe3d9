import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netzoom.compiled import kernel
from netzoom.compiled.agenda import Agenda, earliest_item, earliest_s, schedule
from netzoom.compiled.worklist import take_latest
from netzoom.engines.flow.fluid import sharing
from netzoom.engines.flow.fluid.engine import build_sharing, make_room_for_shares
from netzoom.routing.paths import ARRIVED
from netzoom.routing.routes import Routes
from tests.flow.oracle import fair_rates

LINKS, SHARES = 6, 12
JOIN, LEAVE, SET_CAPACITY = range(3)


@kernel
def _change(solver, action, number, path, end, weight, bps):
    if action == JOIN:
        sharing.join(solver, number, path, end)
        sharing.set_terms(solver, number, weight, bps)
    elif action == LEAVE:
        sharing.leave(solver, number)
    else:
        sharing.set_capacity(solver, number, bps)
    sharing.solve(solver)
    while solver.moved_shares.count:
        take_latest(solver.moved_shares)
    balanced = solver.moved_links.count
    while solver.moved_links.count:
        take_latest(solver.moved_links)
    return balanced


class Solver:
    """Each change returns the number of links that were balanced."""

    def __init__(self, capacity):
        self.state = build_sharing(Routes(), np.array(capacity, float), 1e-10)
        make_room_for_shares(self.state, SHARES, SHARES * LINKS)

    def join(self, number, links, weight=1.0, cap=1e3):
        path = self.state.routes.hop_count
        self.state.routes.append(np.array([*links, ARRIVED]), np.zeros(1, int), np.array([math.inf]))
        return _change(self.state, JOIN, number, path, path + len(links), weight, cap)

    def leave(self, number):
        return _change(self.state, LEAVE, number, 0, 0, 0.0, 0.0)

    def set_capacity(self, link, capacity):
        return _change(self.state, SET_CAPACITY, link, 0, 0, 0.0, capacity)

    def rates(self, numbers):
        return self.state.shares["rate_bps"][list(numbers)].tolist()


def test_a_change_reaches_only_the_links_that_it_must():
    solver = Solver([10, 4, 100, 7])
    for number, links in enumerate([[0], [0, 1, 2], [1], [2, 3]]):
        solver.join(number, links)
    assert solver.rates(range(4)) == [8, 2, 2, 7]
    assert solver.leave(2) == 2  # link 2 has room, so the change stops there and link 3 is left alone
    assert solver.rates([0, 1, 3]) == [6, 4, 7]


capacities = st.sampled_from([0.0, 1.0, 2.0, 3.0, 10.0]) | st.floats(0.1, 100)
shares = st.tuples(
    st.lists(st.integers(0, LINKS - 1), min_size=1, max_size=4, unique=True),
    st.just(1.0) | st.floats(0.01, 100),
    st.just(1e3) | st.floats(0, 10),
)
changes = st.tuples(st.integers(0, SHARES - 1), shares, st.none() | capacities)


@given(st.lists(capacities, min_size=LINKS, max_size=LINKS), st.lists(changes, min_size=20, max_size=60))
def test_agrees_with_the_full_solver_after_every_change(capacity, steps):
    solver, present = Solver(capacity), {}
    for number, share, new_capacity in steps:
        if new_capacity is not None and number < LINKS:
            capacity[number] = new_capacity
            solver.set_capacity(number, new_capacity)
        elif present.pop(number, None):
            solver.leave(number)
        else:
            present[number] = share
            solver.join(number, *share)
        expected = fair_rates(capacity, present)
        assert solver.rates(expected) == pytest.approx(list(expected.values()), rel=1e-7, abs=1e-7)


@kernel
def _move(agenda, item, time_s):
    schedule(agenda, item, time_s)
    return earliest_s(agenda), earliest_item(agenda)


@given(st.lists(st.tuples(st.integers(0, 20), st.sampled_from([-0.0, 1.0, math.inf]) | st.floats(0, 1e9))))
def test_the_agenda_gives_the_earliest_item_and_grows(moves):
    agenda, times = Agenda(0), {0: math.inf}
    for item, time_s in moves:
        agenda.make_room(item + 1)
        times[item] = time_s
        assert _move(agenda, item, time_s) == min((time_s, item) for item, time_s in times.items())
