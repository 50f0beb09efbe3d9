import json
import os
import subprocess
import sys
from contextlib import suppress
from itertools import count

import pytest

from netzoom.support import phases
from netzoom.support.phases import phase, report_share, timed_phases, watching_phases


def test_a_phase_counts_its_own_time_and_not_that_of_those_inside(monkeypatch):
    monkeypatch.setattr(phases.time, "perf_counter", count().__next__)
    with timed_phases({"routing": 10}) as seconds, phase("traffic"):  # from 0 to 5
        with phase("routing"):  # from 1 to 2
            pass
        with pytest.raises(KeyError), phase("routing"):  # from 3 to 4
            raise KeyError
    assert seconds == {"traffic": 3, "routing": 12}


def test_a_watcher_hears_of_the_innermost_phase():
    heard = []
    with watching_phases(lambda *news: heard.append(news)), phase("traffic"), phase("routing"):
        report_share(0.5)
    report_share(1)
    assert heard == [("traffic", None), ("routing", None), ("routing", 0.5), ("traffic", None), (None, None)]


def test_a_run_shows_its_phases_on_a_terminal_and_saves_their_times(tmp_path):
    scenario = {"duration": 1, "topology": {"generator": {"kind": "powerlaw", "routers": 20}}}
    scenario["traffic"] = [{"kind": "transfers", "count": 5}]
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    # Every change is drawn, where Rich would draw ten times a second.
    code = (
        "from functools import partialmethod; from rich.progress import Progress;"
        "Progress.update = partialmethod(Progress.update, refresh=True); import netzoom.__main__"
    )
    screen, terminal = os.openpty()
    command = [sys.executable, "-c", code, "run", "s.json", "--json", "--out", "out"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, stderr=terminal
    ) as run:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as file, suppress(OSError):  # how Linux ends a terminal
            while chunk := file.read(4096):
                shown += chunk
        summary = json.load(run.stdout)
    places = [shown.index(word) for word in (b"topology", b"traffic", b"engine", b"tables", b"Saving")]
    assert places == sorted(places) and b"Routing" in shown
    seconds = json.loads((tmp_path / "out" / "summary.json").read_text())["phase_seconds"]
    assert seconds == summary["phase_seconds"] and seconds.pop("saving") > 0
    assert seconds.keys() == {"topology", "traffic", "routing", "engine", "simulation", "tables"}
    assert summary["run_seconds"] <= seconds["simulation"] < sum(seconds.values()) <= summary["total_seconds"]
