"""`netzoom optimize`."""

from pathlib import Path
from typing import Annotated

import typer

from netzoom.cli import options
from netzoom.cli.saving import keeping_work, save_and_show
from netzoom.cli.terminal import print_blocks, print_json, progress_bar
from netzoom.results.planning import findings_overview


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

    checked = load_scenario(scenario, parse_overrides(assignments or []))

    from netzoom.planning.findings import FILE_NAME, keys_to_save
    from netzoom.studies.optimize import optimize

    if out:
        keys_to_save(checked, out)
    with keeping_work():
        with progress_bar("Searching") as progress:
            found = optimize(
                checked, costs=costs, failures=failures, changes=changes, budget=budget, progress=progress
            )
        summary = found.summary
        save_and_show(
            found.save,
            out,
            lambda: print_json(summary) if as_json else print_blocks(findings_overview(summary)),
        )
        if out and not as_json:
            print_blocks([f"Saved the scenario as {out / FILE_NAME}."])
