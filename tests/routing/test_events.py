"""Failures of nodes and groups, and changes of cost."""

import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netzoom.routing.explain import explain_route
from netzoom.routing.router import Router
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import InputError, collected_notes
from tests.routing.networks import all_pairs, links_at, network, way

RING = "a - b 1, b - c 1, c - d 2, d - a 2"
DUCT = [{"name": "duct", "links": [["a", "b"], ["c", "b"]], "nodes": ["b"]}]


def router_with(text, *events, **routing):
    scenario = Scenario(
        duration=100, topology={"file": "unread"}, event=events, group=DUCT * ("b" in text), routing=routing
    )
    return Router(scenario, network(text))


@pytest.mark.parametrize("part", [{"node": "b"}, {"group": "duct"}])
def test_a_link_is_down_while_any_cause_lasts(part):
    router = router_with(
        RING,
        {"at": 1, "state": "down"} | part,
        {"at": 2, "link": ["a", "b"], "state": "down"},
        {"at": 3, "state": "up"} | part,
        {"at": 4, "link": ["b", "a"], "state": "up"},
    )
    assert router.outages.tolist() == [(0, 1, 4), (1, 1, 4), (2, 1, 3), (3, 1, 3)]
    assert [way(router, "a", "b", at_s) for at_s in (0.5, 2.5, 3.5, 4.5)] == ["a b", None, "a d c b", "a b"]
    name = " ".join(*part.items())
    assert router.report()[1]["convergence"]["event"].to_list() == [f"{name} down", f"{name} up", "b - a up"]


def test_a_failed_router_takes_all_its_bgp_sessions():
    router = router_with("1x > 3x, 2x > 3x, 1x > 4x, 2x > 4x", {"at": 1, "node": "1x", "state": "down"})
    assert [way(router, "3x", "4x", 0), way(router, "3x", "4x", 99)] == ["3x 1x 4x", "3x 2x 4x"]
    assert way(router, "4x", "3x", 99) == "4x 2x 3x"


def test_only_a_cost_or_a_state_moves_routes():
    router = router_with(RING, {"at": 1, "link": ["a", "b"], "delay": "9s", "bandwidth": 0, "cost": 99})
    assert way(router, "a", "c", 2) == "a b c"
    assert router.outages.tolist() == [(0, 1, math.inf), (1, 1, math.inf)]
    assert router.report() == ({}, {})
    assert "has no bandwidth" in explain_route(router, 0, 2, 2)["reasons"][-1]


def test_ospf_floods_a_new_cost_of_one_direction():
    # a knows at once, and runs SPF 50 ms later.
    router = router_with(RING, {"at": 1, "link": ["b", "a"], "reverse_cost": 5}, metric="cost")
    assert [way(router, "a", "b", at_s) for at_s in (1.049, 1.06)] == ["a b", "a d c b"]
    assert way(router, "b", "a", 2) == "b a"
    assert explain_route(router, 0, 1, 2)["reasons"] == [
        "Shortest path by cost: 3.",
        "The next best has 5: a b.",
    ]


def test_a_new_cost_moves_the_exit_of_an_as():
    text = "1x - 1y, 1x - 1z, 1z - 1w, 1y = 2x, 1w = 2x"
    router = router_with(text, {"at": 1, "link": ["1x", "1y"], "cost": 5}, metric="cost")
    assert [way(router, "1x", "2x", at_s) for at_s in (0, 2)] == ["1x 1y 2x", "1x 1z 1w 2x"]


MESH = ["ab", "bc", "cd", "de", "ea", "ac", "be"]
EVENTS = st.one_of(
    st.fixed_dictionaries(
        {"link": st.sampled_from(MESH).map(list), "reverse_cost": st.sampled_from([0.25, 1, 4])}
    ),
    st.fixed_dictionaries({"node": st.sampled_from("abcde"), "state": st.sampled_from(["down", "up"])}),
)


@settings(max_examples=25)
@given(st.lists(EVENTS, max_size=6), st.sampled_from(["instant", "protocol"]), st.booleans())
def test_settled_paths_are_as_short_as_networkx_finds(events, convergence, ecmp):
    timed = [{"at": at_s} | event for at_s, event in enumerate(events)]
    router = router_with(
        ", ".join(" - ".join(ends) for ends in MESH),
        *timed,
        metric="cost",
        convergence=convergence,
        ecmp=ecmp,
    )
    routes, graph, down = all_pairs(router), nx.DiGraph(), set()
    graph.add_edges_from([*MESH, *(ends[::-1] for ends in MESH)], weight=1)
    for at_s, event in enumerate(events):
        if "link" in event:
            graph.edges[event["link"][::-1]]["weight"] = event["reverse_cost"]
        else:
            (down.add if event["state"] == "down" else down.discard)(event["node"])
        least = dict(nx.all_pairs_dijkstra_path_length(graph.subgraph(graph.nodes - down)))
        ends = [("abcde"[a], "abcde"[b]) for a, b in zip(router.topology.src, router.topology.dst)]
        for (a, b), route in routes.items():
            if a != b and (expected := least.get("abcde"[a], {}).get("abcde"[b])):
                assert (
                    sum(graph.edges[ends[link]]["weight"] for link in links_at(router, route, at_s + 0.9))
                    == expected
                )


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"link": ["a", "b"]}, "event.0.state: missing; .* or a new bandwidth"),
        ({"state": "down"}, "event.0.link: missing; give one of link, node, group"),
        ({"node": "a", "delay": "1ms"}, "event.0.delay: only a link takes new values"),
        ({"node": "x", "state": "down"}, "event.0.node: 'x' is not a node"),
        ({"group": "ducts", "state": "down"}, "event.0.group: .*did you mean 'duct'"),
    ],
)
def test_a_bad_event_is_refused(event, message):
    with pytest.raises(InputError, match=message):
        router_with(RING, {"at": 1} | event)


def test_repairing_a_link_of_a_failed_node_is_noted():
    with collected_notes() as notes:
        router_with(
            RING, {"at": 1, "node": "a", "state": "down"}, {"at": 2, "link": ["a", "b"], "state": "up"}
        )
    assert notes == ["The event 'a - b up' at 2 s changes nothing: the link is down with its node or group."]
