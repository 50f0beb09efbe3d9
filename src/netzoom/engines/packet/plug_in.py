"""What an optional part of the packet engine offers.

A plug-in is compiled apart from the event loop and called through an address, so a run pays for
only those it uses, in compilation and in speed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.packet.events import FIRST_PLUG_IN
from netzoom.engines.packet.state import FIRST_PLUG_IN_FLAG
from netzoom.support.picoseconds import NEVER

if TYPE_CHECKING:
    from netzoom.compiled import Bundle
    from netzoom.engines.packet.handover import Handover
    from netzoom.engines.packet.network import Network
    from netzoom.engines.packet.partition import Partition
    from netzoom.model import Model
    from netzoom.results.measurements import LinkCounters, Measurements


class PlugIn(ABC):
    """So that partitioning cannot change results, keep state by node and use counter-based streams."""

    features: ClassVar[frozenset[str]] = frozenset()
    """What the packet engine honours thanks to it."""
    order: ClassVar[int]
    """Plug-ins on one link see a packet from the lowest order to the highest."""
    hook: ClassVar[Callable[..., int] | None] = None
    """A kernel `(state, sim, event) -> int`, called in two cases.

    With `event.action >= 0` a packet is entering that link, which carries `self.flag`. Return 0 to
    let it go on, or 1 after taking it over: with `links.drop`, `links.propagate`, or an event of its own.

    With `event.action == self.action` an event that it scheduled is due. `sim.routes.hops[event.hop]`
    is a held packet's link, and `links.continue_entering` sends it on.
    Events at one instant need distinct keys.
    """

    index: int
    """Its place among those of the run, which the assembly sets before `prepare`."""

    def __init__(self, model: "Model") -> None:
        """Under MPI the model may be this rank's share. Ask `model.whole` what all ranks must agree on."""
        self.model = model

    @property
    def flag(self) -> int:
        return FIRST_PLUG_IN_FLAG << self.index

    @property
    def action(self) -> int:
        return FIRST_PLUG_IN - self.index

    @classmethod
    def is_wanted(cls, model: "Model") -> bool:
        """Asked of those in `plug_ins`. Other engines bring their own when they need them."""
        return True

    @abstractmethod
    def prepare(self, network: "Network") -> None:
        """Flag links and flows. A flow whose `awaited` is raised never starts."""

    def together(self) -> NDArray[np.int32]:
        """Pairs of nodes that must be in one partition."""
        return np.empty((0, 2), np.int32)

    @abstractmethod
    def attach(self, partition: "Partition") -> "Bundle":
        """Return the state that the hook gets in this partition, and keep a reference to it."""

    def look_ahead(self, now_ps: int) -> int:
        """Called on every rank while no partition runs. Return a later time by which to call again."""
        return NEVER

    def take_over(self, earlier: Self | None, handover: "Handover") -> bool:
        """Its bundles now hold the state of `earlier`, if there was one. Fit that to the changed model.

        Return False if the run would have gone otherwise.
        """
        return earlier is not None

    def amend_counters(self, counters: "LinkCounters", now_ps: int) -> None:  # noqa: B027
        """Add what this process knows; the ranks' counters are then summed."""

    def amend_measurements(self, measured: "Measurements", now_ps: int) -> None:  # noqa: B027
        """Called on every rank, with the sums over all ranks."""
