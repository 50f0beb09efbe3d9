"""Simulated annealing on link costs, one at a time.

The peak load alone is flat nearly everywhere, so the search lowers a high norm of all loads, summed over the
failures that it watches, and remembers the costs with the lowest peak.
"""

import math

import numpy as np

from netzoom.compiled import Bundle, Column, Float, Int, Part, inline_kernel, kernel
from netzoom.compiled.heap import FAR
from netzoom.compiled.random import uniform
from netzoom.planning.loads import Loads, carried_bps, fail, keep, label_of, set_weight, turn_to, undo

NONE = -1
_TRIES = 8


class Annealing(Bundle):
    loads = Part(Loads)
    failure_first = Column(np.int64)
    failure_links = Column(np.int32)
    """Watched failure k takes down `failure_links[failure_first[k]:failure_first[k + 1]]`."""
    unit = Int()
    """The weight of a cost of 1."""
    max_cost = Int()
    given = Column(np.int64)
    max_changes = Int()
    """How many weights may differ from `given`."""
    stream = Int()
    draws = Int()

    temperature = Float()
    """The relative rise of the norm that is accepted with the chance 1 / e."""
    squarings = Int()
    """The norm's power is 2 to this."""
    usual_load = Float()
    """Loads are divided by it, so that their powers stay in range."""
    heat = Column(np.float64)
    """By link, its term in the norm's sum."""
    trial_heat = Column(np.float64)
    trial_peak = Float()
    best = Column(np.int64)
    best_peak = Float()


@inline_kernel
def _draw(search: Annealing) -> float:
    search.draws += 1
    return uniform(search.stream, search.draws)


@inline_kernel
def _below(search: Annealing, count: int) -> int:
    return int(_draw(search) * count)


@kernel
def _add_heat(search: Annealing) -> float:
    total = 0.0
    for number in range(len(search.heat)):
        link = search.loads.links[number]
        load = link.rate_bps / link.bandwidth_bps
        search.trial_peak, term = max(search.trial_peak, load), max(load / search.usual_load, 0.01)
        for _ in range(search.squarings):
            term *= term
        search.trial_heat[number] += term
        total += term
    return total


@kernel
def _judge(search: Annealing, most: float) -> float:
    """The norm's sum, or as much of it as passes `most`. With failures, the weights have then been kept."""
    loads, first = search.loads, search.failure_first
    search.trial_peak = 0.0
    for number in range(len(search.heat)):
        search.trial_heat[number] = 0.0
    total = _add_heat(search)
    for failure in range(len(first) - 1):
        if total > most:
            break
        keep(loads)
        fail(loads, search.failure_links[first[failure] : first[failure + 1]])
        total += _add_heat(search)
        undo(loads)
    return total


@kernel
def _accept(search: Annealing) -> None:
    keep(search.loads)
    is_best = search.trial_peak < search.best_peak * (1 - 1e-9)
    for number in range(len(search.heat)):
        search.heat[number] = search.trial_heat[number]
        if is_best:
            search.best[number], search.best_peak = search.loads.links[number].weight, search.trial_peak


@inline_kernel
def _hot_link(search: Annealing, total: float) -> int:
    link, left = 0, _draw(search) * total - search.heat[0]
    while left > 0 and link + 1 < len(search.heat):
        link += 1
        left -= search.heat[link]
    return link


@inline_kernel
def _link_from(search: Annealing, node: int) -> int:
    first = search.loads.first
    return search.loads.outgoing[first[node] + _below(search, first[node + 1] - first[node])]


@kernel
def _detour(search: Annealing, link: int) -> tuple[int, int]:
    """A link by which some of this one's traffic could leave its way, and how much longer that is."""
    loads, chosen, most_bps = search.loads, 0, -1.0
    for _ in range(_TRIES):
        destination = _below(search, len(loads.destinations))
        turn_to(loads, destination)
        rate_bps = carried_bps(loads, link) * _draw(search)
        if rate_bps > most_bps:
            chosen, most_bps = destination, rate_bps
    turn_to(loads, chosen)
    node = loads.links[link].tail
    for _ in range(_TRIES):
        other = _link_from(search, node)
        head = loads.links[other].head
        distance = label_of(loads, head).distance
        slack = distance + loads.links[other].weight - label_of(loads, node).distance
        if carried_bps(loads, other ^ 1) > 0:
            node = head
        elif distance < FAR and slack > 0:
            return other, slack
    return NONE, 0


@kernel
def _propose(search: Annealing, total: float) -> tuple[int, int]:
    """A link and its new weight: a step, or just what makes a detour tie with the way it avoids, or win."""
    links, is_aimed = search.loads.links, _draw(search) < 0.6
    link = _hot_link(search, total) if is_aimed else _below(search, len(links))
    other, change = _detour(search, link) if _draw(search) < 0.6 else (NONE, 0)
    if other != NONE:
        change += search.unit * (_draw(search) < 0.3)
        if change < links[other].weight and _draw(search) < 0.5:
            link, change = other, -change
    else:
        change = search.unit + int(links[link].weight * _draw(search) ** 2)
        if not is_aimed and _draw(search) < 0.6:
            change = -max(search.unit, change // 2)
    cost = (links[link].weight + change + search.unit // 2) // search.unit
    return link, min(max(cost, 1), search.max_cost) * search.unit


@kernel
def _change_to_give_up(search: Annealing, link: int) -> int:
    """A changed link that must return to its given weight if this one is to change, or NONE."""
    links, chosen, count = search.loads.links, NONE, 0
    if search.max_changes >= len(links) or links[link].weight != search.given[link]:
        return NONE
    for number in range(len(links)):
        if links[number].weight != search.given[number]:
            count += 1
            chosen = number if _below(search, count) == 0 else chosen
    return chosen if count >= search.max_changes else NONE


@kernel
def anneal(search: Annealing, moves: int) -> None:
    loads = search.loads
    total = _judge(search, math.inf)
    _accept(search)
    for _ in range(moves):
        link, weight = _propose(search, total)
        earlier = loads.links[link].weight
        if weight == earlier:
            continue
        other, other_earlier = _change_to_give_up(search, link), 0
        if other != NONE:
            other_earlier = loads.links[other].weight
            set_weight(loads, other, search.given[other])
        set_weight(loads, link, weight)
        most = total * (1 - _draw(search)) ** (-search.temperature * (1 << search.squarings))
        trial = _judge(search, most)
        if trial <= most:
            total = trial
            _accept(search)
        else:
            undo(loads)
            set_weight(loads, link, earlier)  # nothing, unless it was kept for the failures' sake
            if other != NONE:
                set_weight(loads, other, other_earlier)
            keep(loads)
