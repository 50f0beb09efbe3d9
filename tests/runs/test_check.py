"""`run --check`, against whole runs of the packet engine."""

import json
import math

import numpy as np
import polars as pl
import pytest
from pytest import approx
from typer.testing import CliRunner

import netzoom
from netzoom.cli.differences import print_check
from netzoom.cli.main import application
from netzoom.model import build_model
from netzoom.runs.budget import run_within
from netzoom.runs.check import spot_check
from netzoom.runs.intervals import Sample, mean_bounds
from netzoom.runs.pieces import Piece
from netzoom.runs.replay import Replay
from netzoom.runs.whole import run_model
from netzoom.support.errors import collected_notes
from tests.flow.cases import flow, link, scenario, udp
from tests.helpers import write_scenario

TWO_TRANSFERS = scenario([link("a", "b")], [flow(size="1MB"), flow(size="1MB", start=5)])
LOSSY = scenario([link("a", "b", "100Mbps", loss=0.1)], [], 60) | {
    "traffic": [{"kind": "transfers", "count": 2000, "stop": 20, "size": "45kB"}]
}


def _busy_line(load, stop_s, **changes):
    """Transfers both ways, so that each direction's data delays the other's ACKs."""
    links = [{"a": a, "b": b} for a, b in (("a", "r1"), ("r1", "r2"), ("r2", "r3"), ("r3", "b"))]
    sizes, ends = {"distribution": "exponential", "mean": "20kB"}, ["a", "b"]
    traffic = {"kind": "transfers", "load": load, "stop": stop_s, "size": sizes}
    return {
        "duration": stop_s + 0.1,
        "topology": {"links": links, "bandwidth": "4.2Gbps", "delay": "120us", "queue": 100_000},
        "traffic": [traffic | {"sources": ends, "destinations": ends}],
        **changes,
    }


def _checked(source, result, *budget):
    with collected_notes() as notes:
        check = spot_check(netzoom.load_scenario(source), result, *budget)
    return check, " ".join(notes)


def _check(source, engine, *budget, workers=1):
    return _checked(source, netzoom.run(source, engine, workers), *budget)


def _slowed(packet, factor):
    """What an engine with a known error would give. It counts hops, and so is not run again."""
    finish = pl.col("start") + factor * (pl.col("finish") - pl.col("start"))
    flows = packet.flows.with_columns(finish=finish)
    return netzoom.Result(packet.summary | {"engine": "auto"}, flows, packet.links)


def _true_errors(source, engine, workers=1):
    return netzoom.compare(source, ["packet", engine], workers, noise=False).summary["engines"][1]["errors"]


def test_a_run_within_the_budget_is_checked_whole(capsys):
    result = netzoom.run(TWO_TRANSFERS, "guts")
    check = result.summary["check"] = _checked(TWO_TRANSFERS, result)[0]
    assert (check["window"], check["errors"]) == ([0, 20], _true_errors(TWO_TRANSFERS, "guts"))
    exact = check["errors"]["completion_time"]["mean"]
    assert check["intervals"]["completion_time"]["mean"] == approx([exact, exact], abs=1e-4)
    print_check(result)
    assert "the whole run" in capsys.readouterr().out


@pytest.mark.parametrize("factor", [0.5, 1, 2.2])
def test_a_known_error_is_found_from_a_fifth_of_the_hops(factor):
    source = _busy_line(0.5, 0.2)
    packet = netzoom.run(source)
    check, _ = _checked(source, _slowed(packet, factor), packet.summary["packet_hops"] / 5)
    assert 0.15 < check["packet_hops"] / packet.summary["packet_hops"] <= 0.2
    for low, high in check["intervals"]["completion_time"].values():
        assert low <= factor - 1 <= high
    low, high = check["intervals"]["completion_time"]["mean"]
    assert high - low < 0.1 * factor


def test_pieces_keep_the_traffic_that_delays_acks():
    source = _busy_line(0.9, 2)
    result, packet = netzoom.run(source, "fluid"), netzoom.run(source)
    true = result.summary["completion_time"]["p50"] / packet.summary["completion_time"]["p50"] - 1
    for run, error in ((result, true), (_slowed(packet, 2.22), 1.22)):
        check, _ = _checked(source, run, packet.summary["packet_hops"] / 5)
        low, high = check["intervals"]["completion_time"]["p50"]
        assert error - 0.4 < low <= error <= high < error + 0.4
        assert low <= check["errors"]["completion_time"]["p50"] <= high
        assert check["flows_left_out"] == 0


