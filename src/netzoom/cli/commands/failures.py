"""`netzoom failures`."""

from pathlib import Path
from typing import Annotated

import typer

from netzoom.cli import options
from netzoom.cli.terminal import print_blocks, print_json, progress_bar
from netzoom.results.planning import failures_overview
from netzoom.support.errors import InputError


def command(
    scenario: options.ScenarioFile,
    of: Annotated[str, typer.Option(metavar="links|nodes|groups", help="What fails.")] = "links",
    at_once: Annotated[int, typer.Option(min=1, metavar="N", help="How many fail together.")] = 1,
    limit: Annotated[
        float, typer.Option(metavar="LOAD", help="The highest load that a link may have.")
    ] = 1.0,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many rows to print of each table.")] = 10,
    demands: Annotated[
        int, typer.Option(min=0, metavar="N", help="How many demands to list for a link.")
    ] = 5,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save a failure as a scenario here.")
    ] = None,
    save: Annotated[
        int | None, typer.Option(min=1, metavar="RANK", help="The failure to save; the worst by default.")
    ] = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """Try the traffic against every failure, and rank them."""
    from netzoom.scenario.load import load_scenario, parse_overrides

    if save and not out:
        raise InputError("--save: there is no folder to save in; add --out DIR")
    checked, rank = load_scenario(scenario, parse_overrides(assignments or [])), save or 1

    from netzoom.planning.findings import FILE_NAME, keys_to_save
    from netzoom.planning.questions import failures

    if out:
        keys_to_save(checked, out)
    with progress_bar("Failing") as progress:
        found = failures(checked, of, at_once, limit=limit, demands=demands, rank=rank, progress=progress)
    if as_json:
        print_json(found.summary)
    else:
        print_blocks(failures_overview(found.summary, top))
    if out:
        found.save(out)
        if not as_json:
            print_blocks(["", f"Saved the failure of rank {rank:,} as {out / FILE_NAME}."])
