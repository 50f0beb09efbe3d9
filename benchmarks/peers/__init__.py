"""Run a netzoom scenario on ns-2, ns-3, SimGrid or Linux. README.md beside this describes the drivers."""

import hashlib
import io
import os
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl
from platformdirs import user_cache_path

from benchmarks.figures import Skipped
from benchmarks.options import options
from benchmarks.peers import jobs
from benchmarks.processes import Run, run_process, scratch_folder
from netzoom.files.atomic import replacing
from netzoom.model import Model, build_model
from netzoom.scenario.load import load_scenario

_HERE = Path(__file__).parent
_NS3_LIBRARIES = [
    f"ns3-{part}" for part in ("core", "network", "internet", "point-to-point", "traffic-control")
]
_SIMGRID_MODELS = {
    "simgrid": [],
    "simgrid-maxmin": ["model:CM02", "crosstraffic:0", "TCP-gamma:1e18"],
}
PEERS = ("ns2", "ns3", "linux", *_SIMGRID_MODELS)
_MOST_LATENESS_S = {"p99_lateness_s": 0.001, "most_lateness_s": 0.02}

_FLOW_COLUMNS = {
    "finish": pl.Float64,
    "bytes_delivered": pl.Int64,
    "packets_sent": pl.Int64,
    "packets_lost": pl.Int64,
    "mean_delay": pl.Float64,
}
_LINK_COLUMNS = {"packets_dropped": pl.Int64, "packets_marked": pl.Int64, "mean_queue_delay": pl.Float64}


@dataclass
class PeerRun(Run):
    """`wall_s` is the peer's own process, which is handed its routes."""

    flows: pl.DataFrame = field(default_factory=pl.DataFrame)
    links: pl.DataFrame = field(default_factory=pl.DataFrame)
    """From ns-3 and Linux only."""


class LateRun(Exception):
    """A run in real time fell too far behind to be trusted. It may do better if repeated."""


def _compiled(source: str, header: str, libraries: list[str], package: str) -> Path:
    digest = hashlib.sha256(
        b"".join(file.read_bytes() for file in (_HERE / source, *sorted(_HERE.glob("*.hpp"))))
    )
    program = user_cache_path("netzoom") / "peers" / f"{Path(source).stem}-{digest.hexdigest()[:16]}"
    if not program.exists():
        probe = ["g++", "-E", "-x", "c++", "-include", header, "/dev/null"]
        if not shutil.which("g++") or subprocess.run(probe, capture_output=True, check=False).returncode:
            raise Skipped(f"needs g++ and {package}")
        with replacing(program) as scratch:
            linked = [f"-l{library}" for library in libraries]
            run_process(["g++", "-std=c++17", "-O2", "-o", scratch, _HERE / source, *linked])
    return program


def _command(peer: str) -> list[object]:
    if peer in options.skipped_peers:
        raise Skipped(f"--skip {peer}")
    if peer == "ns2":
        if not shutil.which("ns"):
            raise Skipped("needs ns2")
        return ["ns", _HERE / "ns2.tcl"]
    if peer == "ns3":
        return [_compiled("ns3.cpp", "ns3/version-defines.h", _NS3_LIBRARIES, "libns3-dev, libgsl-dev")]
    if peer == "linux":
        if not (os.path.exists("/dev/net/tun") and os.geteuid() == 0 and shutil.which("ip")):
            raise Skipped("needs root, /dev/net/tun and iproute2")
        return [_compiled("linux.cpp", "linux/if_tun.h", [], "linux-libc-dev")]
    program = _compiled("simgrid.cpp", "simgrid/version.h", ["simgrid"], "libsimgrid-dev")
    return [program, "--log=root.thres:error", *(f"--cfg=network/{word}" for word in _SIMGRID_MODELS[peer])]


def _rows(output: list[str], word: str, columns: Mapping[str, Any]) -> pl.DataFrame:
    text = "\n".join(line.removeprefix(word) for line in output if line.startswith(word))
    schema = {"row": pl.Int64, **columns}
    if not text:
        return pl.DataFrame(schema=schema).drop("row")
    rows = pl.read_csv(io.StringIO(text), has_header=False, separator=" ", null_values="nan", schema=schema)
    return rows.sort("row").drop("row")


def _with_results(run: Run, peer: str, model: Model) -> PeerRun:
    output, names = run.output.splitlines(), model.topology.names
    totals = _rows(output, "@total ", {"run_seconds": pl.Float64, "packet_hops": pl.Int64})
    counters = (line.split()[1:] for line in output if line.startswith("@counter "))
    run.summary = {"peer": peer, **totals.row(0, named=True), **{name: float(n) for name, n in counters}}
    for name, most_s in _MOST_LATENESS_S.items():
        if run.summary.get(name, 0) > most_s:
            raise LateRun(f"{name} was {run.summary[name]:.4f}, more than {most_s}")
    flows = _rows(output, "@flow ", _FLOW_COLUMNS).insert_column(0, model.flows.ids)
    links = _rows(output, "@link ", _LINK_COLUMNS)
    if len(links):
        links = links.with_columns(src=names.gather(model.topology.src), dst=names.gather(model.topology.dst))
    return PeerRun(**vars(run), flows=flows.with_columns(start=model.flows.start_s.copy()), links=links)


def run_ns3_wifi(
    scenario: Any, stations: int, queue_packets: int, radius_m: float, delay_s: float, duration_s: float
) -> Run:
    """Its output has the bytes that each station received. Of the scenario it takes `[tcp]` and the seed."""
    if "ns3" in options.skipped_peers:
        raise Skipped("--skip ns3")
    libraries = _NS3_LIBRARIES + [f"ns3-{part}" for part in ("applications", "mobility", "wifi")]
    program = _compiled("ns3_wifi.cpp", "ns3/version-defines.h", libraries, "libns3-dev, libgsl-dev")
    model = build_model(load_scenario(scenario))
    defaults = jobs.ns3_attributes(model)
    defaults["WifiMacQueue::MaxSize"] = f"{queue_packets}p"
    values = {"stations": stations, "radius": radius_m, "delay": delay_s, "duration": duration_s}
    values["RngRun"] = model.scenario.seed
    values |= {f"ns3::{name}": value for name, value in defaults.items()}
    return run_process([program, *(f"--{name}={value}" for name, value in values.items())])


def run_peer(
    peer: str,
    scenario: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    queue_delays: bool = False,
    ns3_defaults: Mapping[str, object] | None = None,
) -> PeerRun:
    """Raises Skipped if the peer is not installed, and ValueError if its driver cannot run the scenario.

    Linux may raise LateRun. Its summary has the senders' TCP counters, such as `TCPTimeouts`.

    For ns-3, `queue_delays` fills `links.mean_queue_delay` at some cost in speed, and `ns3_defaults`
    sets attributes, as in `{"RedQueueDisc::MinTh": 5}`.
    """
    command = _command(peer)
    model = build_model(load_scenario(scenario, overrides))
    if peer == "ns3":
        lines = jobs.for_ns3(model, queue_delays, ns3_defaults or {})
    else:
        lines = {"ns2": jobs.for_ns2, "linux": jobs.for_linux}.get(peer, jobs.for_simgrid)(model)
    job = scratch_folder() / "job"
    job.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines), encoding="ascii")
    return _with_results(run_process([*command, job]), peer, model)
