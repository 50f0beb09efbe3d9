"""How a model differs from an earlier one with the same past, so that an engine can take over its state."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.model import Model
from netzoom.routing.link_timeline import LinkTimeline
from netzoom.routing.routes import Routes
from netzoom.support.arrays import Indices, distinct, spans

_STEP_FIELDS = ("link", "at_s", "bandwidth_bps", "delay_s", "loss", "queue_bytes", "queue_packets")
_ROUNDING_S = 1e-9  # more than an engine's clock may move an instant
AN_INSTANT_S = 1000 * _ROUNDING_S
"""The least foresight: a state must be older than a change, which may touch its own instant."""


@dataclass(frozen=True, eq=False)
class Difference:
    new_hop: NDArray[np.int32]
    """By place in the earlier `Routes.hops`, that of the same hop in the later. 0 if no flow has used it."""
    link_from_s: NDArray[np.float64]
    """By link: when its outages or values begin to differ, or infinity."""


def difference(earlier: Model, later: Model, now_s: float) -> Difference | None:
    """None unless `later` has the same flows and perhaps more, and up to now the same links and paths."""
    past_s, count = now_s + _ROUNDING_S, len(earlier.flows)
    link_from_s = np.full(earlier.topology.link_count, math.inf)
    for link, at_s, *_ in _changes(earlier.link_timeline) ^ _changes(later.link_timeline):
        link_from_s[link] = min(link_from_s[link], at_s)
    is_later = link_from_s.min(initial=math.inf) > past_s and (later.flows.start_s[count:] > past_s).all()
    if not (is_later and later.flows.begins_with(earlier.flows)):
        return None
    routes = np.array([np.append(m.route[:count], m.return_route[:count]) for m in (earlier, later)])
    new_hop = _new_hops(earlier.routes, later.routes, routes[:, routes[0] >= 0], past_s)
    return None if new_hop is None else Difference(new_hop, link_from_s)


def _changes(timeline: LinkTimeline) -> set[tuple[Any, ...]]:
    """Each begins with its link and its time."""
    outages = timeline.outages.tolist()
    steps = zip(*(timeline.steps[name].tolist() for name in _STEP_FIELDS))
    return {(link, times_s[side], side) for link, *times_s in outages for side in range(2)} | {*steps}


def _past_epochs(routes: Routes, route: NDArray[Any], past_s: float) -> tuple[Indices, NDArray[np.float64]]:
    """Those that have begun, and when each ends; infinity for one that is under way."""
    epoch, owner = routes.epochs_of(route)
    until_s = routes.epochs["until_s"]
    epoch = epoch[(epoch == route[owner]) | (until_s[epoch - 1] <= past_s)]
    return epoch, np.where(until_s[epoch] <= past_s, until_s[epoch], math.inf)


def _new_hops(
    earlier: Routes, later: Routes, routes: NDArray[Any], past_s: float
) -> NDArray[np.int32] | None:
    """Each column of `routes` is a route in `earlier`, and the same flow's in `later`."""
    old_epoch, old_until_s = _past_epochs(earlier, routes[0], past_s)
    new_epoch, new_until_s = _past_epochs(later, routes[1], past_s)
    if not np.array_equal(old_until_s, new_until_s):
        return None
    pairs = distinct(old_epoch.astype(np.int64) << 32 | new_epoch)
    old, new = earlier.paths(pairs >> 32), later.paths(pairs & 0xFFFFFFFF)
    if not np.array_equal(old.length, new.length):
        return None
    old_hops, new_hops = (spans(paths.start, paths.length + 1) for paths in (old, new))
    new_hop = np.zeros(earlier.hop_count + 1, np.int32)
    new_hop[old_hops] = new_hops
    is_same = (earlier.hops[old_hops] == later.hops[new_hops]) & (new_hop[old_hops] == new_hops)
    return new_hop if is_same.all() else None
