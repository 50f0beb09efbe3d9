"""Dumbbells with random rates, round trips and traffic. A draw is a function of its number."""

import math
import random
from collections.abc import Iterator
from typing import Any

Scenario = dict[str, Any]
CONTROLLERS = ("cubic", "newreno", "bbr")
_PACKET_BITS, _PAYLOAD_SHARE = 12_000, 1460 / 1500
_ACCESS_DELAY_S, _ACCESS_SPEED_UP = 0.001, 10
_PARETO_SHAPE, _LEAST_BYTES, _MOST_BYTES = 1.2, 5_000, 5_000_000


def _log_uniform(draw: random.Random, low: float, high: float) -> float:
    return low * (high / low) ** draw.random()


def _dumbbell(rate_bps: float, rtts_s: list[float], queue: int, loss: float = 0, name: str = "") -> list[Any]:
    """Pair i is the nodes s<i> and d<i>, and the first link is the bottleneck."""
    core_s, left, right = min(rtts_s) / 2 - 2 * _ACCESS_DELAY_S, f"{name}left", f"{name}right"
    links = [{"a": left, "b": right, "bandwidth": rate_bps, "delay": core_s, "queue": queue, "loss": loss}]
    for pair, rtt_s in enumerate(rtts_s):
        access = {"bandwidth": _ACCESS_SPEED_UP * rate_bps, "delay": rtt_s / 4 - core_s / 2, "queue": 1000}
        links += [access | {"a": f"s{name}{pair}", "b": left}, access | {"a": right, "b": f"d{name}{pair}"}]
    return links


def _flow(pair: object, start_s: float, size_bytes: float | None = None) -> dict[str, Any]:
    flow = {"src": f"s{pair}", "dst": f"d{pair}", "start": round(start_s, 6)}
    return flow | {"size": round(size_bytes)} if size_bytes else flow


def _scenario(duration_s: float, links: list[Any], flows: list[Any]) -> Scenario:
    traffic = [{"kind": "trace", "flows": flows}]
    return {"duration": duration_s, "topology": {"links": links}, "traffic": traffic}


def _packets(rate_bps: float, time_s: float) -> int:
    return round(rate_bps * time_s / _PACKET_BITS)


def _lone(draw: random.Random, queue_bdps: float) -> Scenario:
    rate_bps, rtt_s = _log_uniform(draw, 10e6, 50e6), _log_uniform(draw, 0.02, 0.1)
    flows, start_s = [], 0.1
    for step in range(8):
        size_bytes = 1e4 * 1000 ** ((step + draw.random()) / 8)  # 10 kB to 10 MB
        flows.append(_flow(0, start_s, size_bytes))
        start_s += 1.5 + 2 * 8 * size_bytes / rate_bps
    return _scenario(start_s, _dumbbell(rate_bps, [rtt_s], _packets(rate_bps, queue_bdps * rtt_s)), flows)


def _lossy(draw: random.Random, loss: float) -> Scenario:
    """Separate copies of one path, so that many transfers can each be alone."""
    rate_bps, rtt_s = _log_uniform(draw, 10e6, 50e6), _log_uniform(draw, 0.02, 0.07)
    links, flows = [], []
    for copy in range(120):
        links += _dumbbell(rate_bps, [rtt_s], _packets(rate_bps, rtt_s), loss, f"{copy}-")
        for turn in range(6):
            flows.append(_flow(f"{copy}-0", 5 * (turn + copy / 120), _log_uniform(draw, 1e4, 5e5)))
    return _scenario(45, links, flows)


def _shared_link(draw: random.Random, pairs: int, longest_rtt_s: float) -> tuple[float, list[Any]]:
    rate_bps = _log_uniform(draw, 15e6, 40e6)
    rtts_s = [_log_uniform(draw, 0.02, longest_rtt_s) for _ in range(pairs)]
    return rate_bps, _dumbbell(rate_bps, rtts_s, _packets(rate_bps, _log_uniform(draw, 0.04, 0.09)))


def _loaded(draw: random.Random, load: float) -> Scenario:
    rate_bps, links = _shared_link(draw, 8, 0.16)
    sizes: list[float] = []
    while 8 * sum(sizes) < load * rate_bps * _PAYLOAD_SHARE * 35:
        sizes.append(min(_LEAST_BYTES * 3 / (1 - draw.random()) ** (1 / _PARETO_SHAPE), _MOST_BYTES))
    flows = [_flow(math.floor(8 * draw.random()), 35 * draw.random(), size) for size in sizes]
    return _scenario(60, links, flows)


def _long(draw: random.Random, count: int) -> Scenario:
    _, links = _shared_link(draw, count, 0.16)
    return _scenario(45, links, [_flow(pair, draw.random()) for pair in range(count)])


def _mixed(draw: random.Random) -> Scenario:
    _, links = _shared_link(draw, 5, 0.1)
    flows = [_flow(pair, draw.random()) for pair in range(2)]
    flows += [
        _flow(2 + turn % 3, 5 + 32 * draw.random(), _log_uniform(draw, 3e3, 1e5)) for turn in range(400)
    ]
    return _scenario(45, links, flows)


def _bbr_joining(draw: random.Random) -> Scenario:
    """Each later flow finds the queue that the others keep."""
    links = _dumbbell(20e6, [0.02 + 0.003 * pair for pair in range(4)], 300)
    return _scenario(30, links, [_flow(pair, 0.2 * (pair + draw.random() / 4)) for pair in range(4)])


def _bbr_beside_cubic(draw: random.Random, queue_bdps: int) -> Scenario:
    links = _dumbbell(10e6, [0.04, 0.04], _packets(10e6, queue_bdps * 0.04))
    flows = [_flow(0, draw.random()), _flow(1, draw.random()) | {"congestion": "cubic"}]
    return _scenario(150 * math.sqrt(queue_bdps), links, flows)


def _families(draw: random.Random) -> Iterator[tuple[str, Scenario, tuple[str, ...]]]:
    yield from ((f"lone-{bdps}bdp", _lone(draw, bdps), CONTROLLERS) for bdps in (0.25, 1, 4))
    yield from ((f"lossy-{percent}", _lossy(draw, percent / 100), CONTROLLERS) for percent in (0.1, 1, 3))
    yield from ((f"loaded-{percent}", _loaded(draw, percent / 100), CONTROLLERS) for percent in (50, 85))
    yield from ((f"long-{count}", _long(draw, count), CONTROLLERS) for count in (4, 8))
    yield "mixed-2", _mixed(draw), CONTROLLERS
    yield "joining-4", _bbr_joining(draw), ("bbr",)
    yield from ((f"deep-{bdps}bdp", _bbr_beside_cubic(draw, bdps), ("bbr",)) for bdps in (4, 16, 64))


def draw_cases(number: int) -> dict[str, Scenario]:
    """By names such as `lossy-3-cubic`: the family, its level, and the congestion control."""
    return {
        f"{name}-{congestion}": scenario | {"tcp": {"stack": "linux", "congestion": congestion}}
        for name, scenario, controllers in _families(random.Random(number))
        for congestion in controllers
    }
