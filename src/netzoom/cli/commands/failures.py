"""`netzoom failures`."""

from pathlib import Path
from typing import Annotated

import typer

from netzoom.cli import options
from netzoom.cli.terminal import print_blocks, print_json, progress_bar
from netzoom.results.planning import failures_overview
from netzoom.support.errors import InputError, collected_notes, naming_file, suggestion

_KINDS = ("links", "nodes", "groups")


def command(
    scenario: options.ScenarioFile,
    of: Annotated[str, typer.Option(metavar="|".join(_KINDS), help="What fails.")] = "links",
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

    if of.lower() not in _KINDS:
        raise InputError(f"--of: {of!r} is not known; {suggestion(of, _KINDS)}")
    if not 0 < limit <= 10:
        raise InputError(f"--limit: {limit:g} is out of range; give a share of the bandwidth, such as 0.8")
    if save and not out:
        raise InputError("--save: there is no folder to save in; add --out DIR")
    with collected_notes() as notes:
        checked = load_scenario(scenario, parse_overrides(assignments or []))

        from netzoom.planning.failures import try_failures
        from netzoom.planning.network import Network
        from netzoom.planning.risks import list_failures
        from netzoom.planning.saving import FILE_NAME, keys_to_save, save_scenario, with_failure

        keys = keys_to_save(checked, out) if out else {}
        with naming_file(checked.file):
            network = Network(checked)
            failures = list_failures(network, of.lower(), at_once)
    if (rank := save or 1) > len(failures):
        raise InputError(f"--save: there are only {len(failures):,} failures; give a rank up to that")
    with progress_bar("Failing") as progress:
        found = try_failures(network, failures, limit, demands, progress)
    found["notes"] = notes
    if as_json:
        print_json(found)
    else:
        print_blocks(failures_overview(found, top))
    if out:
        save_scenario(with_failure(keys, found["failures"][rank - 1]["parts"]), found, out)
        if not as_json:
            print_blocks(["", f"Saved the failure of rank {rank:,} as {out / FILE_NAME}."])
