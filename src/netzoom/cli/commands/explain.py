"""`netzoom explain`."""

from pathlib import Path
from typing import Annotated

import typer

from netzoom.cli import options
from netzoom.cli.terminal import print_blocks, print_json, progress_bar


def command(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The folder that run --out wrote.")],
    flow: Annotated[str, typer.Argument(metavar="FLOW", help="The flow's id.")],
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Run this in place of the result's own scenario.")
    ] = None,
    assignments: options.Assignments = None,
    packets: Annotated[
        bool, typer.Option("--packets", help="Follow a flow of another engine at packet level.")
    ] = False,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Run the Python files that the result's scenario names.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Tell where one flow's time went, and where its packets were lost."""
    from netzoom.results.explanation import explanation_overview
    from netzoom.runs.answers.explain import explain
    from netzoom.scenario.load import parse_overrides

    overrides = parse_overrides(assignments or [])
    with progress_bar("Running again") as progress:
        story = explain(
            result,
            flow,
            scenario=scenario,
            overrides=overrides,
            packets=packets,
            run_code=run_code,
            progress=progress,
        ).summary
    if as_json:
        print_json(story)
    else:
        print_blocks(explanation_overview(story))
