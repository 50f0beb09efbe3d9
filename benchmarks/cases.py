"""The speed cases, made from fixed seeds.

The ISP is AS 7018 in CAIDA's data of August 2024, by way of TopoHub (P. Jurkiewicz, SoftwareX 24,
101540, 2023). Its rates, queues, hosts and traffic are made up.
"""

import functools
import json
from pathlib import Path

import numpy as np
import polars as pl
import topohub

import netzoom
from benchmarks.figures import Skipped
from benchmarks.options import options
from benchmarks.processes import scratch_folder

PAPER_NETWORKS = ("massf-flat", "massf-multi-as")
"""The examples that follow the MaSSF paper."""

_SCENARIO = """\
duration = {duration_s}
topology.file = "links.csv"
routing.metric = "delay"
tcp = {{ congestion = "newreno", sack = true, delayed_ack = false, min_rto = {min_rto_s} }}
traffic = [{{ kind = "trace", file = "flows.csv" }}]
"""
_FIBRE_KM_PER_S = 200_000
_PARETO_SHAPE = 1.2
_SMALLEST_BYTES = 200
_ISP_TRANSFERS, _ISP_ARRIVALS_S, _ISP_DRAIN_S = 20_000, 1.6, 10.4
_MILLION_ROUTERS = {
    "duration": "10s",
    "topology": {"bandwidth": "1Gbps", "generator": {"kind": "powerlaw", "routers": 1_000_000}},
    "traffic": [{"kind": "transfers", "count": 100_000, "size": "50kB", "stop": "5s"}],
}


def _write(links: pl.DataFrame, flows: pl.DataFrame, duration_s: float, min_rto_s: float = 0.2) -> Path:
    folder = scratch_folder()
    links.write_csv(folder / "links.csv", float_precision=9)
    flows = flows.sort("start").with_row_index("id").with_columns(protocol=pl.lit("tcp"))
    flows.write_csv(folder / "flows.csv", float_precision=6)
    scenario = folder / "scenario.toml"
    scenario.write_text(_SCENARIO.format(duration_s=duration_s, min_rto_s=min_rto_s), encoding="ascii")
    return scenario


def _named(prefix: str, numbers: object) -> pl.Series:
    return prefix + pl.Series(numbers).cast(pl.String)


def _links(a: object, b: object, bandwidth: str, delay_s: object, queue: int) -> pl.DataFrame:
    return pl.DataFrame({"a": a, "b": b, "bandwidth": bandwidth, "delay": delay_s, "queue": queue})


@functools.cache
def _isp() -> tuple[pl.DataFrame, int]:
    """Its links, and the number of hosts: one on each router."""
    graph, random = topohub.get("caida/2024-08/7018"), np.random.default_rng(7018)
    number = {node["id"]: index for index, node in enumerate(graph["nodes"])}
    a, b, km = zip(*((number[e["source"]], number[e["target"]], e["dist"]) for e in graph["edges"]))
    # The random microseconds leave no two paths equally long.
    delay_s = np.array(km) / _FIBRE_KM_PER_S + random.uniform(10e-6, 20e-6, len(km))
    routers = np.arange(len(number))
    access_s = random.uniform(0.2e-3, 2e-3, len(routers))
    core = _links(_named("r", a), _named("r", b), "100Mbps", delay_s, 200)
    access = _links(_named("r", routers), _named("h", routers), "1Gbps", access_s, 1000)
    return pl.concat([core, access]), len(routers)


def _pareto_sizes(
    random: np.random.Generator, count: int, scale_bytes: float, most_bytes: float
) -> np.ndarray:
    """Pareto II, cut off at `most_bytes`. One draw from each quantile keeps the total steady."""
    beyond = (1 + most_bytes / scale_bytes) ** -_PARETO_SHAPE
    tail = beyond + (1 - beyond) * (random.permutation(count) + random.random(count)) / count
    return _SMALLEST_BYTES + scale_bytes * (tail ** (-1 / _PARETO_SHAPE) - 1)


def _transfers(random: np.random.Generator, sizes: np.ndarray, from_s: float, span_s: float) -> pl.DataFrame:
    """Poisson arrivals between random pairs of the ISP's hosts."""
    hosts, count = _isp()[1], len(sizes)
    src = random.integers(hosts, size=count)
    dst = (src + random.integers(1, hosts, count)) % hosts
    start_s = from_s + span_s * random.random(count)
    ends = {"src": _named("h", src), "dst": _named("h", dst)}
    return pl.DataFrame({**ends, "start": start_s, "size": sizes.astype(np.int64)})


@functools.cache
def isp_case(length: int = 1) -> Path:
    """594 routers with the busiest link offered about 70%, for `length` times 20,000 transfers."""
    random, arrivals_s = np.random.default_rng(13), length * _ISP_ARRIVALS_S
    sizes = _pareto_sizes(random, length * _ISP_TRANSFERS, 20e3, 4e6)
    return _write(_isp()[0], _transfers(random, sizes, 0.0, arrivals_s), arrivals_s + _ISP_DRAIN_S)


def _flows_case() -> Path:
    """100,000 transfers on the ISP, with a burst that leaves thousands under way at once."""
    random = np.random.default_rng(14)
    steady = _transfers(random, _pareto_sizes(random, 98_000, 30e3, 10e6), 0.0, 18.8)
    burst = _transfers(random, random.uniform(200e3, 2e6, 2_000), 9.4, 0.5)
    return _write(_isp()[0], pl.concat([steady, burst]), 49)


def _dumbbell_case() -> Path:
    """100 unlimited flows over 1 Gbps, with round trips of 20 to 110 ms and a queue of half a BDP."""
    random, pairs = np.random.default_rng(12), np.arange(100)
    senders, receivers = _named("s", pairs), _named("d", pairs)
    links = [_links(["r1"], ["r2"], "1Gbps", 5e-3, 2708)]
    for router, hosts in (("r1", senders), ("r2", receivers)):
        access_s = np.linspace(2.5e-3, 25e-3, len(pairs)) + random.uniform(-0.1e-3, 0.1e-3, len(pairs))
        links.append(_links(router, hosts, "50Mbps", access_s, 1000))
    flows = pl.DataFrame({"src": senders, "dst": receivers, "start": random.random(len(pairs))})
    return _write(pl.concat(links), flows, 15, min_rto_s=1.0)


_RECIPES = {"speed-isp": isp_case, "speed-dumbbell": _dumbbell_case, "speed-flows": _flows_case}


@functools.cache
def case(name: str) -> Path:
    """The scenario file of a speed case: made here, or taken from the folder given with --cases."""
    if options.cases is None:
        return _RECIPES[name]()
    if not (scenario := options.cases / name / "scenario.toml").is_file():
        raise Skipped(f"{scenario} does not exist")
    return scenario


@functools.cache
def million_routers() -> Path:
    (scenario := scratch_folder() / "scenario.json").write_text(
        json.dumps(_MILLION_ROUTERS), encoding="ascii"
    )
    return scenario


def example(name: str) -> Path:
    """The scenario file of an example that comes with netzoom."""
    return Path(netzoom.__file__).parent / "examples" / name / "scenario.toml"
