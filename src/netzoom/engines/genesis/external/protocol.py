"""The messages to a domain's program, and the checks on its answers."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.genesis.crossings import Crossings
from netzoom.engines.genesis.external.program import Program
from netzoom.engines.genesis.models import route_hops
from netzoom.model import Model
from netzoom.support.arrays import Indices
from netzoom.support.seeds import stream_key

VERSION = 1
NS_PER_S = 10**9
DROPPED = -1
"""In place of the time at which a packet was delivered."""
LONGEST_STAY_S = 1000
_SEEDS, _LARGEST_TOTAL = 2**31, 2**62


@dataclass(eq=False)
class Packets:
    """In order of time."""

    crossing: Indices
    """As the program numbers them."""
    entered_ns: Indices
    wire_bytes: Indices

    def __len__(self) -> int:
        return len(self.crossing)

    def __getitem__(self, which: NDArray | slice) -> "Packets":
        return Packets(self.crossing[which], self.entered_ns[which], self.wire_bytes[which])


@dataclass(eq=False)
class Progress:
    """Where a program stands."""

    link_totals: NDArray[np.float64]
    """A row for each field of LinkCounters, and a column for each link."""
    now_ns: int = 0
    packet_count: int = 0
    dropped_count: int = 0
    under_way: dict[int, int] = field(default_factory=dict)
    """When each packet that is still inside entered."""


def _one_line(name: str) -> str:
    return " ".join(name.splitlines())


def _description(
    model: Model, name: str, nodes: Indices, links: Indices, crossings: Crossings, own: Indices
) -> list[str]:
    topology, scenario = model.topology, model.scenario
    known = np.union1d(nodes, topology.dst[links])
    seed = stream_key(scenario.seed, "genesis", name) % _SEEDS
    lines = [f"domain {seed} {round(scenario.duration * NS_PER_S)} {_one_line(name)}"]
    for number, (is_inside, node) in enumerate(zip(np.isin(known, nodes), topology.names.gather(known))):
        lines.append(f"node {number} {is_inside:d} {_one_line(node)}")
    columns = (
        np.searchsorted(known, topology.src[links]),
        np.searchsorted(known, topology.dst[links]),
        topology.bandwidth_bps[links],
        np.rint(topology.delay_s[links] * NS_PER_S).astype(np.int64),
        topology.queue_packets[links],
        topology.loss[links],
    )
    for number, values in enumerate(zip(*(column.tolist() for column in columns))):
        lines.append(f"link {number} {' '.join(map(str, values))}")
    hops = iter(np.searchsorted(links, route_hops(crossings, own)[1]).tolist())
    flows = model.flows.ids.gather(crossings.flow[own])
    for number, (count, flow) in enumerate(zip(crossings.link_count[own].tolist(), flows)):
        path = " ".join(str(next(hops)) for _ in range(count))
        lines.append(f"crossing {number} {count} {path} {_one_line(flow)}")
    return lines


class _Report:
    """The answer to `simulate`, as it comes in."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.fates: dict[int, int] = {}
        self.links: dict[int, list[float]] = {}

    def hear(self, line: bytes) -> None:
        match line.split():
            case b"delivered", packet, time_ns if packet.isdigit() and time_ns.isdigit():
                self._settle(int(packet), int(time_ns))
            case b"dropped", packet if packet.isdigit():
                self._settle(int(packet), DROPPED)
            case b"link", link, *totals if link.isdigit() and len(totals) == len(self._progress.link_totals):
                self._count(int(link), totals)
            case _:
                raise ValueError("that is no line of a report; write anything else to standard error")

    def _settle(self, packet: int, time_ns: int) -> None:
        if (entered_ns := self._progress.under_way.pop(packet, None)) is None:
            raise ValueError("no such packet is under way")
        if time_ns != DROPPED and not entered_ns <= time_ns <= self._progress.now_ns:
            raise ValueError(f"the time must be from {entered_ns} to {self._progress.now_ns}")
        self.fates[packet] = time_ns
        self._progress.dropped_count += time_ns == DROPPED

    def _count(self, link: int, words: list[bytes]) -> None:
        if link in self.links or link >= self._progress.link_totals.shape[1]:
            raise ValueError("that link is unknown, or has had its line")
        _, offered, dropped, waited_s = self.links[link] = totals = [float(word) for word in words]
        before = self._progress.link_totals[:, link].tolist()
        if not all(old <= new < _LARGEST_TOTAL for old, new in zip(before, totals)):
            raise ValueError("totals are numbers from 0 to 2^62, and never fall")
        if dropped > offered:
            raise ValueError("a link cannot drop more than it is offered")
        if waited_s > offered * LONGEST_STAY_S:
            raise ValueError(f"no packet may wait over {LONGEST_STAY_S:,} s; give the total wait in seconds")


class Dialogue:
    """Keeps track of what the program must know, through checkpoints too."""

    def __init__(self, program: Program, link_count: int) -> None:
        self.program = program
        self.progress = Progress(np.zeros((4, link_count)))
        self._checkpoints: list[Progress] = []

    def start(
        self, model: Model, name: str, nodes: Indices, links: Indices, crossings: Crossings, own: Indices
    ) -> None:
        self.program.ask(f"genesis {VERSION}")
        self.program.ask("\n".join([*_description(model, name, nodes, links, crossings, own), "start"]))

    def checkpoint(self) -> None:
        self.program.ask("checkpoint")
        now = self.progress
        self._checkpoints.append(replace(now, under_way=now.under_way.copy()))

    def commit(self) -> None:
        self.program.ask("commit")
        self._checkpoints.pop()

    def roll_back(self) -> None:
        self.program.ask("rollback")
        self.progress = self._checkpoints.pop()

    def simulate(self, packets: Packets, until_ns: int) -> dict[int, int]:
        """Returns when each packet that has left since was delivered, or DROPPED."""
        progress = self.progress
        numbers = range(progress.packet_count, progress.packet_count + len(packets))
        times_ns = packets.entered_ns.tolist()
        progress.under_way.update(zip(numbers, times_ns))
        progress.now_ns, progress.packet_count = until_ns, numbers.stop
        rows = zip(numbers, packets.crossing.tolist(), times_ns, packets.wire_bytes.tolist())
        lines = "".join(f"packet {number} {crossing} {at} {size}\n" for number, crossing, at, size in rows)
        report, link_count = _Report(progress), progress.link_totals.shape[1]
        self.program.ask(f"{lines}simulate {until_ns}", report.hear)
        if len(report.links) < link_count:
            missing = min(set(range(link_count)) - report.links.keys())
            raise self.program.failure(f"left link {missing} out of its report; give a line for every link")
        totals = [report.links[link] for link in range(link_count)]
        progress.link_totals = np.reshape(totals, (link_count, len(progress.link_totals))).T
        self._check_totals()
        return report.fates

    def _check_totals(self) -> None:
        """The links must account for the packets, or the result's tables would contradict each other."""
        progress = self.progress
        sent_bytes, offered, dropped, _ = progress.link_totals.sum(axis=1)
        settled = progress.packet_count - len(progress.under_way)
        for verb, count, on_links, what in (
            ("dropped", progress.dropped_count, dropped, "drops"),
            ("delivered or dropped", settled, offered, "packets offered"),
            ("delivered", settled - progress.dropped_count, sent_bytes, "bytes sent"),
        ):
            if on_links < count:
                raise self.program.failure(
                    f"has {verb} {count:,} packets, but its links have only {on_links:,.0f} {what}; "
                    "count each packet at its links too"
                )
