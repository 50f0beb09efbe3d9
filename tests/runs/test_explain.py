"""One flow's story."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import netzoom
from netzoom.cli.main import application
from tests.runs.test_answers import CASES, FAR, LINUX, MIDDLE, NARROW, STREAM, chain, outage, silence, through


def story_of(scenario, flow="f0"):
    return netzoom.explain(netzoom.run(scenario), flow).summary


def spent(story):
    return {phase: time_s for phase, time_s in story["time"].items() if time_s > 0.002}


def test_three_flights_of_slow_start_far_away():
    story = story_of(chain([FAR], [{"size": 70 * 1460}]))
    assert story["path"] == ["a", "b"] and story["losses"] == []
    assert spent(story) == pytest.approx({"handshake": 0.1, "slow_start": 0.25}, abs=0.002)


def test_a_lost_syn_is_a_second_of_timeouts_and_a_loss_at_its_place():
    story = story_of(through(FAR, {"size": 1}, event=outage("0.01s", "0.5s")))
    assert spent(story) == pytest.approx({"handshake": 0.104, "timeouts": 1, "slow_start": 0.052}, abs=0.002)
    assert story["losses"] == [{"src": "b", "dst": "c", "cause": "link_down", "packets": 1}]


def test_the_wait_for_a_tail_probe_is_recovery():
    """The only segment is lost, and the probe takes the place of the first timeout, 300 ms later."""
    events = [{"at": at, "link": ["a", "b"], "loss": loss} for at, loss in ((0.075, 1), (0.2, 0))]
    story = story_of(chain([FAR], [{"size": 1}], event=events, **LINUX))
    assert story["flow"]["timeouts"] == 0 and story["time"]["recovery"] == pytest.approx(0.3, abs=0.005)


def test_a_standing_queue_is_named_with_its_time():
    """A flood keeps 30 packets of 1.2 ms waiting, ahead of both the SYN and the only segment."""
    flood = STREAM | {"rate": "10Mbps", "packet_size": 1500}
    burst = flood | {"rate": "100Mbps", "stop": 30 * 1.2e-4 - 1e-6}
    story = story_of(through(NARROW | {"queue": 99}, {"size": 1, "start": 1}, flood, burst))
    (link,) = (link for link in story["links"] if link["mean_wait"] > 1e-3)
    assert link["link"] == story["bottleneck"]["link"] == MIDDLE
    assert link["mean_wait"] == pytest.approx(0.036, abs=0.0013)
    assert story["time"]["queueing"] == pytest.approx(2 * 0.036, abs=0.003)
    assert story["time"]["handshake"] == pytest.approx(0.024, abs=0.002)


@pytest.mark.parametrize("keys", [{}, LINUX], ids=["rfc", "linux"])
@pytest.mark.parametrize(
    "case", ["a large reply", "random loss", "heavy loss", "an outage", "cut off for good", "unlimited"]
)
def test_the_parts_add_up(case, keys):
    result = netzoom.run(CASES[case][0] | keys)
    story = netzoom.explain(result, "f0").summary
    assert min(story["time"].values()) >= 0
    assert sum(story["time"].values()) == pytest.approx(story["duration"], rel=1e-4)
    assert sum(link["queueing"] for link in story["links"]) == pytest.approx(story["time"]["queueing"])


def test_a_flow_queues_as_long_after_a_silence_as_after_a_failure():
    flows = {"size": "1MB", "start": 1.1}, {"start": 2.05}
    scenario = through(NARROW | {"queue": 200}, *flows, routing={"convergence": "instant"})
    silent, failed = (story_of(scenario | {"event": dead(1, 2)})["time"] for dead in (silence, outage))
    assert failed["queueing"] > 0.3 and silent == pytest.approx(failed, abs=0.01)


def test_a_stream_that_stopped_has_started_even_if_its_scenario_is_gone():
    result = netzoom.run(through(NARROW, STREAM))
    result.summary["scenario"] = None
    assert "It started at 0 s and delivered 1.25 MB." in netzoom.explain(result, "f0")._repr_html_()


def test_a_streams_losses_are_those_of_its_row():
    story = story_of(through(NARROW | {"loss": 0.1}, STREAM | {"rate": "15Mbps"}, STREAM))
    assert {drop["cause"] for drop in story["losses"]} == {"queue_full", "random_loss"}
    assert sum(drop["packets"] for drop in story["losses"]) == story["flow"]["packets_lost"]


def test_the_command_reads_a_folder_and_will_not_tell_of_a_changed_scenario(tmp_path):
    (flows := tmp_path / "flows.csv").write_text("id,src,dst,size\nbig,a,b,100MB\n")
    scenario = chain([FAR], [], "3s", tcp={"receive_window": "64kB"})
    netzoom.run(scenario | {"traffic": [{"kind": "trace", "file": str(flows)}]}).save(tmp_path / "out")

    def told(*flags):
        return CliRunner().invoke(application(), ["explain", str(tmp_path / "out"), "big", *flags]).stdout

    assert "Limited by the receive window" in told() and "Path: a -> b" in told()
    flows.write_text("id,src,dst,size,start\nbig,a,b,100MB,1\n")
    story = json.loads(told("--json"))
    assert story["time"] is None and "has changed" in story["notes"][0]


def test_another_engines_flow_is_followed_as_packets_only_when_asked():
    result = netzoom.run(chain([FAR], [{"size": 70 * 1460}]), "fluid")
    plain, followed = (netzoom.explain(result, "f0", packets=flag).summary for flag in (False, True))
    assert plain["time"] is None and plain["path"] == ["a", "b"] and "--packets" in plain["notes"][0]
    assert followed["engine"] == "packet" and followed["time"]["handshake"] == pytest.approx(0.1, rel=1e-3)


def test_a_results_python_runs_only_when_trusted(tmp_path):
    ran, file = tmp_path / "ran", tmp_path / "service.py"
    file.write_text(f"open({str(ran)!r}, 'w').close()\nasync def main(net):\n    pass\n")
    scenario = chain([FAR], [{"size": 1}])
    scenario["traffic"].append({"kind": "service", "file": str(file)})
    result = netzoom.run(scenario)
    ran.unlink()
    assert "--run-code" in netzoom.explain(result, "f0").summary["notes"][0] and not ran.exists()
    assert netzoom.explain(result, "f0", run_code=True).summary["time"] and ran.exists()


def test_a_result_of_an_earlier_release_is_explained_too():
    folder = Path(__file__).parents[1] / "released" / "0.1.0"
    flow = netzoom.load_result(folder / "csv").flows["id"][0]
    story = netzoom.explain(folder / "csv", flow, scenario=folder / "scenario.toml").summary
    assert story["rerun"] == "reproduced" and story["flow"]["limited_by"]


def test_an_unknown_flow_is_refused():
    with pytest.raises(netzoom.InputError, match="'f00' is not the id of a flow; did you mean 'f0'"):
        story_of(chain([FAR], [{"size": 1}]), "f00")
