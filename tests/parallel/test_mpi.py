import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import netzoom
from tests.genesis.test_external import LINKS, QUEUES, STREAM
from tests.helpers import write_scenario
from tests.parallel.random_scenarios import saved_files, write_random_scenario

MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.defpath]))
pytestmark = pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")


def on_ranks(count, *arguments, options=()):
    command = [MPIEXEC, *options, "-n", str(count), sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


def test_ranks_write_the_same_bytes_once(tmp_path):
    scenario = write_random_scenario(tmp_path, seed=2)
    netzoom.run(scenario).save(tmp_path / "alone")
    done = on_ranks(2, "-m", "netzoom", "run", scenario, "--out", tmp_path / "out", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["workers"] == 2
    assert saved_files(tmp_path / "out") == saved_files(tmp_path / "alone")


def test_ranks_that_hold_only_their_shares_give_what_one_process_does(tmp_path):
    done = on_ranks(3, "-m", "tests.parallel.shared_runs", tmp_path)
    assert done.returncode == 0, done.stderr


def test_external_domains_run_on_a_rank_each(tmp_path):
    entries = "".join(
        f"[[genesis.domain]]\nname = '{node}'\nnodes = ['{node}']\ncommand = {json.dumps(QUEUES)}\n"
        for node in "bc"
    )
    scenario = write_scenario(tmp_path, LINKS, STREAM, "1s", entries)
    netzoom.run(scenario, "genesis").save(tmp_path / "alone")
    done = on_ranks(2, "-m", "netzoom", "run", scenario, "--engine", "genesis", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert saved_files(tmp_path / "out") == saved_files(tmp_path / "alone")


def test_bad_input_is_reported_once(tmp_path):
    done = on_ranks(2, "-m", "netzoom", "run", write_scenario(tmp_path, "a,b,delay\na,b,-1"))
    assert done.returncode == 2
    assert done.stderr.count("line 2, column delay") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("fault", "message"),
    [("raise RuntimeError('broken rank')", "broken rank"), ("os.kill(os.getpid(), 9)", "Killed")],
)
def test_a_rank_that_fails_or_dies_ends_the_job(tmp_path, fault, message):
    scenario = write_scenario(tmp_path, "a,b\na,b", "id,src,dst\nf,a,b", "1d")
    script = tmp_path / "faulty.py"
    script.write_text(
        "import os, sys, netzoom\n"
        f"def progress(share):\n    if os.environ['PMI_RANK'] == '1':\n        {fault}\n"
        "netzoom.run(sys.argv[1], progress=progress)\n"
    )
    done = on_ranks(2, script, scenario)
    assert done.returncode != 0
    assert message in done.stderr + done.stdout


def test_ranks_that_differ_are_told_in_what(tmp_path):
    # With -pmi-port, MPICH does not say how many ranks there are.
    done = on_ranks(2, Path(__file__).with_name("differing_ranks.py"), tmp_path, options=["-pmi-port"])
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "seed": "the setting seed",
        "graph": "the topology",
        "flows": "the setting traffic.0.flows",
        "frame": "the flows",
        "setting": "the setting tcp.mss",
        "workers": "the workers",
        "file": "the setting topology.file, the topology",
        "copies of a file": None,
        "engines": "the engines",
        "sweep's seeds": "the seeds",
        "sweep's values": "the values to vary",
        "sweep's graph": "the topology, the routes",
        "equal sweeps": None,
    }
