"""Each heuristic is halved and doubled. Results must change, and by no more than docs/heuristics.md says."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import netzoom
from netzoom.engines.analytic.heuristics import HEURISTICS as ANALYTIC
from netzoom.engines.auto.heuristics import HEURISTICS as AUTO
from netzoom.engines.flow.fluid.heuristics import HEURISTICS as FLUID
from netzoom.engines.flow.guts.heuristics import HEURISTICS as GUTS
from netzoom.engines.genesis.heuristics import HEURISTICS as GENESIS
from netzoom.engines.hybrid.heuristics import HEURISTICS as HYBRID
from netzoom.engines.packet.ordering import HEURISTICS as ORDERING
from tests.engines import heuristic_cases

BUNDLES = {
    "auto": AUTO,
    "fluid": FLUID,
    "guts": GUTS,
    "analytic": ANALYTIC,
    "hybrid": HYBRID,
    "domain": ORDERING,
    "genesis": GENESIS,
}
CONSTANTS = [(part, name) for part, bundle in BUNDLES.items() for name in bundle._fields]
# Doubled, these parts of a whole would reach 1.
OTHER_VALUES = {"squeezed_window": (0.25, 0.75), "train_places": (0.35, 0.9), "brief_load": (0.8, 0.95)}
# These need a setting that is off by default, or a rare case.
OWN_CASES = {
    "cubic_loss_limit": "crowded_satellite",
    "lone_window": "lone_overshoots",
    "instant_share": "stream_surges",
    "negligible_harm": "half_load",
    "widening_margin": "late_meeting",
    "chance_share": "scattered_losses",
    "fine_tolerances": "light_streams",
    "link_tolerances": "small_incasts",
    "smallest_group": "small_incasts",
    "chance_deviations": "merged_sources",
    "many_iterations": "adaptive_intervals",
    "adaptive_range": "adaptive_intervals",
}
# Keys whose defaults are heuristics, and the value that a run took.
DEFAULTS = {
    ("analytic", "analytic.step"): lambda case, summary: case["duration"] / summary["analytic"]["steps"],
    ("genesis", "genesis.interval"): lambda case, summary: summary["genesis"]["interval"],
}
SEEDED = [(part, "seed") for part in ("fluid", "analytic", "hybrid", "domain", "genesis")]


def published():
    """By part and name: the value, and the changes in goodput, times and loss."""
    text = (Path(__file__).parents[2] / "docs" / "heuristics.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"^\| (\w+) \| `(.+?)` \| (.*?) ?\| .* \| (.+)% \| (.+)% \| (.+) \|$", text, re.MULTILINE
    )
    return {(part, name): (value, np.array(changes, float)) for part, name, value, *changes in rows}


@cache
def usual_runs(prefix):
    cases = [make() for name, make in vars(heuristic_cases).items() if name.startswith(prefix)]
    return [(engine, case, netzoom.run(case, engine)) for engine, case in cases]


def figures(result):
    tcp, streams = result.flows.filter(protocol="tcp"), result.flows.remove(protocol="tcp")
    times_s = tcp["finish"] - tcp["start"]
    goodputs = [tcp["bytes_delivered"].sum(), streams["bytes_delivered"].sum()]
    times = [times_s.median(), times_s.mean(), streams["mean_delay"].mean()]
    return np.array(goodputs, float), np.array(times, float), result.links["loss_ratio"].max()


def largest_ratio(usual, varied):
    """Over the figures that the scenario has."""
    has = usual > 0
    return np.abs(varied[has] / usual[has] - 1).max(initial=0)


def largest_changes(pairs):
    """In goodput and in times as percentages, and in loss as percentage points."""
    assert not all(a.flows.equals(b.flows) and a.links.equals(b.links) for a, b in pairs), "it had no effect"
    changes = [
        (largest_ratio(a[0], b[0]), largest_ratio(a[1], b[1]), abs(a[2] - b[2]))
        for a, b in (map(figures, pair) for pair in pairs)
    ]
    return 100 * np.max(changes, axis=0)


def check(part, name, pairs):
    measured = largest_changes(pairs)
    assert (measured <= published()[part, name][1]).all(), f"measured {measured.round(2)}"


def test_the_page_lists_every_heuristic_with_its_value():
    rows = published()
    assert rows.keys() == {*CONSTANTS, *DEFAULTS, *SEEDED}
    assert [float(rows[key][0]) for key in CONSTANTS] == [getattr(BUNDLES[p], name) for p, name in CONSTANTS]


@pytest.mark.parametrize(("part", "name"), CONSTANTS)
def test_a_constant(monkeypatch, part, name):
    runs, usual_value, pairs = usual_runs(OWN_CASES.get(name, part)), getattr(BUNDLES[part], name), []
    for value in OTHER_VALUES.get(name, (usual_value / 2, 2 * usual_value)):
        monkeypatch.setattr(BUNDLES[part], name, value)
        pairs += [(usual, netzoom.run(case, engine)) for engine, case, usual in runs]
    check(part, name, pairs)


@pytest.mark.parametrize(("part", "key"), DEFAULTS)
def test_a_default(part, key):
    pairs = [
        (usual, netzoom.run(case, engine, overrides={key: factor * DEFAULTS[part, key](case, usual.summary)}))
        for engine, case, usual in usual_runs(part)
        for factor in (0.5, 2)
    ]
    check(part, key, pairs)


@pytest.mark.parametrize(("part", "key"), SEEDED)
def test_chance_alone(part, key):
    pairs = [
        (usual, netzoom.run(case, engine, overrides={key: seed}))
        for engine, case, usual in usual_runs(part)
        for seed in (2, 3)
    ]
    check(part, key, pairs)
