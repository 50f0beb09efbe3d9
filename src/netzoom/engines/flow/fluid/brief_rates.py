"""Streams have no backlog, so they cannot bridge a dip in a link's bandwidth as packets do."""

import numpy as np

from netzoom.formulas.tcp import MTU_BITS
from netzoom.model import Model
from netzoom.support.errors import InputError, note
from netzoom.workload.protocols import TCP

_MOST_BRIEF_RATES = 10


def _brief_rates(model: Model, link: int) -> int:
    """How many of its bandwidths last less than its full queue would take to send."""
    from_s, rate_bps = model.link_timeline.history(model.topology, link, "bandwidth_bps")
    _, queue_packets = model.link_timeline.history(model.topology, link, "queue_packets")
    changes = np.flatnonzero(np.diff(rate_bps)) + 1
    sent_packets = rate_bps[changes[:-1]] * np.diff(from_s[changes]) / MTU_BITS
    return int(((sent_packets > 0) & (sent_packets < queue_packets[changes[:-1]])).sum())


def check_brief_rates(model: Model) -> None:
    routes = np.unique(model.route[(model.flows.protocol != TCP) & model.routed])
    links = np.intersect1d(model.link_timeline.varying, model.routes.paths_ever(routes).links()[0])
    count, link = max(((_brief_rates(model, link), link) for link in links.tolist()), default=(0, 0))
    if not count:
        return
    src, dst = (model.topology.names[int(end[link])] for end in (model.topology.src, model.topology.dst))
    where = f"the link from {src!r} to {dst!r}, whose bandwidth changes faster than its queue drains"
    if count > _MOST_BRIEF_RATES:
        raise InputError(
            f"the fluid engine cannot simulate udp and poisson flows on {where}; "
            "use --engine packet or auto or analytic"
        )
    note(f"The fluid engine overstates the delay and loss of udp and poisson flows on {where}.")
