"""The train model as Python drives it."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Records, kernel, zeros
from netzoom.compiled.pool import Pool
from netzoom.engines.auto import state
from netzoom.engines.auto.heuristics import HEURISTICS
from netzoom.engines.auto.loads import Load
from netzoom.engines.auto.trains import run_trains
from netzoom.engines.packet.api import SPARE, host_jitter, new_calendar, tend_calendar
from netzoom.formulas.tcp import ACK_DELAY_S, HEADER_BYTES
from netzoom.model import Model
from netzoom.results.measurements import Measurements
from netzoom.support.memory import require_memory
from netzoom.support.picoseconds import PS_PER_S, to_ps
from netzoom.support.seeds import stream_key
from netzoom.workload.dependencies import Dependencies
from netzoom.workload.protocols import UNLIMITED

_BYTES_PER_FLOW = sum(
    kind.dtype.itemsize for kind in (state.Terms, state.Stake, state.Flow, *(state.Way, Load) * 2)
)
_EVENTS_A_FLOW = 6  # of a short transfer
_FLOWS_A_CHANCE_BLOW = 1000
_MOST_SEGMENTS_IN_FLIGHT = 1 << 20


@kernel
def describe_links(
    queues: state.Queues,
    bandwidth_bps: NDArray[np.float64],
    delay_s: NDArray[np.float64],
    queue_packets: NDArray[np.int32],
) -> None:
    """NumPy would pass over the records once for each field."""
    for number in range(len(queues.links)):
        link = queues.links[number]
        link.s_per_byte, link.delay_s = 8 / bandwidth_bps[number], delay_s[number]
        link.queue_packets, link.holder = queue_packets[number], -1


def _terms(model: Model) -> Records[state.Terms]:
    flows, terms = model.flows, zeros(len(model.flows), state.Terms)
    terms["start_s"], terms["stop_s"] = flows.start_s, flows.stop_s
    terms["size_bytes"] = np.where(flows.size_bytes == UNLIMITED, np.inf, flows.size_bytes)
    terms["reply_bytes"], terms["rate_bps"] = flows.reply_bytes, flows.rate_bps
    terms["packet_bytes"], terms["first_step"] = (
        flows.packet_bytes,
        flows.profiles.step_range(flows.profile)[0],
    )
    terms["route"], terms["return_route"] = model.route, model.return_route
    return terms


def idle_queues(model: Model, stakes: Records[state.Stake]) -> state.Queues:
    topology, tcp = model.topology, model.scenario.tcp
    queues = state.Queues(
        heuristics=HEURISTICS,
        routes=model.routes,
        links=zeros(topology.link_count, state.Link),
        contention=zeros(topology.link_count, state.Contention),
        stakes=stakes,
        chance_blows=min(HEURISTICS.chance_blows, len(stakes) // _FLOWS_A_CHANCE_BLOW),
        mss=tcp.mss,
        min_rto_s=tcp.min_rto,
        initial_rto_s=tcp.initial_rto,
    )
    describe_links(queues, topology.bandwidth_bps, topology.delay_s, topology.queue_packets)
    return queues


class TrainModel:
    def __init__(self, model: Model, start_s: NDArray[np.float64] | None = None) -> None:
        """With `start_s`, flows start at those times and wait for no others."""
        flows, tcp, duration_s = model.flows, model.scenario.tcp, model.scenario.duration
        require_memory(
            2 * len(flows) * _BYTES_PER_FLOW,
            f"traffic: {len(flows):,} flows in the auto engine",
            "shorten the run",
        )
        terms, receive_window = _terms(model), tcp.receive_window // tcp.mss
        dependencies = flows.dependencies() if start_s is None else Dependencies()
        if start_s is not None:
            terms["start_s"] = np.nan_to_num(start_s, nan=np.inf)
        listed = np.argsort(terms["start_s"], kind="stable")
        listed = listed[dependencies.awaited[listed] == 0] if len(dependencies.awaited) else listed
        starts_s = min(float(terms["start_s"][listed[-1]]), duration_s)
        jitter_ps, jitters_per_rtt = host_jitter(tcp)
        self.queues = idle_queues(model, zeros(len(flows), state.Stake))
        self.queues.stakes["finish_s"] = np.nan
        self.trains = state.Trains(
            queues=self.queues,
            calendar=new_calendar(starts_s * PS_PER_S / (_EVENTS_A_FLOW * len(flows))),
            dependencies=dependencies,
            profile_steps=flows.profiles.steps(),
            terms=terms,
            loads=zeros(2 * len(flows), Load),
            free_slots=Pool(),
            listed=listed,
            arrivals_s=np.empty(min(1 << receive_window.bit_length(), _MOST_SEGMENTS_IN_FLIGHT)),
            stream=stream_key(model.scenario.seed, "trains"),
            duration_s=duration_s,
            initial_window=tcp.initial_window,
            receive_window=receive_window,
            ack_delay_s=ACK_DELAY_S * tcp.delayed_ack,
            is_linux=tcp.stack == "linux",
            jitter_s=jitter_ps / PS_PER_S,
            jitters_per_rtt=jitters_per_rtt,
        )
        self._make_room()

    def _make_room(self) -> None:
        trains = self.trains
        tend_calendar(trains.calendar)
        trains.reserve("flows", trains.free_slots.top_up(SPARE))
        trains.reserve("ways", 2 * len(trains.flows))
        trains.reserve("losses", trains.loss_count + 2 * SPARE)

    def advance(self, until_s: float) -> None:
        while run_trains(self.trains, to_ps(until_s)):
            self._make_room()

    def measure(self, now_s: float) -> Measurements:
        """It holds for transfers that lose nothing, as other flows are never calm."""
        trains, terms, finish_s = self.trains, self.trains.terms, self.queues.stakes["finish_s"].copy()
        start_s = terms["start_s"].copy()
        if len(trains.dependencies.awaited):
            start_s = np.where(trains.dependencies.awaited > 0, np.nan, trains.dependencies.earliest_s)
        delivered_bytes = np.where(np.isnan(finish_s), 0, terms["size_bytes"] + terms["reply_bytes"])
        slots = np.flatnonzero(trains.flows["sent_bytes"] > 0)
        slots = slots[trains.flows["phase"][slots] != state.UNUSED]
        running = trains.flows[slots]
        s_per_byte = trains.ways["bottleneck_s_per_byte"][2 * slots + running["side"]] * (
            1 + HEADER_BYTES / self.queues.mss
        )
        with np.errstate(divide="ignore", invalid="ignore"):  # within one node
            arrived_bytes = (
                running["round_first_byte"] + np.maximum(now_s - running["round_arrives_s"], 0) / s_per_byte
            )
        delivered_bytes[running["number"]] = np.fmin(arrived_bytes, running["sent_bytes"])
        sent, answers = self.queues.stakes["packets"], self.queues.stakes["answers"]
        handshakes, none = sent > 0, np.zeros(len(sent), np.int64)
        return Measurements(
            start_s,
            finish_s,
            delivered_bytes,
            packets_sent=sent + handshakes,
            packets_sent_back=np.ceil(answers) + handshakes,
            packets_lost=none,
            retransmissions=none,
            timeouts=none,
        )
