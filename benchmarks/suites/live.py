"""Live mode with Debian's curl and iperf3. Every address here is virtual."""

import hashlib
import json
import random
import shutil
import sys
from collections.abc import Iterator
from typing import Any

import netzoom
from benchmarks import Figure, Skipped, at_most, scratch_folder
from netzoom.cli.commands.example import EXAMPLES
from netzoom.live.session import run_live

_FILE_BYTES = 20_000_000
_IPERF_DATAGRAM_BYTES = 1400
_DOWNLOAD = EXAMPLES / "live-download" / "scenario.toml"
_RFC = {"tcp.stack": "rfc"}


def _live(server: list[Any], client: list[Any], overrides: dict[str, Any]) -> netzoom.Result:
    if not shutil.which(client[0]):
        raise Skipped(f"needs {client[0]}")
    programs = [
        {"name": "server", "host": "server", "command": server, "daemon": True},
        {"name": "client", "host": "client", "command": client, "wait_for": ["server", 8000]},
    ]
    return run_live(netzoom.load_scenario(_DOWNLOAD, _RFC | {"live.program": programs} | overrides))


def _curl(overrides: dict[str, Any]) -> float:
    """The seconds that curl reports for a download that has the right checksum."""
    folder, content = scratch_folder(), random.Random(1).randbytes(_FILE_BYTES)
    (folder / "file").write_bytes(content)
    server = [sys.executable, "-m", "http.server", "-d", str(folder), "8000"]
    client = ["curl", "-sS", "-o", str(folder / "copy"), "-w", "%{time_total}", "http://server:8000/file"]
    result = _live(server, client, overrides)
    if hashlib.sha256((folder / "copy").read_bytes()).digest() != hashlib.sha256(content).digest():
        raise RuntimeError(f"the download is damaged: {result.files['client.stderr']!r}")
    return float(result.files["client.stdout"])


def _downloads() -> Iterator[Figure]:
    flow = {"src": "client", "dst": "server", "size": 100, "reply_size": _FILE_BYTES}
    simulated = netzoom.run(
        _DOWNLOAD, overrides=_RFC | {"live": None, "traffic": [{"kind": "trace", "flows": [flow]}]}
    )
    simulated_s, live_s = simulated.flows["finish"].item(), _curl({})
    detail = f"{live_s:.2f} s against {simulated_s:.2f} s; same checksum"
    yield Figure(
        "curl, 20 MB: time from the packet engine's",
        100 * abs(live_s / simulated_s - 1),
        "%",
        at_most(10),
        detail,
    )
    # A third of the wall time: the lossy download takes over a minute.
    lossy = {"topology.links.1.loss": 0.01, "duration": "300s", "live.slowdown": 1 / 3}
    yield Figure("curl with 1% loss", _curl(lossy), "s", detail="same checksum")
    events = [
        {"at": at, "link": ["router", "server"], "state": state} for at, state in ((3, "down"), (5, "up"))
    ]
    yield Figure("curl across a 2 s link failure", _curl({"event": events}), "s", detail="same checksum")


def _iperf(options: list[Any], overrides: dict[str, Any]) -> tuple[float, netzoom.Result]:
    """The Mbps that the receiver reports."""
    result = _live(
        ["iperf3", "-s", "-p", 8000], ["iperf3", "-c", "server", "-p", 8000, "-J", *options], overrides
    )
    return json.loads(result.files["client.stdout"])["end"]["sum_received"]["bits_per_second"] / 1e6, result


def _goodputs() -> Iterator[Figure]:
    ways = {
        "TCP": (["-t", 3, "-O", 2], 1460 / 1500),
        "UDP": (["-t", 3, "-u", "-b", "25M", "-l", _IPERF_DATAGRAM_BYTES], _IPERF_DATAGRAM_BYTES / 1428),
    }
    for slowdown in (1, 4):
        for name, (options, payload_share) in ways.items():
            mbps = _iperf(options, {"live.slowdown": slowdown})[0]
            error = 100 * abs(mbps / (20 * payload_share) - 1)
            detail = f"{mbps:.2f} against {20 * payload_share:.2f} Mbps"
            yield Figure(
                f"iperf3 {name}, slowdown {slowdown}: from the goodput", error, "%", at_most(10), detail
            )


def _highest_rate() -> Iterator[Figure]:
    held_gbps = None
    for gbps in (0.25, 0.5, 1, 2, 4, 8):
        link = {"a": "client", "b": "server", "bandwidth": gbps * 1e9, "delay": "1ms", "queue": 1000}
        mbps, result = _iperf(["-t", 2, "-O", 1], {"topology.links": [link]})
        if mbps < 0.9 * 1000 * gbps * 1460 / 1500 or result.summary["live"]["late_share"] > 0.02:
            break
        held_gbps = gbps
    detail = f"iperf3 over one link, doubled each time; at {gbps} Gbps it reported {mbps:.0f} Mbps"
    yield Figure("highest rate held in real time", held_gbps, "Gbps", detail=detail)


def _ring() -> Iterator[Figure]:
    result = run_live(netzoom.load_scenario(EXAMPLES / "live-ring"))
    if result.tables["programs"]["exit_status"].to_list() != [0] * 4:
        raise RuntimeError(f"the ring failed: {result.files}")
    lag = result.summary["live"]
    detail = f"at slowdown 1, mean lag {1000 * lag['mean_lag']:.1f} ms, worst {1000 * lag['max_lag']:.0f} ms"
    yield Figure(
        "four processes on 20,000 routers: least slowdown", lag["least_slowdown"], "times", detail=detail
    )


def measure() -> Iterator[Figure]:
    for part in (_downloads, _goodputs, _highest_rate, _ring):
        yield from part()
