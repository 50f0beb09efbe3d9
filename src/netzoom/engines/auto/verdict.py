"""Which links are congested: those where flows harm each other too much to leave it to the train model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.auto.division import Division
from netzoom.engines.auto.state import Queues
from netzoom.support.arrays import Indices


class Verdict:
    """Harm is the share by which all flows together are slowed, as the mean of two measures.

    In one all flows count the same, as in a median. In the other a transfer counts by its time, as in a mean.
    """

    def __init__(self, scout: Queues, tolerance: float, duration_s: float) -> None:
        self._scout, self._duration_s = scout, duration_s
        self._flow_count = max(np.count_nonzero(scout.stakes["packets"]), 1)
        self._lone_s = float(scout.stakes["lone_s"].sum())
        # Flows that overflow a queue by themselves are packets anyway, and their losses make the tail too.
        overflowing_s, own = (
            scout.stakes["lone_s"][scout.stakes["needs_packets"]],
            scout.heuristics.overflow_harm,
        )
        whole = self.harm(scout) + own * self._share(len(overflowing_s), overflowing_s.sum())
        whole = max(whole, scout.heuristics.negligible_harm)
        excused = self._share(scout.chance_harm, scout.chance_harm_s)
        self._counts_chance = excused > scout.heuristics.chance_share * whole
        self._fine_tolerance = tolerance * scout.heuristics.fine_tolerances
        self.allowed = tolerance * whole
        self._allowed_a_flow = tolerance * scout.heuristics.link_tolerances

    def _share(self, harm: Any, harm_s: Any) -> Any:
        by_flow = harm / self._flow_count
        return (by_flow + harm_s / self._lone_s) / 2 if self._lone_s else by_flow

    def harm(self, queues: Queues) -> float:
        """On all links together."""
        return self._share(queues.harm, queues.harm_s)

    def _link_harms(self, queues: Queues, is_real: NDArray[np.bool_]) -> tuple[Indices, Any, Any]:
        """The calm links that do harm, and that of each: summed over its flows, and as a share."""
        contention = queues.contention
        harmful = np.flatnonzero((contention["harm"] > 0) & ~is_real)
        summed, harm_s = contention["harm"][harmful], contention["harm_s"][harmful]
        if self._counts_chance:
            summed, harm_s = (
                summed + contention["chance_harm"][harmful],
                harm_s + contention["chance_harm_s"][harmful],
            )
        return harmful, summed, self._share(summed, harm_s)

    def bargains(self, division: Division) -> NDArray[np.bool_]:
        """Calm links that do much harm for what they would add, mostly as their flows are packets anyway."""
        harmful, _, harm = self._link_harms(self._scout, division.is_real)
        is_bargain = np.zeros(len(division.is_real), np.bool_)
        worth = self._scout.heuristics.bargain_share * division.cost * harm / harm.sum()
        is_bargain[harmful] = division.added_cost[harmful] <= worth
        return is_bargain

    def congested(self, queues: Queues, is_real: NDArray[np.bool_], margin: float = 1.0) -> NDArray[np.bool_]:
        """More links to make real, so that the rest together do at most `margin` times the harm allowed.

        The harm is that in `queues`. The flows that bear it are the scout's, which alone has all of them.
        """
        harmful, summed, harm = self._link_harms(queues, is_real)
        links, contention = self._scout.links.take(harmful), queues.contention.take(harmful)
        # A group of flows that suffers much would vanish in the total.
        is_bad = summed > margin * self._allowed_a_flow * (links["flows"] + queues.heuristics.smallest_group)
        # Packets on a calm link meet only its mean wait, and do not yield to other flows.
        wire_bytes = np.maximum(links["wire_bytes"], queues.links["wire_bytes"][harmful])
        idle_s = np.maximum(self._duration_s - wire_bytes * links["s_per_byte"], 0)
        lasting_flows = self._scout.contention["lasting_flows"][harmful]
        is_bad |= contention["lasting_harm"] > margin * self._fine_tolerance * lasting_flows
        is_bad |= contention["refused_s"] > margin * self._fine_tolerance * idle_s
        if harm.sum() > margin * self.allowed:
            # Those stay calm that do the least harm for each packet they would cost.
            order = np.argsort(harm / np.maximum(links["packets"], 1), kind="stable")
            is_bad[order] |= np.cumsum(harm[order]) > margin * self.allowed
        is_congested = np.zeros(len(is_real), np.bool_)
        is_congested[harmful] = is_bad
        return is_congested
