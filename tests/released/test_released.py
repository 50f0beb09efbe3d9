"""Each folder here was saved by the release whose number or date it bears, and is never edited."""

from pathlib import Path

import pytest

import netzoom
from netzoom.studies.planning_page import planning_page

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/scenario.toml"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_its_results_open_whole_and_its_scenario_still_gives_their_columns(release):
    parquet, csv = (netzoom.load_result(release / name) for name in ("parquet", "csv"))
    fresh = netzoom.run(release / "scenario.toml")
    assert parquet.flows.equals(csv.flows)
    assert parquet.flows["id"].to_list() == fresh.flows["id"].to_list()
    assert parquet.summary.keys() <= fresh.summary.keys()
    saved, now = ({"flows": run.flows, "links": run.links, **run.tables} for run in (parquet, fresh))
    assert saved.keys() == {"flows", "links", *csv.tables}
    for name, table in saved.items():
        assert table.schema.items() <= now[name].schema.items()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("costs", "from 114.00% to 19.20%"),
        ("failures", "Of 10 failures"),
        ("search", "goes from 121 ms to 53.7 ms"),
    ],
)
def test_saved_findings_still_make_a_report(name, words):
    assert words in planning_page(Path(__file__).parent / "findings" / f"{name}.json")
