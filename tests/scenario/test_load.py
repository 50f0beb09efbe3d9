import json
import tomllib
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netzoom import InputError, Scenario, load_scenario
from netzoom.scenario.load import parse_overrides, parse_value

TOML = """duration = "1.5s"
[topology]
file = "links.csv"
[tcp]
congestion = "newreno"
[[link]]
link = ["Zürich", 7]
delay = "5ms"
[[traffic]]
kind = "trace"
file = "flows.csv"
"""


def load(folder, text, encoding="utf-8", name="scenario.toml"):
    (folder / name).write_bytes(text.encode(encoding))
    return load_scenario(folder / name)


def test_values_are_in_base_units_and_files_lie_beside_the_scenario(tmp_path):
    scenario = load(tmp_path, TOML)
    assert (scenario.duration, scenario.link[0].delay, scenario.link[0].link) == (1.5, 0.005, ("Zürich", "7"))
    assert scenario.topology.file == tmp_path / "links.csv"
    assert load_scenario(tmp_path) == scenario


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TOML.replace("\n", "\r\n"), "utf-16"),
        (TOML, "utf-8-sig"),
        (TOML, "cp1252"),
        (TOML.replace(" = ", "\xa0=\xa0"), "utf-8"),
        (TOML.replace("1.5s", "1,5 s"), "utf-8"),
        (TOML.replace("[tcp]", "[TCP]").replace("newreno", "NewReno").replace("kind", "Kind"), "utf-8"),
        (unicodedata.normalize("NFD", TOML), "utf-8"),
        (json.dumps({"$schema": "schema.json"} | tomllib.loads(TOML)), "utf-16"),
        (json.dumps(tomllib.loads(unicodedata.normalize("NFD", TOML))), "ascii"),
    ],
    ids=range(9),
)
def test_the_same_scenario_however_saved(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding) == load(tmp_path, TOML)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1.5s"', "20s", "line 1.*'duration = 20s'.*in quotes"),
        ('"1.5s"', "1,5", "line 1.*decimal point"),
        ('"1.5s"', "\u201c2s\u201d", "straight quotes"),
        ('"links.csv"', r'"C:\data\links.csv"', "line 3.*forward slashes"),
        ("duration =", "duration:", "key = "),
        ('duration = "1.5s"', "", "key duration: missing"),
        ("congestion", "congestoin", "key tcp.congestoin: unknown key; did you mean 'congestion'"),
        ("newreno", "newrino", "key tcp.congestion: 'newrino' is not known; did you mean 'newreno'"),
        ("5ms", "5Mbps", "key link.0.delay: '5Mbps' has the wrong unit"),
        ("trace", "trase", "key traffic.0.kind: .*did you mean 'trace'"),
        ("[[traffic]]", "[traffic]", r"write \[\[traffic\]\]"),
        (TOML, '{"duration": 1,\n}', "not valid JSON.*line"),
        (TOML, '{"duration": 1, "duration": 2}', "given twice"),
        (TOML, '{"a":' * 100_000, "nested too deeply"),
    ],
    ids=range(14),
)
def test_messages_name_file_place_and_remedy(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"scenario.toml.*{message}"):
        load(tmp_path, TOML.replace(old, new))


def test_overrides_leave_the_rest_and_the_original_alone(tmp_path):
    scenario = load(tmp_path, TOML)
    assignments = ["TCP.mss=1000", "link[0].delay = 1ms", "link.0.link=[a, 2]", "results.interval=0.5"]
    changed = load_scenario(scenario, parse_overrides(assignments))
    assert (changed.tcp.mss, changed.tcp.congestion, changed.results.interval) == (1000, "newreno", 0.5)
    assert (changed.link[0].delay, changed.link[0].link, scenario.link[0].delay) == (0.001, ("a", "2"), 0.005)
    assert (changed.traffic, changed.file) == (scenario.traffic, scenario.file)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("seed", "KEY=VALUE"),
        ("link.3.delay=1", "list of 1"),
        ("duration.x=1", "not a table"),
        ("a..b=1", "empty"),
    ],
)
def test_bad_overrides(tmp_path, assignment, message):
    with pytest.raises(InputError, match=message):
        load_scenario(load(tmp_path, TOML), parse_overrides([assignment]))


keys = st.sampled_from([*Scenario.model_fields, "file", "kind", "delay", "mss", "0", "", "X"])
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.just("1s"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.lists(keys, min_size=1, max_size=3), values | st.text().map(parse_value))
def test_any_override_gives_a_scenario_or_a_message(steps, value):
    with suppress(InputError):
        assert load_scenario(tomllib.loads(TOML), {".".join(steps): value}).duration > 0


@settings(max_examples=200)
@given(st.sampled_from([TOML, json.dumps(tomllib.loads(TOML))]), st.integers(0, 200), st.text(max_size=3))
def test_any_damage_gives_a_scenario_or_a_message(tmp_path_factory, text, at, letters):
    with suppress(InputError):
        assert load(tmp_path_factory.getbasetemp(), text[:at] + letters + text[at + 1 :]).duration > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "[tcp]",
            "seed = 3\n[tcp]",
            "topology.seed: unknown key here; 'seed' is a key of the top level, above the first",
        ),
        (
            "[tcp]\n",
            "",
            r"congestion: unknown key here; 'congestion' is a key of \[tcp\] \(for the whole run",
        ),
        (
            "[topology]",
            'metric = "hops"\n[topology]',
            r"key metric: unknown key here; 'metric' is a key of \[routing\]",
        ),
        (
            "[tcp]",
            '[[event]]\njitter = "5ms"\n[tcp]',
            "event.0.jitter: an event cannot change a link's jitter",
        ),
        ("[tcp]", "cost = 3\n[tcp]", r"'cost' is a key of \[\[link\]\] \(for one link\) or \[\[event\]\]"),
        ('["Zürich", 7]', '"a-b"', "link.0.link: 'a-b' should be a list of two"),
        ('["Zürich", 7]', "[1, 2, 3]", r"link.0.link: \[1, 2, 3\] should be a list of two"),
    ],
)
def test_a_key_in_the_wrong_place_or_shape_is_told_the_right_one(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TOML.replace(old, new))
