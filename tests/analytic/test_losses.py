"""TCP on a link that loses packets at random, against the packet engine."""

import numpy as np
import pytest

import netzoom
from tests.analytic.networks import chain, link_row, scenario, tcp


def both(case):
    return [netzoom.run(case, engine) for engine in ("analytic", "packet")]


@pytest.mark.parametrize(
    ("size", "loss", "delay", "settings"),
    [
        (100_000, 0.01, 0.0005, {}),
        (10_000, 0.01, 0.02, {}),
        (100_000, 0.03, 0.02, {"congestion": "newreno"}),
        (100_000, 0.01, 0.02, {"delayed_ack": True}),
        (300_000, 0, 0.02, {"delayed_ack": True}),
        (10_000, 0.03, 0.001, {"initial_rto": 0.25}),
        (10_000, 0.03, 0.001, {"initial_rto": 0.25, "stack": "linux"}),
        (100_000, 0, 0.02, {"stack": "linux", "congestion": "newreno"}),
    ],
)
def test_short_transfers_have_the_right_median_and_tail(size, loss, delay, settings):
    links = chain("ab", bandwidth=1e9, delay=delay, loss=loss, queue=1000)
    traffic = [{"kind": "transfers", "count": 3000, "stop": 100, "size": size}]
    estimated, simulated = (
        np.quantile((result.flows["finish"] - result.flows["start"]).to_numpy(), [0.5, 0.99])
        for result in both(scenario(links, [], 140, traffic, tcp=settings))
    )
    assert estimated == pytest.approx(simulated, rel=0.15)


@pytest.mark.parametrize("stack", ["rfc", "linux"])
@pytest.mark.parametrize("size", [1000, 50_000])
def test_transfers_under_heavy_loss_have_the_right_mean_and_lose_their_share(stack, size):
    links = chain("ab", bandwidth=1e9, delay=0.02, loss=0.1, queue=1000)
    traffic = [{"kind": "transfers", "count": 3000, "stop": 100, "size": size}]
    estimated, simulated = (
        run.summary for run in both(scenario(links, [], 300, traffic, tcp={"stack": stack}))
    )
    assert estimated["completion_time"]["mean"] == pytest.approx(
        simulated["completion_time"]["mean"], rel=0.15
    )
    assert estimated["end_to_end_loss"] == pytest.approx(0.1, rel=0.01)


def outage(from_s, until_s):
    return [
        {"at": at, "link": ["a", "b"], "state": state} for at, state in ((from_s, "down"), (until_s, "up"))
    ]


@pytest.mark.parametrize(
    ("settings", "answered_s"), [({}, 7), ({"initial_rto": 0.3}, 4.5), ({"stack": "linux"}, 4)]
)
def test_a_syn_is_answered_at_its_first_try_after_an_outage(settings, answered_s):
    """Tries come after 1, 3 and 7 first timeouts, or with Linux after each of the first five."""
    case = scenario(chain("ab"), [tcp("a", "b", size=100, start=1)], event=outage(0.5, 4.5), tcp=settings)
    finishes_s = [result.flows["finish"][0] for result in both(case)]
    assert finishes_s == pytest.approx([1 + answered_s + 0.03] * 2, abs=0.002)


def test_a_flow_whose_link_is_cut_loses_what_it_has_in_flight():
    """Its receive window of 100 segments is all on the long wire, and no queue overflows."""
    links = chain("ab", bandwidth=1e8, delay=0.05, queue=1000)
    case = scenario(links, [tcp("a", "b")], 5, event=outage(2, 9), tcp={"receive_window": 146_000})
    estimated, simulated = (result.summary["packets_lost"] for result in both(case))
    assert estimated == pytest.approx(simulated, rel=0.15)
    assert simulated >= 100


def test_delayed_acks_do_not_slow_a_long_flow():
    links = chain("ab", bandwidth=1e9, delay=0.05, loss=0.001, queue=10_000)
    case = scenario(links, [tcp("a", "b")], 1000, tcp={"congestion": "newreno", "delayed_ack": True})
    estimated, simulated = (result.summary["goodput"] for result in both(case))
    assert estimated == pytest.approx(simulated, rel=0.05)


def test_a_quiet_link_counts_its_random_losses():
    traffic = [{"kind": "transfers", "count": 300, "stop": 5, "size": 1e4}]
    result = netzoom.run(scenario(chain("ab", bandwidth=1e9, loss=0.02), [], 20, traffic), "analytic")
    assert link_row(result, "a", "b")["loss_ratio"] == pytest.approx(0.02, rel=0.01)
