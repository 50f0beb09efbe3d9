"""Traffic as a table: every engine sees the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.workload.dependencies import Dependencies
from netzoom.workload.profiles import RateProfiles
from netzoom.workload.protocols import NO_PROFILE, TCP, UNLIMITED

SCENARIO_CONGESTION = -1
NO_CLASS = -1
NO_ADDRESS = -1
_COLUMNS: dict[str, tuple[type, Any]] = {
    "src": (np.int32, None),
    "dst": (np.int32, None),
    "protocol": (np.int8, TCP),
    "start_s": (np.float64, 0.0),
    "stop_s": (np.float64, np.inf),
    "size_bytes": (np.int64, UNLIMITED),
    "reply_bytes": (np.int64, 0),
    "rate_bps": (np.float64, 0.0),
    "packet_bytes": (np.int32, 0),
    "profile": (np.int32, NO_PROFILE),
    "congestion": (np.int8, SCENARIO_CONGESTION),
    "traffic_class": (np.int8, NO_CLASS),
    "wait_s": (np.float64, 0.0),
    "phase": (np.float32, 0.0),
    "address": (np.int32, NO_ADDRESS),
}


@dataclass(eq=False)
class Flows:
    """Columns of equal length, in no particular order. A constant column may be a read-only broadcast.

    TCP sends `size_bytes` of payload; if UNLIMITED, it sends until `stop_s`. With `rate_bps`, the
    application writes `packet_bytes` of payload at that rate, not as fast as it can. Once `dst` holds
    the last byte it sends `reply_bytes` back on the same connection. The flow finishes when the last
    byte is in, at `src` if there is a reply and otherwise at `dst`.

    UDP and POISSON send `packet_bytes` at `rate_bps`, both on the wire, from `start_s` until `stop_s`.
    A `profile` multiplies the rate.

    A row `(earlier, later)` of `after` makes flow `later` wait for `earlier`, which must finish at
    `later`'s source. It starts `wait_s` after the last of those it waits for, and not before `start_s`.
    """

    ids: pl.Series
    src: NDArray[np.int32]
    dst: NDArray[np.int32]
    protocol: NDArray[np.int8]
    start_s: NDArray[np.float64]
    stop_s: NDArray[np.float64]
    size_bytes: NDArray[np.int64]
    reply_bytes: NDArray[np.int64]
    rate_bps: NDArray[np.float64]
    packet_bytes: NDArray[np.int32]
    profile: NDArray[np.int32]
    congestion: NDArray[np.int8]
    """A position in CONGESTION_CONTROLS, or SCENARIO_CONGESTION."""
    traffic_class: NDArray[np.int8]
    """The rank of the class that it names, or NO_CLASS."""
    wait_s: NDArray[np.float64]
    phase: NDArray[np.float32]
    """The share of its gap by which an evenly spaced flow starts late, so that parts of one take turns."""
    address: NDArray[np.int32]
    """For a flow to a prefix, the router's address of the site `dst`."""
    after: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 2), np.int64))
    profiles: RateProfiles = field(default_factory=RateProfiles)

    @classmethod
    def of(cls, ids: Any, **given: Any) -> "Flows":
        """A table from the columns that matter; each is one value or one per flow."""
        for name, (dtype, default) in _COLUMNS.items():
            values: NDArray[Any] = np.asarray(given.get(name, default), dtype)
            given[name] = values if values.shape == (len(ids),) else np.broadcast_to(values, len(ids))
        return cls(ids=pl.Series("id", ids).cast(pl.String), **given)

    @classmethod
    def concatenate(cls, parts: Sequence["Flows"]) -> "Flows":
        if len(parts) <= 1:
            return parts[0] if parts else cls.of([], src=0, dst=0)
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        after, first, flow_count, profile_count = [], [np.zeros(1, np.int64)], 0, 0
        for part in parts:
            profile = columns["profile"][flow_count : flow_count + len(part)]
            profile[profile != NO_PROFILE] += profile_count
            after.append(part.after + flow_count)
            if len(part.profiles):
                first.append(part.profiles.first[1:] + first[-1][-1])
            flow_count += len(part)
            profile_count += len(part.profiles)
        profiles = RateProfiles(
            np.concatenate(first),
            np.concatenate([part.profiles.until_s for part in parts]),
            np.concatenate([part.profiles.factor for part in parts]),
        )
        ids = pl.concat([part.ids for part in parts])
        return cls(ids=ids, after=np.concatenate(after), profiles=profiles, **columns)

    def __len__(self) -> int:
        return len(self.ids)

    def routed_to(self, rows: Any) -> NDArray[np.int32]:
        """What routers take for the destination of these flows."""
        return np.maximum(self.dst[rows], self.address[rows])  # addresses follow the nodes

    def take(self, rows: NDArray[np.int64]) -> "Flows":
        """These rows alone. Waits for flows that are left out are dropped."""
        renumbered = np.full(len(self), -1)
        renumbered[rows] = np.arange(len(rows))
        after = renumbered[self.after]
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        after = after[(after >= 0).all(axis=1)]
        return Flows(ids=self.ids.gather(rows), after=after, profiles=self.profiles, **columns)

    def begins_with(self, others: "Flows") -> bool:
        """Whether its first rows are `others`, and the rest wait for none and have no rate profile."""
        pairs = [(getattr(self, name)[: len(others)], getattr(others, name)) for name in _COLUMNS]
        pairs += [
            (self.after, others.after),
            *zip(vars(self.profiles).values(), vars(others.profiles).values()),
        ]
        return all(np.array_equal(own, other) for own, other in pairs)

    def full_packet_bytes(self, mss: int) -> NDArray[np.int32]:
        """Of each flow's full packets: TCP's payload, or a stream's size on the wire."""
        segment_bytes = np.where(self.rate_bps > 0, np.minimum(self.packet_bytes, mss), mss)
        return np.maximum(np.where(self.protocol == TCP, segment_bytes, self.packet_bytes), 1)

    def common_packet_bytes(self) -> int | None:
        """The size of all packets on the wire, if they have but one."""
        if not len(self) or (self.protocol == TCP).any() or np.ptp(self.packet_bytes):
            return None
        return int(self.packet_bytes[0])

    def dependencies(self) -> Dependencies:
        """A fresh count for one run."""
        return Dependencies.of(self.after, self.start_s, self.wait_s)
