"""A small congested mesh, and the comparison with a whole run."""

from polars.testing import assert_frame_equal

import netzoom
from tests.flow.cases import flow, link, scenario, udp

LINKS = [("a", "b"), ("b", "c"), ("a", "d"), ("d", "c"), ("b", "d")]
_TIMINGS = ("run_seconds", "total_seconds", "phase_seconds", "parallel")


def mesh(**more):
    links = [
        link(a, b, f"{2 + index}Mbps", f"{3 + 2 * index}ms", queue=12, cost=1 + index)
        for index, (a, b) in enumerate(LINKS)
    ]
    flows = [flow("a", "c", id="long"), flow("c", "a", id="back", size="200kB", reply_size="50kB", start=0.2)]
    flows += [udp("500kbps", "a", "b", id="stream"), flow("d", "b", id="late", size="90kB", start=1.5)]
    flows += [flow("c", "d", id="next", size="30kB", after="back")]
    results = {"interval": "250ms", "flows": ["long"], "warmup": "400ms"}
    return scenario(links, flows, 3, results=results, routing={"metric": "cost"}) | more


def assert_same(result, other):
    for name, table in {"flows": other.flows, "links": other.links, **other.tables}.items():
        own = {"flows": result.flows, "links": result.links, **result.tables}[name]
        assert_frame_equal(own, table, check_exact=True)
    assert result.files == other.files
    own, expected = ({k: v for k, v in r.summary.items() if k not in _TIMINGS} for r in (result, other))
    assert own | {"notes": sorted(own["notes"])} == expected | {"notes": sorted(expected["notes"])}


def assert_ends_as_whole_run(simulation):
    simulation.advance()
    assert_same(simulation.result(), netzoom.run(simulation.scenario, simulation.engine, simulation.workers))
