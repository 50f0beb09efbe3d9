"""Every engine gives each direction of a link its own values."""

import pytest

import netzoom
from netzoom.runs.catalogue import ENGINES

HALVES = {"domain": [{"name": "west", "nodes": ["home"]}, {"name": "east", "nodes": ["isp", "far"]}]}
RUNS = {name: (name, {}) for name in ENGINES} | {
    "genesis": ("genesis", {"genesis": HALVES}),
    "hybrid": ("packet", {"hybrid": {"focus": ["far"]}}),
}
UP, DOWN = {"src": "home", "dst": "far"}, {"src": "far", "dst": "home"}
FAST = {"a": "isp", "b": "far", "bandwidth": "100Gbps", "delay": "1us"}


def simulate(run, line, flows, duration, links=(FAST,), workers=1):
    engine, keys = RUNS[run]
    topology = {"links": [{"a": "home", "b": "isp"} | line, *links]}
    scenario = {"duration": duration, "topology": topology, "traffic": [{"kind": "trace", "flows": flows}]}
    return netzoom.run(scenario | keys, engine, workers)


@pytest.mark.parametrize("run", RUNS)
def test_an_access_line_has_two_rates(run):
    line = {"bandwidth": "2Mbps", "reverse_bandwidth": "20Mbps", "delay": "1ms", "queue": 2000}
    flows = [UP | {"size": "500kB"}, DOWN | {"size": "2MB", "start": 6}]
    found = simulate(run, line, flows, 8).flows
    wire = 1 if run == "guts" else 1500 / 1460
    assert (found["finish"] - found["start"]).to_list() == pytest.approx([2 * wire, 0.8 * wire], rel=0.06)


@pytest.mark.parametrize("run", RUNS)
def test_a_handshake_goes_there_and_back_and_there(run):
    line = {"bandwidth": "100Gbps", "delay": "10ms", "reverse_delay": "70ms"}
    result = simulate(run, line, [UP | {"size": 100}, DOWN | {"size": 100}], 1)
    is_noted = any("whatever the delay back" in note for note in result.summary["notes"])
    assert is_noted == (run == "guts")
    assert result.flows["finish"].to_list() == pytest.approx(
        [0.03, 0.21] if is_noted else [0.09, 0.15], rel=0.01
    )


@pytest.mark.parametrize("run", [run for run in RUNS if run != "guts"])
def test_loss_and_queue_belong_to_one_direction(run):
    line = {
        "bandwidth": "8Mbps",
        "delay": 0.001,
        "loss": 0.2,
        "reverse_loss": 0,
        "queue": 5,
        "reverse_queue": 50,
    }
    stream = {"protocol": "udp", "packet_size": 1000}
    found = simulate(
        run, line, [UP | stream | {"rate": "4Mbps"}, DOWN | stream | {"rate": "16Mbps"}], 4
    ).flows
    assert (found["bytes_delivered"] / 4).to_list() == pytest.approx([0.8 * 5e5, 1e6], rel=0.05)
    assert found["mean_delay"].to_list() == pytest.approx([0.002, 0.052], abs=0.002)


@pytest.mark.parametrize("run", [run for run in RUNS if run != "guts"])
def test_acks_return_by_their_own_shortest_path(run):
    line = {"bandwidth": "100Gbps", "delay": "10ms", "reverse_delay": "70ms"}
    detour = {"a": "far", "b": "home", "bandwidth": "100Gbps", "delay": "30ms"}
    result = simulate(run, line, [UP | {"size": 100}], 1, (FAST, detour))
    assert result.flows["finish"][0] == pytest.approx(0.010 + 0.030 + 0.010, rel=0.01)


@pytest.mark.parametrize("delays", [("20ms", "10us"), ("20ms", 0)])
def test_workers_wait_for_the_quicker_direction(delays):
    line = {
        "bandwidth": "2Mbps",
        "reverse_bandwidth": "20Mbps",
        "delay": delays[0],
        "reverse_delay": delays[1],
    }
    links = [FAST | {"delay": "5ms", "reverse_delay": "1us"}]
    flows = [UP | {"size": "50kB"}, DOWN | {"size": "200kB"}]
    one, several = (simulate("packet", line, flows, 1, links, workers) for workers in (1, 2))
    assert one.flows.equals(several.flows) and one.links.equals(several.links)
