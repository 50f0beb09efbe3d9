import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netzoom
from netzoom.engines.packet.parallel import sync_cost
from netzoom.engines.packet.partition import Partition
from tests.helpers import simulate
from tests.parallel.random_scenarios import saved_files, write_random_scenario
from tests.reference.accuracy import scenario_file


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), methods=st.permutations(["top", "prof", "htop", "hprof"]))
def test_results_are_the_same_bytes_for_any_workers_and_partition(tmp_path_factory, seed, methods):
    folder = tmp_path_factory.mktemp("run")
    scenario = write_random_scenario(folder, seed)
    netzoom.run(scenario).save(folder / "alone")
    for workers, method in zip((1, 2, 3, 8), methods):
        netzoom.run(scenario, workers=workers, overrides={"parallel.partition": method}).save(folder / "out")
        assert saved_files(folder / "out") == saved_files(folder / "alone"), (workers, method)


def test_a_loaded_backbone_is_the_same_and_its_division_is_reported():
    alone, shared = (netzoom.run(scenario_file("backbone-heavy"), workers=workers) for workers in (1, 3))
    assert shared.flows.equals(alone.flows) and shared.links.equals(alone.links)
    report = shared.summary["parallel"]
    assert shared.summary["workers"] == len(report["events"]) == 3
    assert sum(report["events"]) == alone.links["packets_offered"].sum()
    assert report["packets_across_cut"] > 0


def test_idle_stretches_take_no_windows(tmp_path):
    result = simulate(
        tmp_path, "a,b,delay\na,b,1us", "id,src,dst,start,size\nf,a,b,1,1\ng,b,a,80000,1", "1d", workers=2
    )
    assert result.summary["parallel"]["lookahead"] == pytest.approx(1e-6, abs=2e-12)
    assert result.summary["transfers_finished"] == 2
    assert result.summary["parallel"]["windows"] < 200


def test_an_error_in_one_worker_ends_them_all(monkeypatch):
    make_room = Partition.make_room

    def fail_later(partition):
        if partition.sim.window > 10 and not partition.own_nodes[0]:
            raise MemoryError
        make_room(partition)

    monkeypatch.setattr(Partition, "make_room", fail_later)
    with pytest.raises(MemoryError):
        netzoom.run(scenario_file("backbone-light"), workers=3)


def test_a_busy_machine_does_not_make_synchronisation_seem_dear(monkeypatch):
    monkeypatch.setattr(sync_cost, "_thread_cost_s", lambda threads: 0.004)  # a time slice for each meeting
    assert sync_cost.measure_sync_cost_s(2) == pytest.approx(10e-6)
