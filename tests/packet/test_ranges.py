"""Sets of byte ranges, against an array with a flag for each segment."""

import numpy as np

from netzoom.compiled.pool import Pool
from netzoom.engines.tcp import ranges

SEGMENTS, MSS = 3000, 1460


def test_long_searches_find_their_range_while_holes_fill_in_any_order():
    store = ranges.Ranges(pool=Pool())
    store.reserve("nodes", store.pool.top_up(SEGMENTS))
    owners, is_held = [ranges.new_set(store) for _ in range(2)], np.zeros((2, SEGMENTS), bool)
    for draw in np.random.default_rng(1).permutation(2 * SEGMENTS).tolist():
        which, segment = divmod(draw, SEGMENTS)
        first = ranges.first_reaching(store, owners[which], segment * MSS, 0)
        end = min(segment + 9, SEGMENTS)
        assert (
            ranges.covered(store, first, segment * MSS, end * MSS) == MSS * is_held[which, segment:end].sum()
        )
        ranges.add(store, owners[which], first, segment * MSS, (segment + 1) * MSS)
        is_held[which, segment] = True
    assert (store.nodes["owner"] > 0).sum() == 2
