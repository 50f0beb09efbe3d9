"""Whole processes of netzoom, which makes these slow."""

import json
import signal
import subprocess
import sys
import time

import pytest

from tests.genesis.test_external import FORK, LINKS, QUEUES, STREAM, are_left
from tests.helpers import write_scenario


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_a_run_that_is_stopped_while_its_program_hangs(tmp_path, stop):
    command = [*QUEUES, "simulate", FORK + "time.sleep(100)"]
    extra = f"[[genesis.domain]]\nname = 'x'\nnodes = ['b']\ncommand = {json.dumps(command)}"
    scenario, ids = write_scenario(tmp_path, LINKS, STREAM, extra=extra), tmp_path / "ids"
    with subprocess.Popen(
        [sys.executable, "-m", "netzoom", "run", scenario, "--engine", "genesis"]
    ) as netzoom_run:
        while netzoom_run.poll() is None:
            if ids.exists() and ids.read_text().endswith("\n"):
                netzoom_run.send_signal(stop)
            time.sleep(0.2)
    deadline = time.monotonic() + 30
    while are_left(tmp_path) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert netzoom_run.returncode in (130, -stop) and not are_left(tmp_path)