def test_a_backlog_that_the_warm_up_cannot_clear_does_not_hide_the_error():
    source = _busy_line(0.9, 0.1)
    packet = netzoom.run(source)
    check, notes = _checked(source, _slowed(packet, 2.22), packet.summary["packet_hops"] / 5)
    low, high = check["intervals"]["completion_time"]["p50"]
    assert low <= 1.22 <= high
    assert "too short" in notes


@pytest.mark.parametrize("engine", ["fluid", "guts", "analytic", "auto", "hybrid", "genesis"])
def test_the_interval_holds_the_error_of_each_engine(engine):
    source = plain = _busy_line(0.4, 0.1)
    if engine == "hybrid":
        source, engine = plain | {"hybrid": {"focus": ["a"]}}, "packet"
    result, packet = netzoom.run(source, engine, 2 if engine == "genesis" else 1), netzoom.run(plain)
    check, _ = _checked(source, result, packet.summary["packet_hops"] / 3)
    true = result.summary["completion_time"]["mean"] / packet.summary["completion_time"]["mean"] - 1
    low, high = check["intervals"]["completion_time"]["mean"]
    assert low <= true <= high < low + 0.5 * (1 + true)


def test_genesis_is_checked_with_the_domains_that_it_ran_with():
    source = _busy_line(0.8, 0.02)
    check, _ = _check(source, "genesis", workers=2)
    assert check["errors"]["per_flow"] == _true_errors(source, "genesis", 2)["per_flow"]
    assert check["errors"]["per_flow"]["mean"] > 0


def test_an_engine_that_may_choose_packets_is_not_run_on_the_pieces():
    source = _busy_line(0.5, 0.1)
    result = _slowed(netzoom.run(source), 1)
    result.summary["packet_hops"] = 0
    check, _ = _checked(source, result, 50_000)
    assert (check["packet_hops"] <= 50_000, check["errors"]["goodput"]) == (True, None)


def test_a_run_that_took_no_shortcut_costs_nothing():
    check, notes = _check(TWO_TRANSFERS, "genesis")
    assert (check["packet_hops"], check["intervals"]["completion_time"]["p99"]) == (0, [0, 0])
    assert "no shortcut" in notes


@pytest.mark.parametrize("budget", [300, 3_000, 30_000, 100_000, 140_000, math.inf])
def test_the_budget_holds_though_retransmissions_were_not_foreseen(budget):
    assert 0 < _check(LOSSY, "guts", budget)[0]["packet_hops"] <= budget


def test_a_whole_run_that_outgrows_the_budget_serves_as_a_piece():
    source = LOSSY | {"tcp": {"delayed_ack": True}}  # after a loss, every segment has its ACK
    budget = 0.99 * netzoom.run(source).summary["packet_hops"]
    check, _ = _check(source, "guts", budget)
    ((from_s, to_s),), (low, high) = check["windows"], check["intervals"]["completion_time"]["p50"]
    assert from_s == 0 < 15 < to_s < 60
    assert check["packet_hops"] <= budget
    assert low <= _true_errors(source, "guts")["completion_time"]["p50"] <= high


@pytest.mark.parametrize(
    "flows",
    [[flow(size="10MB", start=n) for n in range(3)], [flow(size="50kB")] * 200],
    ids=["few", "at once"],
)
def test_without_enough_whole_transfers_it_cannot_tell(flows, capsys):
    source = scenario([link("a", "b", "100Mbps")], flows)
    result = netzoom.run(source, "guts")
    check, notes = _checked(source, result, 4000)
    assert check["intervals"]["completion_time"] == {"p50": None, "mean": None, "p99": None}
    assert 0 < check["packet_hops"] <= 4000
    assert "cannot tell" in notes
    result.summary["check"] = check
    print_check(result)
    assert "cannot tell" in capsys.readouterr().out


def test_a_backlog_that_grows_through_the_run_leaves_the_interval_open():
    source = _busy_line(1.3, 0.05, duration=1)
    check, notes = _check(source, "guts", 80_000)
    assert check["intervals"]["completion_time"]["mean"][0] == -1
    assert "backlog" in notes


def test_long_flows_that_cannot_settle_widen_the_interval():
    short = [flow(size=5000, start=0.01 * n) for n in range(1000)]
    source = scenario([link("a", "b", "20Mbps", queue=20)], [*short, flow(start=4, stop=10)])
    check, notes = _check(source, "fluid", 8000)
    low, high = check["intervals"]["completion_time"]["p50"]
    assert (1 + high) / (1 + low) >= 4
    assert "too short" in notes


