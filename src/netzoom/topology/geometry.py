"""Delays from distances."""

import numpy as np

from netzoom.support.cores import in_blocks
from netzoom.support.errors import note
from netzoom.topology.graph import Topology

FIBRE_KM_PER_S = 200_000.0
EARTH_RADIUS_KM = 6371.0
_FEWEST_ON_A_GRID = 10
"""A handful of places may be typed in whole degrees, but no map of this many is."""


def fit_the_globe(x: np.ndarray, y: np.ndarray) -> bool:
    return not ((abs(x) > 180) | (abs(y) > 90)).any()


def are_degrees(x: np.ndarray, y: np.ndarray, place: object) -> bool:
    """For positions that may be longitude and latitude, or the pixels of a drawing."""
    if not fit_the_globe(x, y):
        return False
    known = np.column_stack([x, y])[~np.isnan(x + y)]
    if len(known) < _FEWEST_ON_A_GRID or (known != known.round()).any():
        return True
    note(f"{place}: its positions are all whole numbers, so they are taken as pixels and give no delays.")
    return False


def fill_geographic_delays(topology: Topology) -> int:
    """Give links without a delay that of the great circle between their ends; return how many got one."""
    if not topology.geographic:
        return 0
    links = np.flatnonzero(np.isnan(topology.delay_s))
    a, b = topology.src[links], topology.dst[links]
    longitude, latitude = np.radians(topology.x), np.radians(topology.y)
    haversine = (
        np.sin((latitude[a] - latitude[b]) / 2) ** 2
        + np.cos(latitude[a]) * np.cos(latitude[b]) * np.sin((longitude[a] - longitude[b]) / 2) ** 2
    )
    distance_km = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))
    topology.delay_s[links] = fibre_delay_s(distance_km)
    return int(np.isfinite(distance_km).sum()) // 2


def set_plane_delays(topology: Topology) -> None:
    """For nodes whose positions are kilometres on a plane."""
    places = topology.x + 1j * topology.y  # one miss of the cache for both

    def set_delays(links: slice) -> None:
        apart = places[topology.src[links][::2]] - places[topology.dst[links][::2]]
        topology.delay_s[links] = fibre_delay_s(np.hypot(apart.real, apart.imag)).repeat(2)

    in_blocks(set_delays, topology.link_count)


def fibre_delay_s(distance_km: np.ndarray) -> np.ndarray:
    # Whole nanoseconds, so that the last bit of a platform's sine cannot change a run.
    return np.round(distance_km / FIBRE_KM_PER_S, 9)
