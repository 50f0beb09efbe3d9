"""Links whose two directions differ: how they are written, settled and exported."""

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netzoom import InputError, load_scenario
from netzoom.support.errors import collected_notes
from netzoom.topology.export import as_networkx, write_topology
from netzoom.topology.facts import topology_facts
from netzoom.topology.readers.formats import read_topology
from tests.topology.networks import build, link_rows, notes_of, value

LINE = {"a": "home", "b": "isp"}
UP = {"bandwidth": "10Mbps", "delay": "2ms", "queue": 5, "loss": 0.25, "cost": 3, "discipline": "codel"}
DOWN = {"bandwidth": "100Mbps", "delay": "7ms", "queue": 0, "loss": 0, "cost": 4, "ecn": True}
BOTH = UP | {f"reverse_{key}": given for key, given in DOWN.items()}


def up_and_down(topology, column="bandwidth_bps"):
    return value(topology, column, "home", "isp"), value(topology, column, "isp", "home")


def test_every_way_to_write_a_link_gives_the_same_two_directions(tmp_path):
    row = LINE | BOTH
    (file := tmp_path / "links.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    for source in (
        {"links": [row]},
        {"file": file},
        {"links": [{"a": "isp", "b": "home"}], "link": [{"link": ["home", "isp"]} | BOTH]},
        {"graph": nx.Graph([("isp", "home", BOTH | {"forward_from": "home"})])},
    ):
        assert [row[3:-1] for row in link_rows(build(**source))] == [
            (1e7, 0.002, 5, 0.25, 3, 2, 0),
            (1e8, 0.007, 0, 0, 4, 2, 1),
        ]
        assert "differ" not in notes_of(**source)
    assert topology_facts(read_topology(file))["asymmetric_links"] == 1


def test_a_reverse_value_alone_leaves_the_way_there_as_it_was(tmp_path):
    (file := tmp_path / "links.csv").write_text("a,b,Reverse BW (Mbps),average_delay,delay\nhome,isp,5,1,0\n")
    assert up_and_down(build(file=file)) == (1e9, 5e6)
    change = {"link": ["isp", "home"], "reverse_bandwidth": "5Mbps"}
    assert up_and_down(build(links=[LINE | {"bandwidth": "2Mbps"}], link=[change])) == (5e6, 2e6)
    hosts = build(links=[LINE], hosts={"per_node": 1, "reverse_bandwidth": "5Mbps", "reverse_queue": 7})
    assert (
        hosts.bandwidth_bps[2:].tolist() == [1e9, 5e6] * 2
        and value(hosts, "queue_packets", "isp", "isp-h0") == 7
    )


def test_slips_in_reverse_values_are_named(tmp_path):
    (file := tmp_path / "links.csv").write_text("a,b,reverse_bandwith\nhome,isp,5\n")
    with pytest.raises(InputError, match="did you mean 'reverse_bandwidth'"):
        build(file=file)
    file.write_text("a,b,bandwidth,bandwidth_reverse\nhome,isp,5Mbps,9Mbps\n")
    with pytest.raises(InputError, match="did you mean 'reverse_bandwidth'"):
        build(file=file)
    with pytest.raises(InputError, match="reverse_delay: the defaults hold for both directions"):
        load_scenario({"duration": 1, "topology": {"links": [LINE], "reverse_delay": "1ms"}})
    file.write_text("a,b,reverse_loss\nhome,isp,2\n")
    with pytest.raises(InputError, match="line 2, column reverse_loss"):
        build(file=file)
    assert "implausible reverse_bandwidth" in notes_of(links=[LINE | {"reverse_bandwidth": 100}])


def change(a, b, **values):
    return {"link": [a, b], **values}


def row(a, b, **values):
    return {"a": a, "b": b, **values}


