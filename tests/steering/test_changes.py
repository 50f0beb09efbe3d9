"""A simulation that is changed as it goes gives the bytes of the whole run with those events."""

import gc

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netzoom
from netzoom.runs.run import Run
from tests.auto.networks import held_up_by_loss
from tests.steering.cases import LINKS, assert_ends_as_whole_run, assert_same, mesh

VALUES = [
    {"bandwidth": "1Mbps"},
    {"bandwidth": "20Mbps", "reverse_delay": "1ms"},
    {"bandwidth": 0},
    {"delay": "30ms"},
    {"queue": 3},
    {"loss": 0.05},
    {"cost": 20},
    {"state": "down"},
    {"state": "up"},
]
ACTIONS = st.one_of(
    st.tuples(st.just("set_link"), st.sampled_from(LINKS), st.sampled_from(VALUES)),
    st.tuples(st.just("set_node"), st.just("b"), st.sampled_from([{"state": "down"}, {"state": "up"}])),
    st.tuples(
        st.just("add_flow"),
        st.sampled_from(["ac", "db"]),
        st.sampled_from([{"size": "80kB"}, {"protocol": "poisson", "rate": "1Mbps"}]),
    ),
)
STEPS = st.lists(st.tuples(st.sampled_from([0, 0.01, 0.25, 0.6]), ACTIONS, st.booleans()), max_size=4)
SETTINGS = {
    "packet": [
        {},
        {"tcp.stack": "linux", "routing.convergence": "instant"},
        {"link": [{"link": ["a", "b"], "discipline": "codel"}, {"link": ["b", "c"], "jitter": "1ms"}]},
    ],
    "fluid": [{}, {"fluid.model": "ideal"}, {"routing.convergence": "instant"}],
}


@pytest.fixture
def take_overs(monkeypatch):
    """Whether each change went on from a kept state."""
    outcomes, real = [], Run.take_over
    monkeypatch.setattr(Run, "take_over", lambda *given: outcomes.append(real(*given)) or outcomes[-1])
    return outcomes


def play(engine, overrides, steps, workers=1):
    simulation = netzoom.Simulation(mesh(), engine, workers, overrides=overrides)
    simulation.advance(0.5)
    for step_s, (method, names, keywords), forks in steps:
        simulation.advance(simulation.now_s + step_s)
        simulation = simulation.fork() if forks else simulation
        getattr(simulation, method)(*names, **keywords)
    assert_ends_as_whole_run(simulation)


@pytest.mark.parametrize("engine", SETTINGS)
@settings(max_examples=6)
@given(steps=STEPS, choice=st.integers(0, 2))
def test_any_changes_give_the_whole_run(engine, steps, choice):
    play(engine, SETTINGS[engine][choice], steps)


@pytest.mark.parametrize(("engine", "workers"), [("packet", 1), ("packet", 2), ("fluid", 1)])
def test_changes_go_on_from_the_state_and_not_from_time_zero(engine, workers, take_overs):
    steps = [
        (0.3, ("set_link", "ab", {"bandwidth": "1Mbps"}), False),
        (0.3, ("add_flow", "db", {"size": "80kB"}), True),
        (0.4, ("set_link", "bc", {"state": "down"}), False),
        (0.4, ("set_link", "ad", {"cost": 20, "queue": 4}), True),
    ]
    play(engine, {}, steps, workers)
    assert take_overs == [True] * 4


def test_a_first_change_of_a_link_with_fq_codel_gives_the_whole_run():
    streams = {"kind": "gravity", "rate": "8Mbps", "protocol": "poisson"}
    hosts = {"generator": {"kind": "star", "hosts": 4}, "bandwidth": "3Mbps", "discipline": "fq_codel"}
    simulation = netzoom.Simulation({"duration": 1, "topology": hosts, "traffic": [streams]})
    simulation.advance(0.8)
    simulation.set_link(*simulation.links().row(0)[:2], bandwidth="1Mbps")
    assert_ends_as_whole_run(simulation)


@pytest.mark.parametrize("engine", ["packet", "fluid", "analytic"])
def test_a_change_is_an_event_at_that_instant_and_leaves_the_parent_alone(engine):
    source = mesh(results={})
    parent = netzoom.Simulation(source, engine)
    parent.advance("1.5s")  # when a flow starts
    branch = parent.fork()
    branch.set_link("d", "b", state="down")
    branch.set_link("a", "b", bandwidth="1Mbps")
    events = [{"link": ["d", "b"], "state": "down"}, {"link": ["a", "b"], "bandwidth": "1Mbps"}]
    for simulation, more in ((branch, {"event": [{"at": 1.5} | event for event in events]}), (parent, {})):
        simulation.advance()
        assert_same(simulation.result(), netzoom.run(source | more, engine))


