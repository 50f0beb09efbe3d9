import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

import netzoom
from netzoom.live.addresses import Address
from netzoom.live.cpu_share import CpuShare
from netzoom.live.session import run_live
from netzoom.live.streams import Stream
from netzoom.support.guarded import Launcher
from netzoom.support.guardian import MARKER
from netzoom.topology.addresses import FIRST_ADDRESS
from tests.helpers import write_scenario
from tests.live import programs

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc"
)
LINKS = "a,b,bandwidth,delay,queue,loss\nclient,server,50Mbps,20ms,100,{}\nisland,reef,1Gbps,0,9,0"


def role(host, *arguments, **keys):
    return {
        "name": host,
        "host": host,
        "command": [sys.executable, "-I", programs.__file__, *arguments],
        **keys,
    }


def pair(server, *client):
    return [role("server", server, daemon=True), role("client", *client, wait_for=["server", 7000])]


def live(folder, program, loss=0, duration="120s", overrides=None):
    scenario = write_scenario(folder, LINKS.format(loss), duration=duration)
    return run_live(netzoom.load_scenario(scenario, {"live.program": program} | (overrides or {})))


def said(result, name="client"):
    assert result.files[f"{name}.stderr"] == b""
    return result.files[f"{name}.stdout"].decode().split()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.mark.parametrize("stack", ["rfc", "linux"])
def test_bytes_arrive_whole_through_loss_and_a_link_failure(tmp_path, stack):
    events = [
        {"at": at, "link": ["client", "server"], "state": state} for at, state in ((1, "down"), (1.3, "up"))
    ]
    both = pair("forking_server", "blocking_client", "server", 7000, 1_000_000)
    result = live(
        tmp_path,
        both,
        loss=0.01,
        overrides={"event": events, "routing.convergence": "instant", "tcp.stack": stack},
    )
    assert said(result) == ["client", "10.0.0.2", "7000", "10.0.0.1", "10.0.0.2"]
    assert result.tables["programs"]["exit_status"].to_list() == [-signal.SIGTERM, 0]
    assert result.flows["bytes_delivered"].to_list() == [1_000_000 + 82]
    assert result.flows["retransmissions"][0] > 0


def test_a_connection_is_not_writable_before_its_handshake(tmp_path):
    waits_s = said(live(tmp_path, pair("threading_server", "nonblocking_client")))
    assert len(waits_s) == 3
    assert min(map(float, waits_s)) > 0.02


