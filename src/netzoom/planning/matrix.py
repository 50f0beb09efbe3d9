"""A scenario's traffic as one steady rate for each flow."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from netzoom.support.errors import SettingError, note
from netzoom.workload.dependencies import count_off_all
from netzoom.workload.expansion import Workload
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import NO_PROFILE, TCP, UNLIMITED

Floats = NDArray[np.float64]


def _sending_s(flows: Flows, duration_s: float) -> Floats:
    """For how long each flow would have to send at its plain rate."""
    stop_s = np.minimum(flows.stop_s, duration_s)
    seconds, profiles = np.maximum(stop_s - flows.start_s, 0), flows.profiles
    for row in np.flatnonzero((flows.profile != NO_PROFILE) & (seconds > 0)):
        steps = slice(profiles.first[flows.profile[row]], profiles.first[flows.profile[row] + 1])
        edges_s = np.concatenate([[0], profiles.until_s[steps][:-1], [np.inf]])
        seconds[row] = np.diff(edges_s.clip(flows.start_s[row], stop_s[row])) @ profiles.factor[steps]
    return seconds


def _with_earliest_starts(flows: Flows) -> Flows:
    """On a network without limits, a transfer takes no time unless it has a rate."""
    if not len(flows.after):
        return flows
    takes_s = 8.0 * flows.size_bytes / np.where(flows.rate_bps > 0, flows.rate_bps, np.inf)
    count_off_all(dependencies := flows.dependencies(), takes_s, np.empty(len(flows), np.int64))
    return replace(flows, start_s=dependencies.earliest_s.copy())


def mean_rates(workload: Workload, duration_s: float) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    """Sources, destinations, and rates over the time in which there is traffic. Replies count too."""
    flows = _with_earliest_starts(workload.flows)
    starts, is_sized = flows.start_s < duration_s, flows.size_bytes != UNLIMITED
    size_bits, paced_bits = 8.0 * flows.size_bytes, flows.rate_bps * _sending_s(flows, duration_s)
    is_all_sent = starts & is_sized & ((flows.rate_bps == 0) | (size_bits <= paced_bits))
    src, dst = np.append(flows.src, flows.dst), np.append(flows.dst, flows.src)
    bits = np.append(np.where(is_all_sent, size_bits, paced_bits), 8.0 * flows.reply_bytes * is_all_sent)
    if not (counts := (bits > 0) & (src != dst)).any():
        raise SettingError("traffic", 'none of it has a rate or a size; add some, such as kind = "demands"')
    if greedy := np.count_nonzero(starts & ~is_sized & (flows.rate_bps == 0)):
        note(f"TCP flows with neither a size nor a rate ({greedy:,}) offer no set load, and are left out.")
    if workload.applications:
        note("The traffic of services is known only in a run, and is left out.")
    rows = counts[: len(flows)]
    if (flows.protocol[rows] == TCP).any():
        note("TCP counts with its payload alone, without headers and ACKs.")
    start_s, stop_s = flows.start_s[rows], np.minimum(flows.stop_s[rows], duration_s)
    from_s, to_s = (0.0, duration_s) if is_sized[rows].any() else (start_s.min(), stop_s.max())
    if is_sized[rows].any() or np.ptp(start_s) or np.ptp(stop_s) or (flows.profile[rows] != NO_PROFILE).any():
        note(
            f"The traffic varies, so loads are its means from {from_s:g} s to {to_s:g} s, and not its peaks."
        )
    return src[counts], dst[counts], bits[counts] / (to_s - from_s)
