"""`netzoom example`."""

import runpy
import shlex
from pathlib import Path
from typing import Annotated

import typer

from netzoom.cli import options
from netzoom.cli.commands import run
from netzoom.cli.terminal import print_table
from netzoom.files.examples import copy_example, example_scenarios, headline, is_live
from netzoom.support.errors import InputError, suggestion
from netzoom.support.signals import signals_deferred, stop_requests


def command(
    name: Annotated[str | None, typer.Argument(help="Without a name, the examples are listed.")] = None,
    copy: Annotated[Path | None, typer.Option(metavar="DIR", help="Copy its files here, to edit.")] = None,
    engine: options.EngineName = "packet",
    workers: options.Workers = 1,
    assignments: options.Assignments = None,
    out: options.OutFolder = None,
    table_format: options.TableFormat = "parquet",
) -> None:
    """List, run or copy the examples. With --engine, --workers, --set or --out, the scenario is run once."""
    scenarios = example_scenarios()
    if name is None:
        print_table(("Example", "What it shows"), zip(scenarios, map(headline, scenarios.values())), 2)
        return
    if name not in scenarios:
        raise InputError(f"example {name!r} is not known; {suggestion(name, scenarios)}")
    scenario = scenarios[name]
    study, is_plain_run = (
        scenario.with_name("study.py"),
        assignments or out or (engine, workers) != ("packet", 1),
    )
    if copy:
        with signals_deferred():
            print(f"Copied {', '.join(copy_example(scenario.parent, copy))} to {copy}")
    elif is_live(scenario):
        print("This example starts real programs, which only `netzoom live` does:")
        print(f"    netzoom live {shlex.quote(str(scenario))}")
    elif study.exists() and not is_plain_run:
        # Ctrl-C must end the study, which would otherwise go on to print the figures of a partial run.
        with stop_requests(numbers=()):
            runpy.run_path(str(study), run_name="__main__")
    else:
        run.command(scenario, engine, workers, assignments=assignments, out=out, table_format=table_format)