@pytest.mark.parametrize(
    ("source", "mbps", "links", "noted"),
    [
        (
            {"link": [change("isp", "home", bandwidth=1e8), change("home", "isp", bandwidth=1e7)]},
            (10, 100),
            1,
            "each holds only from its first node",
        ),
        (
            {"link": [change("home", "isp", bandwidth=1e8), change("home", "isp", bandwidth=1e7)]},
            (10, 10),
            1,
            "link.0.bandwidth has no effect, as link.1.bandwidth",
        ),
        (
            {"link": [change("home", "isp", bandwidth=1e8), change("isp", "home", reverse_bandwidth=1e7)]},
            (10, 1000),
            1,
            "link.0.bandwidth has no effect, as link.1.reverse_bandwidth",
        ),
        (
            {"links": [LINE | BOTH], "link": [change("home", "isp", bandwidth=2e7)]},
            (20, 20),
            1,
            "also replaces the way back's own value",
        ),
        (
            {"links": [row("isp", "home", bandwidth=1e8), row("home", "isp", bandwidth=1e7)]},
            (10, 100),
            1,
            "two directions of one link",
        ),
        (
            {"links": [row("isp", "home", delay=0.1), row("home", "isp", delay=0.2)]},
            (1000, 1000),
            2,
            "two parallel links",
        ),
        ({"links": [row("isp", "home"), row("home", "isp", queue=9)]}, (1000, 1000), 2, "two parallel links"),
        (
            {"graph": nx.DiGraph([("home", "isp", BOTH), ("isp", "home", {"bandwidth": 5e7})])},
            (10, 50),
            1,
            "no effect where the edge back says otherwise",
        ),
        ({"graph": nx.Graph([("home", "isp", BOTH)])}, (10, 100), 1, "keeps no order"),
    ],
)
def test_entries_that_contradict_each_other_are_noted(source, mbps, links, noted):
    source = source if "graph" in source else {"links": [LINE]} | source
    topology = build(**source)
    assert (up_and_down(topology), topology.link_count) == ((mbps[0] * 1e6, mbps[1] * 1e6), 2 * links)
    assert notes_of(**source).count(noted) == 1


def test_rows_of_a_file_that_contradict_each_other_are_noted(tmp_path):
    (file := tmp_path / "links.csv").write_text("a,b,bw_mbps\nisp,home,100\nhome,isp,10\n")
    assert up_and_down(build(file=file)) == (1e7, 1e8) and "two directions" in notes_of(file=file)
    file.write_text("from,to,bw_mbps,reverse_bw_mbps\nisp,home,100,20\nhome,isp,10,\n")
    assert up_and_down(build(file=file)) == (1e7, 1e8) and "says otherwise" in notes_of(file=file)


def test_entries_that_agree_get_no_note():
    source = {
        "links": [
            row("a", "b", queue=1),
            row("b", "a", queue=1),
            row("a", "c", queue=2),
            row("a", "c", queue=3),
        ],
        "link": [
            change("a", "b", reverse_delay=0.2),
            change("a", "b", delay=0.1),
            change("b", "a", reverse_delay=0.1),
        ],
    }
    assert build(**source).delay_s.tolist() == [0.1, 0.2, 0.2, 0.1] + [0.001] * 4
    assert not notes_of(**source, bandwidth=1e9, delay=0.001)


ROWS = st.builds(
    lambda ends, values: dict(zip("ab", ends)) | values,
    st.permutations("xyz"),
    st.fixed_dictionaries({}, optional={key: st.just(given) for key, given in BOTH.items()}),
)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(ROWS, min_size=1, max_size=5))
def test_exports_lose_no_direction(tmp_path_factory, rows):
    original, folder = build(links=rows), tmp_path_factory.mktemp("exports")
    with collected_notes() as notes:
        write_topology(original, csv := folder / "links.csv")
        write_topology(original, graphml := folder / "net.graphml")
    assert not notes
    for source in (
        {"file": csv},
        {"file": graphml},
        {"graph": as_networkx(original)},
        {"graph": nx.read_graphml(graphml)},
    ):
        assert link_rows(build(**source)) == link_rows(original)


def test_an_export_says_that_it_cannot_leave_one_direction_open(tmp_path):
    (file := tmp_path / "edges.csv").write_text("from,to,delay\nx,y,1ms\ny,x,\n")
    with collected_notes() as notes:
        write_topology(read_topology(file), tmp_path / "links.csv")
    assert "only one direction" in notes[-1]
