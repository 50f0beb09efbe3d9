"""What an engine hands back. None stands for what that engine cannot know."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

if TYPE_CHECKING:
    from netzoom.compiled import Records
    from netzoom.results.evidence import Evidence


@dataclass(eq=False)
class LinkCounters:
    """Totals for each link since time zero."""

    sent_bytes: NDArray[np.float64]
    """On the wire, up to this instant."""
    offered_packets: NDArray[np.float64] | None = None
    dropped_packets: NDArray[np.float64] | None = None
    waiting_packet_seconds: NDArray[np.float64] | None = None
    """The integral of the number of packets waiting."""


@dataclass(eq=False)
class ClassCounters:
    """Totals for pairs of a link with a scheduler and a class."""

    link: NDArray[np.integer]
    rank: NDArray[np.integer]
    totals: LinkCounters
    waited_s: NDArray[np.float64]
    waited_packets: NDArray[np.float64]
    """Those whose waits are summed in `waited_s`."""


@dataclass(eq=False)
class Measurements:
    """One value for each flow, the added ones last. NaN stands for "never" or "does not apply"."""

    start_s: NDArray[np.float64]
    finish_s: NDArray[np.float64]
    bytes_delivered: NDArray[Any]
    packets_sent: NDArray[Any] | None = None
    """By the source."""
    packets_lost: NDArray[Any] | None = None
    """For any cause, in either direction. Where TCP is a rate: the segments of data lost on links, for
    which `retransmissions` stands in if this is NaN.
    """
    mean_delay_s: NDArray[np.float64] | None = None
    retransmissions: NDArray[Any] | None = None
    timeouts: NDArray[Any] | None = None
    packets_sent_back: NDArray[Any] | None = None
    """By the destination. NaN where TCP is a rate: `runs/losses.py` then works out the segments and ACKs
    from `bytes_delivered`, and adds what the flow would have sent while it was cut off.
    """
    find_evidence: "Callable[[], Records[Evidence]] | None" = None
    """It takes longer than all the rest. Call it before the engine moves on."""
    packet_hops: int | None = None
    link_classes: ClassCounters | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    """Saved beside the tables under these names."""


class Answers(NamedTuple):
    """What a run concludes from them about each flow."""

    slowdown: NDArray[np.float64]
    limit: NDArray[np.uint8]
    """A position in `evidence.LIMITS`."""
    bottleneck: NDArray[np.int64]
    """A link, or below zero."""
