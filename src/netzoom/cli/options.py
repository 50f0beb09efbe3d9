"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from netzoom.runs.catalogue import ENGINES


def _lower(value: str) -> str:
    return value.lower()


ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A TOML, JSON or XML scenario.")]
EngineName = Annotated[
    str, typer.Option("--engine", metavar="|".join(ENGINES), callback=_lower, help="The level of detail.")
]
Workers = Annotated[int, typer.Option("--workers", help="Threads in each process.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted scenario key.")
]
OutFolder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Save the results here.")]
TableFormat = Annotated[
    str, typer.Option("--format", metavar="parquet|csv", callback=_lower, help="Of the saved tables.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Jobs = Annotated[int | None, typer.Option("--jobs", help="Runs at once.  [default: one a core or rank]")]
