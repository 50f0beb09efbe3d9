"""Intervals for the mean and the percentiles of all completion times at packet level, from a sample of them.

The engine's own times are the control variate: they are known for every transfer, so they tell how a sample
differs from its stratum. Transfers that overlap share their luck, so variances are of batches of neighbours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from netzoom.runs.replay import Floats

LEVEL = 0.9
_TAIL = (1 - LEVEL) / 2
_UNSEEN = -math.log(_TAIL)
"""How many rare events a sample of this size may hold on average, though it happened to hold none."""
_ROUNDING = 1e-9
_MOST_ELASTICITY_ERROR = 0.5
"""Where the engine's times are 2% longer, the packet engine's are taken to be between 1 and 3% longer."""
_FEWEST_BATCHES = 3

Bounds = tuple[float, float]


@dataclass(eq=False)
class Sample:
    """The measured transfers of one piece."""

    packet_s: Floats
    engine_s: Floats
    stratum_s: Floats
    """The run's times for all the transfers that these stand for."""
    batch: NDArray[np.int64]
    """Numbered from zero without gaps."""
    stranded: Floats
    """One if it timed out, and tried again after its piece was over, when the whole run still had traffic."""
    timeout_chance: float
    is_unfinished: NDArray[np.bool_]
    """The budget ran out, and `packet_s` is the time that it had taken until then."""
    known_share: float
    """Of its stratum: the transfers that met the very packets which a whole packet run would have had."""

    @property
    def backoff_s(self) -> float:
        """What the stranded transfers' further timeouts would add to the mean, each twice the last."""
        chance, stranded_s = self.timeout_chance, float(np.mean(self.stranded * self.packet_s))
        if not stranded_s:
            return 0.0
        return stranded_s * chance / (1 - 2 * chance) if chance < 0.5 else math.inf


def _half_width(sample: Sample, deviations: Floats) -> float:
    """Of the interval for a sum, from its terms' deviations. It is never less than for independent terms."""
    sums = np.bincount(sample.batch, deviations)
    between = stdtrit(len(sums) - 1, 1 - _TAIL) * math.sqrt(sums @ sums * len(sums) / (len(sums) - 1))
    within = ndtri(1 - _TAIL) * math.sqrt(deviations @ deviations)
    return float(max(between, within)) * math.sqrt(1 - sample.known_share)


def _stratum_mean(sample: Sample, timeout_s: float) -> tuple[float, float, float]:
    """The estimate of its mean, between the ends of its interval. The terms of the error are logarithms."""
    count, plain_s, engine_s = len(sample.packet_s), sample.packet_s.mean(), sample.engine_s.mean()
    gap = math.log(sample.stratum_s.mean() / engine_s)
    if count < _FEWEST_BATCHES or not plain_s:
        return 0.0, plain_s * math.exp(gap), 2 * plain_s * math.exp(max(gap, 0)) + timeout_s
    # Only the time that both have need rise and fall together, though the rest may.
    elasticity = min(engine_s / plain_s, plain_s / engine_s)
    shift = math.log1p(elasticity * math.expm1(gap))
    control = (sample.engine_s / engine_s - 1) / count
    chance = _half_width(sample, (sample.packet_s / plain_s - 1) / count - elasticity * control)
    control_chance = _half_width(sample, control)
    # The relation holds beyond the sample as well as it holds within it.
    slip = abs(gap) * min(_MOST_ELASTICITY_ERROR, chance / max(control_chance, _ROUNDING))
    # A gap too large for chance may be the engine's own doing, so the plain mean may be right.
    below = max(slip, shift - gap, shift - elasticity * control_chance)
    above = max(slip, gap - shift, -shift - elasticity * control_chance)
    mean_s = float(plain_s * math.exp(shift))
    # In company, stranded transfers would have lost between nothing and as much again as any transfer.
    missed = math.log1p(sample.stranded.mean() + sample.backoff_s / plain_s) / 2
    if missed == math.inf:
        return mean_s / math.exp(math.hypot(chance, below)), mean_s, math.inf
    unseen = math.log1p(_UNSEEN * (1 - sample.known_share) * timeout_s / count / mean_s)
    to_come_s = sample.is_unfinished * np.maximum(np.maximum(sample.packet_s, sample.engine_s), timeout_s)
    mean_s *= math.exp(missed)
    return (
        mean_s / math.exp(math.hypot(chance, below, missed)),
        mean_s,
        mean_s * math.exp(math.hypot(chance, above, missed, unseen)) + float(to_come_s.mean()),
    )


