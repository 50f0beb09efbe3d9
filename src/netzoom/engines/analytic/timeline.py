"""The instants between which load is taken to be constant."""

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.analytic import heuristics
from netzoom.formulas.tcp import MTU_BITS
from netzoom.model import Model
from netzoom.support.errors import SettingError, note
from netzoom.workload.protocols import TCP, UNLIMITED

MAX_STEPS = 1_000_000
_SAMPLED_PATHS = 32
_SHORTEST_STEP = 1e-12
"""As a share of the duration."""


def _within(times_s: list[NDArray[np.float64]], duration_s: float) -> NDArray[np.float64]:
    found = np.concatenate(times_s)
    return np.unique(found[(found > 0) & (found < duration_s)])


def _least_step_s(model: Model) -> float:
    """Shorter steps would cost more than the packets that they stand for, and resolve little more."""
    routes = model.route[model.flows.protocol == TCP]
    steps_s = []
    for route in routes[:: len(routes) // _SAMPLED_PATHS + 1].tolist():
        links, _ = model.routes.path(route)
        sending_s = MTU_BITS / model.topology.bandwidth_bps[links].min(initial=np.inf)
        rtt_s = 2 * model.topology.delay_s[links].sum()
        steps_s.append(max(heuristics.LEAST_STEP_PACKETS * sending_s, heuristics.LEAST_STEP_RTTS * rtt_s))
    return float(np.median(steps_s)) if steps_s else 0.0


def _default_step_s(model: Model, is_fine: bool, has_packets: bool) -> float:
    """Transfers and simulated packets come in bursts, which only steps near a round trip resolve.

    A large network takes longer steps, to stay fast.
    """
    duration_s = model.scenario.duration
    if not is_fine:
        return duration_s / heuristics.COARSE_STEPS
    by_size_s = model.topology.link_count * heuristics.FINE_STEP_S_PER_LINK
    step_s = float(
        np.clip(by_size_s if has_packets else max(by_size_s, _least_step_s(model)), *heuristics.FINE_STEP_S)
    )
    if duration_s / heuristics.FINE_STEPS[1] > 2 * heuristics.FINE_STEP_S[1]:
        note(
            f"A run this long takes analytical steps of {duration_s / heuristics.FINE_STEPS[1]:.3g} s, which "
            "hide shorter spells of congestion; see analytic.step."
        )
    return duration_s / int(np.clip(round(duration_s / step_s), *heuristics.FINE_STEPS))


def routing_changes(model: Model) -> NDArray[np.float64]:
    epoch_ends_s = model.routes.epochs["until_s"][: model.routes.epoch_count]
    return _within([model.link_timeline.changes_s, epoch_ends_s], model.scenario.duration)


def _grid(duration_s: float, step_s: float) -> NDArray[np.float64]:
    if duration_s / step_s > MAX_STEPS:
        raise SettingError(
            "analytic.step", f"{step_s:g} s makes more than {MAX_STEPS:,} steps of the run; lengthen it"
        )
    return np.round(np.arange(1, duration_s / step_s, dtype=np.float64) * step_s, 12)


def step_ends(model: Model, is_load: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Steps end where rates or routes change, if that is seldom, and on a grid if anything else changes."""
    flows, duration_s, step_s = model.flows, model.scenario.duration, model.scenario.analytic.step
    is_tcp, ends = flows.protocol == TCP, [routing_changes(model)]
    lasting = is_load & (flows.size_bytes == UNLIMITED)
    of_flows_s = [flows.start_s[lasting], flows.stop_s[lasting], flows.profiles.until_s]
    changes = _within([*of_flows_s, model.link_timeline.steps["at_s"]], duration_s)
    is_exact = step_s is None and len(changes) <= heuristics.MAX_EXACT_CHANGES
    if is_exact:
        ends.append(changes)
    if not is_exact or is_tcp.any() or not is_load.all():
        is_fine = not lasting.all()
        ends.append(_grid(duration_s, step_s or _default_step_s(model, is_fine, not is_load.all())))
        if not is_exact and step_s is None:
            note(
                f"Rates change at {len(changes):,} instants, and are averaged over steps; see analytic.step."
            )
    found = np.append(_within(ends, duration_s), duration_s)
    return found[np.append(np.diff(found) > _SHORTEST_STEP * duration_s, True)]
