"""`netzoom optimize`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netzoom.cli import options
from netzoom.cli.saving import keeping_work, save_and_show
from netzoom.cli.terminal import print_blocks, print_json, progress_bar
from netzoom.results.planning import findings_overview
from netzoom.support.mpi import own_rank


def _range_or_choices(values: list[Any]) -> str | list[Any]:
    is_range = len(values) == 1 and isinstance(values[0], str) and ".." in values[0].replace("../", "")
    return values[0] if is_range else values


def command(
    scenario: options.ScenarioFile,
    axes: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="KEY=LOW..HIGH|A,B,...", help="Search this dotted scenario key."),
    ] = None,
    minimize: Annotated[
        str | None, typer.Option(metavar="METRIC", help="Lower this metric of sweeps.")
    ] = None,
    maximize: Annotated[str | None, typer.Option(metavar="METRIC", help="Raise this one.")] = None,
    subject_to: Annotated[
        list[str] | None, typer.Option(metavar="'METRIC<=LIMIT'", help="A constraint, with <= or >=.")
    ] = None,
    engine: Annotated[
        str | None, typer.Option(metavar="NAME", help="Search on it.  [default: fluid where that is fit]")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="The most trials.  [default: 100 a key]")
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="Seeds to confirm with.  [default: 10]")
    ] = None,
    jobs: options.Jobs = None,
    costs: Annotated[bool, typer.Option("--costs", help="Search for link costs.")] = False,
    failures: Annotated[
        bool, typer.Option("--failures", help="Lower the peak over all single link failures.")
    ] = False,
    changes: Annotated[int | None, typer.Option(min=1, metavar="N", help="Change at most N costs.")] = None,
    budget: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long to search.  [default: 60s, or 10s for costs]")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the improved scenario here, and resume from here."),
    ] = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """Find better values for any keys, or link costs that lower the peak load."""
    from netzoom.scenario.load import load_scenario, parse_overrides
    from netzoom.studies.grid import parse_axes

    vary = {key: _range_or_choices(values) for key, values in parse_axes(axes or []).items()}
    checked = load_scenario(scenario, parse_overrides(assignments or []))

    from netzoom.planning.findings import FILE_NAME, keys_to_save
    from netzoom.studies.optimize import optimize

    if out and own_rank() == 0:
        keys_to_save(checked, out)
    with keeping_work():
        with progress_bar("Searching") as progress:
            found = optimize(
                checked,
                vary,
                minimize=minimize,
                maximize=maximize,
                subject_to=subject_to or (),
                engine=engine and engine.lower(),
                trials=trials,
                seeds=seeds,
                jobs=jobs,
                resume=out if vary else None,
                costs=costs,
                failures=failures,
                changes=changes,
                budget=budget,
                progress=progress,
            )
        summary = found.summary
        save_and_show(
            found.save,
            out,
            lambda: print_json(summary) if as_json else print_blocks(findings_overview(summary)),
        )
        if out and not as_json and own_rank() == 0:
            resumes = " The same command resumes the search." if vary and summary["partial"] else ""
            print_blocks([f"Saved the scenario as {out / FILE_NAME}.{resumes}"])
