"""`netzoom sweep`."""

import functools
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netzoom.cli import options
from netzoom.cli.statuses import BAD_INPUT, INTERRUPTED, USER_CODE_FAILED
from netzoom.cli.terminal import print_json, print_table, progress_bar
from netzoom.support.display import printable
from netzoom.support.errors import InputError
from netzoom.support.mpi import from_every_rank, own_rank
from netzoom.support.signals import lasting_stop_requests

if TYPE_CHECKING:
    from netzoom.results.sweep import Sweep
    from netzoom.studies.failures import Failure
    from netzoom.studies.sweep import Mishaps

_FAILURES_IN_FULL, _FAILURES_LISTED = 5, 20


def command(
    scenario: options.ScenarioFile,
    axes: Annotated[
        list[str] | None,
        typer.Option(
            "--vary", metavar="KEY=A,B,...", help="Values for a dotted scenario key, or for engine."
        ),
    ] = None,
    seeds: Annotated[str, typer.Option(metavar="N|A,B,...", help="How many seeds, or which.")] = "5",
    engine: options.EngineName = "packet",
    jobs: options.Jobs = None,
    assignments: options.Assignments = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Save here, and resume from what is here.")] = Path(
        "sweep"
    ),
    table_format: options.TableFormat = "parquet",
    keep_results: Annotated[
        bool, typer.Option("--keep-results", help="Also save every run's own tables.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate a grid of values times seeds, with confidence intervals."""
    from netzoom.scenario.load import load_scenario, parse_overrides
    from netzoom.studies.grid import parse_axes

    vary, chosen_seeds = parse_axes(axes or []), _parse_seeds(seeds)
    checked = load_scenario(scenario, parse_overrides(assignments or []))

    from netzoom.studies.sweep import attempt_sweep

    with lasting_stop_requests():
        with progress_bar("Sweeping") as progress:
            outcome, mishaps = attempt_sweep(
                checked,
                vary,
                chosen_seeds,
                engine,
                jobs=jobs,
                folder=out,
                table_format=table_format,
                keep_results=keep_results,
                progress=progress,
                on_failure=functools.partial(_print_if_new, set()),
            )
        if own_rank() == 0:
            if as_json:
                failed = [{"run": failure.where, "error": failure.account} for failure in mishaps.failures]
                print_json(outcome.summary | {"failures": failed, "table": outcome.table.to_dicts()})
            else:
                _print_overview(outcome, None if mishaps.halt else out / f"sweep.{table_format}")
            sys.stdout.flush()
            _print_mishaps(mishaps, outcome.summary["runs"] - outcome.summary["runs_finished"])
        from_every_rank(None)  # a launcher may kill the first rank once another exits with an error
    if mishaps.halt:
        raise InputError(mishaps.halt)
    if mishaps.was_interrupted:
        raise typer.Exit(INTERRUPTED)
    if mishaps.failures:
        raise typer.Exit(BAD_INPUT if all(f.is_bad_input for f in mishaps.failures) else USER_CODE_FAILED)


def _print_if_new(printed: set[str], failure: "Failure") -> None:
    """At once, since the sweep may go on for hours."""
    if failure.account not in printed and len(printed) < _FAILURES_IN_FULL:
        printed.add(failure.account)
        where = f"in the run with {printable(failure.where)}"
        text = (
            f"netzoom: {failure.account} ({where})" if failure.is_bad_input else f"{failure.account}\n{where}"
        )
        print(text, file=sys.stderr)


def _print_mishaps(mishaps: "Mishaps", runs_left: int) -> None:
    lines = []
    if failures := mishaps.failures:
        lines.append(f"Failed runs: {len(failures):,}. The same command tries them again.")
        lines += [f"  {printable(failure.where)}" for failure in failures[:_FAILURES_LISTED]]
        lines += ["  ... (--json lists them all)"] if len(failures) > _FAILURES_LISTED else []
    if mishaps.was_interrupted and runs_left:
        lines.append("Interrupted; the same command does the remaining runs.")
    sys.stderr.writelines(f"{line}\n" for line in lines)


def _parse_seeds(text: str) -> int | list[int]:
    if not re.fullmatch(r"\d{1,18}(,\d{1,18})*,?", text := re.sub(r"\s*,\s*", ",", text.strip())):
        raise InputError(f"--seeds {text!r}: write a count, as in 10, or a list, as in 1,7,42")
    return [int(seed) for seed in text.rstrip(",").split(",")] if "," in text else int(text)


def _print_overview(outcome: "Sweep", table_file: Path | None) -> None:
    from netzoom.results.sweep import sweep_overview

    summary = outcome.summary
    print_table(*sweep_overview(outcome))
    saved = f" Means and {summary['confidence']:.0%} confidence intervals are in {table_file}."
    print(
        f"\n{summary['runs_finished']:,} of {summary['runs']:,} runs, {summary['runs_reused']:,} of them "
        f"saved earlier.{saved if table_file else ''}"
    )
