import json
import signal
import tomllib

import pytest

import netzoom
from netzoom.files.toml import as_toml
from netzoom.planning.costs import CostSearch
from tests.helpers import write_scenario

LINKS = "a,b,bandwidth\ns,t,10Mbps\nt,s,10Mbps\ns,t,1Mbps\ns,m,10Mbps\nm,t,10Mbps"
REST = """routing = { metric = "hops", ecmp = true }
link = [{ link = ["s", "m"], cost = 7, delay = "2ms" }]
traffic = [{ kind = "demands", file = "m.csv", load = 2, scale = 2, protocol = "udp" }]
"""


@pytest.fixture
def scenario(tmp_path):
    """12 Mbps, of which a third meets a link of 1 Mbps."""
    (tmp_path / "m.csv").write_text("src,dst,rate\ns,t,1Mbps\n")
    return write_scenario(tmp_path, LINKS, duration="1s", extra=REST)


def test_a_saved_failure_runs_with_the_load_that_was_listed(command, scenario, tmp_path):
    status, printed, _ = command("failures", scenario, "--json", "--save", 3, "--out", tmp_path / "out")
    failure = json.loads(printed)["failures"][2]
    assert (status, failure["failed"], failure["peak_load"]) == (0, ["s", "t"], 1.2)
    assert netzoom.run(tmp_path / "out").links["offered_load"].max() == pytest.approx(1.2, rel=0.01)
    assert "takes 0.25 times this traffic" in command("failures", scenario)[1]


def test_the_improved_scenario_has_the_same_traffic_and_parallel_links_apart(command, scenario, tmp_path):
    out = tmp_path / "out"
    status, printed, _ = command("optimize", scenario, "--costs", "--budget", "0.5s", "--out", out, "--json")
    found = json.loads(printed)
    assert (status, found["before"]) == (0, 4)
    assert found["bound"] <= 12 / 31 + 1e-9 < found["after"] < 4
    again = json.loads(command("failures", out, "--json")[1])
    assert (again["baseline"]["peak_load"], again["total_rate"]) == pytest.approx((found["after"], 12e6))
    assert netzoom.load_scenario(out).link[0].delay == 0.002
    assert max(row["after"] for row in found["links"]) == found["after"]
    assert "falls from 400.00%" in netzoom.report(out, tmp_path).read_text()
    (out / "findings.json").write_text("{}")
    assert "is damaged" in command("report", out)[2]


def test_the_functions_give_scenarios_that_run(scenario):
    failure = netzoom.failures(scenario, rank=3)
    assert netzoom.run(failure.scenario).links["offered_load"].max() == pytest.approx(1.2, rel=0.01)
    assert "takes 0.25 times this traffic" in failure._repr_html_()
    with pytest.raises(netzoom.InputError, match="at_once: 0 is out of range"):
        netzoom.failures(scenario, at_once=0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_best_costs_so_far(command, scenario, tmp_path, monkeypatch, number):
    confirm, sent = CostSearch._confirm, []

    def signal_at_the_first_gain(search):
        confirm(search)
        if search._best_peak < 4 and not sent:
            sent.append(search._best_peak)
            signal.raise_signal(number)

    monkeypatch.setattr(CostSearch, "_confirm", signal_at_the_first_gain)
    out = tmp_path / "out"
    status, printed, _ = command("optimize", scenario, "--costs", "--budget", "1h", "--out", out, "--json")
    found = json.loads(printed)
    assert (status, found["partial"]) == (130, True)
    assert netzoom.failures(out).summary["baseline"]["peak_load"] == found["after"] <= sent[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["failures", "--of", "link"], "did you mean 'links'"),
        (["failures", "--save", 1], "add --out"),
        (["failures", "--out", "."], "is your own scenario"),
        (["failures", "--set", 'link=[{link=["s","t"],parallel=3,cost=1}]'], "only 3"),
        (["optimize"], "add --costs or --vary"),
        (["optimize", "--costs", "--budget", "soon"], "--budget"),
        (["optimize", "--costs", "--changes", 1, "--set", "routing.metric=delay"], "no costs to keep"),
    ],
)
def test_bad_options_are_refused(command, scenario, monkeypatch, arguments, message):
    monkeypatch.chdir(scenario.parent)
    status, _, said = command(*arguments, scenario)
    assert status == 2
    assert message in said


def test_written_toml_reads_back():
    rows = [{"a b": 'q"\\\n\x7f\N{GRINNING FACE}', "c": [1e-9, True, []]}, {}]
    tree = {"t": {"rows": rows, "u": {"v": 1}}, "list": rows, "empty": [], "last": 1e22}
    assert tomllib.loads(as_toml(tree)) == tree
