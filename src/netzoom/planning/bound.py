"""The least peak load of any routing at all: a linear programme, solved by column generation.

The programme mixes, for each destination, the routings found so far. Its duals put a price on each link, and
shortest paths by those prices are the next routings. Whatever the prices, the traffic must pay at least its
shortest paths, so each round gives a true bound, and the work can stop at any time.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from netzoom.planning.loads import DOWN
from netzoom.planning.network import Network
from netzoom.planning.risks import Failure

_GAP = 1e-6
_NEW_ROWS = 20
_HIGHEST_PRICE = 2.0**44
_CROWDING_PRICE = 2.0**12
"""Too small to move the bound. Among links that are free, it steers new routings away from the full ones."""


def _routings(network: Network) -> NDArray[np.float64]:
    """By destination, the load that its traffic puts on each link."""
    bandwidth_bps = network.topology.bandwidth_bps
    return network.loads.carried["rate_bps"].reshape(-1, len(bandwidth_bps)) / bandwidth_bps


def _best_mix(
    columns: csr_array, owner: NDArray[np.int64], rows: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]] | None:
    """Shares of the routings that load links `rows` least, and the duals of links and destinations."""
    count = len(owner)
    solved = linprog(
        np.append(np.zeros(count), 1),
        A_ub=vstack([columns[:, rows], csr_array(-np.ones((1, len(rows))))]).T,
        b_ub=np.zeros(len(rows)),
        A_eq=csr_array((np.ones(count), (owner, np.arange(count))), (owner.max() + 1, count + 1)),
        b_eq=np.ones(owner.max() + 1),
        bounds=[*[(0, None)] * count, (None, None)],  # with a free peak, the links' duals add up to 1
    )
    if not solved.success:
        return None
    return solved.x[:-1], np.maximum(-solved.ineqlin.marginals, 0), solved.eqlin.marginals


def least_peak_load(
    network: Network, weights: NDArray[np.int64], failure: Failure, has_time: Callable[[], bool]
) -> tuple[float, bool]:
    """A lower bound, and whether it is the programme's optimum. It leaves the network routed otherwise."""
    bandwidth_bps, is_down = network.topology.bandwidth_bps, np.zeros(len(weights), np.bool_)
    is_down[failure.links] = is_down[failure.links ^ 1] = True
    network.route(np.where(is_down, DOWN, weights))
    if not (unit := network.offered_loads().max()):  # the solver's tolerances suit loads near 1
        return 0.0, True
    columns, owner = csr_array(_routings(network) / unit), np.arange(len(network.loads.destinations))
    rows, bound = np.array([network.offered_loads().argmax()]), 0.0
    while mix := _best_mix(columns, owner, rows):
        shares, link_duals, destination_duals = mix
        loads, prices = shares @ columns, np.zeros(len(weights))
        prices[rows] = link_duals / bandwidth_bps[rows]
        crowding = 1 + _CROWDING_PRICE * (loads / loads.max()) ** 4
        prices = np.rint(
            prices / prices.max() * _HIGHEST_PRICE + crowding * bandwidth_bps.min() / bandwidth_bps
        )
        prices = np.maximum(prices, 1)
        network.route(np.where(is_down, DOWN, prices.astype(np.int64)))
        paid = network.loads.links["rate_bps"] @ prices
        bound = max(bound, float(paid / (bandwidth_bps @ np.where(is_down, 0, prices))))
        if loads.max() * unit <= bound * (1 + _GAP):
            return bound, True
        routings = _routings(network) / unit
        better = np.flatnonzero(routings[:, rows] @ link_duals < destination_duals - 1e-10)
        # Only links that some mix has overloaded are constraints.
        overloaded = np.flatnonzero(loads > loads[rows].max() * (1 + 1e-9))
        overloaded = overloaded[np.argsort(-loads[overloaded])[:_NEW_ROWS]]
        if not (has_time() and len(better) + len(overloaded)):
            break
        columns = vstack([columns, csr_array(routings[better])], format="csr")
        owner, rows = np.append(owner, better), np.append(rows, overloaded)
    return bound, False
