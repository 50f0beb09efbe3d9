"""What TCP does beyond the RFCs' NewReno and CUBIC: other controllers, ECN, and traces of the window."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.compiled import zeros
from netzoom.compiled.hooks import hook_address
from netzoom.compiled.pool import Pool
from netzoom.engines.packet.calendar import SPARE
from netzoom.engines.packet.network import Network
from netzoom.engines.packet.partition import Partition
from netzoom.engines.packet.plug_in import PlugIn
from netzoom.engines.packet.plug_ins.control import bbr, cubic, observer, reno
from netzoom.engines.packet.plug_ins.control.state import (
    BBR,
    CUSTOM,
    DCTCP,
    LINUX_CUBIC,
    LINUX_RENO,
    SETS_WINDOW,
    TRACED,
    USES_ECN,
    Control,
    example_window,
)
from netzoom.engines.tcp import connection
from netzoom.engines.tcp.ranges import BEYOND
from netzoom.model import Model
from netzoom.results.measurements import Measurements
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.support.errors import SettingError, note, suggestion
from netzoom.support.mpi import from_every_rank
from netzoom.support.picoseconds import PS_PER_S
from netzoom.support.seeds import stream_key
from netzoom.workload.protocols import TCP

_WINDOW_MOMENTS = sum(
    1 << m for m in (connection.OPENED, connection.ACKED, connection.LOSS, connection.TIMEOUT)
)
_SEGMENT_MOMENTS = (1 << connection.RECEIVED) | (1 << connection.SENT)


def _traits(model: Model) -> NDArray[np.int8]:
    """What each flow needs of this plug-in; the last entry is for added transfers."""
    scenario = model.scenario
    names = np.append(model.congestion, CONGESTION_CONTROLS.index(scenario.tcp.congestion))
    by_name = {"bbr": BBR, "dctcp": DCTCP | USES_ECN, "custom": CUSTOM}
    if scenario.tcp.stack == "linux":
        by_name |= {"newreno": LINUX_RENO, "cubic": LINUX_CUBIC, "dctcp": by_name["dctcp"] | LINUX_RENO}
    traits = np.array([by_name.get(name, 0) for name in CONGESTION_CONTROLS], np.int8)[names]
    if scenario.tcp.ecn and model.topology.ecn.any():
        traits[traits != BBR] |= USES_ECN
    for flow_id in scenario.capture.flows if scenario.capture else []:
        number = model.flows.ids.index_of(flow_id)
        if number is None or model.flows.protocol[number] != TCP:
            known = model.flows.ids.filter(model.flows.protocol == TCP).head(20_000)
            raise SettingError(
                "capture.flows", f"{flow_id!r} is not a TCP flow; {suggestion(flow_id, known)}"
            )
        traits[number] |= TRACED
    takes_more = bool(model.workload.applications or scenario.live)
    return traits * np.append(model.flows.protocol == TCP, takes_more)


def _configure(flows: NDArray[np.void], traits: NDArray[np.int8]) -> None:
    flows["observed"] = np.where(traits, _WINDOW_MOMENTS, 0) | np.where(
        traits & (BBR | USES_ECN), _SEGMENT_MOMENTS, 0
    )
    flows["congestion"][(traits & DCTCP) > 0] = connection.NEWRENO
    flows["congestion"][(traits & SETS_WINDOW) > 0] = connection.EXTERNAL
    flows["congestion"][(traits & BBR) > 0] = connection.RATE_BASED


class CongestionControl(PlugIn):
    features = frozenset({"modern_congestion"})
    order = 0

    @classmethod
    def is_wanted(cls, model: Model) -> bool:
        return bool(_traits(model).any()) or model.scenario.tcp.controller is not None

    def prepare(self, network: Network) -> None:
        whole = self.model.whole
        self._traits = traits = _traits(whole)
        self._own_traits = traits[np.append(self.model.whole_flows, -1)]
        self._states: list[Control] = []
        _configure(network.flows[: len(self.model.flows)], self._own_traits[:-1])
        tcp = self.model.scenario.tcp
        if (traits & DCTCP).any() and not whole.topology.ecn.any():
            note("No link has ecn = true, so DCTCP sees no marks and behaves as NewReno.")
        if (traits & DCTCP).any() and not tcp.ecn:
            note("DCTCP flows use ECN although tcp.ecn is false.")
        self._controller = None
        if (traits & CUSTOM).any():
            from netzoom.engines.packet.plug_ins.control.custom import Controller

            self._controller = Controller(tcp.controller)
        elif tcp.controller is not None:
            note('tcp.controller is not used, as no flow has congestion = "custom".')

    def attach(self, partition: Partition) -> Control:
        sim, scenario = partition.sim, self.model.scenario
        _configure(sim.added_flow, self._traits[-1:])
        control = Control(
            sim=sim,
            traits=self._own_traits,
            free_sends=Pool(),
            stream=stream_key(scenario.seed, "bbr"),
            trace_limit=scenario.capture.limit if scenario.capture else 0,
            is_linux=scenario.tcp.stack == "linux",
            custom=self._controller.address if self._controller else 0,
        )
        examples = (control, sim.tcp, sim.connections[0], 0, sim.headers[0], 0, 0)
        sim.tcp.observer, sim.tcp.observer_state = hook_address(observer.observe, *examples), control.address
        if (self._traits & LINUX_RENO).any():
            control.reno = hook_address(reno.control, example_window(reno.STATE), 0, 0.0, 0.0)
        if (self._traits & LINUX_CUBIC).any():
            control.cubic = hook_address(cubic.control, example_window(cubic.STATE), 0, 0.0, 0.0)
        if uses_bbr := (self._traits & BBR).any():
            control.bbr = hook_address(bbr.control_bbr, *examples, zeros(1, control.slots.dtype)[0])

        def make_room() -> None:
            control.reserve("slots", len(sim.connections))
            control.reserve("trace", control.trace_count + 2 * SPARE)
            if uses_bbr:
                control.reserve("sends", control.free_sends.top_up(2 * SPARE))

        make_room()
        partition.room_makers.append(make_room)
        self._states.append(control)
        return control

    def amend_measurements(self, measured: Measurements, now_ps: int) -> None:
        if not (self._traits & TRACED).any():
            return
        own = np.concatenate([control.trace[: control.trace_count] for control in self._states])
        own["end"] = 2 * self.model.whole_flows[own["end"] >> 1] + (own["end"] & 1)
        rows = np.concatenate(from_every_rank(own))
        rows = rows[np.argsort(rows["end"], kind="stable")]
        if np.bincount(rows["end"]).max(initial=0) >= self._states[0].trace_limit:
            note("A flow's trace stops at capture.limit records; raise it to keep more.")
        measured.tables["flow_traces"] = pl.DataFrame(
            {
                "id": self.model.whole.flows.ids.gather(rows["end"] >> 1),
                "sender": pl.Series(["src", "dst"]).gather(rows["end"] & 1),
                "time": rows["time_ps"] / PS_PER_S,
                "cwnd": rows["cwnd"].copy(),
                "ssthresh": np.where(rows["ssthresh"] < BEYOND, rows["ssthresh"], np.nan),
                "in_flight": rows["in_flight"].copy(),
                "acked": rows["acked"].copy(),
                "rtt": np.where(rows["rtt_ps"] > 0, rows["rtt_ps"] / PS_PER_S, np.nan),
                "srtt": rows["srtt_ps"] / PS_PER_S,
            },
            nan_to_null=True,
        )


PLUG_IN = CongestionControl
