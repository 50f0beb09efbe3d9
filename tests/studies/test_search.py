import json
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netzoom
from netzoom.results.sweep import metrics_of
from netzoom.studies import jobs
from netzoom.studies.search.confirmation import half_width, verdict
from netzoom.studies.search.goal import parse_goal
from netzoom.studies.search.keys import checked_keys, own_values
from tests.studies.searches import STREAM, one_link, search

BASE = netzoom.load_scenario(STREAM)


@pytest.mark.parametrize(
    ("key", "text", "values", "start"),
    [
        ("topology.bandwidth", "100kbps..1Gbps", ["100kbps", "10000kbps", "1Gbps"], "10000kbps"),
        ("topology.delay", "0..5ms", ["0ms", "2.5ms", "5ms"], "1ms"),
        ("topology.delay", "1..99ms:linear", ["1ms", "50ms", "99ms"], "1ms"),
        ("topology.queue", "1..5", [1, 3, 5], 100),
        ("topology.queue", "2KiB..4KiB", ["2050B", "3070B", "4KiB"], 100),
        ("topology.loss", "0..1", [0, 0.5, 1], 0),
        ("topology.loss", "0.1..0.4%:log", ["0.1%", "0.2%", "0.4%"], "0%"),
        ("duration", "1..10:whole:linear", [1, 6, 10], 1),
    ],
)
def test_ranges_follow_units_and_the_schema(key, text, values, start):
    keys = checked_keys(BASE, {key: text})
    assert [keys[key].at(position) for position in (0, 0.5, 1)] == values
    assert own_values(BASE, keys)[0] == {key: start}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([*"0159.-e: ", "..", "..", "ms", "kB", "%", "log", "whole", "999"]), max_size=8),
    st.floats(0, 1),
)
def test_any_range_gives_valid_values_or_a_message(pieces, position):
    try:
        own = checked_keys(BASE, {"topology.queue": "".join(pieces)})["topology.queue"]
    except netzoom.InputError as error:
        assert "topology.queue" in str(error)
    else:
        netzoom.load_scenario(BASE, {"topology.queue": own.at(position)})


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"topology.queue": "9..2"}, {}, "low end first"),
        ({"topology.queue": "1ms..9kB"}, {}, "wrong unit"),
        ({"topology.queue": "0..9:log"}, {}, "cannot have a log scale"),
        ({"topology.loss": "0..2"}, {}, "out of range"),
        ({"topology.qeue": "1..9"}, {}, "did you mean 'queue'"),
        ({"seed": "1..9"}, {}, "no setting of the network"),
        (None, {"maximize": "godput"}, "did you mean 'goodput'"),
        (None, {"maximize": "classes"}, "has no value|is not known"),
        (None, {"maximize": "completion_time.p99"}, "has no value"),
        (None, {"minimize": "mean_delay"}, "either --minimize"),
        (None, {"subject_to": ["goodput=1"]}, "write METRIC<=LIMIT"),
        (None, {"subject_to": ["goodput>=5ms"]}, "wrong unit for a rate"),
        (None, {"subject_to": ["completion_time.p99<=1s"]}, "completion_time.p99 has no value"),
        (None, {"seeds": 1}, "whole number from 2"),
        (None, {"changes": 3}, "no meaning with --vary"),
    ],
)
def test_bad_questions_are_refused(vary, options, message):
    with pytest.raises(netzoom.InputError, match=message):
        search(STREAM, vary or {"topology.queue": "1..9"}, **{"maximize": "goodput"} | options)


def runs(**columns):
    usual = {"transfers": 100, "transfers_finished": 100}
    names = [name.replace("__", ".") for name in columns]
    return [usual | dict(zip(names, row)) for row in zip(*columns.values())]


def test_the_interval_is_students():
    assert half_width(np.array([1.0, 2, 3])) == pytest.approx(9.924843 / 3**0.5)  # t at 99.5%, two degrees


