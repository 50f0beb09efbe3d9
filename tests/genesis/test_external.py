"""Domains that a program simulates, with queues.py as that program."""

import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import netzoom
from netzoom.engines.genesis.external.domain import _with_totals
from netzoom.files.python_file import CodeRefusedError, code_refused
from netzoom.scenario.load import load_scenario
from netzoom.scenario.written import as_json
from netzoom.studies.fingerprints import Fingerprints
from netzoom.studies.grid import Point
from netzoom.support.errors import InputError
from tests.helpers import write_scenario

QUEUES = [sys.executable, "-S", str(Path(__file__).with_name("queues.py"))]
LINKS = (
    "a,b,bandwidth,delay,queue\na,b,1Gbps,1ms,100\nb,c,1Mbps,2ms,10\nc,d,800kbps,3ms,20\nd,e,1Gbps,1ms,100"
)
STREAM = "id,src,dst,protocol,rate,packet_size\nu,a,e,udp,2Mbps,1000"
# It leaves a child that is deaf to SIGINT, in a session of its own, and holds the pipes open.
FORK = """import os, signal, time
if not (child := os.fork()):
    os.setsid(), signal.signal(signal.SIGINT, signal.SIG_IGN), time.sleep(100), os._exit(0)
with open("ids", "w") as file: print(os.getpid(), child, file=file)
"""


def programs(*groups, fault=(), **keys):
    entries = [
        {"name": nodes, "nodes": list(nodes), "command": [*QUEUES, *fault], **keys} for nodes in groups
    ]
    return {"genesis.domain": entries, "genesis.interval": 0.25}


def run(folder, /, *fault, **keys):
    scenario = write_scenario(folder, LINKS, STREAM, "0.5s")
    return netzoom.run(scenario, "genesis", overrides=programs("bc", fault=fault, **keys))


def are_left(folder):
    return any(psutil.pid_exists(int(pid)) for pid in (folder / "ids").read_text().split())


def test_a_stream_meets_the_queues_of_the_program(tmp_path):
    """Both queues fill, so that a packet's stay of 0.3 s is longer than an interval."""
    scenario = write_scenario(tmp_path, LINKS, STREAM, "4s")
    exact, found = netzoom.run(scenario), netzoom.run(scenario, "genesis", overrides=programs("bc"))
    assert found.links["packets_dropped"].to_list() == pytest.approx(exact.links["packets_dropped"], abs=1)
    assert found.links["mean_queue"].to_list() == pytest.approx(exact.links["mean_queue"], rel=0.04, abs=0.01)
    for column in ("bytes_delivered", "mean_delay"):
        assert found.flows[column][0] == pytest.approx(exact.flows[column][0], rel=0.01)
    assert found.tables["drops"]["cause"].to_list() == ["model", "model"]


def test_a_stream_that_ends_in_the_domain_keeps_the_programs_delays(tmp_path):
    """The queue often empties, and never overflows."""
    scenario = write_scenario(tmp_path, LINKS, STREAM.replace("udp,2Mbps", "poisson,600kbps"), "4s")
    keys = programs("bcd") | {"genesis.tolerance": 0.001, "genesis.delays": "mean"}
    exact, found = netzoom.run(scenario), netzoom.run(scenario, "genesis", overrides=keys)
    assert found.flows["mean_delay"][0] == pytest.approx(exact.flows["mean_delay"][0], rel=0.001)
    assert found.flows["packets_lost"][0] == exact.flows["packets_lost"][0] == 0


def test_tcp_backs_off_at_the_losses_of_the_program(tmp_path):
    scenario = write_scenario(tmp_path, LINKS, "id,src,dst\nt,a,e", "8s")
    exact, found = netzoom.run(scenario), netzoom.run(scenario, "genesis", overrides=programs("bc"))
    assert found.summary["goodput"] == pytest.approx(exact.summary["goodput"], rel=0.05)
    assert found.flows["retransmissions"][0] == pytest.approx(exact.flows["retransmissions"][0], rel=0.3)
    assert found.links["mean_queue"].max() == pytest.approx(exact.links["mean_queue"].max(), rel=0.1)


def test_two_programs_give_the_same_on_any_threads_and_with_samples(tmp_path):
    scenario, keys = write_scenario(tmp_path, LINKS, STREAM, "1s"), programs("ab", "cde")
    alone = netzoom.run(scenario, "genesis", overrides=keys)
    shared = netzoom.run(scenario, "genesis", 2, overrides=keys | {"results.interval": 0.1})
    assert_frame_equal(alone.flows, shared.flows, check_exact=True)
    assert_frame_equal(alone.links, shared.links, check_exact=True)
    assert alone.flows["bytes_delivered"][0] == pytest.approx(100_000, rel=0.04)


@given(st.lists(st.tuples(st.integers(0, 2), st.booleans())), st.tuples(*[st.integers(-2, 6)] * 3))
def test_losses_are_made_up_with_the_fewest_changes(packets, totals):
    crossing, was_lost = np.array(sorted(packets, key=lambda packet: packet[0]), int).reshape(-1, 2).T
    is_lost = _with_totals(was_lost > 0, crossing, np.array(totals))
    for number, total in enumerate(totals):
        own = crossing == number
        assert is_lost[own].sum() == np.clip(total, 0, own.sum())
        assert (is_lost != was_lost)[own].sum() == abs(is_lost[own].sum() - was_lost[own].sum())


