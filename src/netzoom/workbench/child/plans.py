"""The ranking of failures and the search for link costs."""

from pathlib import Path
from typing import Any

import netzoom
from netzoom.results.planning import costs_overview, failures_overview
from netzoom.scenario.load import as_tree, parse_tree
from netzoom.workbench.child.showing import blocks
from netzoom.workbench.permissions import Permissions

_SHOWN_ROWS = 30


class Plans:
    def __init__(self, permissions: Permissions) -> None:
        self._permissions = permissions

    def failures(self, file: str, text: str, of: str) -> dict[str, Any]:
        found = netzoom.failures(self._permissions.scenario(parse_tree(text, Path(file)), file), of).summary
        overview = blocks(failures_overview(found, _SHOWN_ROWS))
        ranking = next(place for place, block in enumerate(overview) if not isinstance(block, str))
        return {
            "overview": overview[:ranking],
            "ranking": found["failures"][:_SHOWN_ROWS],
            "details": overview[ranking + 1 :],
            "notes": found["notes"],
        }

    def costs(self, file: str, text: str, budget: str, failures: bool) -> dict[str, Any]:
        """`costs` and `rates` are what the improved scenario has in `[[link]]`, and in place of each load."""
        scenario = self._permissions.scenario(parse_tree(text, Path(file)), file)
        found = netzoom.optimize(scenario, costs=True, failures=failures, budget=budget)
        entries = [entry for entry in as_tree(found.scenario.link) if "cost" in entry]
        return {
            "overview": blocks(costs_overview(found.summary, len(found.summary["changes"]))),
            "notes": found.summary["notes"],
            "isBetter": bool(found.summary["changes"]),
            "costs": [{key: value for key, value in entry.items() if value is not None} for entry in entries],
            "rates": [
                {key: getattr(new, key) for key in new.model_fields_set - old.model_fields_set - {"kind"}}
                for old, new in zip(scenario.traffic, found.scenario.traffic)
            ],
        }
