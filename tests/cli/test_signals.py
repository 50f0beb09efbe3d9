"""Each process signals itself at the very point under test, so that no test depends on timing."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import netzoom
from tests.helpers import write_scenario

LINKS = "a,b,bandwidth,delay,queue\na,b,10Mbps,5ms,20\nb,c,10Mbps,5ms,20"
FLOWS = "id,src,dst,size\nf,a,c,30kB"
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.defpath]))
ACKNOWLEDGED = "Ctrl-C again stops at once"


def netzoom_after(prelude, *arguments, launcher=()):
    code = (
        "import os, signal, sys, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"{textwrap.dedent(prelude)}\n"
        "from netzoom.cli.main import main\n"
        "main()"
    )
    command = [*launcher, sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, process_group=0
    )


def ending(process):
    try:
        printed, message = process.communicate(timeout=600)
    finally:
        process.kill()
    return process.returncode, printed, message


def signal_before(module, function, send="signal.raise_signal(signal.SIGTERM)"):
    return f"""
        import {module} as module
        usual, sent = module.{function}, []
        def signalled(*arguments):
            if not sent:
                sent.append({send})
            return usual(*arguments)
        module.{function} = signalled
    """


IN_THE_SAVE = ("netzoom.results.folder", "write_table")


@pytest.mark.parametrize(
    ("point", "options"),
    [
        (IN_THE_SAVE, ["--workers=2"]),
        (("netzoom.runs.run", "flow_table", "signal.raise_signal(signal.SIGINT)"), []),
        (("netzoom.runs.check", "build_model"), ["--engine=guts", "--check"]),
    ],
)
def test_a_first_signal_after_the_simulation_loses_nothing(tmp_path, point, options):
    scenario, out = write_scenario(tmp_path, LINKS, FLOWS), tmp_path / "out"
    status, printed, _ = ending(netzoom_after(signal_before(*point), "run", scenario, "--out", out, *options))
    summary = netzoom.load_result(out).summary
    assert (status, summary["partial"], summary["transfers_finished"]) == (130, False, 1)
    assert "1 of 1 transfers" in printed
    assert not list(out.glob(".*"))
    assert any("--check was interrupted" in note for note in summary["notes"]) == ("--check" in options)


@pytest.mark.parametrize("point", [IN_THE_SAVE, ("netzoom.runs.compare", "measure_noise")])
def test_a_comparison_is_saved_whole(tmp_path, point):
    arguments = ("compare", write_scenario(tmp_path, LINKS, FLOWS), "--engines=packet,guts")
    assert ending(netzoom_after(signal_before(*point), *arguments, "--out", tmp_path / "out"))[0] == 130
    assert list(netzoom.load_comparison(tmp_path / "out").results) == ["packet", "guts"]


def test_a_sweep_keeps_the_run_being_saved_and_writes_its_table(tmp_path):
    arguments = ("sweep", write_scenario(tmp_path, LINKS, FLOWS), "--jobs=1", "--keep-results")
    assert ending(netzoom_after(signal_before(*IN_THE_SAVE), *arguments, "--out", tmp_path / "out"))[0] == 130
    assert len(netzoom.load_sweep(tmp_path / "out").runs) == 1
    assert (tmp_path / "out" / "sweep.parquet").exists()


@pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")
def test_the_other_ranks_outlast_the_save(tmp_path):
    send = "(time.sleep(1), [os.kill(pid, signal.SIGTERM) for pid in ranks], time.sleep(0.5))"
    prelude = signal_before(*IN_THE_SAVE, send) + (
        "    from mpi4py import MPI; ranks = MPI.COMM_WORLD.allgather(os.getpid())"
    )
    arguments = ("run", write_scenario(tmp_path, LINKS, FLOWS), "--out", tmp_path / "out")
    status, _, message = ending(netzoom_after(prelude, *arguments, launcher=[MPIEXEC, "-n", "2"]))
    assert (status, message.count(ACKNOWLEDGED)) == (130, 1)
    assert not netzoom.load_result(tmp_path / "out").summary["partial"]


@pytest.mark.parametrize(
    ("module", "reaction"),
    [
        ("typer", "interrupt()"),
        ("pydantic", "Doomed()"),
        ("pydantic", "swallow(); time.sleep(60); print(1)"),
        ("pydantic", "swallow(); raise ImportError"),
    ],
)
def test_ctrl_c_at_the_start_is_quiet_whatever_a_library_makes_of_it(tmp_path, module, reaction):
    prelude = f"""
        def interrupt(*_):
            signal.raise_signal(signal.SIGINT)
        class Doomed:
            __del__ = interrupt
        def swallow():
            try:
                interrupt()
            except KeyboardInterrupt:
                pass
        class Finder:
            def find_spec(name, *_):
                if name == {module!r}:
                    {reaction}
        sys.meta_path.insert(0, Finder)
    """
    assert ending(netzoom_after(prelude, "run", write_scenario(tmp_path, LINKS, FLOWS))) == (130, "", "")


def service(folder, *lines):
    (folder / "mine.py").write_text(
        "import sys\nasync def main(network):\n    " + "\n    ".join(lines) + "\n"
    )
    return write_scenario(folder, LINKS, extra='[[traffic]]\nkind = "service"\nfile = "mine.py"\n')


@pytest.mark.parametrize("arguments", [["run"], ["sweep", "--jobs=2"]])
def test_the_second_ctrl_c_shows_where_a_service_loops(tmp_path, arguments):
    scenario = service(tmp_path, "for _ in print('looping', flush=True) or iter(int, 1): pass")
    prelude = "import netzoom.support.signals as signals; signals._ECHO_S = 0"
    process = netzoom_after(prelude, *arguments, scenario, "--out", tmp_path / "out")
    process.stdout.readline()
    os.killpg(process.pid, signal.SIGINT)
    assert any(ACKNOWLEDGED in line for line in process.stderr)
    os.killpg(process.pid, signal.SIGINT)
    status, _, message = ending(process)
    assert status == 130
    assert message.count("File ") == message.count('mine.py", line 3') > 0, message


def test_sys_exit_in_a_users_code_is_a_failure(tmp_path, command):
    with pytest.raises(RuntimeError, match=r"sys\.exit\(0\)"):
        netzoom.run(scenario := service(tmp_path, "await network.sleep(1)", "sys.exit(0)"))
    (tmp_path / "mine.py").write_text("import sys\nsys.exit()\n")
    status, _, message = command("run", scenario)
    assert status == 1
    assert 'mine.py", line 2' in message
