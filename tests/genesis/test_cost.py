"""What keeps Genesis cheap: it must do less work, and leave out nothing that counts."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import netzoom
from netzoom.compiled.checkpoint import Checkpoint
from netzoom.engines.genesis import packet_domain
from netzoom.engines.genesis.engine import GenesisEngine
from netzoom.model import build_model
from netzoom.scenario.load import load_scenario
from tests.genesis.test_method import CHAIN, HEADER, TRANSIT, domains
from tests.genesis.test_workers import random_scenario
from tests.helpers import write_scenario


class WholeRollback(Checkpoint):
    """Copies everything, and skips no interval."""

    def __init__(self, assembly, *_):
        super().__init__(assembly.state)

    def is_idle(self, until_ps):
        return False

    def save(self, now_ps, until_ps):
        super().save()


def assert_same_as_with_whole_checkpoints(scenario):
    found = netzoom.run(scenario, "genesis")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packet_domain, "Rollback", WholeRollback)
        plain = netzoom.run(scenario, "genesis")
    assert_frame_equal(found.flows, plain.flows, check_exact=True)
    assert_frame_equal(found.links, plain.links, check_exact=True)
    for table in ("iterations", "drops"):
        assert_frame_equal(found.tables[table], plain.tables[table], check_exact=True)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), merge=st.booleans())
def test_a_checkpoint_holds_all_that_changes(tmp_path_factory, seed, merge):
    keys = f"domains = 3\nmerge = {str(merge).lower()}"
    assert_same_as_with_whole_checkpoints(random_scenario(tmp_path_factory.mktemp("random"), seed, keys))


@pytest.mark.parametrize("discipline", ["droptail", "codel"])
def test_it_does_for_flows_that_wait_for_others_or_leave_packets_behind(discipline):
    streams = [
        {"src": "s0", "dst": "d1", "protocol": "poisson", "rate": "30Mbps", "start": at, "stop": at + 0.02}
        for at in (0.3, 0.7, 1.1)
    ]
    network = {"generator": {"kind": "dumbbell", "pairs": 3}, "bandwidth": "5Mbps", "discipline": discipline}
    assert_same_as_with_whole_checkpoints(
        {
            "duration": "2s",
            "topology": network | {"loss": 0.01},
            "traffic": [
                {"kind": "web", "loop": "closed", "think": 0.03},
                {"kind": "trace", "flows": streams},
            ],
            "genesis": {"domains": 3, "interval": "20ms"},
        }
    )


def test_a_domain_holds_its_own_flows_and_copies_those_under_way(tmp_path):
    def last_domain(count):
        flows = [f"far{n},a,e,tcp,{n / 10},3kB,,\nnear{n},a,b,tcp,{n / 10},3kB,," for n in range(count)]
        scenario = write_scenario(tmp_path, CHAIN, HEADER + "\n".join(flows), "100s")
        engine = GenesisEngine(build_model(load_scenario(scenario, domains(TRANSIT, interval="0.1s"))))
        engine.advance(count / 20)
        return engine._domains[-1]

    few, many = last_domain(20), last_domain(400)
    assert len(many._partition.sim.flows) == 400
    assert many._rollback.checkpoint.size_bytes < 1.05 * few._rollback.checkpoint.size_bytes


def test_domains_that_take_turns_run_less_often(tmp_path):
    scenario = write_scenario(tmp_path, CHAIN, HEADER + "t,a,e,tcp,0,,,\nu,a,e,tcp,0.5,,,", "10s")
    at_once, in_turns = (
        netzoom.run(scenario, "genesis", overrides=domains(TRANSIT, turns=n)) for n in (1, 3)
    )
    runs = [result.tables["iterations"]["domains_run"].sum() for result in (at_once, in_turns)]
    assert runs[1] < 0.8 * runs[0]
    delivered = [result.flows["bytes_delivered"].sum() for result in (at_once, in_turns)]
    assert delivered[1] == pytest.approx(delivered[0], rel=0.02)


def test_the_interval_keeps_its_length_unless_it_is_adaptive(tmp_path):
    """Shorter ones save iterations, but make transfers too quick."""
    flows = HEADER + "\n".join(f"t{n},a,e,tcp,{n / 7},,," for n in range(4))
    scenario = write_scenario(tmp_path, CHAIN.replace("Mbps", "0Mbps"), flows, "2s")

    def lengths_s(**keys):
        found = netzoom.run(scenario, "genesis", overrides=domains(TRANSIT, max_iterations=1, **keys))
        return (found.tables["iterations"]["end"] - found.tables["iterations"]["start"]).round(6)[:-1]

    assert set(lengths_s()) == set(lengths_s(interval=0.1)) == {0.1}
    assert lengths_s(adaptive=True).min() < 0.1
