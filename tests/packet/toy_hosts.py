"""Two TCP ends joined by a wire with a fixed delay, with no simulator around them."""

import heapq
import itertools
from collections import namedtuple

import numpy as np

from netzoom.engines.packet.plug_ins.control.ecn import control_ecn
from netzoom.engines.packet.plug_ins.control.state import DCTCP, Slot
from netzoom.engines.tcp import connection, endpoint
from netzoom.engines.tcp.connection import CUBIC, NEWRENO, SYN, Connection, Header
from netzoom.engines.tcp.settings import make_room_in_tcp, new_tcp
from netzoom.scenario.tcp import TcpSection
from netzoom.support.picoseconds import NEVER

MSS = 1000
MS = 10**9
CLIENT, SERVER = 0, 1
Segment = namedtuple("Segment", "ms side is_syn sequence length ack blocks attempt")


class Dialogue:
    """`loses(segment)` decides what the wire drops, and `delays(segment)` its milliseconds. RTT is 100 ms."""

    def __init__(
        self, client_bytes, server_bytes=0, loses=None, delays=None, congestion="newreno", **settings
    ):
        self.tcp = new_tcp(TcpSection(mss=MSS, **settings))
        make_room_in_tcp(self.tcp, 3, 2000)
        self.ends = list(np.zeros(2, Connection.dtype))
        self.loses, self.delays = loses or (lambda _: False), delays or (lambda _: 50)
        self.log, self.now_ps = [], 0
        self._wire, self._order, self._attempts = [], itertools.count(), {}
        for side, (end, size) in enumerate(zip(self.ends, (client_bytes, server_bytes))):
            endpoint.open_connection(end, side == CLIENT)
            end["written"], end["place"] = size, side + 1
            end["congestion"] = CUBIC if congestion == "cubic" else NEWRENO
        self.client, self.server = self.ends
        self.send(CLIENT)

    def send(self, side):
        while True:
            header = np.zeros(1, Header.dtype)[0]
            length = endpoint.next_segment(self.tcp, self.ends[side], header, self.now_ps)
            if length == endpoint.NOTHING:
                return
            ack, is_syn = int(header["ack"]), bool(header["flags"] & SYN)
            edges = [ack + int(edge) for edge in header["blocks"][: 2 * header["block_count"]]]
            what = (side, is_syn, int(header["sequence"]), length)
            attempt = self._attempts[what] = self._attempts.get(what, 0) + 1
            segment = Segment(
                round(self.now_ps / MS, 6), *what, ack, list(zip(edges[::2], edges[1::2])), attempt
            )
            self.log.append(segment)
            self.leaving(segment, header)
            if not self.loses(segment):
                arrival_ps = self.now_ps + round(self.delays(segment) * MS)
                heapq.heappush(self._wire, (arrival_ps, next(self._order), 1 - side, header, length))

    def leaving(self, segment, header):
        pass

    def receive(self, side, header, length):
        endpoint.receive(self.tcp, self.ends[side], header, length, self.now_ps)

    def run(self, until_ms=10**7):
        while True:
            deadlines = [endpoint.next_deadline_ps(end) for end in self.ends]
            arrival_ps = self._wire[0][0] if self._wire else NEVER
            if min(arrival_ps, *deadlines) > min(until_ms * MS, NEVER - 1):
                return self
            self.now_ps = int(min(arrival_ps, *deadlines))
            if arrival_ps == self.now_ps:
                _, _, side, header, length = heapq.heappop(self._wire)
                self.receive(side, header, length)
            else:
                side = deadlines.index(self.now_ps)
                endpoint.wake(self.tcp, self.ends[side], np.zeros(1, Header.dtype)[0], self.now_ps)
            self.send(side)

    def data(self):
        """The client's data as (milliseconds, segment number)."""
        return [(s.ms, s.sequence // MSS) for s in self.log if s.side == CLIENT and s.length]

    def resent(self):
        return [
            (s.ms, s.sequence // MSS) for s in self.log if s.side == CLIENT and s.length and s.attempt > 1
        ]

    def flights(self):
        """How many data segments the client sent at each instant."""
        return [len(list(group)) for _, group in itertools.groupby(self.data(), lambda sent: sent[0])]


class MarkedDialogue(Dialogue):
    """Both ends use ECN, and `marks(segment)` decides what the wire marks."""

    def __init__(self, client_bytes, marks, congestion="newreno", **settings):
        self.marks, self.slots = marks, list(np.zeros(2, Slot.dtype))
        self.windows = []
        """The client's (milliseconds, whether an echo, cwnd in segments) after each ACK for new data."""
        for slot in self.slots:
            slot["traits"], slot["alpha"] = DCTCP * (congestion == "dctcp"), 1
        super().__init__(client_bytes, congestion=congestion, **settings)

    def _tell(self, side, moment, header, amount):
        control_ecn(self.tcp, self.ends[side], self.slots[side], moment, header, amount, self.now_ps)

    def leaving(self, segment, header):
        self._tell(segment.side, connection.SENT, header, segment.length)
        if header["flags"] & connection.ECN_CAPABLE and self.marks(segment):
            header["flags"] |= connection.CONGESTION_MARK

    def receive(self, side, header, length):
        end = self.ends[side]
        self._tell(side, connection.RECEIVED, header, length)
        acked_before = end["snd_una"]
        super().receive(side, header, length)
        if acked_bytes := int(end["snd_una"] - acked_before):
            self._tell(side, connection.ACKED, header, acked_bytes)
            is_echo = bool(header["flags"] & connection.ECN_ECHO)
            self.windows.append((self.now_ps / MS, is_echo, end["cwnd"] / MSS))


def losing(*numbers, times=1):
    return lambda s: s.side == CLIENT and s.length > 0 and s.sequence // MSS in numbers and s.attempt <= times
