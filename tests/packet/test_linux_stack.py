"""The Linux stack in the packet engine: its controllers, and the jitter of hosts."""

import numpy as np
import polars as pl
import pytest

import netzoom
from netzoom.engines.packet.plug_ins.control import cubic
from netzoom.scenario.load import load_scenario


def path(flows, queue=83, duration=10, loss=0, **tcp):
    """20 Mbps and 50 ms there and back, which hold 83 packets."""
    links = [
        {"a": "a", "b": "r", "bandwidth": "200Mbps", "delay": "1ms", "queue": 1000},
        {"a": "r", "b": "b", "bandwidth": "20Mbps", "delay": "24ms", "queue": queue, "loss": loss},
    ]
    rows = [{"id": f"f{number}", "src": "a", "dst": "b"} | flow for number, flow in enumerate(flows)]
    traffic = [{"kind": "trace", "flows": rows}]
    return {
        "duration": duration,
        "topology": {"links": links},
        "traffic": traffic,
        "tcp": {"stack": "linux"} | tcp,
    }


def trace(scenario):
    return netzoom.run(scenario, overrides={"capture.flows": ["f0"]}).tables["flow_traces"]


def test_only_the_linux_stack_delays_acks_by_default():
    scenario = load_scenario(path([{}]))
    assert scenario.tcp.delayed_ack
    assert not load_scenario(scenario, {"tcp.stack": "rfc"}).tcp.delayed_ack
    assert not load_scenario(path([{}], delayed_ack=False)).tcp.delayed_ack


def test_slow_start_doubles_the_window_in_spite_of_delayed_acks():
    windows = trace(path([{}], 1000, 0.24, congestion="newreno"))
    by_round = windows.group_by(pl.col("time") // 0.05, maintain_order=True).agg(pl.col("cwnd").max())
    assert list(by_round["cwnd"] / 1460) == [10, 20, 40, 80]


def test_hystart_leaves_slow_start_once_the_path_is_full():
    thresholds = trace(path([{"size": "1MB"}], 1000))["ssthresh"].drop_nulls() / 1460
    assert 83 <= thresholds[0] <= 2 * 83
    assert trace(path([{"size": "1MB"}], 1000, congestion="newreno"))["ssthresh"].is_null().all()


@pytest.mark.parametrize(("congestion", "factor"), [("cubic", 0.7), ("newreno", 0.5)])
def test_a_loss_cuts_the_window_by_the_controllers_factor(congestion, factor):
    segments = trace(path([{}], congestion=congestion))["cwnd"].to_numpy() // 1460
    cuts = np.flatnonzero(np.diff(segments) < 0)
    assert len(cuts) > 1
    assert list(segments[cuts + 1]) == list((factor * segments[cuts] + 1e-9) // 1)


def test_the_built_in_cubic_is_a_controller_like_a_users():
    flows = [{"start": 0.3 * number} for number in range(3)]
    built_in = netzoom.run(path(flows, loss=0.002))
    custom = netzoom.run(path(flows, loss=0.002, congestion="custom", controller=cubic))
    assert built_in.flows["retransmissions"].sum() > 0
    assert built_in.flows.equals(custom.flows)


@pytest.mark.parametrize("stack", ["linux", "rfc"])
def test_jitter_delays_each_syn_by_half_its_bound_on_average(stack):
    flows = [{"start": 0.1 * number, "size": 100} for number in range(300)]

    def times_s(jitter):
        done = netzoom.run(path(flows, duration=31, stack=stack, jitter=jitter)).flows
        return (done["finish"] - done["start"]).to_numpy()

    added_s = times_s("2ms") - times_s(0)  # to the SYN and its answer
    assert 0 < added_s.min() < added_s.max() < 2 * 0.002
    assert added_s.mean() == pytest.approx(2 * 0.001, rel=0.06)


def test_jitter_reorders_nothing():
    """The rfc stack would take any reordering by three segments for a loss."""
    done = netzoom.run(path([{"size": "3MB"}], 5000, stack="rfc", jitter="20ms")).flows
    assert (done["bytes_delivered"][0], done["retransmissions"][0]) == (3_000_000, 0)


def test_jitter_follows_the_seed():
    first, again, other = (
        netzoom.run(path([{"size": "1MB"}]), overrides={"seed": n}).flows for n in (1, 1, 2)
    )
    assert first.equals(again)
    assert first["finish"][0] != other["finish"][0]


@pytest.mark.parametrize("congestion", ["cubic", "newreno", "dctcp"])
def test_marks_keep_the_queue_short_without_any_loss(congestion):
    keys = {"topology.ecn": True, "aqm.mark_threshold": 40}
    result = netzoom.run(path([{}, {"start": 1}], 1000, 30, congestion=congestion), overrides=keys)
    bottleneck = result.links.filter(src="r", dst="b").row(0, named=True)
    assert bottleneck["packets_dropped"] == 0
    assert bottleneck["mean_queue"] < 40
    assert bottleneck["utilization"] > 0.9


def rack(flows, **tcp):
    """Each flow has a host of its own, and all send to one more through a switch."""
    hosts = [f"h{number}" for number in range(len(flows))]
    links = [{"a": a, "b": "s", "bandwidth": "10Gbps", "delay": "10us", "queue": 1000} for a in (*hosts, "b")]
    rows = [{"id": host, "src": host, "dst": "b"} | flow for host, flow in zip(hosts, flows)]
    return path([], duration=1, **tcp) | {
        "topology": {"links": links},
        "traffic": [{"kind": "trace", "flows": rows}],
    }


def test_dctcp_keeps_the_link_busy_in_an_incast():
    keys = {"topology.ecn": True, "aqm.mark_threshold": 20}
    done = netzoom.run(rack([{"size": 1000 * 1460}] * 40, congestion="dctcp"), overrides=keys).flows
    assert done["finish"].max() == pytest.approx(40 * 1000 * 1500 * 8 / 10e9, rel=0.01)


@pytest.mark.parametrize("min_rto", ["1ms", "5ms", "30ms"])
def test_a_delayed_ack_comes_before_a_short_timeout(min_rto):
    flows = [{"size": (500 + number) * 1460, "start": 0.1 * number} for number in range(4)]
    assert netzoom.run(rack(flows, min_rto=min_rto)).flows["retransmissions"].sum() == 0