@pytest.mark.parametrize(
    ("word", "code", "message"),
    [
        ("genesis", "say('error only version 2')", "says: only version 2"),
        ("start", "say('Hello')", "answered 'start' with 'Hello', but only 'ok' is due"),
        ("packet", "1 / 0", r"(?s)ended with status 1 before .*'simulate 250000000'.*ZeroDivisionError"),
        ("simulate", FORK + "os.kill(os.getpid(), 9)", "was killed"),
        ("commit", FORK + "time.sleep(100)", "did not answer 'commit' within 1 s"),
        ("simulate", "while True: print('x', end='')", "no whole line"),
        ("simulate", "while True: say('dropped 0')", "no such packet is under way"),
        ("simulate", "say('delivered 0 250000001')", "the time must be from 1008000 to 250000000"),
        ("simulate", "totals[0][3] = float('nan')", "totals are numbers from"),
        ("simulate", "totals[0][1:3] = 1e300, 1e300", "totals are numbers from"),
        ("simulate", "totals[0][3] = 5_000_000", "give the total wait in seconds"),
        ("simulate", "events.clear(), say('delivered 0 20000000')", "only 0 packets offered"),
        ("simulate", "events.clear(), say('delivered 0 20000000'); totals[0][1] = 1", "only 0 bytes sent"),
        ("commit", "import time\nwhile True: print(end='x', flush=True), time.sleep(0.01)", "within 1 s"),
        ("start", "print('x' * 10**7, 'end', file=sys.stderr), sys.exit(3)", r"status 3.*:\nx{995} end$"),
        ("simulate", "events.clear(), totals.pop()", "left link 3 out"),
        ("simulate", "events.clear(), say('dropped 0')", "has dropped 1 packets, but .* only 0 drops"),
        ("simulate", "events.clear()", "neither delivered nor dropped packet 0"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_faulty_program_ends_the_run_and_leaves_nothing(tmp_path, word, code, message):
    with pytest.raises(InputError, match=message) as caught:
        run(tmp_path, word, code, timeout=1 if word == "commit" else 60)
    assert "genesis.domain.0.command: the program of the domain 'bc'" in str(caught.value)
    assert FORK not in code or not are_left(tmp_path)


def test_a_simulation_forks_and_does_not_go_on_after_a_failure(tmp_path):
    keys = programs("bc", fault=["simulate", "assert int(values[0]) != 750_000_000"])
    with netzoom.Simulation(write_scenario(tmp_path, LINKS, STREAM), "genesis", overrides=keys) as simulation:
        simulation.advance(0.2)
        with simulation.fork() as twin:
            assert_frame_equal(twin.result().flows, simulation.result().flows, check_exact=True)
        for message in ("AssertionError", "start the run again"):
            with pytest.raises(InputError, match=message):
                simulation.advance()


@pytest.mark.parametrize("nodes", ["a", "bc"])
@pytest.mark.parametrize("keys", [{"command": QUEUES}, {"model": "analytic"}], ids=["program", "model"])
def test_packets_without_a_route_are_counted_at_their_node(tmp_path, nodes, keys):
    """Once the routes have changed, `a` drops the new packets, and `c` those on the long link to it."""
    scenario = write_scenario(tmp_path, LINKS, STREAM.replace("2Mbps", "400kbps"), "1s")
    failure = {
        "link": [{"link": ["b", "c"], "delay": 0.1}],
        "event": [{"at": 0.51, "link": ["d", "e"], "state": "down"}],
    }
    domains = {"genesis.domain": [{"name": "x", "nodes": list(nodes), **keys}], "genesis.interval": 0.25}
    exact, found = (
        netzoom.run(scenario, engine, overrides=overrides).tables["drops"].filter(cause="no_route")
        for engine, overrides in (("packet", failure), ("genesis", failure | domains))
    )
    assert found.rows() == exact.rows() and {"a", "c"} <= set(exact["src"])


def test_bytes_that_a_link_cannot_have_sent_are_doubted(tmp_path):
    assert "more bytes than" in " ".join(run(tmp_path, "commit", "totals[1][0] += 10**8").summary["notes"])


def test_what_a_program_cannot_honour_is_said(tmp_path):
    scenario = write_scenario(tmp_path, LINKS, STREAM, "0.5s")
    keys = programs("bc", fault=["start", "links[:] = [(1e9, 0, 10)] * len(links)"])
    keys["link"] = [{"link": ["b", "c"], "discipline": "codel"}, {"link": ["c", "d"], "queue": "9kB"}]
    notes = " ".join(netzoom.run(scenario, "genesis", overrides=keys).summary["notes"])
    assert all(words in notes for words in ("leaves out", "full-sized packets", "faster than"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": ["./absent"]}, "not a program that can be run"),
        ({"command": ["./scenario.toml"]}, "not a program that can be run"),
        ({"command": "sh run.sh"}, "no shell is used"),
        ({"command": None, "timeout": 1}, "timeout: applies only to a program"),
        ({"model": "analytic"}, "give only one"),
        ({"folder": "absent"}, "is not a folder"),
        ({"inputs": ["absent"]}, "does not exist"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **keys)


def test_no_program_starts_where_code_is_refused(tmp_path):
    with code_refused(), pytest.raises(CodeRefusedError):
        run(tmp_path)


def test_a_sweep_notices_a_changed_program_and_nothing_else_beside_it(tmp_path):
    keys = programs("b", command=["./program", "script", "--settings=settings"], inputs=["library"])
    scenario = load_scenario(write_scenario(tmp_path, LINKS, STREAM), keys)
    (tmp_path / "program").touch(0o700)
    prints = []
    for name in ("links.bak", "program", "script", "settings", "library", "results"):
        (tmp_path / name).write_text("changed")
        prints.append(Fingerprints().of(Point({}, scenario, "genesis")))
    assert len(set(prints)) == 5 and prints[-1] == prints[-2]
    assert as_json(scenario)["genesis"]["domain"][0]["folder"] == str(tmp_path)
