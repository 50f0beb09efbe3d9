"""What a study found, with the scenario that it changed, written so that it runs from any folder."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netzoom.files.atomic import replacing
from netzoom.files.destination import check_room_for_file
from netzoom.files.toml import as_toml
from netzoom.results.planning import FINDINGS, findings_overview
from netzoom.scenario.schema import Scenario
from netzoom.scenario.written import MAX_KEPT_ROWS, as_json
from netzoom.support.display import as_html
from netzoom.support.errors import InputError

_MARK = "# Written by netzoom"
FILE_NAME = "scenario.toml"


@dataclass(eq=False, repr=False)
class Findings:
    """`summary` is the command's JSON. `scenario` has the failure, or the better settings."""

    summary: dict[str, Any]
    scenario: Scenario

    def save(self, folder: str | os.PathLike[str]) -> None:
        """As `scenario.toml` and `findings.json`."""
        keys = keys_to_save(self.scenario, Path(folder))
        with replacing(Path(folder, FILE_NAME)) as scratch:
            scratch.write_text(f"{_MARK}.\n{as_toml(keys)}", encoding="utf-8")
        with replacing(Path(folder, FINDINGS)) as scratch:
            scratch.write_text(json.dumps(self.summary, allow_nan=False) + "\n", encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Findings: {next(findings_overview(self.summary))}>"

    def _repr_html_(self) -> str:
        return as_html(findings_overview(self.summary), self.summary["notes"])


def keys_to_save(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """Call it before the work too, as it refuses what could not be saved afterwards."""
    check_room_for_file(file := folder / FILE_NAME)
    if os.path.lexists(file):
        is_ours = os.access(file, os.R_OK) and file.read_bytes().startswith(_MARK.encode())
        if not is_ours or (scenario.file and file.samefile(scenario.file)):
            raise InputError(f"{file}: would be overwritten, and is your own scenario; choose another folder")
    elif os.path.lexists(other := folder / FINDINGS):
        raise InputError(f"{other}: would be overwritten, and has no saved scenario; choose another folder")
    if (keys := as_json(scenario)) is None:
        raise InputError(
            f"{file}: cannot be written, as the scenario has a Python object or a list of over "
            f"{MAX_KEPT_ROWS:,} rows; move that to a file"
        )
    return keys
