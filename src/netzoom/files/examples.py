"""The examples that come with netzoom."""

import contextlib
import os
import shutil
import tomllib
from pathlib import Path

from netzoom.support.errors import InputError

EXAMPLES = Path(__file__).parents[1] / "examples"


def example_scenarios() -> dict[str, Path]:
    return {file.parent.name: file for file in sorted(EXAMPLES.glob("*/scenario.toml"))}


def headline(scenario: Path) -> str:
    return scenario.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def is_live(scenario: Path) -> bool:
    return "live" in tomllib.loads(scenario.read_text(encoding="utf-8"))


def copy_example(example: Path, folder: Path) -> list[str]:
    """Returns the names of its files."""
    files = [file for file in sorted(example.iterdir()) if file.is_file()]
    for file in files:
        if os.path.lexists(folder / file.name):
            raise InputError(f"{folder / file.name}: would be overwritten; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        for file in files:  # a cut copy would pass for the example, and bar another try
            with contextlib.suppress(OSError):
                (folder / file.name).unlink()
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another place") from None
    return [file.name for file in files]
