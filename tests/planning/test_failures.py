import random
from collections import Counter

import numpy as np
import pytest

import netzoom
from benchmarks.even_split import even_loads, without
from netzoom.model import build_model
from netzoom.planning.failures import try_failures
from netzoom.planning.network import Network
from netzoom.planning.risks import list_failures
from tests.routing.matrices import random_network


def study(scenario, of="links", at_once=1, **options):
    network = Network(netzoom.load_scenario(scenario))
    return try_failures(network, list_failures(network, of, at_once), **options)


def left_after(edges, parts):
    for part in parts:
        edges = without(edges, *part.get("link", part.values()))
    return edges


@pytest.mark.parametrize(("of", "at_once"), [("links", 1), ("nodes", 1), ("links", 2)])
@pytest.mark.parametrize("seed", range(3))
def test_every_figure_is_that_of_a_plain_loop(seed, of, at_once, tmp_path):
    scenario, edges, demands = random_network(random.Random(seed), tmp_path)
    found = study(scenario, of, at_once, limit=0.02, most_demands=100)
    bandwidth = {row: scenario["topology"]["links"][row // 2]["bandwidth"] for row in edges}
    total, worst = sum(sum(sources.values()) for sources in demands.values()), Counter()
    for row in [found["baseline"] | {"parts": []}, *found["failures"]]:
        rates, cut_off = even_loads(left_after(edges, row["parts"]), demands)
        worst |= Counter(rates)
        assert row["peak_load"] == pytest.approx(max(rates[key] / bandwidth[key] for key in rates))
        assert row["cut_off"] == pytest.approx(cut_off / total)
    peaks = [row["peak_load"] for row in found["failures"]]
    assert peaks == sorted(peaks, reverse=True)
    assert found["growth"]["failures"] == pytest.approx(0.02 / max(worst[k] / bandwidth[k] for k in edges))
    needed = {key: rate / 0.02 for key, rate in worst.items() if rate > 0.02 * bandwidth[key] + 1}
    assert {row["row"]: row["needed"] for row in found["upgrades"]} == pytest.approx(needed)
    for row in found["links"]:
        assert row["worst_load"] * row["bandwidth"] == pytest.approx(worst[row["row"]])
        assert sum(demand["rate"] for demand in row["demands"]) == pytest.approx(worst[row["row"]])
    first = found["links"][0]
    for src, dst, rate in map(dict.values, first["demands"]):
        alone = even_loads(left_after(edges, first["parts"]), {dst: {src: demands[dst][src]}})[0]
        assert rate == pytest.approx(alone[first["row"]])


@pytest.mark.parametrize("seed", range(3))
def test_without_ecmp_ties_fall_as_in_a_run(seed, tmp_path):
    scenario = random_network(random.Random(seed), tmp_path)[0] | {"routing": {"metric": "hops"}}
    for row in study(scenario)["links"]:
        events = [{"at": 0, "state": "down", **part} for part in row["parts"]]
        model = build_model(netzoom.load_scenario(scenario | {"event": events}))
        links, flow = model.routes.paths(model.route).links()
        rate = model.flows.rate_bps[flow[links == row["row"]]].sum()
        assert row["worst_load"] * row["bandwidth"] == pytest.approx(rate)


TRIANGLE = {"duration": 10, "topology": {"links": [{"a": a, "b": b} for a, b in ("ab", "bc", "ac")]}}
STREAM = {"kind": "aggregate", "sources": ["a"], "destinations": ["b"], "rate": "400Mbps"}


def test_a_group_fails_as_one():
    groups = [{"name": "duct", "links": [["a", "b"], ["a", "c"]]}, {"name": "site", "nodes": ["c"]}]
    found = study(TRIANGLE | {"traffic": [STREAM], "group": groups}, "groups")["failures"]
    assert [(row["failed"], row["peak_load"], row["peak_link"], row["cut_off"]) for row in found] == [
        (["site"], 0.4, ["a", "b"], 0),
        (["duct"], 0, None, 1),
    ]


def test_traffic_counts_with_its_mean_over_the_time_that_there_is_any(tmp_path):
    (tmp_path / "rate.csv").write_text("time,rate\n0,100Mbps\n6,400Mbps\n")
    varying = STREAM | {"rate": None, "model": "trace", "file": tmp_path / "rate.csv", "start": 2}
    transfers = {"kind": "transfers", "sources": ["a"], "destinations": ["b"], "count": 5, "size": "10MB"}
    peaks = [study(TRIANGLE | {"traffic": [t]})["baseline"]["peak_load"] for t in (varying, transfers)]
    assert np.allclose(peaks, [0.25, 0.04])


@pytest.mark.parametrize(
    ("flows", "megabytes"),
    [
        ([{"size": "1GB", "rate": "8Mbps", "start": 2}], 8),
        ([{"size": "3MB", "rate": "8Mbps"}], 3),
        ([{"size": "1MB"}, {"size": "2MB", "wait": 6}, {"size": "4MB", "wait": 6}], 3),
        ([{"size": "5MB", "rate": "8Mbps"}, {"size": "9MB", "rate": "8Mbps", "wait": 3}], 7),
    ],
)
def test_only_what_can_be_sent_before_the_end_counts(flows, megabytes):
    """Each flow waits for the one before, and the run has 10 s."""
    chain = [
        {"id": f"f{n}", "src": "aba"[n], "dst": "bab"[n], "after": f"f{n - 1}" if n else None} | flow
        for n, flow in enumerate(flows)
    ]
    found = study(TRIANGLE | {"traffic": [{"kind": "trace", "flows": chain[::-1]}]})
    assert found["total_rate"] == pytest.approx(megabytes * 8e6 / 10)


def test_a_traced_link_has_its_mean_bandwidth(tmp_path):
    (tmp_path / "trace.csv").write_text("time,bandwidth\n0,900Mbps\n5s,100Mbps\n")
    traced = [{"link": ["a", "b"], "trace": tmp_path / "trace.csv"}]
    found = netzoom.failures(TRIANGLE | {"traffic": [STREAM], "link": traced}).summary
    assert found["baseline"]["peak_load"] == 0.8
    assert any("mean bandwidth" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"traffic": []}, {}, "none of it has a rate"),
        ({}, {"of": "groups"}, "add a ..group"),
        ({}, {"at_once": 4}, "more than the 3 links"),
        ({"topology": {"links": [{"a": "a", "b": "b", "a_as": 1, "b_as": 2}]}}, {}, "several ASes"),
    ],
)
def test_what_cannot_be_studied_is_refused(keys, options, message):
    with pytest.raises(netzoom.InputError, match=message):
        study(TRIANGLE | {"traffic": [STREAM]} | keys, **options)
