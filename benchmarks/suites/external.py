"""Genesis with a domain on ns-3: wired against the packet engine, and a Wi-Fi cell against ns-3 alone."""

import os
import statistics
from collections.abc import Iterator
from typing import Any

import polars as pl

import netzoom
from benchmarks import Figure, at_most
from benchmarks.cases import example
from benchmarks.peers import run_ns3_wifi
from netzoom import Result

_PROGRAM = ["sh", str(example("ns3-wifi").with_name("ns3.sh"))]
_CONGESTED_LOSS = 0.05
_CELL = {"radius_m": 15, "delay_s": 0.01, "duration_s": 3}
_CELL_QUEUE = 100
_NS3_SEEDS = range(1, 6)
_PAYLOAD_SHARE = 1460 / 1500


def _timed(scenario: Any, engine: str, overrides: dict[str, Any] | None = None) -> tuple[Result, float]:
    """With the processor time of the program too."""
    before_s = sum(os.times()[:4])
    return netzoom.run(scenario, engine, overrides=overrides), sum(os.times()[:4]) - before_s


def _effort(result: Result, cpu_s: float) -> str:
    counts = result.summary["genesis"]
    return (
        f"{counts['iterations'] / counts['intervals']:.1f} iterations an interval, "
        f"{len(counts['not_converged'])} of {counts['intervals']} not converged, {cpu_s:.0f} s of CPU"
    )


def _percent(found: Any, exact: Any) -> Any:
    return 100 * (found / exact - 1)


def wired(label: str, protocol: str, has_target: bool = False, **keys: Any) -> Iterator[Figure]:
    """`genesis-27`, with its first domain on ns-3."""
    scenario, keys = example("genesis-27"), {"traffic.0.protocol": protocol, **keys}
    exact = netzoom.run(scenario, overrides=keys | {"genesis": {}})
    program = {"genesis.domain.0.command": _PROGRAM, "genesis.domain.0.timeout": 600}
    found, cpu_s = _timed(scenario, "genesis", keys | program)
    if protocol in ("poisson", "udp"):
        is_congested = exact.links["loss_ratio"] > _CONGESTED_LOSS
        for column in ("packets_dropped", "mean_queue"):
            worst = _percent(found.links[column], exact.links[column]).filter(is_congested).abs().max()
            target = at_most(3) if has_target else None
            yield Figure(
                f"{label}: {column}, worst congested link", worst, "%", target, _effort(found, cpu_s)
            )
        return
    is_tcp = pl.col("protocol") == "tcp"
    in_ns3 = is_tcp & (pl.col("src").str.starts_with("0.") | pl.col("dst").str.starts_with("0."))
    every, own = (
        [run.flows.filter(rows)["bytes_delivered"] for run in (found, exact)] for rows in (is_tcp, in_ns3)
    )
    total, own_total = (_percent(got.sum(), due.sum()) for got, due in (every, own))
    drops = _percent(found.summary["packets_dropped"], exact.summary["packets_dropped"])
    worst = _percent(*own).filter(own[1] > 0).abs().max()
    detail = (
        f"{total:+.1f}%; flows through ns-3 {own_total:+.1f}%, the worst of them "
        f"{worst:.0f}%; all drops {drops:+.1f}%; {_effort(found, cpu_s)}"
    )
    yield Figure(f"{label}: TCP goodput", abs(total), "%", at_most(5) if has_target else None, detail)


def cell(label: str, stations: int, **tcp: Any) -> Iterator[Figure]:
    names = [f"station{number}" for number in range(stations)]
    radio = {"a": "ap", "bandwidth": "65Mbps", "delay": "1ns", "queue": _CELL_QUEUE}
    wire = {"a": "server", "b": "ap", "bandwidth": "1Gbps", "delay": _CELL["delay_s"], "queue": _CELL_QUEUE}
    command = [*_PROGRAM, "--access-point=ap", f"--radius={_CELL['radius_m']}"]
    scenario = {
        "duration": _CELL["duration_s"],
        "topology": {"links": [wire, *(radio | {"b": name} for name in names)]},
        "tcp": {"congestion": "newreno", "sack": True, "delayed_ack": False, **tcp},
        "traffic": [{"kind": "trace", "flows": [{"src": "server", "dst": name} for name in names]}],
    }
    alone = [run_ns3_wifi(scenario | {"seed": seed}, stations, _CELL_QUEUE, **_CELL) for seed in _NS3_SEEDS]
    domain = {"name": "cell", "nodes": ["ap", *names], "command": command, "timeout": 600}
    found, cpu_s = _timed(scenario | {"genesis": {"domain": [domain]}}, "genesis")
    alone_bps = [8 * sum(map(int, run.output.split())) / _CELL["duration_s"] for run in alone]
    carried_bytes = found.links.filter(pl.col("dst").is_in(names))["bytes_sent"].sum()
    surplus = _percent(found.flows["bytes_delivered"].sum(), carried_bytes * _PAYLOAD_SHARE)
    yield Figure(f"Wi-Fi, {label}: received beyond what the radio carried", surplus, "%")
    yield Figure(
        f"Wi-Fi, {label}: goodput",
        _percent(found.summary["goodput"], statistics.mean(alone_bps)),
        "%",
        detail=f"ns-3 alone: {min(alone_bps) / 1e6:.1f} to {max(alone_bps) / 1e6:.1f} Mbps, "
        f"{alone[0].cpu_s:.1f} s of CPU; {_effort(found, cpu_s)}",
    )


def measure() -> Iterator[Figure]:
    # The cells come first, as they say what to install if ns-3 is missing.
    yield from cell("one download, limited by its window", 1, receive_window="140kB")
    yield from cell("three downloads that overflow the queue", 3)
    yield from wired("poisson", "poisson", has_target=True)
    yield from wired("udp", "udp", has_target=True)
    yield from wired("tcp", "tcp", has_target=True)
    yield from wired("mixed", "mixed", has_target=True)
    yield from wired("tcp at 1.5 Mbps", "tcp", **{"topology.bandwidth": "1.5Mbps"})
