"""Looking for better settings."""

from collections.abc import Callable, Mapping
from typing import Any

from netzoom.files import units
from netzoom.planning.findings import Findings
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.support.errors import InputError
from netzoom.support.plain_values import count_from


def optimize(
    scenario: ScenarioSource,
    *,
    costs: bool = False,
    failures: bool = False,
    changes: int | None = None,
    budget: str | float = "10s",
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Findings:
    """Search for link `costs` that lower the peak load. Ctrl-C returns the best so far."""
    if not costs:
        raise InputError("optimize: nothing to search for; add --costs")
    from netzoom.planning.questions import better_costs

    most = None if changes is None else count_from(1, changes, "changes")
    return better_costs(load_scenario(scenario, overrides), failures, most, _budget_s(budget), progress)


def _budget_s(written: str | float) -> float:
    try:
        budget_s = float(units.TIME.parse(written))
    except ValueError as error:
        raise InputError(f"--budget: {error}") from None
    if not budget_s:
        raise InputError("--budget: 0 leaves no time to search; give a time such as 10s")
    return budget_s
