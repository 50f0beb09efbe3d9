"""How flows get their classes and links their schedulers, and what is said about slips."""

import networkx as nx
import pytest

import netzoom
from netzoom.model import build_model
from netzoom.runs.idle_settings import note_idle_settings
from netzoom.support.errors import collected_notes
from netzoom.topology.export import as_networkx, write_topology
from tests.topology.networks import build

FLOW = {"src": "a", "dst": "b"}
TRACE = {"kind": "trace", "flows": [FLOW]}


def classes_and_notes(traffic, classes=("Voice", 7), scheduler="priority"):
    scenario = {
        "duration": 1,
        "topology": {"links": [{"a": "a", "b": "b"}], "scheduler": scheduler},
        "traffic_class": [entry if isinstance(entry, dict) else {"name": entry} for entry in classes],
        "traffic": traffic,
    }
    with collected_notes() as notes:
        model = build_model(netzoom.load_scenario(scenario, {"seed": 2}))
        note_idle_settings(model, "packet", 1)
    return [model.classes.names[rank] for rank in model.classes.ranks(model.flows)], " ".join(notes)


def test_a_flows_own_class_comes_before_its_entrys_and_that_before_the_default(tmp_path):
    (file := tmp_path / "flows.csv").write_text("src,dst,Class\na,b, VOICE\na,b,\na,b,default\n")
    traffic = [
        {"kind": "trace", "file": file, "class": 7},
        TRACE,
        {"kind": "transfers", "count": 2, "class": "voice"},
    ]
    found, notes = classes_and_notes(traffic)
    assert found == ["Voice", "7", "default", "default", "Voice", "Voice"] and "no effect" not in notes


@pytest.mark.parametrize(
    ("column", "noted"), [("class", "no [[traffic_class]]"), ("classification", "is skipped")]
)
def test_files_with_classes_of_their_own_still_run(tmp_path, column, noted):
    (file := tmp_path / "flows.csv").write_text(f"src,dst,{column}\na,b,elephant\n")
    found, notes = classes_and_notes([{"kind": "trace", "file": file}], (), "fifo")
    assert found == ["default"] and noted in notes


@pytest.mark.parametrize(
    ("traffic", "classes", "message"),
    [
        (TRACE | {"class": "voise"}, ["voice"], "traffic.0.class: .*did you mean 'voice'"),
        (TRACE | {"class": "voice"}, [], "traffic.0.class: .*add one"),
        (TRACE | {"flows": [FLOW | {"class": "voise"}]}, ["voice"], "flows.0.class: .*did you mean 'voice'"),
        (TRACE | {"flows": [FLOW | {"priority": 1}]}, ["voice"], "did you mean 'class'"),
        (
            {"kind": "cdn", "count": 1, "replicas": 0, "class": "voice"},
            ["voice"],
            'services are in the class "default"',
        ),
        (TRACE, ["voice", "Voice"], "traffic_class.1.name: .*also the name of traffic_class.0"),
        (TRACE, [" "], "traffic_class.0.name"),
        (TRACE, [{"name": "voice", "weight": 0}], "traffic_class.0.weight"),
        (TRACE, range(65), "traffic_class: .*64"),
    ],
)
def test_slips_are_refused(traffic, classes, message):
    with pytest.raises(netzoom.InputError, match=message):
        classes_and_notes([traffic], classes)


@pytest.mark.parametrize(
    ("classes", "scheduler", "noted"),
    [
        (["voice"], "fifo", "No link has a scheduler"),
        (["voice", "video"], "priority", "no flow is in the class 'video'"),
        ([{"name": "voice", "weight": 2}], "priority", "traffic_class.0.weight has no effect"),
    ],
)
def test_settings_without_effect_are_noted(classes, scheduler, noted):
    assert noted in classes_and_notes([TRACE, TRACE | {"class": "voice"}], classes, scheduler)[1]
    assert "all flows are in one class" in classes_and_notes([TRACE], ())[1]


def test_exports_keep_each_directions_scheduler(tmp_path):
    links = [
        {"a": "a", "b": "b", "reverse_scheduler": "Weighted"},
        {"a": "b", "b": "c", "scheduler": "priority"},
    ]
    original = build(links=links)
    write_topology(original, csv := tmp_path / "links.csv")
    write_topology(original, graphml := tmp_path / "net.graphml")
    for source in (
        {"file": csv},
        {"file": graphml},
        {"graph": as_networkx(original)},
        {"graph": nx.read_graphml(graphml)},
    ):
        assert build(**source).scheduler.tolist() == [0, 2, 1, 1]
