"""The source of an earlier commit, taken from the clone's history, for ratios measured side by side."""

import subprocess
from pathlib import Path

from benchmarks import Skipped, scratch_folder

EARLIER = "ef4177c"


def earlier_source() -> Path:
    folder = scratch_folder()
    try:
        command = ["git", "archive", "--output", folder / "source.tar", EARLIER, "src"]
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(f"it needs git, and a clone that has the commit {EARLIER}") from None
    subprocess.run(["tar", "-xf", "source.tar"], cwd=folder, check=True)
    return folder / "src"