def _steady(*times_s):
    return [
        flow(size=3000, start=0.01 * n) for from_s, to_s in times_s for n in range(100 * from_s, 100 * to_s)
    ]


def _outages(*times_s):
    states = ("down", "up")
    return [{"at": at, "link": ["a", "b"], "state": states[n % 2]} for n, at in enumerate(times_s)]


def _holds(check, true, names=("p50", "mean")):
    bounds = check["intervals"]["completion_time"]
    return all(-1 < bounds[name][0] <= true["completion_time"][name] <= bounds[name][1] for name in names)


def test_a_link_failure_gets_a_piece():
    source = scenario([link("a", "b")], _steady((0, 30)), 40, event=_outages(25, 25.2))
    check, _ = _check(source, "guts", 8000)
    assert any(from_s < 25 < 25.2 < to_s for from_s, to_s in check["windows"])
    assert _holds(check, _true_errors(source, "guts"))


def test_a_link_event_outside_the_pieces_is_named():
    events = _outages(*(at + part for at in range(3, 30, 3) for part in (0, 0.01)))
    source = scenario([link("a", "b")], _steady((0, 30)), 40, event=events)
    assert "link event at 3 s" in _check(source, "guts", 1500)[1]


def test_a_late_overload_is_found_and_leaves_the_median_bounded():
    burst = [flow(size="30kB", start=25 + 0.025 * n) for n in range(80)]
    source = scenario([link("a", "b", queue=20)], _steady((0, 30)) + burst, 60)
    check, notes = _check(source, "guts", 5000)
    assert any(to_s > 25 and from_s < 27 for from_s, to_s in check["windows"])
    assert check["intervals"]["completion_time"]["mean"][0] == -1
    assert _holds(check, _true_errors(source, "guts"), ["p50"])
    assert "overloaded" in notes


def _replay(source, engine):
    return Replay.of(build_model(netzoom.load_scenario(source)), netzoom.run(source, engine))


def _closed_loop(**link_keys):
    web = {"kind": "web", "servers": ["a"], "clients": 8, "loop": "closed", "think": 0.01, "size": "30kB"}
    return scenario([link("a", "b", **link_keys)], [], 20) | {"traffic": [web]}


def test_an_opening_piece_is_the_start_of_the_whole_packet_run():
    """Though its flows wait for each other, lose packets at random, and started at other times on guts."""
    source = _closed_loop(loss=0.01)
    replay, piece = _replay(source, "guts"), Piece(0, 0, 7, 8)
    model, rows = piece.cut_out(replay)
    ours, whole = run_model(model, "packet").flows, netzoom.run(source).flows[rows]
    is_early = (whole["finish"] < 3).fill_null(False)
    assert whole.filter(is_early)["retransmissions"].sum() > 5
    assert ours.filter(is_early).equals(whole.filter(is_early))


def test_flows_in_a_later_piece_still_wait_for_each_other():
    source = _closed_loop() | {"fluid": {"model": "ideal"}}
    model, _ = Piece(8, 9, 11, 12).cut_out(_replay(source, "fluid"))
    flows = run_model(model, "packet").flows
    changes = pl.concat(
        flows.select(at=name, by=by) for name, by in (("start", pl.lit(1)), ("finish", pl.lit(-1)))
    )
    assert flows["start"].min() == 8
    assert changes.sort("at", "by")["by"].cum_sum().max() == 8


