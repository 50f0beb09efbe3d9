"""The figures of one run of a case, from netzoom or from a peer."""

import math
from typing import Any

import numpy as np
import polars as pl

import netzoom
from benchmarks.linux.cases import Scenario
from benchmarks.peers import run_peer

Figures = dict[str, float]
_NS3_NEAREST_LINUX = {
    "TcpCubic::HyStart": "true",
    "TcpL4Protocol::RecoveryType": "ns3::TcpPrrRecovery",
}


def _flow_figures(name: str, scenario: Scenario, flows: pl.DataFrame) -> Figures:
    is_sized = np.array(["size" in flow for flow in scenario["traffic"][0]["flows"]])
    # One that did not finish counts as if it had at the end, so that leaving it out cannot flatter.
    times_s = (flows["finish"].fill_null(scenario["duration"]) - flows["start"]).to_numpy()[is_sized]
    if name.startswith("lone"):
        return {f"time_{number}": time_s for number, time_s in enumerate(times_s)}
    found = {}
    if is_sized.any():
        found |= {"median": np.median(times_s), "mean": times_s.mean(), "p99": np.quantile(times_s, 0.99)}
    if not is_sized.all():
        rates_bps = 8 * flows["bytes_delivered"].to_numpy()[~is_sized] / scenario["duration"]
        fairness = rates_bps.mean() ** 2 / (rates_bps**2).mean()
        found |= {
            "goodput": rates_bps.sum(),
            "fairness": fairness,
            "first_share": rates_bps[0] / rates_bps.sum(),
        }
    return found


def _figures(name: str, scenario: Scenario, run: Any, timeouts: float, queue_delay_s: float) -> Figures:
    counts = {"drops": run.links["packets_dropped"].sum(), "timeouts": timeouts, "queue_delay": queue_delay_s}
    found = _flow_figures(name, scenario, run.flows) | counts
    return {figure: float(value) for figure, value in found.items() if not math.isnan(value)}


def on_netzoom(name: str, scenario: Scenario, seed: int, stack: str = "linux") -> Figures:
    result = netzoom.run(scenario, overrides={"seed": seed, "tcp.stack": stack})
    link = result.links.row(0, named=True)
    queue_delay_s = link["mean_queue"] * result.summary["simulated_seconds"] / link["packets_offered"]
    return _figures(name, scenario, result, result.flows["timeouts"].sum(), queue_delay_s)


def on_linux(name: str, scenario: Scenario, seed: int) -> Figures:
    run = run_peer("linux", scenario, {"seed": seed})
    return _figures(name, scenario, run, run.summary["TCPTimeouts"], run.links["mean_queue_delay"][0])


def on_ns3(name: str, scenario: Scenario, seed: int) -> Figures:
    """With the two of Linux's mechanisms that ns-3 has. Without delayed ACKs its slow start is Linux's."""
    overrides = {"seed": seed, "tcp.stack": "rfc"}
    run = run_peer("ns3", scenario, overrides, queue_delays=True, ns3_defaults=_NS3_NEAREST_LINUX)
    return _figures(name, scenario, run, math.nan, run.links["mean_queue_delay"][0])
