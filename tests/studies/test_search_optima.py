"""Whole searches, which take seconds each."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import pytest

import netzoom
from tests.studies.searches import STREAM, one_link, search

MPIEXEC = shutil.which("mpiexec") or shutil.which("mpiexec", path=Path(sys.executable).parent)


def test_the_least_bandwidth_that_a_stream_half_fills():
    vary, limit = {"topology.bandwidth": "1..100Mbps"}, ["max_utilization<=50%"]
    found = search(STREAM, vary, minimize="topology.bandwidth", subject_to=limit, trials=40).summary
    assert (found["before"], found["confirmed"]) == (10e6, True)
    assert 4e6 <= found["after"] <= 4.2e6


def test_packets_correct_the_cheap_engines_error_in_a_constraint():
    """In M/D/1 a packet of 1.2 ms waits half as long again at a load of 50%. GUTS knows of no such wait."""
    scenario = one_link({"protocol": "poisson", "rate": "5Mbps", "packet_size": 1500}, duration="20s")
    vary, limit = {"topology.delay": "0..4ms"}, ["mean_delay<=4.8ms"]
    options = {"engine": "guts", "subject_to": limit, "trials": 32, "seeds": 6}
    found = search(scenario, vary, maximize="topology.delay", **options).summary
    assert found["confirmed"]
    assert 2.8e-3 <= found["after"] <= 3e-3
    assert max(trial["value"] for trial in found["trials"] if trial["is_feasible"]) < 3e-3


def test_a_shortcuts_error_is_no_gain():
    """Fair sharing knows no receive window, which holds the flow to 2 Mbps on either link."""
    scenario = one_link({}, delay="20ms") | {"tcp": {"receive_window": "10kB"}, "fluid": {"model": "ideal"}}
    vary, limit = {"topology.bandwidth": ["20Mbps"]}, ["goodput>=15Mbps"]
    found = search(scenario, vary, maximize="goodput", subject_to=limit, engine="fluid").summary
    assert found["trials"][1]["value"] == pytest.approx(20e6, rel=0.03)
    assert (found["values"], found["constraints"][0]["is_met"]) == ({}, False)
    assert found["after"] == found["before"] < 2e6
    assert any("may miss better values" in note for note in found["notes"])


def test_a_hybrid_scenario_is_searched_as_one_and_confirmed_on_packets_alone():
    scenario, cloud = one_link({"size": "200kB"}, queue=5), {"hybrid": {"cloud": ["a", "b"]}}
    found = search(scenario | cloud, {"topology.bandwidth": ["20Mbps"]}, minimize="completion_time.mean")
    runs = [netzoom.run(scenario | cloud | {"seed": seed}) for seed in found.summary["search_seeds"]]
    on_hybrid = fmean(run.summary["completion_time"]["mean"] for run in runs)
    on_packets = netzoom.run(scenario).summary["completion_time"]["mean"]
    assert on_hybrid != pytest.approx(on_packets, rel=0.01)
    assert found.summary["engine"] == "hybrid"
    assert found.summary["trials"][0]["value"] == pytest.approx(on_hybrid)
    assert found.summary["before"] == pytest.approx(on_packets)
    assert found.scenario.hybrid is not None


def test_an_omission_is_known_whatever_its_words():
    scenario = one_link({"size": "200kB"}) | {"tcp": {"sack": False}}
    found = search(scenario, {"topology.bandwidth": ["20Mbps"]}, maximize="goodput", engine="analytic")
    assert any("tcp.sack says. The search may miss" in note for note in found.summary["notes"])


def test_offered_load_tells_overloads_apart():
    found = search(STREAM, {"topology.bandwidth": ["0.5Mbps", "1Mbps"]}, maximize="max_offered_load").summary
    assert (found["before"], found["after"]) == pytest.approx((0.2, 4), rel=0.02)


def test_a_key_that_only_packets_know_is_searched_on_packets():
    scenario = one_link({}, {"protocol": "udp", "rate": "100kbps"}, duration="3s", queue=300)
    found = search(scenario, {"topology.discipline": ["droptail", "fq_codel"]}, minimize="mean_delay").summary
    assert (found["engine"], found["values"]) == ("packet", {"topology.discipline": "fq_codel"})
    assert found["after"] < 0.005 < 0.05 < found["before"]


def test_the_luckiest_of_equal_settings_is_no_gain(tmp_path):
    """Entries that send nothing change only which random numbers the last entry gets."""
    entry = {"kind": "transfers", "arrival_rate": 20, "size": "20kB"}
    vary = {"traffic": [[entry | {"start": "9s"}] * count + [entry] for count in range(1, 9)]}
    found = search(one_link() | {"traffic": [entry]}, vary, maximize="goodput", seeds=5)
    summary = found.summary
    assert max(trial["value"] for trial in summary["trials"]) > 1.02 * summary["trials"][0]["value"]
    assert (summary["verdict"], summary["after"]) == ("no_gain", summary["before"])
    assert len(found.scenario.traffic) == 1
    assert "the start is kept" in netzoom.report(found, tmp_path).read_text()


def test_settings_that_are_invalid_together_are_left_out():
    vary = {"results.warmup": "0.1..0.9s", "duration": "0.2..1s"}
    found = search(STREAM, vary, maximize="results.warmup", trials=12).summary
    assert found["values"] == {"results.warmup": "0.9s"}
    assert any("failed and were left out" in note for note in found["notes"])


@pytest.mark.parametrize("launcher", [[], [MPIEXEC, "-n", "2"]], ids=["processes", "ranks"])
def test_processes_and_ranks_find_what_one_process_does(tmp_path, launcher):
    if None in launcher:
        pytest.skip("needs mpiexec")
    (file := tmp_path / "in.json").write_text(json.dumps(STREAM))
    vary, limit = {"topology.bandwidth": "1..100Mbps", "topology.queue": [5, 9]}, "mean_delay<=4ms"
    alone = search(file, vary, maximize="max_utilization", subject_to=[limit], trials=12).summary
    options = (
        f"--vary topology.bandwidth=1..100Mbps --vary topology.queue=5,9 --maximize max_utilization --json "
        f"--subject-to {limit} --trials 12 --seeds 3 --jobs {1 if launcher else 2} --out out"
    )
    command = [*launcher, sys.executable, "-m", "netzoom", "optimize", file, *options.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, cwd=tmp_path, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == alone
    assert "[I " not in done.stderr
    load = netzoom.run(tmp_path / "out").links["utilization"].max()
    assert load == pytest.approx(alone["after"], rel=0.01)