def test_verdicts():
    goal = parse_goal(None, "goodput", ["end_to_end_loss<=1%"], {})
    start = runs(goodput=[10, 20, 30], end_to_end_loss=[0, 0, 0])
    for goodput, loss, expected in [
        ([11, 21, 31.1], [0, 0, 0], "gain"),  # only pairing shows it
        ([11, 25, 39], [0, 0, 0], "no_gain"),
        ([10, 20, 30], [0, 0, 0], "no_gain"),
        ([11, 21, 31.1], [0.001, 0.005, 0.009], "breaks_constraints"),
        ([11, 21, 31.1], [0, 0, None], "breaks_constraints"),
    ]:
        assert verdict(goal, start, runs(goodput=goodput, end_to_end_loss=loss)) == expected
    assert verdict(goal, runs(goodput=[50] * 3, end_to_end_loss=[0.1] * 3), start) == "meets_constraints"
    fewer = runs(slowdown__p99=[2, 2], transfers_finished=[99, 99])
    assert (
        verdict(parse_goal("slowdown.p99", None, [], {}), runs(slowdown__p99=[9, 9]), fewer) == "unfinished"
    )
    start = runs(completion_time__mean=[5, 5], elapsed_time__mean=[5, 5])
    fewer = runs(completion_time__mean=[2, 2], elapsed_time__mean=[6, 6])
    assert verdict(parse_goal("completion_time.mean", None, [], {}), start, fewer) == "unfinished"


def test_a_key_with_no_effect_is_no_gain():
    found = search(STREAM, {"aqm.codel_target": "1..50ms"}, minimize="mean_delay")
    summary = found.summary
    assert (summary["confirmed"], summary["values"], found.scenario) == (False, {}, BASE)
    assert summary["after"] == summary["before"] == pytest.approx(1e-3 + 8 * 1500 / 10e6, rel=0.2)
    assert "Varying aqm.codel_target changed no metric." in summary["notes"]


def test_leaving_a_transfer_unfinished_is_no_gain():
    scenario = one_link({"size": "1kB"}, {"size": "500kB", "start": "0.1s"})
    slow = metrics_of(netzoom.run(scenario, overrides={"topology.bandwidth": "1Mbps"}))
    assert slow["completion_time.mean"] < 0.02 < metrics_of(netzoom.run(scenario))["completion_time.mean"]
    assert slow["elapsed_time.mean"] == pytest.approx((slow["completion_time.mean"] + 0.9) / 2)
    found = search(scenario, {"topology.bandwidth": "1..20Mbps"}, minimize="completion_time.mean").summary
    assert (found["confirmed"], found["values"]) == (True, {"topology.bandwidth": "20Mbps"})


def test_an_interrupted_search_keeps_the_start_and_resumes_to_the_same_end(tmp_path, monkeypatch):
    def ask(**options):
        vary = {"topology.delay": "0.5..4ms", "aqm.codel_target": ["1ms"]}
        return search(STREAM, vary, minimize="mean_delay", **options)

    whole, write, written = ask().summary, jobs.write_record, []

    def signal_in_the_first_round(*arguments):
        written.append(write(*arguments))
        if len(written) == 14:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(jobs, "write_record", signal_in_the_first_round)
    cut = ask(resume=tmp_path)
    assert (cut.summary["partial"], cut.summary["after"], cut.scenario) == (True, None, BASE)
    assert "was interrupted" in cut._repr_html_()
    found = ask(resume=tmp_path)
    assert found.summary == whole | {"runs_reused": 14}
    assert len(written) == whole["runs"]
    assert whole["values"] == {"topology.delay": "0.5ms"}
    assert whole["before"] - whole["after"] == pytest.approx(0.5e-3)
    assert not set(whole["seeds"]) & set(whole["search_seeds"])
    found.save(tmp_path)
    assert netzoom.load_scenario(tmp_path).topology.delay == 0.5e-3
    assert json.loads((tmp_path / "findings.json").read_text()) == found.summary
