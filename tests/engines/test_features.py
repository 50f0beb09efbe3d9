"""Runs every cell of the table in docs/features.md."""

import re
from pathlib import Path

import pytest

import netzoom
from netzoom.engines.features import FEATURES, PARALLEL_FEATURES
from netzoom.runs.catalogue import ENGINES, engine_class

LINKS = [{"a": a, "b": b} for a, b in ("ab", "bc", "cd")]
TRANSFER = {"id": "f", "src": "a", "dst": "d", "size": "50kB"}
STREAM = {"id": "f", "src": "a", "dst": "d", "protocol": "udp", "rate": "1Mbps"}


def flows(*rows):
    return {"traffic": [{"kind": "trace", "flows": list(rows)}]}


CLASSES = {"traffic_class": [{"name": "gold"}]} | flows(TRANSFER | {"class": "gold"}, STREAM | {"id": "g"})
USES = {
    "transfers": {},
    "unlimited_tcp": flows({"src": "a", "dst": "d"}),
    "paced_tcp": flows(TRANSFER | {"rate": "1Mbps"}),
    "replies": flows(TRANSFER | {"reply_size": "9kB"}),
    "dependencies": flows(TRANSFER, {"id": "g", "src": "d", "dst": "a", "size": 999, "after": "f"}),
    "applications": {"traffic": [{"kind": "cdn", "replicas": 1, "count": 20}]},
    "udp": flows(STREAM),
    "rate_profiles": {
        "traffic": [{"kind": "aggregate", "model": "voip", "sessions": 5, "hold": 0.2, "count": 1}]
    },
    "tcp_settings": {"tcp.mss": 500},
    "modern_congestion": {"tcp.congestion": "bbr"},
    "linux_stack": {"tcp.stack": "linux"},
    "hystart": {"tcp.stack": "linux"},
    "host_jitter": {"tcp.jitter": "1ms"},
    "queue_lengths": {"topology.queue": 7},
    "random_loss": {"topology.loss": 0.01},
    "queue_units": {"topology.queue": "30kB"},
    "burst_loss": {"link": [{"link": ["b", "c"], "loss": 0.01, "burst_length": 2}]},
    "jitter": {"link": [{"link": ["b", "c"], "jitter": "1ms"}]},
    "link_changes": {"event": [{"at": 0.02, "link": ["b", "c"], "bandwidth": "2Mbps"}]},
    "delivery_traces": {"link": [{"link": ["b", "c"], "trace": "deliveries.txt"}]},
    "aqm": {"topology.discipline": "codel"},
    "ecn": {"topology.ecn": True},
    "priorities": CLASSES | {"topology.scheduler": "priority"},
    "class_weights": CLASSES | {"topology.scheduler": "weighted"},
    "route_changes": {"event": [{"at": 1.5, "link": ["b", "c"], "state": "down"}]},
    "domains": {"domain": [{"node": "b", "delays": "delays.csv"}]},
    "hybrid": {"hybrid.focus": ["a"]},
    "capture": {"capture.flows": ["f"]},
    "workers": {},
}


def documented():
    text = (Path(__file__).parents[2] / "docs" / "features.md").read_text(encoding="utf-8")
    header, _, *rows = (
        [cell.strip(" `") for cell in line.split("|")[1:-1]] for line in text.splitlines() if "|" in line
    )
    by_label = {name: feature.description for name, feature in FEATURES.items()} | PARALLEL_FEATURES
    names = {label.lower(): name for name, label in by_label.items()}
    return {
        (names[re.sub("`", "", row[0]).lower()], engine): cell
        for row in rows
        for engine, cell in zip(header[1:], row[1:])
    }


def test_the_table_has_every_feature_and_engine_as_declared():
    declared = {}
    for engine in ENGINES:
        for name in (*FEATURES, *PARALLEL_FEATURES):
            overrides = USES[name] if name == "hybrid" else {}
            kind = engine_class(
                engine, netzoom.load_scenario({"duration": 1, "topology": {"links": LINKS}}, overrides)
            )
            is_noted = name in kind.ignores or name == "workers"
            declared[name, engine] = "yes" if name in kind.honours else "noted" if is_noted else "refused"
    assert documented() == declared


@pytest.mark.parametrize(("feature", "engine"), [cell for cell in documented() if cell[0] != "mpi"])
def test_each_feature_works_or_the_engine_says_that_it_does_not(tmp_path, monkeypatch, feature, engine):
    monkeypatch.chdir(tmp_path)
    Path("delays.csv").write_text("rtt_ms\n10\n12\n20\n")
    Path("deliveries.txt").write_text("1\n3\n")
    scenario = {"duration": 2, "topology": {"links": LINKS, "bandwidth": "10Mbps", "delay": "2ms"}} | flows(
        TRANSFER
    )
    what = FEATURES[feature].description if feature in FEATURES else "one worker"

    def run():
        return netzoom.run(scenario, engine, 2 if feature == "workers" else 1, overrides=USES[feature])

    if documented()[feature, engine] == "refused":
        with pytest.raises(netzoom.InputError, match=f"{re.escape(what)}.*use --engine"):
            run()
        return
    result = run()
    assert result.flows["bytes_delivered"].sum() > 0
    is_noted = any(what in note for note in result.summary["notes"])
    assert is_noted == (documented()[feature, engine] == "noted")


@pytest.mark.parametrize("engine", [engine for engine in ENGINES if documented()["mpi", engine] == "refused"])
def test_mpi_is_refused_where_the_table_says(monkeypatch, engine):
    monkeypatch.setattr("netzoom.runs.feature_check.rank_count", lambda: 2)
    with pytest.raises(netzoom.InputError, match="MPI ranks; use --engine packet"):
        netzoom.run({"duration": 1, "topology": {"links": LINKS}}, engine)
