import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import netzoom
from netzoom.cli.main import application
from netzoom.model import build_model
from netzoom.routing.bgp.catchments import Catchments
from netzoom.routing.explain import explain_route
from tests.routing.networks import links_at, network, router_for
from tests.routing.test_convergence import LONG_AFTER
from tests.routing.test_policy import as_graphs, written
from tests.steering.cases import assert_ends_as_whole_run

CUSTOMER, PEER, PROVIDER = range(3)


def announced_paths(roles, origins, validating, more_specific):
    """Gao and Rexford's rules on whole AS paths: all ASes choose by turns until none changes."""
    owned = {(o["asn"], o["more_specific"]) for o in origins if not o["hijack"]}
    is_covered = any(more_specific or not longer for _, longer in owned)
    own = {o["asn"]: o for o in origins if o["more_specific"] == more_specific and o["is_on"]}
    held = {
        asn: (CUSTOMER, [asn] * (1 + o["prepend"]) + o["forged_path"], o["hijack"]) for asn, o in own.items()
    }
    before = None
    while held != before:
        before = dict(held)
        for asn in sorted({a for a, _ in roles} - set(own)):
            offers = []
            for (owner, other), role in roles.items():
                if owner != asn or other not in held:
                    continue
                learnt_from, path, is_hijack = held[other]
                is_exported = learnt_from == CUSTOMER or role == PROVIDER
                is_invalid = is_covered and (path[-1], more_specific) not in owned
                is_unwanted = (is_invalid and asn in validating) or (is_hijack and asn in dict(owned))
                if is_exported and asn not in path and not is_unwanted:
                    offers.append((role, len(path), other, (role, [asn, *path], is_hijack)))
            held.pop(asn, None)
            held |= {asn: min(offers)[-1]} if offers else {}
    return {asn: asn if asn in own else path[1] for asn, (_, path, _) in held.items()}


def forwarded_paths(links, ases, origins, validating):
    """Each AS forwards by the longest prefix that it knows."""
    roles = {}
    for a, relation, b, _ in links:
        roles[a, b], roles[b, a] = (CUSTOMER, PROVIDER) if relation == ">" else (PEER, PEER)
    next_as = announced_paths(roles, origins, validating, False)
    next_as |= announced_paths(roles, origins, validating, True)
    paths = {}
    for asn in ases:
        path = [asn]
        while next_as.get(path[-1], path[-1]) != path[-1]:
            path.append(next_as[path[-1]])
        paths[asn] = path if path[-1] in next_as else None
    return paths


