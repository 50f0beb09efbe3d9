import numpy as np
import pytest

import netzoom
from netzoom.model import build_model
from netzoom.runs.catalogue import ENGINES, engine_class
from netzoom.runs.run import Run
from netzoom.support import mpi

SCENARIO = {
    "duration": 3,
    "topology": {"topohub": "sndlib/polska", "bandwidth": "5Mbps", "queue": 20},
    "traffic": [{"kind": "transfers", "load": 0.7, "size": "30kB"}],
}


@pytest.mark.parametrize("engine", ENGINES)
def test_the_size_of_the_steps_does_not_change_the_result(engine):
    model, outcomes = build_model(netzoom.load_scenario(SCENARIO)), []
    for stops in ([], [0.0001, 0.4, 1, 2.5, 2.5001, 2.9]):
        simulation = engine_class(engine, model.scenario)(model)
        for until_s in (*stops, 3):
            simulation.advance(until_s)
        outcomes.append((simulation.measure().finish_s, simulation.link_counters().sent_bytes))
        simulation.close()
    np.testing.assert_array_equal(outcomes[0][0], outcomes[1][0])
    np.testing.assert_array_equal(outcomes[0][1], outcomes[1][1])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_that_is_looked_at_on_the_way_ends_as_a_whole_one_does(engine):
    scenario = netzoom.load_scenario(SCENARIO, {"results.interval": 0.5})
    simulation = Run.of(build_model(scenario), engine)
    simulation.advance(1.2)
    early = simulation.result()
    assert (early.summary["partial"], early.summary["simulated_seconds"]) == (True, 1.2)
    assert early.tables["link_series"]["time"].unique().sort().to_list() == [0.5, 1.0, 1.2]
    simulation.advance()
    late, whole = simulation.result(), netzoom.run(scenario, engine)
    simulation.close()
    assert not late.summary["partial"]
    assert late.flows.equals(whole.flows) and late.links.equals(whole.links)
    assert late.tables["link_series"].equals(whole.tables["link_series"])


def test_more_steps_do_not_look_for_a_launcher_more_often(monkeypatch):
    looks = []
    monkeypatch.setattr(mpi, "current_launch", lambda: looks.append(None))
    counts = []
    for interval_s in (1, 0.01):
        looks.clear()
        netzoom.run(SCENARIO, overrides={"results.interval": interval_s})
        counts.append(len(looks))
    assert counts[0] == counts[1] > 0
