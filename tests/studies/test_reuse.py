"""The runs of a sweep share a topology and its paths, and give what they would give alone."""

import pytest

import netzoom
from netzoom.files.reuse import reusing
from netzoom.files.text import recorded_reads
from netzoom.routing.router import Router
from netzoom.topology import build

LINKS = "a,b,delay\n" + "".join(
    f"n{i},n{(i + step) % 9},{1 + i % 4}ms\n" for i in range(9) for step in (1, 3)
)
ONE_AS = {"generator": {"kind": "waxman", "routers": 30}}
MANY_ASES = {"generator": {"kind": "mabrite", "ases": 8, "routers_per_as": 4}}


def scenario(topology):
    traffic = [{"kind": "transfers", "count": 30}]
    return {"duration": 1, "topology": topology | {"bandwidth": "50Mbps"}, "traffic": traffic}


@pytest.fixture
def work(monkeypatch):
    """The topologies built, and the pairs searched for."""
    done, usual_build, usual_search = {"topologies": 0, "pairs": []}, build._build, Router._search

    def counting_build(scenario):
        done["topologies"] += 1
        return usual_build(scenario)

    def counting_search(router, src, dst, bucket):
        done["pairs"] += zip(src.tolist(), dst.tolist())
        return usual_search(router, src, dst, bucket)

    monkeypatch.setattr(build, "_build", counting_build)
    monkeypatch.setattr(Router, "_search", counting_search)
    return done


def test_a_sweep_builds_a_topology_once_and_searches_for_each_pair_once(tmp_path, work):
    (tmp_path / "links.csv").write_text(LINKS)
    vary = {"traffic.0.count": [20, 40], "engine": ["guts", "packet"]}
    netzoom.sweep(scenario({"file": tmp_path / "links.csv"}), vary, seeds=2, jobs=1)
    assert work["topologies"] == 1
    assert len(work["pairs"]) == len(set(work["pairs"])) > 40


def test_a_generated_topology_is_built_once_a_seed(work):
    netzoom.sweep(scenario(MANY_ASES), {"tcp.mss": [500, 1000]}, seeds=2, engine="guts", jobs=1)
    assert work["topologies"] == 2


CHANGES = [
    {},
    {"traffic.0.count": 50},
    {"seed": 2},
    {"routing.metric": "hops"},
    {"routing.metric": "hops", "routing.ecmp": True},
    {"topology.bandwidth": "5Mbps"},
    {"traffic.0.count": 10},
]


@pytest.mark.parametrize(
    ("topology", "engine"),
    [(ONE_AS, "packet"), (ONE_AS, "analytic"), (MANY_ASES, "fluid"), (MANY_ASES, "auto")],
)
def test_sharing_changes_no_table_and_no_note(topology, engine):
    store = {}
    for change in CHANGES:
        with reusing(store):
            sharing = netzoom.run(scenario(topology), engine, overrides=change)
        alone = netzoom.run(scenario(topology), engine, overrides=change)
        assert sharing.flows.equals(alone.flows) and sharing.links.equals(alone.links), change
        assert sharing.summary["notes"] == alone.summary["notes"]


def test_a_shared_topology_repeats_its_notes_and_files_until_the_file_changes(tmp_path, work):
    file, store = tmp_path / "links.csv", {}

    def link_count():
        with reusing(store), recorded_reads() as files:
            result = netzoom.run(scenario({"file": file}), "guts")
        assert files == {file}
        assert any("filled in the queue" in note for note in result.summary["notes"])
        return len(result.links)

    file.write_text(LINKS)
    assert (link_count(), link_count(), work["topologies"]) == (36, 36, 1)
    file.write_text(LINKS + "n0,extra,1ms\n")
    assert link_count() == 38
