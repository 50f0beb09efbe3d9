import tomllib

import pytest

import netzoom
from netzoom.files.toml import as_toml
from netzoom.workbench.child.drawing import Drawing
from netzoom.workbench.folder import Folder
from netzoom.workbench.permissions import Permissions


@pytest.fixture
def drawing(tmp_path):
    return Drawing(Permissions(Folder(tmp_path), run_code=False))


def test_the_network_is_drawn_while_the_traffic_is_wrong(drawing):
    text = 'duration = 1\ntopology.generator = "star"\ntraffic = [{kind = "transfers", load = "much"}]'
    found = drawing.check("s.toml", text, draw=True)
    assert found["problem"]["key"] == "traffic.0.load"
    assert sorted(found["network"]["names"]) == ["h0", "h1", "h2", "h3", "hub"]


@pytest.mark.parametrize(
    ("topology", "traffic"),
    [
        ('topohub = "sndlib/abilene"', {"kind": "demands"}),
        (
            'generator = "fat_tree"\nhosts = {count = 3, reverse_delay = "2ms"}',
            {"kind": "gravity", "load": 0.5},
        ),
    ],
)
def test_a_listed_network_carries_the_same_loads(drawing, tmp_path, topology, traffic):
    text = f'duration = 1\n[topology]\nbandwidth = "2.5Gbps"\n{topology}'
    listed = drawing.listed("s.toml", text, with_demands=True)
    entry = traffic | listed.pop("demands", {})
    keys = {"duration": 1, "topology": {"bandwidth": "2.5Gbps", **listed}, "traffic": [entry]}
    (tmp_path / "s.toml").write_text(as_toml(keys), encoding="utf-8")
    source, copy = (
        netzoom.run(scenario, "guts")
        for scenario in (tomllib.loads(text) | {"traffic": [traffic]}, tmp_path / "s.toml")
    )
    assert copy.links.equals(source.links) and copy.tables["nodes"].equals(source.tables["nodes"])