def test_a_piece_that_outgrows_the_budget_still_bounds_the_error():
    source = LOSSY | {
        "tcp": {"delayed_ack": True},
        "topology": {"links": [link("a", "b", "1Gbps", loss=0.05)]},
    }
    result = netzoom.run(source, "guts")
    check, _ = _checked(source, result, 40_000)
    assert 0.97 * 40_000 < check["packet_hops"] <= 40_000
    assert _holds(check, _true_errors(source, "guts"))


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_the_means_interval_holds_nine_times_in_ten(correlation):
    """On times of a known law, of which the engine has none or most."""
    rng, held = np.random.default_rng(1), []
    for _ in range(400):
        engine_s = rng.exponential(1, 2000)
        packet_s = 0.5 + correlation * engine_s + (1 - correlation) * rng.exponential(2, 2000)
        none = np.zeros(400, bool)
        sample = Sample(packet_s[:400], engine_s[:400], engine_s, np.arange(400) // 50, none, 0, none, 0.2)
        low_s, high_s = mean_bounds([sample], engine_s, 0)
        held.append(low_s <= packet_s.mean() <= high_s)
    assert 0.87 < np.mean(held) < 0.995


STREAM = scenario([link("a", "r"), link("r", "b", "4Mbps")], [udp("6Mbps", stop=100)], 100)


@pytest.mark.parametrize("engine", ["fluid", "genesis"])
def test_streams_are_checked_on_both_engines(engine, capsys):
    result = netzoom.run(STREAM, engine, 2 if engine == "genesis" else 1)
    check = result.summary["check"] = _checked(STREAM, result, 30_000)[0]
    assert check["packet_hops"] <= 30_000
    assert check["errors"]["udp_loss"]["max"] < 0.05
    assert check["errors"]["utilization"]["max"] < 0.05
    print_check(result)
    assert "90% interval" not in capsys.readouterr().out


@pytest.mark.parametrize(("engine", "workers"), [("auto", 1), ("genesis", 2), ("packet", 1)])
def test_an_engine_that_takes_shortcuts_is_stopped_within_its_budget(engine, workers):
    model = build_model(
        netzoom.load_scenario(STREAM | {"hybrid": {"focus": ["a"]}} if engine == "packet" else STREAM)
    )
    summary = run_within(5000, model, np.array([1000.0]), 1000, engine, workers).summary
    assert summary["partial"]
    assert 4800 < summary["packet_hops"] <= 5000


def test_a_transfer_far_faster_than_the_average_is_stopped_within_the_budget():
    source = scenario([link("a", "b", "10Gbps", "10us", queue=10_000)], [flow(size="30MB", start=5)])
    summary = run_within(
        20_000, build_model(netzoom.load_scenario(source)), np.array([18_000.0]), 1000
    ).summary
    assert 19_000 < summary["packet_hops"] <= 20_000


def test_the_check_covers_the_messages_of_services():
    async def talk(host):
        host.send("b", 5000)

    service = {"kind": "service", "function": lambda network: network.host("a").start(talk)}
    check, _ = _check(TWO_TRANSFERS | {"traffic": [service]}, "fluid")
    assert check["flows"] == 1
    assert check["errors"]["per_flow"]["median"] < 0.01


def test_a_hybrid_run_is_not_passed_off_as_packets(capsys):
    source = TWO_TRANSFERS | {"hybrid": {"focus": ["a"]}}
    with collected_notes() as notes:
        result = netzoom.compare(source, ["packet", "guts"], noise=False).results["packet"]
    assert any("is a hybrid run" in note for note in notes)
    result.summary["check"] = _checked(source, result)[0]
    print_check(result)
    assert "hybrid" in capsys.readouterr().out


def test_a_packet_run_needs_no_check():
    assert _check(TWO_TRANSFERS, "packet")[0] is None


def _run_command(folder, *arguments):
    rows = "".join(f"a,b,5000,{0.01 * n}\n" for n in range(500))
    file = write_scenario(folder, "a,b,bandwidth,delay\na,b,8Mbps,10ms", f"src,dst,size,start\n{rows}")
    return CliRunner().invoke(application(), ["run", str(file), "--engine", "guts", *arguments])


def test_a_budget_asks_for_a_check(tmp_path):
    check = json.loads(_run_command(tmp_path, "--check-budget", "2e3", "--json").stdout)["check"]
    assert 1000 < check["packet_hops"] <= 2000
    assert "90% interval" in _run_command(tmp_path, "--check-budget", "2000").stdout


@pytest.mark.parametrize("budget", ["0", "-5", "nan"])
def test_a_budget_must_be_positive(tmp_path, budget):
    assert "--check-budget" in str(_run_command(tmp_path, "--check-budget", budget).exception)


def test_a_sample_leaves_out_the_transfers_of_the_warm_up_as_the_summary_does():
    source = _busy_line(0.4, 0.2, results={"warmup": 0.1})
    packet = netzoom.run(source)
    result = _slowed(packet, pl.when(pl.col("start") < 0.1).then(3.0).otherwise(1.0))
    check, _ = _checked(source, result, packet.summary["packet_hops"] / 5)
    low, high = check["intervals"]["completion_time"]["mean"]
    assert -0.1 < low <= 0 <= high < 0.1
    assert check["window"][1] > 0.1
