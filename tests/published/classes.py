"""Priorities on the analytic engine against the packet engine."""

import functools

from tests.engines.test_classes import by_class, simulate, stream
from tests.published.passages import Passage

PAGE = "docs/traffic-classes.md"
ENGINES = ("packet", "analytic")


@functools.cache
def _short_queues():
    flows = [stream("gold", 0.5, 1500), stream("silver", 0.4, 300)]
    return [simulate(engine, flows, 200, **{"topology.queue": 10}) for engine in ENGINES]


@functools.cache
def _transfers():
    ends = {"kind": "transfers", "sources": "a", "destinations": "b"}
    traffic = [
        ends | {"load": 0.3, "size": "30kB", "class": "gold"},
        ends | {"load": 0.4, "size": "100kB"},
        {"kind": "trace", "flows": [stream("silver", 0.05, 200)]},
    ]
    return [simulate(engine, [], 60, traffic=traffic, **{"topology.queue": 200}) for engine in ENGINES]


def _of_silver(results, column, scale):
    return lambda: [scale * by_class(result, column)[1] for result in results()]


def _completion_times():
    return [result.summary["classes"]["default"]["completion_time"]["mean"] for result in _transfers()]


PASSAGES = [
    Passage(PAGE, "| loss | {:.1f}% | {:.1f}% |", _of_silver(_short_queues, "loss_ratio", 100)),
    Passage(PAGE, "same | mean wait | {:.1f} ms | {:.1f} ms |", _of_silver(_short_queues, "mean_wait", 1000)),
    Passage(PAGE, "30% | mean wait | {:.1f} ms | {:.1f} ms |", _of_silver(_transfers, "mean_wait", 1000)),
    Passage(PAGE, "completion time | {:.2f} s | {:.2f} s |", _completion_times),
]