def test_a_look_gives_the_load_of_the_latest_step():
    source = mesh(results={"interval": "1s"})
    simulation, series = netzoom.Simulation(source), netzoom.run(source).tables["link_series"]
    for until_s in (1, 2, 2):
        simulation.advance(until_s)
    loads = simulation.links(recent=True).filter(src="a", dst="b")["utilization"]
    assert loads.item() == pytest.approx(series.filter(time=2, src="a", dst="b")["utilization"].item())
    assert simulation.links().equals(simulation.result().links)


def test_a_look_is_of_one_run_although_auto_has_started_over():
    late = {"id": "late", "after": "first", "size": "1MB"}
    simulation = netzoom.Simulation(
        held_up_by_loss([late, {"id": "other", "start": 3, "size": "8MB"}]), "auto"
    )
    simulation.advance(4)
    assert simulation.result().summary["auto"]["widenings"] == 0
    times_s = []
    simulation.advance(progress=lambda _: times_s.append(simulation.now_s))
    result = simulation.result()
    assert result.summary["auto"]["widenings"] == 1 and times_s == sorted(times_s)
    series = result.tables["link_series"].filter(pl.col("time") > 4)
    means = series.group_by("link").agg(pl.sum("utilization")).sort("link")["utilization"] / 8
    assert simulation.links(recent=True)["utilization"].to_list() == pytest.approx(means.to_list())


def test_a_time_that_differs_by_rounding_is_the_present():
    simulation = netzoom.Simulation(mesh())
    simulation.advance(0.1 + 0.2)
    simulation.advance(0.3)
    simulation.add_flow("a", "b", size=9, start="300ms")
    assert simulation.scenario.traffic[-1].flows[0]["start"] == simulation.now_s == 0.1 + 0.2


def test_added_flows_get_ids_that_are_free():
    simulation = netzoom.Simulation(mesh())
    ids = [simulation.add_flow("a", "b", size=9, id=given) for given in (" added-1 ", None, "")]
    assert ids == ["added-1", "added-2", "added-3"] == simulation.result().flows["id"].to_list()[-3:]


def test_a_unit_in_a_keyword_keeps_its_case():
    simulation = netzoom.Simulation(mesh())
    simulation.add_flow("a", "b", size_kB=9)
    assert simulation.result().flows["size"][-1] == 9000


def test_a_service_that_is_changed_before_it_runs_leaves_no_warning(recwarn):
    service = {"kind": "service", "function": lambda network: None}
    simulation = netzoom.Simulation(mesh(results={}, traffic=[service]))
    simulation.set_link("a", "b", state="down")
    simulation.advance()
    gc.collect(0)
    assert not recwarn.list


@pytest.mark.parametrize(
    ("engine", "call", "message"),
    [
        ("packet", lambda s: s.advance("0.5s"), "advance: 0.5 s is past"),
        ("packet", lambda s: s.advance("2 miles"), "advance: '2 miles' has the wrong unit"),
        ("packet", lambda s: s.set_link("a", "c", loss=0.1), "set_link: link: .*'a' and 'c'"),
        ("packet", lambda s: s.set_link("a", "b", bandwith=1), "set_link: bandwith: .*'bandwidth'"),
        ("packet", lambda s: s.set_link("a", "b", at=2, loss=0.1), "set_link: at: is set by the call"),
        ("packet", lambda s: s.set_node("x", state="down"), "set_node: node: .*'x'"),
        ("packet", lambda s: s.add_flow("a", "b", start=0.5), "add_flow: start: 0.5 s is past"),
        ("packet", lambda s: s.add_flow("a", "b", id="long"), "'long' is in use"),
        ("packet", lambda s: s.add_flow("a", "b", protocol="udp"), "add_flow: rate: .*need a rate"),
        ("packet", lambda s: s.close() or s.set_link("a", "b", cost=2), "set_link: .* has been closed"),
        ("guts", lambda s: s.set_link("a", "b", delay="1ms"), "set_link: the guts engine cannot"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(engine, call, message):
    source = netzoom.load_scenario(
        mesh(traffic=[{"kind": "trace", "flows": [{"id": "long", "src": "a", "dst": "b", "size": 9}]}])
    )
    simulation = netzoom.Simulation(source, engine)
    simulation.advance(1)
    with pytest.raises(netzoom.InputError, match=message):
        call(simulation)
    assert (simulation.now_s, simulation.scenario) == (1, source)


@pytest.mark.parametrize("call", [lambda s: s.advance(), lambda s: s.set_node("a", state="down")])
def test_progress_cannot_steer_the_run_that_calls_it(call):
    simulation = netzoom.Simulation(mesh())
    with pytest.raises(netzoom.InputError, match="cannot be called from progress"):
        simulation.advance(progress=lambda _: call(simulation))
    simulation.advance(0.1)
    assert simulation.now_s == 0.1
