"""Places for the nodes that have no coordinates."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

if TYPE_CHECKING:
    import networkx as nx

Places = NDArray[np.float64]
_PIVOTS = 24
_MAX_REFINED_NODES = 300
_REFINEMENTS = 120
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def node_positions(graph: "nx.Graph[str]") -> dict[str, tuple[float, float]]:
    """Where to draw each node of a graph from `to_networkx`. Nodes in one place go beside each other."""
    number = {node: position for position, node in enumerate(graph)}
    coordinates = [
        (own.get("longitude", own.get("x")), own.get("latitude", own.get("y")))
        for own in graph.nodes.values()
    ]
    given = np.array(coordinates, float)
    _, firsts, place = np.unique(given @ [1, 1j], return_index=True, return_inverse=True)
    twins = np.flatnonzero((firsts[place] != np.arange(len(given))) & ~np.isnan(given).any(axis=1))
    given[twins] = np.nan
    ends = np.array([(number[a], number[b]) for a, b in graph.edges()], int).reshape(-1, 2)
    # Of the placed nodes, only the one whose coordinates it shares may draw a twin to itself.
    is_pulling = np.isin(ends, twins).any(axis=1) & ~np.isnan(given[ends]).all(axis=(1, 2))
    a, b = np.r_[ends[~is_pulling], np.c_[twins, firsts[place[twins]]]].T
    return dict(zip(graph, map(tuple, node_places(given, a, b).tolist())))


def node_places(given: Places, a: NDArray[Any], b: NDArray[Any]) -> Places:
    """A place for every node: `given` where that is not NaN. Links join `a[k]` and `b[k]`."""
    count = len(given)
    graph = sparse.csr_array((np.ones(2 * len(a)), (np.r_[a, b], np.r_[b, a])), shape=(count, count)).sign()
    places = given.copy()
    if np.isnan(places).any(axis=1).all():
        is_leaf = graph.sum(axis=1) == 1
        # Leaves are placed around their routers afterwards, which keeps hosts from crowding the rest.
        core = np.flatnonzero(~is_leaf | (graph @ is_leaf > 0) | (count <= _MAX_REFINED_NODES))
        places[core] = _by_hop_distance(graph[core][:, core])
    return _beside_neighbours(places, graph)


def _by_hop_distance(graph: Any) -> Places:
    """Classical scaling of the distances to a few pivot nodes that lie far apart."""
    count = graph.shape[0]
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    columns, nearest = [], np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        columns.append(shortest_path(graph, "D", unweighted=True, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, columns[-1])
    squares = _finite(np.column_stack(columns)) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    places = centred @ np.linalg.eigh(centred.T @ centred)[1][:, [-1, -2]]
    # Nodes at the same distance from every pivot would otherwise coincide.
    places += np.random.default_rng(0).normal(0, 0.02 * places.std() + 1e-9, places.shape)
    if count <= _MAX_REFINED_NODES:
        places = _with_less_stress(places, _finite(shortest_path(graph, "D", unweighted=True)))
    return places


def _finite(hops: Places) -> Places:
    return np.minimum(hops, hops[np.isfinite(hops)].max() + 1)


def _with_less_stress(places: Places, hops: Places) -> Places:
    """Move each node to where the others, the near ones above all, would have it."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    points = (places @ [1, 1j]) * hops.mean() / places.std() / 2
    for _ in range(_REFINEMENTS):
        apart = points[:, None] - points
        wanted = points + hops * apart / np.maximum(np.abs(apart), 1e-9)
        points = (weights * wanted).sum(axis=1) / weights.sum(axis=1)
    return np.column_stack([points.real, points.imag])


def _beside_neighbours(places: Places, graph: Any) -> Places:
    """Spread outwards from the placed nodes; what they cannot reach goes to the lower left corner."""
    placed = ~np.isnan(places).any(axis=1)
    extent = float(np.ptp(places[placed], axis=0).max()) or 1.0
    step = extent * min(0.03, 0.4 / np.sqrt(placed.sum()))
    a, b = graph.nonzero()
    if not np.isnan(lengths := np.linalg.norm(places[a] - places[b], axis=1)).all():
        step = min(step, float(np.nanmedian(lengths)) / 4) or step
    angles = _GOLDEN_ANGLE * np.arange(len(places))
    offsets = step * np.column_stack([np.cos(angles), np.sin(angles)])
    corner = places[placed].min(axis=0) - 2 * step
    places[~placed] = 0
    while (reached := ~placed & ((neighbours := graph @ placed.astype(float)) > 0)).any():
        places[reached] = (graph @ places)[reached] / neighbours[reached, None] + offsets[reached]
        placed |= reached
    places[~placed] = corner + offsets[~placed]
    return places
