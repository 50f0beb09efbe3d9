"""Run cases on a peer, and print their figures as the rows of `stored.csv`."""

import argparse
import fnmatch
import sys

from benchmarks.figures import Skipped
from benchmarks.linux.cases import draw_cases
from benchmarks.linux.figures import on_linux, on_ns3
from benchmarks.peers import LateRun

_PEERS = {"linux": on_linux, "ns3": on_ns3}
_TRIES = 4


def _print_run(peer: str, name: str, scenario: dict, seed: int) -> None:
    for _ in range(_TRIES):
        try:
            figures = _PEERS[peer](name, scenario, seed)
        except LateRun as reason:
            print(f"{name}, seed {seed}: {reason}", file=sys.stderr)
        except ValueError as reason:
            return print(f"{name}: {reason}", file=sys.stderr)
        else:
            rows = (f"{name},{peer},{seed},{figure},{value:.5g}" for figure, value in figures.items())
            return print(*rows, sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.linux", description=__doc__)
    parser.add_argument("peer", choices=_PEERS)
    parser.add_argument("cases", nargs="*", default=["*"], help="patterns of names, such as 'lone-*'")
    parser.add_argument("--draw", type=int, default=0, help="of the cases; the stored figures are of draw 0")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="one run for each")
    arguments = parser.parse_args()
    for name, scenario in draw_cases(arguments.draw).items():
        if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.cases):
            for seed in arguments.seeds:
                _print_run(arguments.peer, name, scenario, seed)


try:
    main()
except Skipped as reason:
    sys.exit(f"This peer {reason}.")
