"""Release 0.1.0, taken from the repository's history, for ratios measured side by side."""

import functools
import subprocess
from pathlib import Path

from benchmarks import Skipped, scratch_folder

_COMMIT = "ef4177c"


@functools.cache
def first_release() -> dict[str, str]:
    """The environment in which `run_netzoom` starts that release."""
    folder = scratch_folder()
    try:
        archive = subprocess.check_output(["git", "archive", _COMMIT, "src"], cwd=Path(__file__).parents[1])
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(f"needs Git, and a clone that has the commit {_COMMIT}") from None
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return {"PYTHONPATH": str(folder / "src")}
