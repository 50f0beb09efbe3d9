"""A scenario as it was written, in a form that a result can keep and that loads again."""

import math
from pathlib import Path
from typing import Any

from netzoom.scenario.load import as_tree
from netzoom.scenario.schema import Scenario
from netzoom.support.plain_values import plain_setting

MAX_KEPT_ROWS = 10_000


class _CannotBeKeptError(Exception):
    pass


def _plain(given: Any) -> Any:
    if isinstance(given, Path):
        return str(given.absolute())
    if hasattr(given, "to_dicts") and len(given) <= MAX_KEPT_ROWS:
        return _plain(given.to_dicts())
    if isinstance(given, dict):
        return {str(key): _plain(item) for key, item in given.items()}
    value = plain_setting(given)
    if isinstance(value, list | tuple) and len(value) <= MAX_KEPT_ROWS:
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise _CannotBeKeptError


def as_json(scenario: Scenario) -> dict[str, Any] | None:
    """The keys that were given, with files by their full names; None for a Python object or a long list."""
    lists = [scenario.topology.links, *(getattr(entry, "flows", None) for entry in scenario.traffic)]
    if any(isinstance(rows, list) and len(rows) > MAX_KEPT_ROWS for rows in lists):
        return None
    try:
        return _plain(as_tree(scenario))
    except _CannotBeKeptError:
        return None
