import json

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

import netzoom
from netzoom import InputError, Scenario
from netzoom.cli.main import application
from netzoom.model import build_model
from netzoom.topology.exchange import to_networkx
from netzoom.topology.export import as_networkx, write_topology
from tests.topology import samples
from tests.topology.networks import build, link_rows, notes_of, value


def test_topohub_delays_are_distance_over_200_km_a_millisecond():
    topology = build(topohub="SNDlib/geant")
    assert (topology.node_count, topology.link_count, len(topology.demands)) == (22, 72, 462)
    assert topology.delay_s[0] == pytest.approx(804.05 / 200_000)


def test_networkx_attributes_and_link_changes():
    graph = nx.MultiGraph([(1, 2, {"bandwidth": "10Mbps", "delay": np.float32(0.5)}), (2, 3), (2, 3)])
    topology = build(graph=graph, queue=5, link=[{"link": [3, 2], "queue": 0, "ecn": True}])
    assert (value(topology, "bandwidth_bps", "2", "1"), value(topology, "delay_s", "2", "1")) == (1e7, 0.5)
    assert (topology.queue_packets.tolist(), topology.ecn.tolist()) == (
        [5, 5, 0, 0, 0, 0],
        [0, 0, 1, 1, 1, 1],
    )


def test_hosts_attach_where_asked_and_keep_clear_of_existing_names():
    links = [{"a": "h0", "b": "y"}]
    everywhere = build(links=links, hosts={"per_node": 2, "delay": "5ms"})
    assert everywhere.names.gather(everywhere.endpoints).to_list() == ["h0-h0", "h0-h1", "y-h0", "y-h1"]
    assert value(everywhere, "delay_s", "y", "y-h1") == 0.005
    at_y = build(links=links, hosts={"count": 3, "at": ["y"]})
    assert at_y.names.is_unique().all() and at_y.dst[2::2].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        ({}, "give one of file, topohub"),
        ({"file": "x", "topohub": "y"}, "cannot be given with file"),
        ({"topohub": "geant"}, "sndlib/geant"),
        ({"graph": "x.gml"}, "not a NetworkX graph"),
        ({"graph": nx.Graph([(1, 2, {"delay": -1})])}, "edge from '1' to '2', attribute delay"),
        ({"graph": nx.Graph([(1, 2, {"relation": "customer"})])}, "ambiguous"),
        ({"generator": "star", "hosts": {"count": 1, "at": ["hab"]}}, "did you mean 'hub'"),
        ({"generator": "star", "link": [{"link": ["h0", "h1"]}]}, "no link joins"),
    ],
)
def test_bad_sources_are_refused(topology, message):
    with pytest.raises(InputError, match=message):
        build(**topology)


def node_rows(topology):
    exits = {
        asn: [(topology.names[int(topology.src[k])], topology.names[int(topology.dst[k])]) for k in links]
        for asn, links in topology.default_exits.items()
    }
    return sorted(zip(topology.names, topology.is_host, topology.x, topology.y)), exits, topology.geographic


@pytest.mark.parametrize("source", [{"generator": "mabrite"}, {"topohub": "topozoo/Abilene"}])
def test_exports_read_back_the_same(tmp_path, source):
    original = build(**source, hosts={"count": 5, "discipline": "codel", "ecn": True})
    write_topology(original, tmp_path / "links.csv")
    assert link_rows(build(file=tmp_path / "links.csv")) == link_rows(original)
    write_topology(original, file := tmp_path / "net.graphml")
    for copy in (build(file=file), build(graph=as_networkx(original)), build(graph=nx.read_graphml(file))):
        assert link_rows(copy) == link_rows(original)
        assert node_rows(copy) == node_rows(original)


def test_odd_names_and_unequal_directions_survive_export(tmp_path):
    names = ['=1+1 <&> "é"', "b,c"]
    graph = nx.DiGraph([(*names, {"delay": 1}), (*names[::-1], {"delay": 2})])
    original = build(graph=graph)
    write_topology(original, file := tmp_path / "net.graphml")
    assert link_rows(build(graph=to_networkx(file))) == link_rows(original)
    write_topology(original, file := tmp_path / "links.csv")
    assert "'=1+1" in file.read_text(encoding="utf-8") and build(file=file).names.to_list() == names


