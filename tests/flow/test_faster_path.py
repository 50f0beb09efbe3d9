"""A route that moves to a faster path while trains are under way."""

import pytest

import netzoom
from tests.runs.test_answers import WIDE, chain


def test_a_window_is_not_held_to_the_old_paths_rate():
    """From 4 s on, 43 segments go in each round trip of 42.5 ms. The old path had 1 Mbps."""
    slow, fast = ({"bandwidth": rate, "delay": "10ms", "queue": 100} for rate in ("1Mbps", "50Mbps"))
    keys = {"routing": {"metric": "cost"}, "event": [{"at": 4, "link": ["b", "c"], "cost": 9}]}
    scenario = chain([WIDE, slow], [{}], "8s", tcp={"receive_window": "64kB"}, results={"warmup": 5}, **keys)
    scenario["topology"]["links"] += [fast | {"a": "b", "b": "x"}, fast | {"a": "x", "b": "c"}]
    goodput_bps = netzoom.run(scenario, "fluid").summary["goodput"]
    assert goodput_bps == pytest.approx(43 * 1460 * 8 / 0.0425, rel=0.05)
