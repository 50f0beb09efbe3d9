import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import netzoom


def test_a_large_map_shows_a_busy_access_link_that_is_shorter_than_a_pixel():
    topology = {
        "generator": {"kind": "powerlaw", "routers": 1500},
        "hosts": {"count": 2, "bandwidth": "10Mbps"},
    }
    stream = {"src": "h0", "dst": "h1", "protocol": "udp", "rate": "100kbps"}
    scenario = {"duration": 1, "topology": topology, "traffic": [{"kind": "trace", "flows": [stream]}]}
    result = netzoom.run(scenario, "guts")
    figure = netzoom.plots.load_map(result)
    (canvas := FigureCanvasAgg(figure)).draw()
    host = result.tables["nodes"].filter(node="h0").select("x", "y").row(0)
    x, y = figure.axes[0].transData.transform(host).astype(int)
    around = np.asarray(canvas.buffer_rgba())[::-1][y - 6 : y + 7, x - 6 : x + 7].astype(int)
    assert (around[..., 0] - around[..., 1] > 100).sum() > 25, "too few red pixels"


def test_drops_of_unknown_cause_are_not_called_those_of_a_model():
    stream = {"src": "h0", "dst": "h1", "protocol": "udp", "rate": "2Gbps"}
    scenario = {
        "duration": 1,
        "topology": {"generator": "star"},
        "traffic": [{"kind": "trace", "flows": [stream]}],
    }
    legend = netzoom.plots.drops(netzoom.run(scenario, "fluid")).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["any cause: 125,000"]


def test_positions_keep_coordinates_and_part_hosts_from_their_router():
    nodes = [{"name": "a", "x": 0, "y": 0}, {"name": "b", "x": 10, "y": 5}]
    topology = {"nodes": nodes, "links": [{"a": "a", "b": "b"}], "hosts": {"per_node": 2}}
    places = netzoom.plots.node_positions(netzoom.to_networkx({"duration": 1, "topology": topology}))
    assert (places["a"], places["b"], len(set(places.values()))) == ((0, 0), (10, 5), 6)
    assert places["b-h1"] == pytest.approx((10, 5), abs=0.5)


def test_a_router_in_the_place_of_another_is_drawn_beside_it_whatever_its_links():
    nodes = [{"name": name, "x": x, "y": 0} for name, x in (("a", 0), ("twin", 0), ("far", 100))]
    topology = {"nodes": nodes, "links": [{"a": "twin", "b": "far"}, {"a": "twin", "b": "loose"}]}
    places = netzoom.plots.node_positions(netzoom.to_networkx({"duration": 1, "topology": topology}))
    assert len(set(places.values())) == 4
    assert [*places["twin"], *places["loose"]] == pytest.approx([0] * 4, abs=6)
