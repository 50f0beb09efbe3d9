"""The flow-level engines against the packet engine, where they are known to be wrong."""

import functools

import numpy as np

from benchmarks.cases import example
from tests.flow.cases import (
    OVERLOAD,
    bulk,
    dumbbell,
    flow,
    run_scenario,
    scenario,
    times,
)
from tests.published.passages import Passage, bound, change, span
from tests.reference.accuracy import LOADED_CASES, errors_against, run_case

CHOOSING, FLOW_ENGINES = "docs/choosing-an-engine.md", "docs/flow-engines.md"


def _both(source):
    return [run_scenario(model, source) for model in ("tcp", "packet")]


def _time_errors(fluid, packet):
    """Of the median, the mean and the 99th percentile."""
    found, exact = (times(result) for result in (fluid, packet))
    figures = (np.nanmedian, np.nanmean, functools.partial(np.nanpercentile, q=99))
    return [change(figure(found), figure(exact)) for figure in figures]


def _goodput_error(source):
    return [change(*(result.summary["goodput"] for result in _both(source)))]


def _each_transfer(source):
    return change(*map(times, _both(source)))


def _lossless():
    sizes = [1, 1461, 14_600, 14_601, 37_000, 300_000, 4_000_000]
    flows = [flow("s1", "d1", start=10 * n, size=size) for n, size in enumerate(sizes)]
    settings = [{}, {"delayed_ack": True}, {"initial_window": 2, "mss": 536}, {"receive_window": "32kB"}]
    errors = [_each_transfer(scenario(dumbbell(10_000), flows, 80, tcp=tcp)) for tcp in settings]
    return [bound(np.concatenate(errors), 1)]


def _overflowing():
    flows = [
        flow("s1", "d1", start=20 * n, size=size) for n, size in enumerate(range(300_000, 3_000_001, 100_000))
    ]
    errors = [_each_transfer(scenario(dumbbell(queue), flows, 600)) for queue in (10, 30, 100)]
    return [bound(np.concatenate(errors), 1)]


def _loaded_link():
    traffic = {"kind": "transfers", "load": 0.7, "sources": "s*", "destinations": "d*", "stop": 100}
    source = {"duration": 130, "topology": {"links": dumbbell()}, "traffic": [traffic]}
    runs = [
        _time_errors(*_both(source | {"tcp": {"congestion": name}, "seed": seed}))
        for name in ("newreno", "cubic")
        for seed in (1, 2, 3)
    ]
    return [end for errors in zip(*runs) for end in span(errors)]


@functools.cache
def _web_star(model):
    return run_scenario(model, example("guts"))


def _busiest_link_mbps(model):
    busiest = _web_star("packet").links.sort("utilization").row(-1, named=True)
    series = _web_star(model).tables["link_series"].filter(src=busiest["src"], dst=busiest["dst"])
    return series["utilization"] * busiest["bandwidth"] / 1e6


def _saturated_web():
    median, _, p99 = _time_errors(_web_star("tcp"), _web_star("packet"))
    return 100 * _web_star("packet").links["utilization"].max(), median, p99


def _short_beside_long():
    short = [flow("s3", "d3", start=20 + 0.2 * n, size=20_000) for n in range(350)]
    return _time_errors(*_both(scenario(dumbbell(), bulk(3) + short, 100)))[:1]


def _random_loss():
    links = [own | {"loss": 0.001} for own in dumbbell()]
    return _goodput_error(scenario(links, bulk(3), 100))


def _guts_on_an_overloaded_link():
    found = errors_against("cbr-4m", *(run_case("cbr-4m", engine).flows for engine in ("guts", "packet")))
    return bound([found["udp_loss_max"]], 1), found["udp_delay_max"]


def _timeouts():
    return span(
        change(*(run_case(case, engine).flows["timeouts"].sum() for engine in ("fluid", "packet")))
        for case in LOADED_CASES
    )


PASSAGES = [
    Passage(CHOOSING, "another MSS | within {:.1f}% |", _lossless),
    Passage(CHOOSING, "slow start can overflow...| within {:.1f}%", _overflowing),
    Passage(
        CHOOSING,
        "| median {:+.0f} to {:+.0f}%, mean {:+.0f} to {:+.0f}%, 99th percentile {:+.0f} to {:+.0f}% |",
        _loaded_link,
    ),
    Passage(CHOOSING, "T1 link to {:.0f}%...| median {:+.0f}%, 99th percentile {:+.0f}%", _saturated_web),
    Passage(CHOOSING, "beside three unlimited flows | median {:+.0f}%", _short_beside_long),
    Passage(
        CHOOSING,
        "queue of 10 packets | goodput {:+.0f}%",
        lambda: _goodput_error(scenario(dumbbell(10, 6), bulk(6), 100)),
    ),
    Passage(CHOOSING, "three times its rate | goodput {:+.0f}%", lambda: _goodput_error(OVERLOAD)),
    Passage(CHOOSING, "random loss on each link | goodput {:+.0f}%", _random_loss),
    Passage(
        CHOOSING,
        "loss is within {:.1f} percentage points but their delay is {:.0f}% too low",
        _guts_on_an_overloaded_link,
    ),
    Passage(
        FLOW_ENGINES,
        "carries {:.2f} Mbps on average, and GUTS {:.2f} with peaks of {:.2f}",
        lambda: [
            _busiest_link_mbps("packet").mean(),
            _busiest_link_mbps("guts").mean(),
            _busiest_link_mbps("guts").max(),
        ],
    ),
    Passage(FLOW_ENGINES, "the count of timeouts is off by {:+.0f} to {:+.0f}%", _timeouts),
]
