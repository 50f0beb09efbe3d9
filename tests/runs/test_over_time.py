"""Throughput over time, and the warm-up."""

import pytest

import netzoom
from netzoom.results.sweep import metrics_of
from netzoom.runs.check import spot_check
from tests.runs.test_answers import NARROW, STREAM, chain

ENGINES = ("packet", "fluid", "guts", "analytic")
# Twice the link's rate for a second, and then two fifths of it from the third second on.
FLOOD_THEN_CALM = [
    STREAM | {"rate": "20Mbps", "stop": 1},
    STREAM | {"rate": "4Mbps", "start": 2, "stop": 99},
]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_chosen_flow_has_its_throughput_in_each_interval(engine):
    results = {"flows": ["f1"], "interval": 1}
    result = netzoom.run(chain([NARROW], FLOOD_THEN_CALM, "4.5s", results=results), engine)
    series = result.tables["flow_series"]
    assert series["time"].to_list() == [1, 2, 3, 4, 4.5] and set(series["id"]) == {"f1"}
    assert series["throughput"].to_list() == pytest.approx([0, 0, 4e6, 4e6, 4e6], abs=6e4)


def test_a_series_adds_up_to_the_transfer_and_changes_nothing():
    scenario = chain([NARROW] * 2, [{"size": "1MB"}, {"size": 100, "reply_size": "2MB"}], "5s")
    result = netzoom.run(scenario | {"results": {"flows": ["f1", "f0"]}})
    delivered = [
        result.tables["flow_series"].filter(id=flow)["throughput"].sum() * 0.05 / 8 for flow in ("f0", "f1")
    ]
    assert delivered == pytest.approx([1e6, 2e6 + 100])
    assert result.flows.equals(netzoom.run(scenario).flows)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_figures_leave_out_the_warm_up(engine):
    scenario = chain([NARROW], FLOOD_THEN_CALM, "5s")
    whole, result = (netzoom.run(scenario | {"results": {"warmup": s}}, engine) for s in (0, 3))
    assert whole.summary["end_to_end_loss"] > 0.25 and result.summary["end_to_end_loss"] == 0
    assert result.summary["goodput"] == pytest.approx(4e6, rel=0.005)
    assert result.links.select("utilization", "loss_ratio").row(0) == pytest.approx((0.4, 0), abs=0.002)
    assert metrics_of(result)["mean_delay"] == pytest.approx(result.flows["mean_delay"][1], rel=0.01)
    assert result.flows.equals(whole.flows)


def test_transfers_that_start_in_the_warm_up_are_left_out(tmp_path):
    flows = [{"size": "2MB", "start": 0.9}, {"size": 1, "start": 1, "src": "b", "dst": "a"}]
    netzoom.run(chain([NARROW], flows, results={"warmup": 1})).save(tmp_path, "csv")
    result = netzoom.load_result(tmp_path)
    assert (result.summary["flows"], result.summary["transfers"]) == (2, 1)
    assert result.summary["completion_time"]["max"] == result.flows["finish"][1] - 1
    assert len(netzoom.plots.slowdown(result).axes[0].lines[0].get_xdata()) == 1


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"warmup": "20s"}, "results.warmup: 20 s leaves nothing"),
        ({"flows": ["f00"]}, "results.flows: 'f00' is not the id of a flow; did you mean 'f0'"),
    ],
)
def test_bad_settings_are_refused(results, message):
    with pytest.raises(netzoom.InputError, match=message):
        netzoom.run(chain([NARROW], [STREAM], results=results))


@pytest.mark.parametrize("engine", ["packet", "analytic"])
def test_classes_leave_out_the_warm_up_too(engine):
    flows = [flow | {"class": "voice"} for flow in FLOOD_THEN_CALM]
    scenario = chain([NARROW | {"scheduler": "priority"}], flows, "5s", traffic_class=[{"name": "voice"}])
    result = netzoom.run(scenario | {"results": {"warmup": 3}}, engine)
    voice, link = result.summary["classes"]["voice"], result.tables["link_classes"].row(0, named=True)
    assert (voice["goodput"], voice["end_to_end_loss"]) == pytest.approx((4e6, 0), rel=0.005, abs=1e-9)
    assert link["utilization"] == pytest.approx(0.4, abs=0.002) and link["mean_wait"] < 0.001


def test_a_classs_wait_after_the_warm_up_is_of_the_packets_sent_then():
    """The rate halves during the warm-up. From then on a packet waits for 100 others, of 1.6 ms each."""
    flood, link = STREAM | {"rate": "20Mbps", "stop": 99}, NARROW | {"scheduler": "priority", "queue": 100}
    keys = {"event": [{"at": 3, "link": ["a", "b"], "bandwidth": "5Mbps"}], "results": {"warmup": 3.5}}
    flows = [flood, {"size": 1, "class": "voice"}]
    result = netzoom.run(chain([link], flows, "4s", traffic_class=[{"name": "voice"}], **keys))
    assert result.tables["link_classes"]["mean_wait"].item() == pytest.approx(0.16, abs=0.0004)


def test_a_check_of_the_whole_run_has_the_same_warm_up():
    scenario = netzoom.load_scenario(chain([NARROW], FLOOD_THEN_CALM, "5s", results={"warmup": 3}))
    errors = spot_check(scenario, netzoom.run(scenario, "fluid"))["errors"]
    assert abs(errors["goodput"]) < 0.005 and errors["utilization"]["max"] < 0.005
