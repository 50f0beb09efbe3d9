"""Transfers that meet on a link and overflow its queue, against the packet engine."""

import pytest

import netzoom
from tests.analytic.networks import chain, scenario, tcp

ACCESS = chain("ax", bandwidth=1e11, delay=0, queue=10_000)


def summaries(case):
    return [netzoom.run(case, engine).summary for engine in ("analytic", "packet")]


def test_a_busy_link_with_a_short_queue_gives_transfers_their_timeouts():
    sizes = {"distribution": "exponential", "mean": 6e4}
    traffic = {
        "kind": "transfers",
        "load": 0.7,
        "stop": 40,
        "size": sizes,
        "sources": ["a"],
        "destinations": ["b"],
    }
    links = ACCESS + chain("xb", bandwidth=5e7, queue=40)
    estimated, simulated = summaries(scenario(links, [], 50, [traffic]))
    for name in ("p50", "mean", "p99"):
        assert estimated["completion_time"][name] == pytest.approx(
            simulated["completion_time"][name], rel=0.3
        )


def test_an_incast_costs_one_timeout_and_no_syn():
    """The SYNs are ahead of all data, and the crowd is gone long before a timer runs out."""
    links = ACCESS + chain("xb", bandwidth=1e10, delay=1e-5, queue=100)
    found = summaries(scenario(links, [tcp("a", "b", size=3e4, start=0.1)] * 50, 5))
    assert [summary["completion_time"]["p99"] for summary in found] == pytest.approx([0.2] * 2, rel=0.02)
