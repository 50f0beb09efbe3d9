import pytest

import netzoom
from netzoom.model import build_model

GRAPH = """NODES 3
label x y
0_Oslo 10.7 59.9
1_Graz 15.4 47.1
2_Cork -8.5 51.9

EDGES 6
label src dest weight bw delay
edge_0 0 1 10 1000000 1500
edge_1 1 0 20 500000 1500
edge_2 1 2 5 2000 40
edge_3 1 2 7 3000 40
edge_4 2 1 5 2000 40
edge_5 2 1 7 3000 40
"""
DEMANDS = "DEMANDS 2\nlabel src dest bw\ndemand_0 0 2 300\ndemand_1 2 1 0\n"


def model_of(folder, graph=GRAPH, demands=DEMANDS):
    (folder / "n.graph").write_text(graph)
    (folder / "n.demands").write_text(demands)
    traffic = [{"kind": "demands", "file": folder / "n.demands", "scale": 2}]
    return build_model(netzoom.Scenario(duration=1, topology={"file": folder / "n.graph"}, traffic=traffic))


def test_directions_are_paired_and_units_converted(tmp_path):
    model = model_of(tmp_path)
    assert model.topology.names.to_list() == ["0_Oslo", "1_Graz", "2_Cork"]
    assert model.topology.cost.tolist() == [10, 20, 5, 5, 7, 7]
    assert model.topology.bandwidth_bps.tolist() == [1e9, 5e8, 2e6, 2e6, 3e6, 3e6]
    assert model.topology.delay_s.tolist() == [0.0015] * 2 + [4e-5] * 4
    assert [*zip(model.flows.src, model.flows.dst, model.flows.rate_bps)] == [(0, 2, 6e5)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"graph": GRAPH.rpartition("edge_5")[0]}, "promises 6 edges, but there are 5"),
        ({"graph": GRAPH.partition("EDGES")[0]}, "has no section EDGES"),
        ({"graph": GRAPH.replace("weight bw", "bw weight")}, "line 8"),
        ({"graph": GRAPH.replace("edge_2 1 2", "edge_2 1 3")}, "line 11.*does not list"),
        ({"graph": DEMANDS}, "is a traffic matrix"),
        ({"demands": GRAPH}, "DEMANDS count"),
        ({"demands": DEMANDS.replace("0 2 300", "0 3 300")}, "line 3.*beyond the topology's 3 nodes"),
    ],
)
def test_bad_files_are_refused_with_their_place(tmp_path, files, message):
    with pytest.raises(netzoom.InputError, match=message):
        model_of(tmp_path, **files)
