"""Things that wait for others: the check for cycles, and the count that tells an engine when to start one."""

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, inline_kernel, kernel


class Dependencies(Bundle):
    """All columns are empty if no flow waits for another.

    The packet engine reads the same table, and counts in its own records: it needs picoseconds, and each
    count must belong to one node.
    """

    first_successor = Column(np.int64, is_state=False)
    successors = Column(np.int64, is_state=False)
    """Those from `first_successor[f]` up to `first_successor[f + 1]` wait for flow f."""
    awaited = Column(np.int32)
    """By flow: how many of those it waits for have yet to finish."""
    wait_s = Column(np.float64, is_state=False)
    earliest_s = Column(np.float64)

    @classmethod
    def of(
        cls, after: NDArray[np.int64], start_s: NDArray[np.float64], wait_s: NDArray[np.float64]
    ) -> "Dependencies":
        if not len(after):
            return cls()
        earlier, later = after.T
        return cls(
            first_successor=np.append(0, np.cumsum(np.bincount(earlier, minlength=len(start_s)))),
            successors=later[np.lexsort((later, earlier))],
            awaited=np.bincount(later, minlength=len(start_s)),
            wait_s=wait_s,
            earliest_s=start_s.copy(),
        )


@inline_kernel
def count_off(dependencies: Dependencies, later: int, finish_s: float) -> bool:
    """One that `later` waits for has finished. Return whether it may now start, at its `earliest_s`."""
    dependencies.earliest_s[later] = max(
        dependencies.earliest_s[later], finish_s + dependencies.wait_s[later]
    )
    dependencies.awaited[later] -= 1
    return not dependencies.awaited[later]


@kernel
def count_off_all(dependencies: Dependencies, takes_s: NDArray[np.float64], ready: NDArray[np.int64]) -> None:
    """Bring every `earliest_s` to what it is if each flow takes that long. `ready` is room for all flows."""
    count = 0
    for flow in range(len(takes_s)):
        ready[count] = flow
        count += dependencies.awaited[flow] == 0
    while count:
        count -= 1
        flow = ready[count]
        for position in range(dependencies.first_successor[flow], dependencies.first_successor[flow + 1]):
            later = dependencies.successors[position]
            if count_off(dependencies, later, dependencies.earliest_s[flow] + takes_s[flow]):
                ready[count] = later
                count += 1


def edge_on_cycle(edges: NDArray[np.int64], count: int) -> int | None:
    """The first row `(earlier, later)` of `edges` that is part of a cycle among `count` things."""
    earlier, later = edges.T
    if (earlier < later).all():
        return None
    from scipy.sparse import csgraph, csr_array

    graph = csr_array((np.ones(len(edges)), (earlier, later)), shape=(count, count))
    component = csgraph.connected_components(graph, connection="strong")[1]
    on_cycle = component[earlier] == component[later]
    return int(on_cycle.argmax()) if on_cycle.any() else None


def families(after: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """A number for each of `count` things, the same for those that wait for each other, directly or not."""
    if not len(after):
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph

    waits = coo_array((np.ones(len(after)), tuple(after.T)), (count, count))
    return csgraph.connected_components(waits, directed=False)[1]
