"""The intervals, on populations whose figures are known."""

import math

import numpy as np
import pytest

from netzoom.runs.intervals import Sample, mean_bounds, percentile_bounds


def _sample(packet_s, run_s):
    """Of the run's first transfers."""
    count = len(packet_s)
    batch, none = np.arange(count) * 12 // count, np.zeros(count, np.bool_)
    return Sample(packet_s, run_s[:count], run_s, batch, 0.0 * none, 0.0, none, 0.0)


@pytest.mark.parametrize("timeout_chance", [0, 0.002, 0.1])
def test_intervals_hold_the_figures_of_the_population(timeout_chance):
    random, holds = np.random.default_rng(1), []
    for _ in range(200):
        run_s = random.exponential(0.01, 6000)
        episodes = np.repeat(random.exponential(1, 200), 30)  # neighbours share their luck
        packet_s = run_s * (1 + episodes) + (random.random(6000) < timeout_chance * episodes)
        sample = _sample(packet_s[:1200], run_s)
        bounds = [mean_bounds([sample], run_s, 1.0 * bool(timeout_chance))]
        bounds += [percentile_bounds([sample], run_s, level, 0) for level in (0.5, 0.99)]
        figures = [packet_s.mean(), *np.quantile(packet_s, (0.5, 0.99))]
        holds.append([low <= figure <= high for (low, high), figure in zip(bounds, figures)])
    assert np.mean(holds, axis=0).min() >= 0.87


def test_times_in_proportion_give_an_interval_that_holds_from_any_sample():
    run_s = np.arange(1.0, 1001)
    low_s, high_s = mean_bounds([_sample(3 * run_s[:100], run_s)], run_s, 0)
    assert low_s <= 1501.5 <= high_s < 2 * 1501.5


def test_a_control_that_hardly_varies_in_the_sample_is_not_extrapolated():
    random = np.random.default_rng(3)
    run_s = np.append(2 + 1e-7 * random.random(999), 3)
    bounds = mean_bounds([_sample(1 + 0.01 * random.random(100), run_s)], run_s, 0)
    assert bounds == pytest.approx([1.005, 1.005], abs=0.002)


def test_retries_after_a_piece_are_allowed_their_backoff():
    sample = _sample(np.tile([1.0, 0.1, 0.1, 0.1], 30), np.ones(500))
    sample.stranded, sample.timeout_chance = 1.0 * (sample.packet_s == 1), 0.25
    assert sample.backoff_s == pytest.approx(sum(2**k * 0.25 ** (k + 1) for k in range(60)) / 4)
    sample.timeout_chance = 1.0
    assert mean_bounds([sample], np.ones(500), 1.0)[1] == math.inf


def test_a_hundred_transfers_cannot_bound_the_99th_percentile():
    run_s = np.random.default_rng(2).random(1000)
    assert percentile_bounds([_sample(run_s[:100], run_s)], run_s, 0.99, 0)[1] == math.inf
