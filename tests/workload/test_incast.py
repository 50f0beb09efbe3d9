"""Bursts from many senders to one receiver."""

import numpy as np
import pytest

from netzoom import InputError

INCAST = {"kind": "incast"}


def test_by_default_all_others_send_to_one_endpoint_once(flows_of):
    flows = flows_of(INCAST | {"start": 2}, hosts=6)
    assert sorted([*flows.src, flows.dst[0]]) == list(range(6)) and len(set(flows.dst)) == 1
    assert set(flows.start_s) == {2} and set(flows.size_bytes) == {64_000}


def test_each_burst_draws_distinct_senders_other_than_its_receiver(flows_of):
    flows = flows_of(INCAST | {"receivers": 6, "fan_in": 3, "interval": 0.1, "spread": 0.01}, hosts=6)
    src, dst, start_s = (column.reshape(1000, 3) for column in (flows.src, flows.dst, flows.start_s))
    assert (dst == dst[:, :1]).all() and all(len({*a, *b}) == 4 for a, b in zip(src, dst))
    assert np.bincount(flows.src) == pytest.approx([500] * 6, rel=0.15)
    late_s = start_s - 0.1 * np.arange(1000)[:, None]
    assert (late_s.min(), late_s.mean(), late_s.max()) == pytest.approx((0, 0.005, 0.01), abs=3e-4)


def test_a_receiver_may_ask_for_the_data(flows_of):
    flows = flows_of(
        INCAST | {"receivers": "h0", "senders": "h?", "request_size": 100, "size": 900, "count": 2}
    )
    assert (flows.src.tolist(), flows.dst.tolist()) == ([0] * 6, [1, 2, 3] * 2)
    assert (set(flows.size_bytes), set(flows.reply_bytes)) == ({100}, {900})


def test_a_burst_lasts_as_long_as_the_receivers_link_needs_for_all_of_it(figures_of):
    """Three trips of 2 ms, and 4 x 10 packets of 1.2 ms each, behind one on a sender's link."""
    figures = figures_of(INCAST | {"size": 14_600, "interval": 1}, "packet", hosts=5, duration=2.02)
    assert (figures["bursts"], figures["bursts_finished"]) == (3, 2)
    assert figures["burst_time"]["max"] == pytest.approx(0.006 + 41 * 0.0012, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fan_in": 4}, "fan_in: a burst needs 4 of the senders, and 3 are not its receiver"),
        ({"senders": "h0", "receivers": "h0"}, "senders: a burst needs 1"),
        ({"interval": 1, "count": 3}, "count: cannot be given with interval"),
        ({"interval": "1ns"}, "flows"),
    ],
)
def test_impossible_bursts_are_refused(flows_of, keys, message):
    with pytest.raises(InputError, match=message):
        flows_of(INCAST | keys)
