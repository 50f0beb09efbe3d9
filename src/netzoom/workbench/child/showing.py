"""netzoom's errors, overviews and events in the form that the page shows."""

import os
from collections.abc import Iterable
from typing import Any

from netzoom import InputError, Scenario
from netzoom.support.display import Block, Table
from netzoom.support.errors import SettingError
from netzoom.workbench.folder import Folder


def shortened(text: str, folder: Folder) -> str:
    return text.replace(f"{folder.root}{os.sep}", "")


def problem(error: InputError, folder: Folder) -> dict[str, Any]:
    """With its key if it has one, which an error that names its file keeps as its context."""
    for cause in (error, error.__context__):
        if isinstance(cause, SettingError):
            return {"key": cause.key, "message": shortened(cause.problem, folder)}
    return {"message": shortened(str(error), folder)}


def blocks(overview: Iterable[Block]) -> list[Any]:
    return [block._asdict() if isinstance(block, Table) else block for block in overview if block]


def events(scenario: Scenario) -> list[dict[str, Any]]:
    """In order of time, each with the links and nodes that it names."""
    groups = {group.name: group for group in scenario.group}
    listed = []
    for event in sorted(scenario.event, key=lambda event: event.at):
        links, nodes = [event.link] if event.link else [], [] if event.node is None else [event.node]
        if group := groups.get(event.group or ""):
            links, nodes = group.links, group.nodes
        listed.append(
            {"at": event.at, "state": event.state, "group": event.group, "links": links, "nodes": nodes}
        )
    return listed