def mean_bounds(samples: Sequence[Sample], run_s: Floats, timeout_s: float) -> Bounds:
    """`timeout_s` is what a timeout that the samples missed would add to a transfer."""
    # Strata without a sample are taken to be as wrong as the others.
    scale = run_s.mean() / sum(sample.stratum_s.sum() for sample in samples)
    parts = [scale * len(each.stratum_s) * np.array(_stratum_mean(each, timeout_s)) for each in samples]
    low_s, mean_s, high_s = np.transpose(parts)
    return mean_s.sum() - math.hypot(*(mean_s - low_s)), mean_s.sum() + math.hypot(*(high_s - mean_s))


def _regress(
    weight: Floats, batch: NDArray[np.int64], values: NDArray[Any], control: NDArray[Any], control_mean: float
) -> tuple[float, float]:
    """The regression estimate of the mean of all values, and the half-width of its interval."""
    batches = batch.max() + 1
    mean, sampled_control = float(weight @ values), float(weight @ control)
    ours, theirs = weight * (values - mean), weight * (control - sampled_control)
    our_sums, their_sums = np.bincount(batch, ours), np.bincount(batch, theirs)
    spread, gap = their_sums @ their_sums, control_mean - sampled_control
    ratio = mean / sampled_control if sampled_control else 1.0
    varies = spread > (_ROUNDING * sampled_control) ** 2
    slope = float(np.clip(our_sums @ their_sums / spread, 0, ratio)) if varies else ratio
    between = np.sum((our_sums - slope * their_sums) ** 2) * batches / (batches - 2)
    within, t = np.sum((ours - slope * theirs) ** 2), stdtrit(batches - 2, 1 - _TAIL)
    # However little the control varies in the sample, the slope is off by no more than its range.
    slope_half_width = min(t * math.sqrt(between / batches / spread), ratio) if varies else ratio
    return mean + slope * gap, math.hypot(t * math.sqrt(max(between, within)), slope_half_width * gap)


def percentile_bounds(samples: Sequence[Sample], run_s: Floats, level: float, open_share: float) -> Bounds:
    """Woodruff's method: an interval for the share of times below the percentile, turned into times.

    `open_share` of the run's transfers may take any amount longer than the samples show.
    """
    packet_s = np.concatenate([each.packet_s for each in samples])
    engine_s = np.concatenate([each.engine_s for each in samples])
    counts = [len(each.batch) for each in samples]
    weight = np.repeat([len(each.stratum_s) / len(each.batch) for each in samples], counts)
    weight /= weight.sum()
    firsts = np.cumsum([0, *(each.batch.max() + 1 for each in samples)])
    batch = np.concatenate([each.batch + first for each, first in zip(samples, firsts)])

    def quantile(values: Floats, share: float) -> float:
        if not 0 < share < 1:
            return 0.0 if share <= 0 else math.inf
        return float(np.quantile(values, share, weights=weight, method="inverted_cdf"))

    plain_s, of_run_s = quantile(packet_s, level), float(np.quantile(run_s, level))
    # The shares above, since a ratio of two shares near one would say nothing.
    is_above, is_control_above = packet_s > plain_s, engine_s > of_run_s
    above, half_width = _regress(weight, batch, is_above, is_control_above, float(np.mean(run_s > of_run_s)))
    share = level + above - float(weight @ is_above)
    unknown = 1 - float(weight @ np.repeat([each.known_share for each in samples], counts))
    half_width = math.hypot(half_width * math.sqrt(unknown), _UNSEEN * weight.max())
    longest_s = np.where(np.concatenate([each.is_unfinished for each in samples]), math.inf, packet_s)
    ends_s = [quantile(packet_s, share - half_width), quantile(longest_s, share + half_width + open_share)]
    ends_s += [plain_s, plain_s * of_run_s / quantile(engine_s, level)]
    return min(ends_s), max(ends_s)
