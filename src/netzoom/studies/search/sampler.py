"""Where to look next, by Optuna's tree-structured Parzen estimator."""

from collections.abc import Iterable
from typing import TypeAlias

from netzoom.studies.search.keys import Choices, Keys

Position: TypeAlias = dict[str, float]
"""For each key, from 0 to 1 along its range, or the index of a choice."""


def propose(keys: Keys, scored: Iterable[tuple[Position, float]], count: int, seed: int) -> list[Position]:
    """Lower scores are better, and only their order counts. The same arguments give the same answer."""
    import optuna
    from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

    space: dict[str, BaseDistribution] = {
        key: CategoricalDistribution(range(len(own.values)))
        if isinstance(own, Choices)
        else FloatDistribution(0, 1)
        for key, own in keys.items()
    }
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        # A new study each time, as what packets reveal about the constraints changes earlier scores.
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed % 2**32))
        study.add_trials(
            optuna.trial.create_trial(params=position, distributions=space, value=score)
            for position, score in scored
        )
        return [study.ask(space).params for _ in range(count)]
    finally:
        optuna.logging.set_verbosity(verbosity)
