"""The few lines that a run prints."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from netzoom.cli.saving import save_and_show
from netzoom.cli.terminal import print_blocks, print_json, progress_bar
from netzoom.results.overview import run_overview
from netzoom.support.mpi import map_over_ranks
from netzoom.support.phases import timed_phases

if TYPE_CHECKING:
    from netzoom.results.result import Result


def deliver(
    result: "Result",
    out: Path | None,
    table_format: str,
    as_json: bool,
    print_more: Callable[["Result"], None] | None = None,
) -> None:
    from netzoom.results.folder import write_folder

    contents = result._contents()

    def show() -> None:
        if as_json:
            print_json(result.summary)
        else:
            print_blocks(run_overview(result.summary, result._links_to_show()))
            if print_more:
                print_more(result)

    def save(folder: Path) -> None:
        # The summary is written last, so it holds the time that its tables took.
        with progress_bar("Saving"), timed_phases(result.summary["phase_seconds"]):
            write_folder(contents, folder, table_format, map_over_ranks)

    save_and_show(save, out, show, contents.encoded)
