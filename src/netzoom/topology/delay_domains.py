"""Nodes that stand for a congestion-free area, crossed in a measured time."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Record, kernel
from netzoom.support.arrays import positions

NO_TABLE = -1


class QuantileTable(Record):
    first: int
    last: int
    mean_s: float
    variance_s2: float


class DelayDomains(Bundle):
    """A table is a quantile function: straight lines between its knots `first` to `last`.

    An empty `DelayDomains()` means that there are none.
    """

    table_after = Column(np.int32)
    """For each link, the table of the domain it leads into, or NO_TABLE."""
    pair_keys = Column(np.int64)
    """Sorted `in_link << 32 | out_link`, for crossings with a table of their own."""
    pair_tables = Column(np.int32)
    tables = Column(QuantileTable)
    knot_share = Column(np.float64)
    knot_s = Column(np.float64)

    def with_links(self, links: NDArray[np.int32]) -> "DelayDomains":
        """For these links alone, which are in rising order."""
        number = positions(links, len(self.table_after)).astype(np.int64)
        entering, leaving = number[self.pair_keys[:] >> 32], number[self.pair_keys[:] & 0xFFFFFFFF]
        is_kept = (entering >= 0) & (leaving >= 0)
        return DelayDomains(
            table_after=self.table_after[links],
            pair_keys=((entering << 32) | leaving)[is_kept],
            pair_tables=self.pair_tables[is_kept],
            **{name: getattr(self, name) for name in ("tables", "knot_share", "knot_s")},
        )


@kernel
def crossing_table(domains: DelayDomains, in_link: int, out_link: int) -> int:
    """NO_TABLE where the node is no domain, or a path begins or ends there (a negative link)."""
    if not 0 <= in_link < len(domains.table_after) or out_link < 0 or domains.table_after[in_link] < 0:
        return NO_TABLE
    key, low, high = (in_link << 32) | out_link, 0, len(domains.pair_keys)
    while low < high:
        middle = (low + high) >> 1
        if domains.pair_keys[middle] == key:
            return domains.pair_tables[middle]
        if domains.pair_keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return domains.table_after[in_link]


@kernel
def quantile_s(domains: DelayDomains, table: int, share: float) -> float:
    low, high = domains.tables[table].first, domains.tables[table].last
    while high - low > 1:
        middle = (low + high) >> 1
        if domains.knot_share[middle] <= share:
            low = middle
        else:
            high = middle
    along = (share - domains.knot_share[low]) / (domains.knot_share[high] - domains.knot_share[low])
    return domains.knot_s[low] + along * (domains.knot_s[high] - domains.knot_s[low])


@kernel
def crossing_moments(domains: DelayDomains, in_link: int, out_link: int) -> tuple[float, float]:
    """The mean and variance of the time between arriving on one link and entering the next."""
    table = crossing_table(domains, in_link, out_link)
    if table == NO_TABLE:
        return 0.0, 0.0
    return domains.tables[table].mean_s, domains.tables[table].variance_s2


@kernel
def mean_crossing_s(domains: DelayDomains, in_link: int, out_link: int) -> float:
    return crossing_moments(domains, in_link, out_link)[0]


@kernel
def sample_crossing_s(domains: DelayDomains, in_link: int, out_link: int, share: float) -> float:
    """As `mean_crossing_s`, drawn with the uniform number `share`."""
    table = crossing_table(domains, in_link, out_link)
    return 0.0 if table == NO_TABLE else quantile_s(domains, table, share)