@pytest.mark.parametrize(
    ("scale", "mbps"), [({}, [3, 1]), ({"total": "2Mbps"}, [1.5, 0.5]), ({"load": 0.75}, [30, 10])]
)
def test_demands_become_flows(tmp_path, scale, mbps):
    (file := tmp_path / "net.txt").write_text(samples.SNDLIB)
    flows = build_model(
        Scenario(duration=1, topology={"file": file}, traffic=[{"kind": "demands", **scale}])
    ).flows
    assert (flows.src.tolist(), flows.dst.tolist()) == ([1, 0], [2, 1])
    assert flows.rate_bps / 1e6 == pytest.approx(mbps)


def facts_from(*arguments):
    result = CliRunner().invoke(application(), [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def test_generate_writes_what_inspect_reads(tmp_path):
    settings = ["--set", "ases=6", "--set", "hosts.count=4", "--set", "bandwidth=2Mbps"]
    made = facts_from("generate", "mabrite", *settings, "--out", tmp_path / "net.graphml")
    read = facts_from("inspect", tmp_path / "net.graphml", "--export", tmp_path / "links.csv")
    assert read == made | {"kind": "topology", "format": "GraphML"}
    assert (made["nodes"], made["ases"], made["hosts"]) == (64, 6, 4)
    assert set(build(file=tmp_path / "links.csv").bandwidth_bps) == {2e6}
    assert facts_from("generate", "star", "--set", "hosts=7")["links"] == 7


def test_inspect_tells_delays_and_sizes_from_topologies(tmp_path):
    (sizes := tmp_path / "sizes").write_text("10 1 0\n20 1 0.5\n40 1 1\n")
    assert facts_from("inspect", sizes, "--packet-size", 100)["mean_bytes"] == 2250
    assert facts_from("inspect", sizes)["mean_bytes"] == 22.5
    (ping := tmp_path / "ping").write_text("64 bytes from 192.0.2.1: icmp_seq=1 ttl=60 time=8.5 ms\n")
    assert facts_from("inspect", ping)["median_ms"] == 8.5


def test_the_pieces_of_a_split_as_reach_each_other():
    ends = [("lone", 1, "mid", 64512), ("mid", 64512, "x", 1), ("x", 1, "y", 1)]
    links = [dict(zip(("a", "a_as", "b", "b_as"), row)) for row in ends]
    flows = [{"src": src, "dst": "lone", "size": 1} for src in ("mid", "x", "y")]
    scenario = Scenario(duration=1, topology={"links": links}, traffic=[{"kind": "trace", "flows": flows}])
    model = build_model(scenario)
    assert model.topology.asn.tolist() == [64513, 64512, 1, 1]
    assert model.routed.all()
    links[0]["relation"] = "provider"
    assert build(links=links).asn.tolist() == [1, 64512, 1, 1]
    assert "node 'lone' has no path within AS 1" in notes_of(links=links)


def test_inline_nodes_give_hosts_places_and_nodes_without_links():
    nodes = [{"name": "b", "host": True, "x": 1, "y": 2}, {"name": "alone"}]
    graph = netzoom.to_networkx(
        {"duration": 1, "topology": {"nodes": nodes, "links": [{"a": "a", "b": "b"}]}}
    )
    assert list(graph.nodes(data=True)) == [("b", {"host": True, "x": 1, "y": 2}), ("alone", {}), ("a", {})]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([{"name": "a"}, {"name": "a"}], "nodes.1.name: 'a' is used twice"),
        ([{"name": "a", "x": 1}], "nodes.0.y: missing"),
        (
            [{"name": "a", "x": 1, "y": 1}, {"name": "b", "longitude": 1, "latitude": 1}],
            "nodes.0.x: cannot be mixed",
        ),
    ],
)
def test_inline_nodes_that_contradict_are_refused(nodes, message):
    with pytest.raises(netzoom.InputError, match=message):
        netzoom.Scenario(duration=1, topology={"nodes": nodes, "links": [{"a": "a", "b": "b"}]})
