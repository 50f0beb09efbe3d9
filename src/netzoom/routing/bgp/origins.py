"""The prefixes that a scenario declares: who announces each, with what path, and who discards that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.routing.bgp.sessions import Sessions
from netzoom.scenario.routing import Origin, Prefix, RoutingSection
from netzoom.support.errors import SettingError, note
from netzoom.topology.graph import Topology


class Announcement(NamedTuple):
    area: int
    tail: list[int]
    """The AS numbers that follow the origin's own in its path."""
    discarded_by: list[int]
    steps: list[tuple[float, bool]]


@dataclass(frozen=True, eq=False)
class Origins:
    """One prefix as BGP sees it. A more specific one is another."""

    label: str
    announcements: list[Announcement]

    def columns(self, as_count: int) -> dict[str, NDArray[np.generic]]:
        """Those of a Policy that describe the origins."""
        origin_row = np.zeros(as_count, np.int32)
        discards = np.zeros((len(self.announcements) + 1, as_count), np.bool_)
        for row, announcement in enumerate(self.announcements, 1):
            origin_row[announcement.area] = row
            discards[row, announcement.discarded_by] = True
        padding = np.array([0, *(len(announcement.tail) for announcement in self.announcements)], np.int32)
        return {"origin_row": origin_row, "padding": padding, "discards": discards.ravel()}


@dataclass(frozen=True, eq=False)
class SharedPrefix:
    """One prefix as traffic sees it."""

    name: str
    matches: list[Origins]
    """The longest match first."""
    sites: dict[int, int]
    """By origin, the node that takes the traffic."""
    hijackers: list[int]


def read_prefixes(settings: RoutingSection, topology: Topology, sessions: Sessions) -> list[SharedPrefix]:
    validating = _find_all(sessions, settings.origin_validation, "routing.origin_validation")
    prefixes: dict[str, SharedPrefix] = {}
    has_invalid = False
    for number, prefix in enumerate(settings.prefix):
        key = f"routing.prefix.{number}"
        if prefix.name in prefixes or topology.find_nodes(pl.Series([prefix.name]))[0] >= 0:
            owner = "another prefix" if prefix.name in prefixes else "a node"
            raise SettingError(f"{key}.name", f"{prefix.name!r} is also the name of {owner}; choose another")
        reader = _PrefixReader(prefix, key, topology, sessions)
        prefixes[prefix.name] = reader.shared_prefix(validating)
        has_invalid |= any(map(reader.is_invalid, prefix.origins, reader.areas))
    if validating and not has_invalid:
        note("routing.origin_validation has no effect, as no announcement is invalid.")
    return list(prefixes.values())


def _find_all(sessions: Sessions, numbers: Sequence[int], key: str) -> list[int]:
    return [sessions.find_as(asn, f"{key}.{index}") for index, asn in enumerate(numbers)]


class _PrefixReader:
    def __init__(self, prefix: Prefix, key: str, topology: Topology, sessions: Sessions) -> None:
        self._prefix, self._topology, self._sessions = prefix, topology, sessions
        self._keys = [f"{key}.origins.{index}" for index in range(len(prefix.origins))]
        self._nodes = list(map(self._site, prefix.origins, self._keys))
        self.areas: list[int] = sessions.area[self._nodes].tolist()
        self._check_repeats()
        self._owned = {
            (int(sessions.asn[area]), origin.more_specific)
            for origin, area in zip(prefix.origins, self.areas, strict=True)
            if not origin.hijack
        }
        """What the owners have authorised: exactly their own announcements."""

    def shared_prefix(self, validating: list[int]) -> SharedPrefix:
        name, origins = self._prefix.name, self._prefix.origins
        hijackers = [area for origin, area in zip(origins, self.areas, strict=True) if origin.hijack]
        owners = sorted(set(self.areas) - set(hijackers))
        matches = {True: Origins(f"{name} (more specific)", []), False: Origins(name, [])}
        for origin, area, key in zip(origins, self.areas, self._keys, strict=True):
            tail = [int(self._sessions.asn[area])] * origin.prepend + origin.forged_path
            discarded_by = _find_all(self._sessions, origin.forged_path, f"{key}.forged_path")
            discarded_by += owners * origin.hijack + validating * self.is_invalid(origin, area)
            matches[origin.more_specific].announcements.append(
                Announcement(area, tail, discarded_by, origin.steps())
            )
        announced = [match for match in matches.values() if match.announcements]
        return SharedPrefix(name, announced, dict(zip(self.areas, self._nodes, strict=True)), hijackers)

    def is_invalid(self, origin: Origin, area: int) -> bool:
        """As in RFC 6811: an authorisation covers the prefix, and none matches the path's last AS."""
        claimed = origin.forged_path[-1] if origin.forged_path else int(self._sessions.asn[area])
        covering = [asn for asn, more_specific in self._owned if more_specific <= origin.more_specific]
        return bool(covering) and (claimed, origin.more_specific) not in self._owned

    def _site(self, origin: Origin, key: str) -> int:
        if origin.asn is None:
            return int(self._topology.nodes([str(origin.node)], f"{key}.node")[0])
        nodes = np.flatnonzero(self._sessions.area == self._sessions.find_as(origin.asn, f"{key}.asn"))
        return int(nodes[self._topology.is_host[nodes].argmax()])

    def _check_repeats(self) -> None:
        earlier: dict[int, list[tuple[Origin, int]]] = {}
        for origin, area, node, key in zip(self._prefix.origins, self.areas, self._nodes, self._keys):
            for other, other_node in earlier.setdefault(area, []):
                if other.more_specific == origin.more_specific or (other_node, other.hijack) != (
                    node,
                    origin.hijack,
                ):
                    raise SettingError(
                        key,
                        f"AS {self._sessions.asn[area]} is an origin already; give each site its own AS. "
                        "An AS may come twice only to add more_specific, with the same node and hijack",
                    )
            earlier[area].append((origin, node))
