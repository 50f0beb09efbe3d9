"""`netzoom ui`."""

import importlib.util
import os
import threading
from pathlib import Path
from typing import Annotated

import typer

from netzoom.support.errors import InputError


def command(
    place: Annotated[
        Path, typer.Argument(metavar="[SCENARIO_OR_FOLDER]", help="It reads and writes only in this folder.")
    ] = Path(),
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="By default any free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Let scenarios run the Python files and programs they name.")
    ] = False,
) -> None:
    """Draw, run and question a network in the browser."""
    if not all(map(importlib.util.find_spec, ("aiohttp", "tomlkit"))):
        raise InputError(
            "ui: the workbench is not installed; use pip install 'netzoom[ui]', or in a clone "
            "uv run --extra ui netzoom ui"
        )
    if not os.path.exists(place):
        raise InputError(f"{place}: there is no such scenario or folder; check the path")

    import asyncio
    import webbrowser

    from netzoom.workbench.folder import Folder
    from netzoom.workbench.permissions import Permissions
    from netzoom.workbench.server import serve

    file = place / "scenario.toml" if place.is_dir() else place
    folder, first_file = Folder(file.parent), file.name if os.path.isfile(file) else None
    if first_file and not place.is_dir():
        folder.open(first_file)  # what cannot be opened is refused here, and not in the page

    def announce(address: str) -> None:
        print(address, flush=True)
        if not no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    asyncio.run(serve(Permissions(folder, run_code), first_file, port, announce))
