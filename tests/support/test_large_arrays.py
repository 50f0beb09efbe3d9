from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netzoom
from netzoom.routing.pairs import PairNumbers
from netzoom.routing.routes import Routes
from netzoom.support import cores
from netzoom.support.arrays import distinct, grouping_order
from netzoom.support.errors import InputError


@given(st.lists(st.sampled_from([0, 1, 2, 7, 2**31 - 1])))
def test_sorting_gives_what_numpy_does_more_slowly(numbers):
    array = np.array(numbers, np.int32)
    assert distinct(array).tolist() == sorted(set(numbers))
    assert grouping_order(array).tolist() == sorted(range(len(numbers)), key=numbers.__getitem__)


def test_tables_do_not_depend_on_the_blocks_that_links_are_taken_in():
    scenario = {
        "duration": 1,
        "topology": {"generator": {"kind": "powerlaw", "routers": 40}, "queue": 3},
        "traffic": [{"kind": "transfers", "count": 60, "size": "200kB"}],
    }
    whole = netzoom.run(scenario)
    with (
        mock.patch.object(cores.in_blocks, "__defaults__", (6,)),
        mock.patch("netzoom.results.tables.BLOCK_ROWS", 7),
    ):
        cut = netzoom.run(scenario)
    assert whole.summary["packets_dropped"] and cut.links.n_chunks() > 20
    assert cut.links.equals(whole.links) and cut.flows.equals(whole.flows)


def test_what_would_overflow_is_refused():
    routes = Routes()
    routes.hop_count = 2**31 - 2
    with pytest.raises(InputError, match="hops of all routes would number 2,147,483,648"):
        routes.append(np.array([0, -1], np.int32), np.zeros(1, np.int64), np.full(1, np.inf))
    last = 47_453_132 - 1
    assert PairNumbers(last + 1, 4096).key(last, last, 4095) < 2**63
    with pytest.raises(InputError, match="at most 47,453,132 nodes"):
        PairNumbers(last + 2, 4096)
