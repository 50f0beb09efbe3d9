"""What every engine offers. Engines never print, and read only the files that their own keys name."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from netzoom.compiled import Bundle
    from netzoom.compiled.snapshot import Snapshot
    from netzoom.engines.difference import Difference
    from netzoom.model import Model
    from netzoom.results.measurements import LinkCounters, Measurements


MAX_INTERVALS = 100_000
"""Of a time series, or of an engine that works interval by interval."""


class Engine(ABC):
    """A simulation that can be advanced step by step. The size of the steps never changes the result.

    The constructor does all set-up and compilation, so that `advance` is simulation alone. Under MPI
    every rank makes the same calls in the same order and gets the same answers.
    """

    honours: ClassVar[frozenset[str]]
    """The names in `features.FEATURES` that it simulates. It refuses those not here or in `ignores`."""
    ignores: ClassVar[frozenset[str]] = frozenset()
    """The features it runs without, telling the user so."""

    takes_excerpts: ClassVar[bool] = False
    """Whether it gives the same results on an `Excerpt` of a model, which saves each MPI rank memory."""

    has_tcp: bool = True
    """Whether its transfers have TCP's handshake, headers and windows."""

    now_s: float = 0.0
    restarts: int = 0

    def __init__(self, model: "Model", workers: int = 1) -> None:
        self.model = model
        self.workers = workers

    @abstractmethod
    def advance(self, until_s: float, stop_at_finish: bool = False) -> None:
        """Simulate up to and including `until_s`, and set `now_s`.

        An engine that finds that it must start over counts that in `restarts`, and returns at time zero.
        With `stop_at_finish`, return early, at that instant, once a transfer from `add_transfer` finishes.
        """

    @abstractmethod
    def link_counters(self) -> "LinkCounters":
        """A copy of the totals up to `now_s`."""

    @abstractmethod
    def measure(self) -> "Measurements":
        """The results up to `now_s`."""

    def delivered_bytes(self, rows: "NDArray[np.int64]") -> "NDArray[Any]":
        """Those of `measure` for a few flows. A time series asks often, so a quicker way is worth having."""
        return self.measure().bytes_delivered[rows]

    def add_transfer(
        self,
        src: int,
        dst: int,
        start_s: float,
        size_bytes: int,
        reply_bytes: int,
        route: int,
        return_route: int,
    ) -> int:
        """Add a TCP transfer that starts at or after `now_s`, and return its number, the next free one.

        Engines that honour "applications" implement this and `take_finished`.
        """
        raise NotImplementedError

    def take_finished(self) -> list[int]:
        """The added transfers that have finished since the last call, in order."""
        raise NotImplementedError

    def state(self) -> "dict[str, Bundle]":
        """All that changes as it runs, by name. Empty if it cannot be copied, as a part lives in Python."""
        return {}

    def restore(self, snapshot: "Snapshot", now_s: float) -> None:
        """Go to where an engine of this model was when its `state` was taken, after time zero."""
        from netzoom.compiled.snapshot import restore_snapshot

        restore_snapshot(self.state(), snapshot)
        self.now_s = now_s

    @property
    def foresight_s(self) -> float | None:
        """How long before a change of the model its state may feel that. None if it has no `take_over`."""
        return None

    def take_over(self, earlier: Self, difference: "Difference") -> bool:
        """As a new engine, go on from one of an earlier model, as if it had run this model from the start.

        Return False if that would not be exact. `earlier` is then spoilt either way, and this one on False.
        """
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027
        """Release threads and the like."""
