"""From a scenario to the findings on its failures, or on its link costs."""

from collections.abc import Callable, Mapping
from typing import Any

from netzoom.planning.changes import with_costs, with_failure
from netzoom.planning.failures import try_failures
from netzoom.planning.findings import Findings
from netzoom.planning.network import Network
from netzoom.planning.risks import list_failures
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import InputError, collected_notes, naming_file, note, suggestion
from netzoom.support.plain_values import count_from, plain_number
from netzoom.support.signals import stop_requests

_KINDS = ("links", "nodes", "groups")


def failures(
    scenario: ScenarioSource,
    of: str = "links",
    at_once: int = 1,
    *,
    limit: float = 1.0,
    demands: int = 5,
    rank: int = 1,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Findings:
    """Try the traffic against every choice of `at_once` links, nodes or groups, from routes alone.

    `limit` is the highest load that a link may have, and `demands` how many to list for each link.
    The findings' scenario has the failure of that `rank`.
    """
    if str(of).lower() not in _KINDS:
        raise InputError(f"of: {of!r} is not known; {suggestion(str(of), _KINDS)}")
    if not (isinstance(limit := plain_number(limit), int | float) and 0 < limit <= 10):
        raise InputError(f"limit: {limit!r} is out of range; give a share of the bandwidth, such as 0.8")
    at_once, rank = count_from(1, at_once, "at_once"), count_from(1, rank, "rank")
    demands = count_from(0, demands, "demands")
    with collected_notes() as notes:
        checked = load_scenario(scenario, overrides)
        with naming_file(checked.file):
            network = Network(checked)
            cases = list_failures(network, of.lower(), at_once)
    if rank > len(cases):
        raise InputError(f"there are only {len(cases):,} failures; give a rank up to that")
    summary = try_failures(network, cases, limit, demands, progress)
    summary["notes"] = notes
    return Findings(summary, with_failure(checked, summary["failures"][rank - 1]["parts"]))


def better_costs(
    scenario: Scenario,
    over_failures: bool,
    max_changes: int | None,
    budget_s: float,
    progress: Callable[[float], None] | None,
) -> Findings:
    from netzoom.planning.costs import CostSearch  # its solver is slow to import

    with collected_notes() as notes, naming_file(scenario.file):
        network = Network(scenario)
        cases = list_failures(network, "links") if over_failures else []
        search = CostSearch(network, cases, max_changes)
        if not scenario.routing.ecmp:
            note("Each demand takes one path; routing.ecmp = true lets costs split them, for a lower peak.")
    with stop_requests() as stop:

        def goes_on(share: float) -> bool:
            if progress:
                progress(min(share, 1))
            return not stop.is_set()

        found = search.run(budget_s, goes_on)
        improved = scenario if found.costs is None else with_costs(network, found.costs)
    by_delay = scenario.routing.metric == "delay"
    costs = [] if found.costs is None else found.costs.tolist()
    summary = {key: getattr(found, key) for key in ("before", "after", "bound", "bound_is_exact", "moves")}
    summary["changes"] = [
        {"row": link, "link": network.ends(link), "before": None if by_delay else old, "after": new}
        for link, (old, new) in enumerate(zip(network.metric.tolist(), costs))
        if by_delay or old != new
    ]
    summary["links"] = [
        {"row": link, "link": network.ends(link), "before": before, "after": after}
        for link, (before, after) in enumerate(zip(found.loads_before.tolist(), found.loads_after.tolist()))
    ]
    summary |= {"failure_count": len(cases), "partial": stop.is_set(), "notes": notes}
    return Findings(summary, improved)