def test_refusals_and_the_real_loopback_is_out_of_reach(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as real:
        result = live(tmp_path, pair("threading_server", "refusals", real.getsockname()[1]))
    assert said(result) == [*["ECONNREFUSED"] * 3, "EHOSTUNREACH", "EADDRINUSE", "fine", "fine"]


def test_an_address_outside_the_virtual_network_is_refused():
    assert Address(FIRST_ADDRESS + 3, 80).node(0, 4) == 3
    for host in (FIRST_ADDRESS - 1, FIRST_ADDRESS + 4):
        with pytest.raises(ConnectionRefusedError):
            Address(host, 80).node(0, 4)


def test_udp_works_connected_or_not(tmp_path):
    result = live(tmp_path, pair("udp_server", "udp_client"))
    assert said(result) == ["True", "connected", "10.0.0.1"]
    assert result.flows["packets_sent"].to_list() == [51, 51]
    assert result.flows["mean_delay"].to_list() == pytest.approx([0.02, 0.02], rel=0.02)


def test_a_reader_that_stops_holds_the_writer_back(tmp_path):
    result = live(tmp_path, pair("deaf_server", "flooding_client"), overrides={"tcp.receive_window": "200kB"})
    assert 200_000 < int(said(result)[0]) < 2_000_000


def test_the_run_waits_for_what_a_program_sent_before_it_ended(tmp_path):
    slow = [{"link": ["client", "server"], "bandwidth": "500kbps"}]
    result = live(tmp_path, pair("counting_server", "hasty_client"), overrides={"link": slow})
    assert said(result, "server") == ["100000"]


def test_idle_connections_are_left_alone(tmp_path, monkeypatch):
    pumped, pump = [], Stream.pump
    monkeypatch.setattr(Stream, "pump", lambda stream: (pumped.append(stream.flow_number), pump(stream)))
    assert said(live(tmp_path, [role("client", "crowd")])) == []
    assert pumped.count(1) < 50 < 200 <= pumped.count(0)


def test_a_failed_server_ends_the_wait_for_it(tmp_path):
    server = {"name": "web", "host": "server", "command": ["false"], "daemon": True}
    result = live(tmp_path, [server, role("client", "sleeper", wait_for=["server", 7000])])
    assert result.summary["simulated_seconds"] < 60
    assert any("web failed with status 1" in note for note in result.summary["notes"])


def test_every_host_has_a_name_that_fits_in_a_url(tmp_path):
    links = "a,b,bandwidth,delay,queue\nclient,New York,1Gbps,0,9\nclient,7018,1Gbps,0,9"
    scenario = write_scenario(tmp_path, links, duration="60s")
    result = run_live(netzoom.load_scenario(scenario, {"live.program": [role("client", "namer")]}))
    assert said(result) == ["client", "10.0.0.2", "10.0.0.3"]


def test_a_cpu_share_counts_children_that_live_briefly():
    burn = f"{sys.executable} -S -c 'while __import__(\"time\").process_time() < 0.03: pass'"
    share, began = CpuShare(0.2), time.monotonic()
    with subprocess.Popen(["sh", "-c", f"{burn};" * 10], start_new_session=True) as shell:
        share.add(shell.pid)
        while shell.poll() is None:
            share.enforce()
            time.sleep(0.005)
    assert time.monotonic() - began > 0.7 * 0.3 / 0.2


def test_slowdown_stretches_sleeps_and_hides_it_from_the_clock(tmp_path):
    result = live(tmp_path, [role("client", "sleeper")], overrides={"live.slowdown": 4})
    # The program's clock is the simulation's, and on it the three waits took their full time.
    assert (
        0.3
        <= float(said(result)[0])
        <= result.tables["programs"]["end"][0] + result.summary["live"]["max_lag"]
    )


def test_slowdown_stretches_posix_timers(tmp_path):
    program = {"host": "client", "command": ["timeout", "0.3", "sleep", "9"]}
    result = live(tmp_path, [program], overrides={"live.slowdown": 4})
    assert result.tables["programs"]["end"][0] + result.summary["live"]["max_lag"] >= 0.3


def test_a_forward_leads_to_a_real_service(tmp_path):
    with programs.socketserver.ThreadingTCPServer(("127.0.0.1", 0), programs.Digest) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        forward = {
            "listen": free_port(),
            "src": "client",
            "dst": "server",
            "service": service.server_address[1],
        }
        client = role("client", "blocking_client", "127.0.0.1", forward["listen"], 300_000, preload=False)
        result = live(tmp_path, [client], overrides={"live.forward": [forward]})
        service.shutdown()
    assert said(result)[1] == "127.0.0.1"
    assert result.links["bytes_sent"][0] > 300_000


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_curl_fetches_a_file_from_pythons_web_server(tmp_path):
    (tmp_path / "file").write_bytes(content := os.urandom(2_000_000))
    server = {"host": "server", "command": [sys.executable, "-m", "http.server", "80"], "daemon": True}
    client = {"host": "client", "command": ["curl", "-sS", "http://server/file"], "wait_for": ["server", 80]}
    assert live(tmp_path, [server, client]).files["program1.stdout"] == content


@pytest.mark.parametrize("stop", [None, signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_however_the_run_ends(tmp_path, stop):
    extra = f"[[live.program]]\nhost = 'client'\ncommand = {role('client', 'escaper')['command']}\n"
    scenario, sign = (
        write_scenario(tmp_path, LINKS.format(0), duration="100s", extra=extra),
        tmp_path / "escaper",
    )
    with subprocess.Popen(
        [sys.executable, "-m", "netzoom", "live", scenario, "--out", tmp_path / "out"]
    ) as run:
        while run.poll() is None and not (sign.exists() and sign.read_text().endswith("\n")):
            time.sleep(0.05)
        if stop:
            run.send_signal(stop)
        else:
            (tmp_path / "leave").touch()
    pid, folder = sign.read_text().split()
    deadline = time.monotonic() + 30
    while Path(folder).exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not Path(folder).exists()
    assert not psutil.pid_exists(int(pid))
    if stop == signal.SIGINT:
        assert netzoom.load_result(tmp_path / "out").summary["partial"]


def test_a_stranger_with_the_runs_environment_is_left_alone():
    with closing(Launcher()) as launcher:
        stranger = subprocess.Popen(["sleep", "100"], env=os.environ | {MARKER: str(launcher.folder)})
    with stranger:
        stranger.kill()
    assert stranger.returncode == -signal.SIGKILL


def test_a_damaged_library_is_rebuilt_and_outlasts_its_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("netzoom.live.library.cache_folder", lambda: tmp_path / "cache")
    who = [{"name": "client", "host": "client", "command": ["uname", "-n"]}]
    live(tmp_path, who)
    (library,) = (tmp_path / "cache").iterdir()
    whole = library.read_bytes()
    for damaged in (b"", whole[:8000], whole[:8000] + bytes(100) + whole[8100:-1] + b"?"):
        library.write_bytes(damaged)
        assert said(live(tmp_path, who)) == ["client"]
        assert library.read_bytes() != damaged
    assert said(live(tmp_path, [who[0] | {"command": ["sh", "-c", "rm -r cache; uname -n"]}])) == ["client"]


def test_a_library_that_does_not_load_starts_no_program(tmp_path, monkeypatch):
    (tmp_path / "other.so").touch()
    monkeypatch.setattr("netzoom.live.library._built_library", lambda _: tmp_path / "other.so")
    with pytest.raises(netzoom.InputError, match="cannot be loaded"):
        live(tmp_path, [{"host": "client", "command": ["touch", "ran"]}])
    assert not (tmp_path / "ran").exists()


def test_offspring_without_the_library_are_named(tmp_path):
    Path(shutil.copy(shutil.which("true"), tmp_path / "setuid")).chmod(0o4755)
    result = live(
        tmp_path, [{"host": "client", "command": ["sh", "-c", "uname; env -i /bin/true; ./setuid"]}]
    )
    cleared, privileged = (note for note in result.summary["notes"] if "outside the simulation" in note)
    assert cleared.startswith("/bin/true was started without")
    assert "/setuid is setuid" in privileged


def test_programs_that_would_bypass_the_library_are_refused(tmp_path):
    (tmp_path / "main.c").write_text("void _start(void) {}")
    subprocess.run(["cc", "-static", "-nostdlib", "main.c", "-o", "static"], cwd=tmp_path, check=True)
    Path(shutil.copy(shutil.which("true"), tmp_path / "setuid")).chmod(0o4755)
    (tmp_path / "script").write_text(f"#!{tmp_path}/static\n")
    (tmp_path / "script").chmod(0o755)
    for name, cause in (
        ("static", "statically linked"),
        ("setuid", "setuid or"),
        ("script", "statically linked"),
    ):
        with pytest.raises(netzoom.InputError, match=rf"live.program.0.command.*{cause}.*port forwarding"):
            live(tmp_path, [{"host": "client", "command": [f"./{name}"]}])


def test_a_shell_string_and_a_missing_compiler_are_explained(tmp_path, monkeypatch):
    with pytest.raises(netzoom.InputError, match="no shell is used"):
        live(tmp_path, [{"host": "client", "command": "true"}])
    monkeypatch.setattr("netzoom.live.library.cache_folder", lambda: tmp_path)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(netzoom.InputError, match="no C compiler"):
        live(tmp_path, [{"host": "client", "command": ["true"]}])


def test_only_live_starts_programs(tmp_path):
    overrides = {"live.program": [{"host": "client", "command": ["touch", "ran"]}]}
    result = netzoom.run(write_scenario(tmp_path, LINKS.format(0)), overrides=overrides)
    assert not (tmp_path / "ran").exists()
    assert any("Only `netzoom live`" in note for note in result.summary["notes"])
