import netzoom

RING = [{"a": "a", "b": "b"}, {"a": "b", "b": "c"}, {"a": "a", "b": "c"}]


def ids_on(simulation, a, b):
    return simulation.flows_on(a, b)["id"].to_list()


def test_a_flow_counts_on_the_paths_of_its_own_life():
    stream = {"src": "a", "dst": "c", "protocol": "udp", "rate": "10kbps"}
    lives = {"before": (0, 0.5), "through": (0, 3), "after": (2, 3), "later": (3.5, 4)}
    flows = [stream | {"id": name, "start": start, "stop": stop} for name, (start, stop) in lives.items()]
    scenario = {"duration": 4, "topology": {"links": RING}, "traffic": [{"kind": "trace", "flows": flows}]}
    failure = {"event": [{"at": 1, "link": ["a", "c"], "state": "down"}]}
    with netzoom.Simulation(scenario | failure, "guts") as simulation:
        simulation.advance(0.9)
        assert ids_on(simulation, "a", "b") == []
        simulation.advance(3)
        assert ids_on(simulation, "c", "a") == ["before", "through"]
        assert ids_on(simulation, "a", "b") == ["through", "after"]


def test_a_reply_counts_and_acks_do_not():
    links = [*RING[:2], RING[2] | {"reverse_delay": "9ms"}]
    flows = [{"id": "plain"}, {"id": "answered", "reply_size": 100}]
    traffic = [{"kind": "trace", "flows": [flow | {"src": "a", "dst": "c", "size": 100} for flow in flows]}]
    with netzoom.Simulation(
        {"duration": 1, "topology": {"links": links}, "traffic": traffic}, "guts"
    ) as simulation:
        simulation.advance()
        assert ids_on(simulation, "b", "c") == ["answered"]


def test_a_split_flow_counts_once_on_each_of_its_paths():
    square = [{"a": a, "b": b} for a, b in ("ab", "bd", "ac", "cd")]
    traffic = [{"kind": "aggregate", "name": "x", "rate": "1Mbps", "sources": "a", "destinations": "d"}]
    scenario = {"duration": 1, "topology": {"links": square}, "routing": {"ecmp": True}, "traffic": traffic}
    with netzoom.Simulation(scenario, "guts") as simulation:
        simulation.advance()
        assert [len(simulation.flows_on(link["a"], link["b"])) for link in square] == [1, 1, 1, 1]