@st.composite
def contests(draw):
    links = draw(as_graphs())
    ases = sorted({asn for a, _, b, _ in links for asn in (a, b)})
    some, seldom = st.sampled_from(ases), st.sampled_from([False, False, True])
    hijackers = draw(st.sets(some, max_size=3))
    origins = [
        {
            "asn": asn,
            "more_specific": more_specific,
            "hijack": asn in hijackers,
            "prepend": draw(st.sampled_from([0, 0, 1, 3])),
            "forged_path": draw(st.lists(some, max_size=2)) if draw(seldom) else [],
        }
        | draw(st.sampled_from([{}, {}, {"withdraw": [1.01]}, {"announce": [1.02]}]))
        for asn, more_specific in draw(st.lists(st.tuples(some, seldom), min_size=2, max_size=4, unique=True))
    ]
    return (
        links,
        ases,
        origins,
        draw(st.lists(some, max_size=4)),
        draw(st.sets(st.sampled_from(links), max_size=2)),
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(contests(), st.sampled_from(["protocol", "instant"]))
def test_catchments_and_packets_follow_gao_and_rexford_before_and_after_events(contest, mode):
    links, ases, origins, validating, failed = contest
    router = router_for(
        written(links),
        [(1, a, b, "down") for a, _, b, _ in failed],
        prefix=[{"name": "p", "origins": origins}],
        origin_validation=validating,
        convergence=mode,
    )
    topology, interdomain = router.topology, router.interdomain
    catchments = Catchments(interdomain, router.schedule, interdomain.prefixes.shared[0])
    for time_s, silent, up in ((0, "announce", links), (LONG_AFTER, "withdraw", set(links) - failed)):
        expected = forwarded_paths(up, ases, [o | {"is_on": silent not in o} for o in origins], validating)
        table = catchments.at(time_s)
        assert {
            asn: path and [*map(int, path.split())] for asn, path in table["asn", "as_path"].rows()
        } == expected
        for node, asn in enumerate(topology.asn.tolist()):
            way = links_at(router, router.find_one(node, interdomain.addresses.by_name["p"], 0), time_s)
            assert (None if way is None else [asn, *topology.asn[topology.dst[way]]]) == expected[asn]
    history = router.report()[1]["catchments"]
    assert history.tail(len(ases)).drop("prefix", "time").equals(table)


# Clients 5 and 6 lie under the providers 1 and 2, as do the sites 8 and 9. AS 7 lies under 2.
WORLD = [(1, "peer", 2), *((a, "customer", b) for a, b in ((1, 5), (2, 6), (1, 8), (2, 9), (2, 7)))]
SITES = [{"asn": 8}, {"asn": 9}]
STREAM = {"src": "5", "dst": "dns", "protocol": "udp", "rate": "1Mbps"}


@pytest.fixture
def world(tmp_path):
    (tmp_path / "world.as-rel.txt").write_text("".join(f"{a}|{b}|{-(r != 'peer')}\n" for a, r, b in WORLD))

    def scenario(origins=SITES, flows=(), routing=(), **keys):
        return {
            "duration": 2,
            "topology": {"file": str(tmp_path / "world.as-rel.txt"), "bandwidth": "10Mbps", "delay": "1ms"},
            "routing": {"prefix": [{"name": "dns", "origins": origins}], **dict(routing)},
            "traffic": [{"kind": "trace", "flows": list(flows)}] if flows else [],
        } | keys

    return scenario


@pytest.mark.parametrize(
    ("attack", "validating", "fooled"),
    [
        ({}, [], [2, 6, 7, 9]),
        ({}, [2], [7]),
        ({"forged_path": [8]}, [2], [2, 6, 7, 9]),  # it looks valid, and a customer's route beats a peer's
        ({"more_specific": True}, [], [1, 2, 5, 6, 7, 9]),
        ({"more_specific": True}, [6], [1, 2, 5, 6, 7, 9]),  # its provider diverts what it sends
        ({"more_specific": True, "forged_path": [8]}, [1], [2, 6, 7, 9]),
    ],
)
def test_who_a_hijack_fools(world, attack, validating, fooled):
    origins = [{"asn": 8}, {"asn": 7, "hijack": True} | attack]
    table = netzoom.routes(world(origins, routing={"origin_validation": validating})).catchments("dns")
    assert table.filter("hijacked")["asn"].to_list() == fooled


@pytest.mark.parametrize("engine", ["packet", "auto", "fluid", "guts", "analytic", "genesis"])
def test_a_stream_follows_its_catchment_on_every_engine(world, engine):
    flows = [STREAM | {"id": "a"}, STREAM | {"id": "b", "src": "6"}]
    failure = {"at": 1, "link": ["1", "8"], "state": "down"}
    scenario = world(flows=flows, routing={"convergence": "instant"}, event=[failure])
    result = netzoom.run(scenario, engine, overrides={"genesis.domains": 2} if engine == "genesis" else {})
    assert result.flows["id", "dst", "start"].rows() == [("a", "8", 0), ("a#2", "9", 1), ("b", "9", 0)]
    assert result.flows["packets_sent"].to_list() == pytest.approx([125, 125, 250], abs=1)
    loads = {(src, dst): load for src, dst, load in result.links["src", "dst", "offered_load"].rows()}
    assert [loads["1", "2"], loads["2", "9"]] == pytest.approx([0.05, 0.15], rel=0.02)
    table = result.tables["catchments"]
    assert table.filter(asn=5)["time", "origin", "as_path"].rows() == [(0, 8, "5 1 8"), (1, 9, "5 1 2 9")]


def test_a_simulation_moves_a_stream_when_a_link_is_cut(world):
    with netzoom.Simulation(world(flows=[STREAM])) as simulation:
        simulation.advance(1)
        simulation.set_link("1", "8", state="down")
        assert_ends_as_whole_run(simulation)
        assert simulation.result().flows["dst"].to_list() == ["8", "9"]


def test_a_connection_stays_with_its_origin_and_later_ones_go_to_the_next(world):
    flows = [{"src": "5", "dst": "dns", "start": start, "size": "200kB"} for start in (0, 0.95, 1.5)]
    result = netzoom.run(world([{"asn": 8, "withdraw": [1]}, {"asn": 9}], flows, {"monitors": [5]}))
    assert result.flows["dst", "status"].rows() == [("8", "finished"), ("8", "running"), ("9", "finished")]
    assert any("does not connect again" in note for note in result.summary["notes"])
    assert result.tables["convergence"]["event"].to_list() == ["AS 8 withdraws dns"]
    assert result.tables["bgp_updates"].rows()[-1] == (pytest.approx(1.004), 5, 9, "5 1 2 9", "dns")


def test_a_connection_opened_before_routers_notice_a_failure_reaches_the_next_origin(world):
    flow, failure = (
        {"src": "5", "dst": "dns", "start": 0.51, "size": 1},
        {"link": ["1", "8"], "state": "down"},
    )
    result = netzoom.run(world(flows=[flow], event=[failure | {"at": 0.5}]))
    assert result.flows["dst", "status"].rows() == [("9", "finished")]


def test_traffic_takes_the_way_of_the_prefix_and_answers_that_of_the_client():
    router = router_for(
        "5 < 1, 5 < 2, 1 > 9, 2 > 9", prefix=[{"name": "p", "origins": [{"asn": 9, "forged_path": [1, 9]}]}]
    )
    client, site = router.topology.nodes(["5", "9"], "").tolist()
    assert explain_route(router, client, site)["as_path"] == [5, 1, 9]
    assert explain_route(router, client, router.sites(4)[site])["as_path"] == [5, 2, 9]  # AS 1 is poisoned


def test_a_stub_keeps_to_its_default_exit():
    topology = network("5b < 2a, 5a < 1a, 5a - 5b, 1a = 2a")
    topology.default_exits = {5: [0, 2]}
    prefix = {"name": "p", "origins": [{"asn": 1}, {"asn": 2}]}
    router = router_for(topology, [(1, "5b", "2a", "down")], prefix=[prefix])
    assert router.report()[1]["catchments"].filter(asn=5)["origin"].to_list() == [2, 1]
    assert [explain_route(router, 2, 4, time_s)["as_path"] for time_s in (0, 2)] == [[5, 2], [5, 1]]


def test_generated_traffic_is_scaled_on_the_ways_to_the_origins(world):
    traffic = {"kind": "gravity", "pairs": "uniform", "destinations": "dns", "load": 0.6}
    model = build_model(netzoom.load_scenario(world(traffic=[traffic])))
    names = model.topology.names
    assert dict(zip(names.gather(model.flows.src), names.gather(model.flows.dst))) == dict(
        zip("15267", "88999")
    )
    assert model.flows.rate_bps.tolist() == pytest.approx([2e6] * 5)  # three share the link to AS 9
    transfers = {"kind": "transfers", "destinations": "dns", "load": 0.6, "size": "1MB"}
    scaled = build_model(netzoom.load_scenario(world(traffic=[transfers]))).workload.scaled_loads
    assert scaled["transfers0"]["total_rate"] == pytest.approx(10e6 * 1460 / 1500, rel=0.01)


def test_routes_from_python_and_the_command(world, tmp_path):
    scenario = world([{"asn": 8}, {"asn": 7, "prepend": 1}, {"node": "9"}])
    routes = netzoom.routes(scenario)
    assert routes.paths([(5, 6), ("6", "dns")]).rows() == [
        ("5", "6", ["5", "1", "2", "6"], [5, 1, 2, 6], "arrives", 0.003),
        ("6", "dns", ["6", "2", "9"], [6, 2, 9], "arrives", 0.002),
    ]
    assert routes.path(2, "dns")["reasons"] == [
        "AS 2 prefers customer AS 9 to customer AS 7, the next of 3 offers: shorter AS path (1 against 2).",
        "AS 9 is an origin of dns.",
    ]
    assert routes.catchments(6).filter(asn=8)["as_path"].item() == "8 1 2 6"
    file = tmp_path / "scenario.json"
    file.write_text(json.dumps(scenario))
    printed = CliRunner().invoke(application(), ["route", str(file), "--catchments", "dns", "--json"])
    assert json.loads(printed.stdout) == routes.catchments("dns").to_dicts()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"origins": [{"asn": 4}]}, r"origins\.0\.asn: .* no AS 4"),
        ({"origins": [{"asn": 8}, {"node": "8"}]}, r"origins\.1: AS 8 is an origin already"),
        ({"origins": [{"asn": 8, "forged_path": [4]}]}, r"forged_path\.0"),
        ({"origins": [{"prepend": 1}]}, "one of asn, node"),
        ({"routing": {"prefix": [{"name": "5", "origins": SITES}]}}, "name of a node"),
        ({"topology": {"links": [{"a": "a", "b": "b"}]}}, "within one AS"),
        ({"flows": [STREAM | {"src": "8"}]}, "starts at an origin"),
        ({"traffic": [{"kind": "transfers", "count": 1, "destinations": ["dns", "5"]}]}, "is a prefix"),
        (
            {"flows": [{"id": "a", "src": "5", "dst": "dns", "size": 1}, STREAM | {"id": "b", "after": "a"}]},
            "whichever origin",
        ),
        (
            {
                "origins": [{"asn": 8, "withdraw": [1]}, {"asn": 9}],
                "flows": [{"id": "a", "src": "6", "dst": "5", "size": 1}, STREAM | {"id": "b", "after": "a"}],
            },
            "'b' waits for others",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(world, keys, message):
    with pytest.raises(netzoom.InputError, match=message):
        build_model(netzoom.load_scenario(world(**keys)))
