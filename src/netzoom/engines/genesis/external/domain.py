"""A domain that another program simulates. It is told the packets that enter, and says what they meet."""

import numpy as np

from netzoom.engines.genesis.crossings import Crossings
from netzoom.engines.genesis.division import Division
from netzoom.engines.genesis.exchange import Interval, Rows, pick
from netzoom.engines.genesis.external.look_ahead import look_ahead
from netzoom.engines.genesis.external.program import Program
from netzoom.engines.genesis.external.protocol import DROPPED, NS_PER_S, Dialogue, Packets
from netzoom.engines.genesis.external.slices import summed_by_slice
from netzoom.engines.genesis.link_totals import LinkTotals
from netzoom.model import Model
from netzoom.support.arrays import Indices, run_starts, sums_before
from netzoom.support.picoseconds import PS_PER_S

_PS_PER_NS = PS_PER_S // NS_PER_S
# What rounding may explain, in a program that seems faster than the links.
_ROUNDING_SHARE, _ROUNDING_S = 0.01, 1e-7


class ExternalDomain:
    def __init__(self, model: Model, division: Division, crossings: Crossings, number: int) -> None:
        self.number, self._name, self._crossings = number, division.names[number], crossings
        index, topology = division.external[number], model.topology
        nodes = np.flatnonzero(division.of_node == number)
        links = np.flatnonzero(division.of_node[topology.src] == number)
        self._own = np.flatnonzero((crossings.domain == number) & (crossings.link_count > 0))
        self.links = LinkTotals(topology.link_count, links)
        self._bytes_per_s = topology.bandwidth_bps[links] / 8
        self._largest_bytes = 0.0
        self._is_too_fast = self._is_midway = False
        self._interval: Interval | None = None
        self._offered = b""
        self._reported: Rows
        # Before the interval, and after its last iteration: the crossings of the packets that are inside,
        # and for each crossing how many more packets the program has dropped than were reported.
        self._before = self._after = dict[int, int](), np.zeros(len(self._own), np.int64)
        self._program = Program(model.scenario.genesis.domain[index], f"genesis.domain.{index}")
        self._dialogue = Dialogue(self._program, len(links))
        try:
            self._dialogue.start(model, self._name, nodes, links, crossings, self._own)
        except BaseException:
            self.close()
            raise

    def simulate(self, interval: Interval, offered: Rows) -> Rows:
        """Run an interval, again if it is the last one run. `offered` has a row for each packet."""
        if self._is_midway:
            raise self._program.failure("was cut off in the middle of an interval; start the run again")
        self._is_midway = True
        reported = self._simulate(
            interval, pick(offered, self._crossings.link_count[offered["crossing"]] > 0)
        )
        self._is_midway = False
        return reported

    def _simulate(self, interval: Interval, offered: Rows) -> Rows:
        if interval is not self._interval:
            if self._interval:
                self._dialogue.commit()
            self._interval, self._before = interval, self._after
            self.links.begin(interval)
        elif offered.tobytes() == self._offered:
            return self._reported
        else:
            self._dialogue.roll_back()
        self._dialogue.checkpoint()
        self._offered, self._reported = offered.tobytes(), self._run(interval, offered)
        return self._reported

    def _run(self, interval: Interval, offered: Rows) -> Rows:
        dialogue, crossings, number = self._dialogue, self._crossings, offered["crossing"]
        start_ns, end_ns = dialogue.progress.now_ns, interval.end_ps // _PS_PER_NS
        entered_ns = np.clip(np.rint(offered["start_s"] * NS_PER_S).astype(np.int64), start_ns, end_ns)
        own, order = np.searchsorted(self._own, number), np.argsort(entered_ns, kind="stable")
        packets = Packets(own, entered_ns, offered["wire_bytes"].astype(np.int64))[order]
        first, earlier_totals = dialogue.progress.packet_count, dialogue.progress.link_totals
        fates = dialogue.simulate(packets, end_ns)
        self.links.latest = dialogue.progress.link_totals - earlier_totals
        foreseen = look_ahead(dialogue, packets, max(end_ns - start_ns, 1))

        all_fates = fates | foreseen
        exit_ns = np.empty(len(order), np.int64)
        exit_ns[order] = [all_fates[packet] for packet in range(first, first + len(order))]
        crossing_of = self._before[0] | dict(enumerate(packets.crossing.tolist(), first))
        owed, foreseen_losses = (self._losses(found, crossing_of) for found in (fates, foreseen))
        owed += self._before[1]
        rows = offered.copy()
        rows["lost"] = _with_totals(exit_ns == DROPPED, own, owed + foreseen_losses)
        owed -= np.bincount(own[rows["lost"] > 0], minlength=len(owed))
        self._after = {packet: crossing_of[packet] for packet in foreseen}, owed

        exit_s = np.where(exit_ns == DROPPED, np.nan, exit_ns / NS_PER_S)
        unloaded_s = crossings.propagation_s[number] + rows["wire_bytes"] * crossings.seconds_per_byte[number]
        wait_s = exit_s - entered_ns / NS_PER_S - unloaded_s
        self._is_too_fast |= bool((wait_s < -_ROUNDING_SHARE * unloaded_s - _ROUNDING_S).any())
        self._largest_bytes = rows["wire_bytes"].max(initial=self._largest_bytes)
        rows["wait_s"] = np.maximum(wait_s, 0)
        return summed_by_slice(rows, exit_s, interval)

    def _losses(self, fates: dict[int, int], crossing_of: dict[int, int]) -> Indices:
        lost = [crossing_of[packet] for packet, fate in fates.items() if fate == DROPPED]
        return np.bincount(np.array(lost, np.int64), minlength=len(self._own))

    def doubt(self) -> str | None:
        progress = self._dialogue.progress
        most_bytes = self._bytes_per_s * progress.now_ns / NS_PER_S * (1 + _ROUNDING_SHARE)
        if self._is_too_fast:
            return (
                f"The program of the domain {self._name!r} is faster than the domain's links allow, and the "
                "flows were held to those; give the links their highest bandwidth and their least delay."
            )
        if (progress.link_totals[0] > most_bytes + self._largest_bytes).any():
            return (
                f"The program of the domain {self._name!r} reports more bytes than a link can send, so its "
                "utilization is over 1; count a packet's bytes once it has been sent, or raise the bandwidth."
            )
        return None

    def close(self) -> None:
        self._program.close()


def _with_totals(is_lost: Indices, crossing: Indices, totals: Indices) -> Indices:
    """Turn the first packets of each crossing to or from losses until it has its total, if it can.

    That makes up for the fates which looking ahead got wrong, so that flows lose what the program drops.
    """
    wanted = (totals - np.bincount(crossing[is_lost], minlength=len(totals)))[crossing]
    can_turn = is_lost == (wanted < 0)
    return is_lost ^ (can_turn & (sums_before(can_turn.astype(np.int64), run_starts(crossing)) < abs(wanted)))
