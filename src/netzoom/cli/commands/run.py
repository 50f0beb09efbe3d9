"""`netzoom run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netzoom.cli import options
from netzoom.cli.differences import print_check
from netzoom.cli.overview import deliver
from netzoom.cli.saving import keeping_work
from netzoom.cli.terminal import progress_bar
from netzoom.support.errors import InputError, collected_notes, note
from netzoom.support.mpi import own_rank

if TYPE_CHECKING:
    from netzoom.results.result import Result
    from netzoom.scenario.schema import Scenario

_CHECKPOINT_EVERY = "10min"


def command(
    scenario: options.ScenarioFile,
    engine: options.EngineName = "packet",
    workers: options.Workers = 1,
    partition: Annotated[
        str | None,
        typer.Option(metavar="top|prof|htop|hprof", help="How to divide the network among workers."),
    ] = None,
    assignments: options.Assignments = None,
    out: options.OutFolder = None,
    table_format: options.TableFormat = "parquet",
    as_json: options.AsJson = False,
    check: Annotated[
        bool, typer.Option("--check", help="Then measure the error on short packet runs.")
    ] = False,
    check_budget: Annotated[
        float | None,
        typer.Option(metavar="HOPS", help="Check, and spend at most this many packet hops on it."),
    ] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the state here now and then, and on Ctrl-C.")
    ] = None,
    checkpoint_every: Annotated[
        str | None,
        typer.Option(metavar="TIME", help=f"Wall time between them; {_CHECKPOINT_EVERY} if not given."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint, if there is one.")
    ] = False,
) -> None:
    """Simulate a scenario."""
    from netzoom.files.units import PERIOD, quantity
    from netzoom.scenario.load import load_scenario, parse_overrides

    if check_budget is not None and not check_budget >= 1:
        raise InputError(
            f"--check-budget: {check_budget:g} is too few; give a number of packet hops, as in 1e7"
        )
    if not checkpoint and (resume or checkpoint_every):
        raise InputError(
            f"--{'resume' if resume else 'checkpoint-every'}: needs a file; add --checkpoint FILE"
        )
    every_s = quantity(checkpoint_every or _CHECKPOINT_EVERY, PERIOD, "--checkpoint-every")
    overrides = parse_overrides(assignments or [])
    if partition:
        overrides["parallel.partition"] = partition
    checked = load_scenario(scenario, overrides)

    from netzoom.results.folder import check_destination
    from netzoom.runs.outputs import expected_files
    from netzoom.runs.whole import run

    if out and own_rank() == 0:
        check_destination(out, table_format, expected_files(checked, engine, table_format))
    with keeping_work():
        with progress_bar("Simulating") as progress:
            if checkpoint:
                from netzoom.steering.checkpoints import run_with_checkpoints

                result = run_with_checkpoints(
                    checked, engine, workers, checkpoint, every_s=every_s, resumes=resume, progress=progress
                )
            else:
                result = run(checked, engine, workers, progress=progress)
        try:
            if check or check_budget:
                _add_check(checked, result, check_budget)
        finally:
            deliver(result, out, table_format, as_json, print_check)


def _add_check(scenario: "Scenario", result: "Result", hop_budget: float | None) -> None:
    from netzoom.runs.check import HOP_BUDGET, spot_check

    result.summary["check"] = None
    with collected_notes() as notes:
        try:
            result.summary["check"] = spot_check(scenario, result, hop_budget or HOP_BUDGET)
        except KeyboardInterrupt:
            note("--check was interrupted; the run itself is complete.")
        finally:
            result.summary["notes"] += notes
