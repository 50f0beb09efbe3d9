"""A traffic matrix in which each pair's rate is the product of its nodes' weights."""

import numpy as np

from netzoom.scenario.traffic.gravity import Gravity
from netzoom.workload.arrivals import Activity
from netzoom.workload.endpoints import Pairs
from netzoom.workload.expansion import Context, Workload
from netzoom.workload.flows import Flows
from netzoom.workload.path_sums import busiest_link_load
from netzoom.workload.profiles import RateProfiles
from netzoom.workload.protocols import NO_PROFILE, PROTOCOLS


def expand(spec: Gravity, context: Context) -> Workload:
    pairs, activity = Pairs.of(spec, context), Activity.of(spec, context)
    context.make_room(len(pairs))
    src, dst, share = pairs.all()
    total_bps = spec.rate or (spec.load or 0) / busiest_link_load(
        src, dst, share, context, divisible=spec.split
    )
    varies = (activity.factor != 1).any()
    flows = Flows.of(
        context.ids(len(src)),
        src=src,
        dst=dst,
        protocol=PROTOCOLS.index(spec.protocol),
        start_s=activity.edges_s[0],
        stop_s=activity.edges_s[-1],
        rate_bps=total_bps * share,
        packet_bytes=spec.packet_size,
        profile=0 if varies else NO_PROFILE,
    )
    if varies:
        until_s = np.append(activity.edges_s[1:-1], np.inf)
        flows.profiles = RateProfiles(np.array([0, len(until_s)]), until_s, activity.factor)
    return Workload(flows, scaled_loads=context.scaled_load(spec.load, total_rate=total_bps))
