"""Small networks whose answers are known by hand or from the packet engine."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import netzoom
from netzoom.engines.genesis.engine import GenesisEngine
from netzoom.model import build_model
from netzoom.scenario.load import load_scenario
from tests.helpers import write_scenario

# 4 Mbps meet a link of 2 and then one of 1: half is lost at each.
CHAIN = """a,b,bandwidth,delay,queue
a,b,10Mbps,1us,20
b,c,2Mbps,1us,20
c,d,10Mbps,5ms,20
d,e,1Mbps,1ms,20"""
HEADER = "id,src,dst,protocol,start,size,rate,packet_size\n"
STREAM = HEADER + "u,a,e,udp,0,,4Mbps,1000"
TRANSIT = [["a", "b"], ["c"], ["d", "e"]]
REENTRY = [["a", "b", "d"], ["c", "e"]]
COARSE = {"delays": "mean", "slices": 1}


def domains(groups, **settings):
    labels = [{"name": f"d{index}", "nodes": nodes} for index, nodes in enumerate(groups)]
    return {"genesis": {"domain": labels, **settings}}


def both(folder, flows, overrides, links=CHAIN, duration="10s"):
    scenario = write_scenario(folder, links, flows, duration)
    return [netzoom.run(scenario, engine, overrides=overrides) for engine in ("packet", "genesis")]


@pytest.mark.parametrize("groups", [TRANSIT, REENTRY])
@pytest.mark.parametrize("settings", [{}, COARSE, {"averaging": 0.5}])
def test_losses_and_delays_add_up_along_a_path(tmp_path, groups, settings):
    exact, found = both(tmp_path, STREAM, domains(groups, **settings))
    assert found.links.filter(pl.col("loss_ratio") > 0)["loss_ratio"].to_list() == pytest.approx(
        [0.5] * 2, abs=0.02
    )
    for column in ("packets_sent", "packets_lost", "bytes_delivered", "mean_delay"):
        assert found.flows[column][0] == pytest.approx(exact.flows[column][0], rel=0.03)
    rel = 0.015 if (groups, settings) == (TRANSIT, COARSE) else 0.01  # docs/genesis.md gives that error
    assert found.links["mean_queue"].to_list() == pytest.approx(exact.links["mean_queue"].to_list(), rel=rel)
    assert found.summary["packet_hops"] == pytest.approx(exact.summary["packet_hops"], rel=0.01)


def test_a_link_does_not_overflow_behind_one_of_its_own_rate(tmp_path):
    links = CHAIN.replace("d,e,1Mbps", "d,e,2Mbps")
    _, found = both(tmp_path, STREAM.replace("udp", "poisson"), domains(TRANSIT), links)
    assert found.tables["drops"]["src"].to_list() == ["b"]
    assert found.links.filter(src="d", dst="e")["mean_queue"][0] < 1


@pytest.mark.parametrize("groups", [TRANSIT, REENTRY])
def test_a_short_transfer_takes_about_as_long_as_with_packets(tmp_path, groups):
    exact, found = both(tmp_path, HEADER + "t,a,e,tcp,0.1,20kB,,", domains(groups), duration="1s")
    assert found.flows["finish"][0] == pytest.approx(exact.flows["finish"][0], rel=0.01)


def test_one_domain_is_the_packet_engine(tmp_path):
    exact, found = both(tmp_path, STREAM + "\nt,e,a,tcp,0,,,", {})
    assert_frame_equal(found.flows, exact.flows, check_exact=True)
    assert_frame_equal(found.links, exact.links, check_exact=True)
    assert "one domain" in found.summary["notes"][0]


def test_news_crosses_one_domain_an_iteration_and_steady_traffic_needs_one(tmp_path):
    _, found = both(tmp_path, STREAM, domains(TRANSIT, interval="1s"))
    counts = found.tables["iterations"].group_by("interval", maintain_order=True).len()["len"].to_list()
    assert 2 <= counts[0] <= 3 and counts[2:] == [1] * 8
    assert found.summary["genesis"]["largest_residual"] <= 0.02


def test_averaging_halves_the_residual_at_each_iteration(tmp_path):
    links = CHAIN.replace("c,d,10Mbps", "c,d,1.5Mbps")
    runs = [
        both(tmp_path, STREAM, domains(TRANSIT, interval="1s", averaging=a), links, "1s")[1] for a in (0, 0.5)
    ]
    plain, averaged = (run.tables["iterations"]["residual"] for run in runs)
    assert len(averaged) > len(plain)
    assert averaged[-1] == pytest.approx(averaged[-2] / 2, rel=0.3)


def test_the_cap_warns_and_names_the_interval(tmp_path):
    _, found = both(
        tmp_path, STREAM.replace("udp,0", "udp,3"), domains(TRANSIT, interval="1s", max_iterations=1)
    )
    assert found.summary["genesis"]["not_converged"][0] == [3, 4]
    assert "did not converge" in found.summary["notes"][0] and "3 to 4 s" in found.summary["notes"][0]
    assert found.summary["simulated_seconds"] == 10


def test_an_adaptive_interval_grows_when_steady_and_shrinks_when_not(tmp_path):
    flows = STREAM.replace("udp,0", "udp,5")
    _, found = both(tmp_path, flows, domains(TRANSIT, interval="0.1s", adaptive=True, max_iterations=1))
    lengths = found.tables["iterations"].select("start", length=(pl.col("end") - pl.col("start")).round(6))
    assert lengths["length"][:5].to_list() == [0.1, 0.2, 0.4, 0.8, 0.8]
    assert lengths.filter(pl.col("start").is_between(5, 8))["length"].min() < 0.8


def test_a_merged_source_gives_each_flow_its_share(tmp_path):
    flows = HEADER + "\n".join(f"u{n},a,e,poisson,{n / 3},,{n * 400}kbps,1000" for n in range(1, 5))
    exact, found = both(tmp_path, flows, domains(TRANSIT, merge=True), duration="40s")
    assert_frame_equal(
        found.flows.select("start", "packets_sent"), exact.flows.select("start", "packets_sent")
    )
    for column in ("bytes_delivered", "packets_lost", "mean_delay"):
        assert found.flows[column].to_list() == pytest.approx(exact.flows[column].to_list(), rel=0.1)


def test_the_size_of_the_steps_and_looking_in_between_change_nothing(tmp_path):
    scenario = write_scenario(tmp_path, CHAIN, STREAM + "\nt,e,a,tcp,0,,,", "2s")
    model = build_model(load_scenario(scenario, domains(TRANSIT, interval="0.3s")))
    whole, stepped = GenesisEngine(model), GenesisEngine(model)
    whole.advance(2)
    for step in range(1, 17):
        stepped.advance(step / 8)
        assert stepped.link_counters().sent_bytes[0] == pytest.approx(step / 8 * 500_000, rel=0.1)
    assert stepped.link_counters().sent_bytes.tolist() == whole.link_counters().sent_bytes.tolist()
    assert_frame_equal(stepped.measure().tables["iterations"], whole.measure().tables["iterations"])


def test_failures_aqm_and_bbr_roll_back_with_the_rest(tmp_path):
    overrides = domains(TRANSIT) | {
        "tcp.congestion": "bbr",
        "link": [{"link": ["d", "e"], "discipline": "codel"}],
        "event": [{"at": at, "link": ["c", "d"], "state": state} for at, state in ((4, "down"), (5, "up"))],
    }
    exact, found = both(tmp_path, HEADER + "t,a,e,tcp,0,,,\nu,a,e,udp,0,,200kbps,500", overrides)
    assert found.flows["bytes_delivered"].to_list() == pytest.approx(
        exact.flows["bytes_delivered"].to_list(), rel=0.15
    )


def test_a_measured_delay_at_a_border_knows_the_way_in(tmp_path):
    (tmp_path / "slow.txt").write_text("80\n" * 8)
    pair = {"ingress": "b", "egress": "d", "delays": tmp_path / "slow.txt"}
    overrides = domains(TRANSIT) | {"domain": [{"node": "c", "pair": [pair]}]}
    exact, found = both(tmp_path, STREAM.replace("4Mbps", "100kbps"), overrides)
    assert exact.flows["mean_delay"][0] > 0.04
    assert found.flows["mean_delay"][0] == pytest.approx(exact.flows["mean_delay"][0], rel=0.01)


@pytest.mark.parametrize(
    ("first", "second", "is_noted"),
    [
        ("udp,0,,2Mbps", "udp,0,,2Mbps", True),
        ("udp,0,,10kbps", "tcp,0,,", True),  # which need not lose a packet
        ("poisson,0,,2Mbps", "poisson,0,,2Mbps", False),
        ("udp,0,,200kbps", "udp,0,,200kbps", False),
    ],
)
def test_a_note_doubts_the_losses_of_streams_that_have_a_phase(tmp_path, first, second, is_noted):
    scenario = write_scenario(tmp_path, CHAIN, HEADER + f"u,a,e,{first},1000\nv,a,e,{second},400", "2s")
    found = netzoom.run(scenario, "genesis", overrides=domains(TRANSIT))
    assert any("phases" in note for note in found.summary["notes"]) == is_noted


def test_streams_keep_the_phases_that_a_link_before_the_border_gave_them(tmp_path):
    """The large packets always find room in the second queue, so the small ones bear all its loss."""
    links = "a,b,bandwidth,delay,queue\na,b,14Mbps,3ms,30\nb,c,7Mbps,3ms,30"
    flows = HEADER + "u,a,c,udp,0.37,,4112000,1219\nv,a,c,udp,1.13,,4365000,388"
    runs = both(tmp_path, flows, domains([["a"]]), links)
    exact, found = ((run.flows["packets_lost"] / run.flows["packets_sent"]).to_list() for run in runs)
    assert exact == pytest.approx([0, 0.334], abs=0.001)
    assert found == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(
    ("loss", "size", "is_noted"), [(0.2, None, True), (0.2, "9MB", False), (0, None, False)]
)
def test_a_note_doubts_unlimited_flows_that_time_out_repeatedly(loss, size, is_noted):
    scenario = {
        "duration": "5s",
        "topology": {
            "bandwidth": "1Mbps",
            "links": [{"a": "a", "b": "b"}, {"a": "b", "b": "c", "loss": loss}],
        },
        "traffic": [{"kind": "trace", "flows": [{"src": "a", "dst": "c", "size": size}]}],
        "genesis": {"domain": [{"name": "first", "nodes": ["a"]}]},
    }
    found = netzoom.run(scenario, "genesis")
    assert (found.flows["timeouts"][0] > 1) == (loss > 0)
    assert any("timed out" in note for note in found.summary["notes"]) == is_noted
