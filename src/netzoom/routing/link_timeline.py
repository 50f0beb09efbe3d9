"""When each link is down, and when its values change, for every engine."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Int32, Record, Records, cold_kernel, zeros
from netzoom.support.arrays import places_among
from netzoom.topology.graph import Topology

NO_STEP = -1
History = tuple[NDArray[np.float64], NDArray[Any]]
"""The times from zero on at which a value begins, and the values."""


class Outage(Record):
    """One direction of a link is down from `down_s` until `up_s`, which may be infinite."""

    link: int
    down_s: float
    up_s: float


class LinkStep(Record):
    """All values of one direction of a link from `at_s` on. Until its first step it has the topology's.

    A step follows whatever else happens at its instant, and nothing earlier depends on it. So one added to
    a run that has reached that instant gives what it would have given from the start. A step at time zero
    precedes everything.
    """

    at_s: float
    bandwidth_bps: float  # zero only during an outage
    delay_s: float
    loss: float
    queue_bytes: float  # zero for a queue that counts packets
    queue_packets: Int32
    link: Int32
    next: int  # the link's next step, or NO_STEP


class LinkTimeline(Bundle):
    """A link's outages are consecutive, and end with one that never begins, so a search needs no bound."""

    outages = Column(Outage, is_state=False)
    first_outage = Column(np.int64, is_state=False)
    """By link; 0 for one that never fails. Empty if none ever does."""
    last_outage = Column(np.int64, is_state=False)
    steps = Column(LinkStep, is_state=False)
    """By time, then by link."""
    __slots__ = ("_steps_by_link",)

    def __init__(self, outages: Records[Outage], steps: Records[LinkStep], link_count: int) -> None:
        """From outages and steps that are each sorted by link, then by time."""
        failing, first, counts = np.unique(outages["link"], return_index=True, return_counts=True)
        super().__init__(outages=zeros(1 + len(outages) + len(failing), Outage))
        self.outages["down_s"] = self.outages["up_s"] = math.inf
        if len(outages):
            closed_before = 1 + np.arange(len(failing))
            self.outages[np.arange(len(outages)) + np.repeat(closed_before, counts)] = outages
            self.first_outage, self.last_outage = np.zeros((2, link_count))
            self.first_outage[failing] = first + closed_before
            self.last_outage[failing] = first + closed_before + counts
        order = np.argsort(steps["at_s"], kind="stable")
        self.steps, position = steps[order], np.argsort(order)
        has_next = np.diff(steps["link"], append=-1) == 0
        self.steps["next"][position] = np.where(has_next, np.roll(position, -1), NO_STEP)
        links, first = np.unique(steps["link"], return_index=True)
        self._steps_by_link = dict(zip(links.tolist(), np.split(position, first[1:])))

    def with_links(self, links: NDArray[Any]) -> "LinkTimeline":
        """For these links alone, which are in rising order."""

        def kept(records: Any) -> Any:
            is_kept, numbers = places_among(links, records["link"])
            records = records[is_kept]
            records["link"] = numbers
            return records[np.argsort(numbers, kind="stable")]

        return LinkTimeline(kept(self.real_outages), kept(self.steps), len(links))

    @property
    def real_outages(self) -> Records[Outage]:
        """Sorted by link, then by time."""
        return self.outages[np.isfinite(self.outages["down_s"])]

    @property
    def failing(self) -> NDArray[np.int64]:
        """The links that are ever down."""
        return np.flatnonzero(self.first_outage)

    @property
    def first_steps(self) -> NDArray[np.int64]:
        """The first step of each of `varying`."""
        return np.array([positions[0] for positions in self._steps_by_link.values()], np.int64)

    @property
    def varying(self) -> NDArray[np.int64]:
        """The links that have steps."""
        return np.array(list(self._steps_by_link), np.int64)

    @property
    def changes_s(self) -> NDArray[np.float64]:
        """When a link goes down or comes up."""
        times_s = np.append(self.outages["down_s"], self.outages["up_s"])
        return np.unique(times_s[np.isfinite(times_s)])

    def steps_of(self, link: int) -> NDArray[np.int64]:
        """Their places in `steps`."""
        return self._steps_by_link.get(link, np.empty(0, np.int64))

    def down_at(self, time_s: float) -> NDArray[np.int64]:
        return self.outages["link"][(self.outages["down_s"] <= time_s) & (time_s < self.outages["up_s"])]

    def history(self, topology: Topology, link: int, column: str) -> History:
        """Of one of `varying`."""
        positions = self._steps_by_link[link]
        from_s, values = self.steps["at_s"][positions], self.steps[column][positions]
        if from_s[0] > 0:
            return np.append(0.0, from_s), np.append(getattr(topology, column)[link], values)
        return from_s, values

    def least(self, topology: Topology, column: str) -> NDArray[Any]:
        """Each link's least value of a column over the run."""
        least = getattr(topology, column).copy()
        for link in self._steps_by_link:
            least[link] = self.history(topology, link, column)[1].min()
        return least

    def values_at(self, topology: Topology, column: str, time_s: float) -> NDArray[Any]:
        current = getattr(topology, column).copy()
        for link in self._steps_by_link:
            from_s, values = self.history(topology, link, column)
            current[link] = values[from_s.searchsorted(time_s, "right") - 1]
        return current

    def means(self, topology: Topology, column: str, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """By interval between these times, and by link: the mean of a column."""
        means = np.tile(getattr(topology, column), (len(times_s) - 1, 1))
        for link in self._steps_by_link:
            means[:, link] = interval_means(*self.history(topology, link, column), times_s)
        return means


def interval_means(
    from_s: NDArray[np.float64], values: NDArray[Any], times_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Of a history, between each of these times and the next. A value that holds throughout is exact."""
    step = from_s.searchsorted(times_s, "right") - 1
    until_step = np.append(0, np.cumsum(values[:-1] * np.diff(from_s)))
    integral = np.diff(until_step[step]) + np.diff(values[step] * (times_s - from_s[step]))
    is_steady = from_s.searchsorted(times_s[1:]) - 1 <= step[:-1]
    return np.divide(integral, np.diff(times_s), out=values[step[:-1]].astype(float), where=~is_steady)


@cold_kernel
def link_state(timeline: LinkTimeline, link: int, now_s: float) -> tuple[bool, float]:
    """Whether a link is up, and until when that holds."""
    first, last = timeline.first_outage[link], timeline.last_outage[link]
    while first < last:
        middle = (first + last) >> 1
        if now_s < timeline.outages[middle].up_s:
            last = middle
        else:
            first = middle + 1
    outage = timeline.outages[first]
    return (True, outage.down_s) if now_s < outage.down_s else (False, outage.up_s)
