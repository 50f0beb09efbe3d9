"""A run says where its formulas cannot be trusted, and only there."""

import pytest

import netzoom
from tests.analytic.networks import chain, poisson, scenario, tcp

ACCESS = chain("ax", bandwidth=1e9, delay=0, queue=1000)
SMALL = [tcp("a", "b", size=3000, start=start) for start in range(5)]
FOCUS = {"hybrid": {"focus": ["a"]}}
SHARED = [poisson("a", "b", 7e4), poisson("x", "b", 7e4)]
CASES = {
    "overflows queues": scenario(ACCESS + chain("xb", queue=5), [tcp("a", "b", size=1e5)]),
    "Transfers lose": scenario(chain("ab", loss=0.1), SMALL, 100),
    "Unlimited TCP flows lose": scenario(chain("ab", bandwidth=1e9, loss=0.02), [tcp("a", "b")]),
    "udp streams": scenario(chain("ab"), [poisson("a", "b", 7.8e6, protocol="udp")]),
    "tcp.sack": scenario(chain("ab"), SMALL, tcp={"sack": False}),
    "still on their way": scenario(chain("ab", delay=1), [poisson("a", "b", 1e6)]),
    "A run this long": scenario(chain("ab"), SMALL, 86_400),
    "hybrid.window": scenario(ACCESS + chain("xb", bandwidth=1e5), SHARED, 60, **FOCUS),
    "load do not have BBR": scenario(
        ACCESS + chain("xb"), [SHARED[0], tcp("x", "b", size=3000, congestion="bbr")], **FOCUS
    ),
}
SOUND = [
    scenario(chain("ab"), SMALL),
    scenario(chain("ab"), [poisson("a", "b", 7.8e6)]),
    scenario(chain("ab"), [poisson("a", "b", 1e6, protocol="udp")]),
    scenario(chain("ab"), [poisson("a", "b", 16e6, protocol="udp")]),
    scenario(ACCESS + chain("xb"), SHARED, 60, **FOCUS),
]


def notes(case):
    return netzoom.run(case, "packet" if "hybrid" in case else "analytic").summary["notes"]


@pytest.mark.parametrize("words", CASES)
def test_a_doubt_gets_its_note(words):
    assert any(words in note for note in notes(CASES[words]))


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_run_has_none(case):
    assert not notes(case)
