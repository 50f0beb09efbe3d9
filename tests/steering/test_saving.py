"""Saved simulations, and checkpoints."""

import os
import signal

import networkx as nx
import pytest

import netzoom
from netzoom.steering.checkpoints import run_with_checkpoints
from netzoom.support.signals import lasting_stop_requests
from tests.flow.cases import random_mesh
from tests.helpers import cli, write_scenario
from tests.steering.cases import assert_ends_as_whole_run, assert_same, mesh


def saved(path, source, engine="packet", workers=1):
    with netzoom.Simulation(source, engine, workers) as simulation:
        simulation.advance(1.1)
        simulation.save(path)
        return simulation.result()


@pytest.mark.parametrize(
    ("engine", "workers", "replays"),
    [
        ("packet", 1, False),
        ("packet", 2, False),
        ("fluid", 1, False),
        ("guts", 1, False),
        ("analytic", 1, True),
    ],
)
def test_a_loaded_run_goes_on_as_the_whole_one(tmp_path, engine, workers, replays):
    so_far = saved(tmp_path / "state", random_mesh(1) if engine == "guts" else mesh(), engine, workers)
    with netzoom.Simulation.load(tmp_path / "state") as loaded:
        assert (loaded.now_s, loaded.replays) == (1.1, replays)
        assert_same(loaded.result(), so_far)
        loaded.set_link(*loaded.links().row(0)[:2], state="down")
        loaded.save(tmp_path / "state")
    assert_ends_as_whole_run(netzoom.Simulation.load(tmp_path / "state"))


def test_a_damaged_or_foreign_file_is_refused(tmp_path, monkeypatch):
    saved(path := tmp_path / "state", mesh(), "fluid")
    whole = path.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (0, 22, len(whole) // 2, -40)]
    for damaged in (*flipped, whole[:-1], whole[:30], b""):
        path.write_bytes(damaged)
        with pytest.raises(netzoom.InputError, match=r"state: .*damaged"):
            netzoom.Simulation.load(path)
    with pytest.raises(netzoom.InputError, match="is not a saved simulation; choose another"):
        saved(path, mesh(), "fluid")
    path.write_bytes(whole)
    monkeypatch.setattr("netzoom.support.version.__version__", "9.0")
    with pytest.raises(netzoom.InputError, match=r"was saved by version .* and this is '9\.0"):
        netzoom.Simulation.load(path)


def test_changed_files_are_noticed(tmp_path):
    file = write_scenario(tmp_path, "a,b,bandwidth\nx,y,1Mbps", "src,dst,size\nx,y,1MB")
    saved(tmp_path / "state", file)
    (tmp_path / "links.csv").write_text("a,b,bandwidth\nx,y,2Mbps\n")
    with pytest.raises(netzoom.InputError, match=r"differs in the setting topology\.file, the topology"):
        netzoom.Simulation.load(tmp_path / "state")


def test_a_file_that_changes_under_a_simulation_is_noticed(tmp_path):
    (delays := tmp_path / "delays.csv").write_text("delay\n10ms\n12ms\n")
    simulation = netzoom.Simulation(mesh(domain=[{"node": "b", "delays": delays}]), "fluid")
    simulation.advance(1)
    delays.write_text("delay\n80ms\n90ms\n")
    simulation.save(tmp_path / "state")
    with pytest.raises(netzoom.InputError, match=r"differs in the setting domain\.0\.delays"):
        netzoom.Simulation.load(tmp_path / "state")
    simulation.set_link("a", "b", cost=3)
    for call in (simulation.advance, simulation.fork):
        with pytest.raises(netzoom.InputError, match=r"delays\.csv: has changed since"):
            call()


def test_a_controller_is_refused_although_no_flow_uses_it_yet(tmp_path):
    (code := tmp_path / "controller.py").touch()
    saved(tmp_path / "state", mesh(tcp={"controller": code}), "fluid")
    with pytest.raises(netzoom.InputError, match="runs the code in"):
        netzoom.Simulation.load(tmp_path / "state")


def test_code_and_python_objects_come_only_from_the_caller(tmp_path):
    code, mark = tmp_path / "service.py", tmp_path / "ran"
    code.write_text(f"open({str(mark)!r}, 'w').close()\nasync def main(net):\n    await net.sleep(1)\n")
    for source, message in (
        (mesh(results={}, traffic=[{"kind": "service", "file": code}]), "runs the code in"),
        ({"duration": 2, "topology": {"graph": nx.path_graph(2)}}, "held Python objects"),
    ):
        saved(tmp_path / "state", source)
        mark.unlink(missing_ok=True)
        with pytest.raises(netzoom.InputError, match=message):
            netzoom.Simulation.load(tmp_path / "state")
        assert not mark.exists()
        assert_ends_as_whole_run(netzoom.Simulation.load(tmp_path / "state", source))


def interrupt(share):
    if 0.5 <= share < 1:
        os.kill(os.getpid(), signal.SIGINT)


def test_ctrl_c_reaches_the_program_and_the_simulation_can_go_on(request):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    simulation = netzoom.Simulation(mesh())
    with pytest.raises(KeyboardInterrupt):
        simulation.advance(progress=interrupt)
    assert 1.5 <= simulation.now_s < 3
    assert_ends_as_whole_run(simulation)


def test_a_stopped_run_resumes_in_another_process(tmp_path):
    file = write_scenario(
        tmp_path, "a,b,bandwidth\nx,y,1Mbps", "src,dst,size\nx,y,1MB", extra="tcp.stack='linux'"
    )
    scenario, state = netzoom.load_scenario(file), tmp_path / "state"

    def run(engine="packet", resumes=False, progress=None):
        return run_with_checkpoints(
            scenario, engine, 1, state, every_s=600, resumes=resumes, progress=progress
        )

    with pytest.raises(netzoom.InputError, match="cannot be saved part-way"):
        run("analytic")
    with lasting_stop_requests():
        stopped = run(progress=interrupt)
    assert netzoom.Simulation.load(state).now_s == stopped.summary["simulated_seconds"] < 10
    with pytest.raises(netzoom.InputError, match="add --resume"):
        run()
    with pytest.raises(netzoom.InputError, match="was saved with --engine packet"):
        run("fluid", resumes=True)
    assert cli("run", file, "--checkpoint", state, "--resume", "--out", tmp_path / "out").returncode == 0
    assert_same(netzoom.load_result(tmp_path / "out"), netzoom.run(file))
    changed = netzoom.Simulation.load(state)
    changed.set_link("x", "y", state="down")
    changed.save(state)
    with pytest.raises(netzoom.InputError, match="holds changes that the scenario lacks"):
        run(resumes=True)
