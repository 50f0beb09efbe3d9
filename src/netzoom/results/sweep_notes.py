"""The notes of a sweep: what only several runs reveal, and those of the runs themselves."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from netzoom.scenario.topology import LinkValues
from netzoom.support.display import show_rate

_ROUNDING = 1e-6
_POINTS_NAMED = 3


def sweep_notes(runs: pl.DataFrame, keys: list[str], metrics: list[str], notes: list[list[str]]) -> list[str]:
    """`notes` has those of each row of `runs`."""
    return [*key_notes(runs, keys, metrics), *_run_notes(runs, keys, notes)]


def key_notes(runs: pl.DataFrame, keys: list[str], metrics: list[str]) -> list[str]:
    """On keys that do more than they seem to, or nothing."""
    return [*_rescaled_load_notes(runs, keys, metrics), *_idle_key_notes(runs, keys, metrics)]


def _rescaled_load_notes(runs: pl.DataFrame, keys: list[str], metrics: list[str]) -> Iterator[str]:
    """A better network is offered more traffic for the same `load`, and so looks no better."""
    totals = [name for name in metrics if name.startswith("scaled_loads.") and name.endswith(".total_rate")]
    for key in (key for key in keys if not key.lower().startswith("traffic")):
        rest = pl.selectors.by_name([other for other in (*keys, "seed") if other != key])
        for name in totals:
            total = pl.selectors.by_name(name).as_expr()
            spans = runs.group_by(rest, maintain_order=True).agg(_low=total.min(), _high=total.max())
            if len(spans := spans.filter(pl.col("_high") > pl.col("_low") * (1 + _ROUNDING))):
                entry = name.removeprefix("scaled_loads.").removesuffix(".total_rate")
                yield (
                    f"Varying {key} also changes the traffic: the load of {entry} comes to between "
                    f"{show_rate(spans['_low'][0])} and {show_rate(spans['_high'][0])}. To keep the traffic "
                    "the same, give arrival_rate, rate or total in place of load."
                )


def _idle_key_notes(runs: pl.DataFrame, keys: list[str], metrics: list[str]) -> Iterator[str]:
    for key in keys:
        rest = [other for other in (*keys, "seed") if other != key]
        settings, outcomes = (
            runs.select(pl.selectors.by_name(columns)).n_unique() for columns in (rest, rest + metrics)
        )
        if len(runs) > settings == outcomes:
            is_default = key.lower().removeprefix("topology.") in LinkValues.model_fields
            cause = "; it fills in only what the topology's source leaves out" if is_default else ""
            yield f"Varying {key} changed no metric{cause}."


def _run_notes(runs: pl.DataFrame, keys: list[str], notes: list[list[str]]) -> Iterator[str]:
    """Each once. One that only some points have would be false of the others, so it names its own."""
    points = list(zip(*(runs[key] for key in keys))) or [()] * len(runs)
    noted_at: dict[str, dict[tuple[Any, ...], None]] = {}
    for point, texts in zip(points, notes):
        for text in texts:
            noted_at.setdefault(text, {})[point] = None
    point_count = len(set(points))
    for text, own in noted_at.items():
        if len(own) == point_count:
            yield text
            continue
        named = [", ".join(f"{k}={v}" for k, v in zip(keys, point)) for point in list(own)[:_POINTS_NAMED]]
        more = f"; and {len(own) - len(named):,} more" if len(own) > len(named) else ""
        yield f"{text} (Only with {'; '.join(named)}{more}.)"
