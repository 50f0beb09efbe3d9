"""Errors against the packet engine on random scenarios that no engine was developed on."""

from functools import cache

import numpy as np
import polars as pl

from benchmarks.survey.runs import survey
from tests.published.passages import Passage

SEEDS = range(400, 440)
ENGINES = ("auto", "fluid", "analytic", "hybrid", "guts", "genesis")
LABELS = {
    "noise": "noise | a second packet run, ...",
    "auto": "`auto` | all",
    "fluid": "`fluid` | all",
    "analytic": "`analytic` | all",
    "hybrid": "hybrid | the flows in focus",
    "guts": "`guts` | the scenarios without unlimited flows",
    "genesis": "`genesis` | all, in two domains",
}
FIGURES = ("p50", "mean", "p99")


@cache
def _runs():
    rows = [row for seed in SEEDS for row in survey(seed, ENGINES, check=False)]
    return pl.DataFrame(rows, infer_schema_length=None)


def _row(page, label, engine, quantiles):
    def measure():
        sizes = (_runs().filter(engine=engine)[figure].drop_nulls().abs() for figure in FIGURES)
        return np.concatenate([np.quantile(each, quantiles) for each in sizes])

    cell = " / ".join(["{:.0f}"] * len(quantiles))
    return Passage(page, f"| {label} | {' | '.join([cell] * len(FIGURES))} |", measure, is_slow=True)


def _bad_case_of_genesis(seed, words, *figures):
    def measure():
        return _runs().filter(engine="genesis", seed=seed).select(figures).row(0)

    return Passage("docs/genesis.md", f"| {seed} |...{words}", measure, is_slow=True)


PASSAGES = [
    *(
        _row("README.md", f"`{label}` |...", engine, (0.5, 0.9))
        for label, engine in (("packet", "noise"), ("auto", "auto"), ("fluid", "fluid"), ("guts", "guts"))
    ),
    *(_row("docs/choosing-an-engine.md", label, engine, (0.5, 0.9, 1)) for engine, label in LABELS.items()),
    _bad_case_of_genesis(406, "median time {:+.0f}%, ... goodput {:+.0f}%", "p50", "long_goodput"),
    _bad_case_of_genesis(427, "their goodput {:+.0f}%", "long_goodput"),
    _bad_case_of_genesis(414, "mean time {:+.0f}%", "mean"),
]
