"""The links that go down when a link, a node or a shared-risk group fails."""

from collections.abc import Sequence

import numpy as np

from netzoom.scenario.events import LinkEvent, RiskGroup
from netzoom.support.errors import SettingError, suggestion
from netzoom.topology.graph import Topology


def _leaving(topology: Topology, names: list[str], key: str) -> list[int]:
    first, links = topology.outgoing
    return [
        link for node in topology.nodes(names, key) for link in links[first[node] : first[node + 1]].tolist()
    ]


def group_links(groups: Sequence[RiskGroup], topology: Topology) -> dict[str, list[int]]:
    """By name, one direction of each link that fails with the group."""
    members: dict[str, list[int]] = {}
    for number, group in enumerate(groups):
        key = f"group.{number}"
        if group.name in members:
            raise SettingError(f"{key}.name", f"{group.name!r} names an earlier group too; choose another")
        links = _leaving(topology, group.nodes, f"{key}.nodes")
        for index, ends in enumerate(group.links):
            links += topology.links_between(ends, f"{key}.links.{index}").tolist()
        first = np.unique(np.array(links, np.int64) >> 1, return_index=True)[1]
        members[group.name] = [links[position] for position in sorted(first)]
    return members


def failing_part(
    event: LinkEvent, key: str, topology: Topology, groups: dict[str, list[int]]
) -> tuple[tuple[str, int | str], str, list[int]]:
    """What an event names: its kind and identity, its name for users, and one direction of each link."""
    if event.link:
        links = topology.links_between(event.link, f"{key}.link").tolist()
        return ("link", min(links) >> 1), " - ".join(event.link), links
    if event.node is not None:
        node = int(topology.nodes([event.node], f"{key}.node")[0])
        return ("node", node), f"node {event.node}", _leaving(topology, [event.node], key)
    name = event.group or ""
    if name not in groups:
        remedy = suggestion(name, groups) if groups else "add one with this name"
        raise SettingError(f"{key}.group", f"no [[group]] is named {name!r}; {remedy}")
    return ("group", name), f"group {name}", groups[name]
