"""`netzoom optimize`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netzoom.cli import options
from netzoom.cli.saving import save_and_show
from netzoom.cli.statuses import INTERRUPTED
from netzoom.cli.terminal import print_blocks, print_json, progress_bar
from netzoom.files import units
from netzoom.results.planning import costs_overview
from netzoom.support.errors import InputError, collected_notes, naming_file, note
from netzoom.support.signals import lasting_stop_requests

if TYPE_CHECKING:
    from netzoom.planning.costs import Found
    from netzoom.planning.network import Network

_SHOWN_CHANGES = 20


def _budget_s(written: str) -> float:
    try:
        budget_s = float(units.TIME.parse(written))
    except ValueError as error:
        raise InputError(f"--budget: {error}") from None
    if not budget_s:
        raise InputError("--budget: 0 leaves no time to search; give a time such as 10s")
    return budget_s


def _summary(found: "Found", network: "Network") -> dict[str, Any]:
    by_delay = network.scenario.routing.metric == "delay"
    costs = [] if found.costs is None else found.costs.tolist()
    changes = [
        {"row": link, "link": network.ends(link), "before": None if by_delay else old, "after": new}
        for link, (old, new) in enumerate(zip(network.metric.tolist(), costs))
        if by_delay or old != new
    ]
    links = [
        {"row": link, "link": network.ends(link), "before": before, "after": after}
        for link, (before, after) in enumerate(zip(found.loads_before.tolist(), found.loads_after.tolist()))
    ]
    figures = {key: getattr(found, key) for key in ("before", "after", "bound", "bound_is_exact", "moves")}
    return figures | {"changes": changes, "links": links}


def command(
    scenario: options.ScenarioFile,
    costs: Annotated[bool, typer.Option("--costs", help="Search for link costs.")] = False,
    failures: Annotated[
        bool, typer.Option("--failures", help="Lower the peak over all single link failures.")
    ] = False,
    changes: Annotated[int | None, typer.Option(min=1, metavar="N", help="Change at most N costs.")] = None,
    budget: Annotated[str, typer.Option(metavar="TIME", help="How long to search.")] = "10s",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the improved scenario here.")] = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """Find link costs that lower the peak load."""
    from netzoom.scenario.load import load_scenario, parse_overrides

    if not costs:
        raise InputError("optimize: nothing to search for; add --costs")
    budget_s = _budget_s(budget)
    with collected_notes() as notes:
        checked = load_scenario(scenario, parse_overrides(assignments or []))

        from netzoom.planning.costs import CostSearch
        from netzoom.planning.network import Network
        from netzoom.planning.risks import list_failures
        from netzoom.planning.saving import FILE_NAME, keys_to_save, save_scenario, with_costs

        keys = keys_to_save(checked, out) if out else {}
        with naming_file(checked.file):
            network = Network(checked)
            cases = list_failures(network, "links") if failures else []
            search = CostSearch(network, cases, changes)
        if not checked.routing.ecmp:
            note("Each demand takes one path; routing.ecmp = true lets costs split them, for a lower peak.")
    with lasting_stop_requests() as stop:
        with progress_bar("Searching") as progress:

            def goes_on(share: float) -> bool:
                if progress:
                    progress(share)
                return not stop.is_set()

            found = search.run(budget_s, goes_on)
        summary = _summary(found, network) | {"failure_count": len(cases), "notes": notes}
        improved = with_costs(keys, network, found.costs) if out and found.costs is not None else keys
        save_and_show(
            lambda folder: save_scenario(improved, summary, folder),
            out,
            lambda: print_json(summary) if as_json else print_blocks(costs_overview(summary, _SHOWN_CHANGES)),
        )
        if out and not as_json:
            print_blocks([f"Saved the scenario as {out / FILE_NAME}."])
        if stop.is_set():
            raise typer.Exit(INTERRUPTED)
