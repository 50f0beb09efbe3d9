"""Prints the errors that `run --check` measures."""

from typing import TYPE_CHECKING

from netzoom.cli.terminal import print_blocks
from netzoom.results.comparison_overview import check_overview

if TYPE_CHECKING:
    from netzoom.results.result import Result


def print_check(result: "Result") -> None:
    if result.summary.get("check"):
        print()
        print_blocks(check_overview(result.summary))
