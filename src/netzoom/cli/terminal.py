"""Printing: tables, quantities, JSON and the progress bar."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from netzoom.support.display import Block, Table, printable
from netzoom.support.phases import Name, watching_phases

_PHASE_LABELS: dict[Name | None, str] = {
    "topology": "Building the topology",
    "traffic": "Making the traffic",
    "routing": "Routing",
    "partitioning": "Partitioning",
    "engine": "Setting up the engine",
    "tables": "Making the tables",
    "saving": "Saving",
}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """The first `text_columns` are aligned left, and the rest right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        cells = [c.ljust(w) if i < text_columns else c.rjust(w) for i, (c, w) in enumerate(zip(line, widths))]
        print("  ".join(cells).rstrip())


def print_blocks(blocks: Iterable[Block]) -> None:
    for index, block in enumerate(blocks):
        if isinstance(block, Table):
            print(end="\n" if index else "")
            print_table(*block)
        else:
            print(printable(block))


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that takes the share done, or None if stderr is not a terminal.

    A second bar shows each phase of set-up or of saving while it lasts.
    """
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        bar.add_task(label, total=None)
        bar.add_task("", total=None, visible=False)
        whole, part = bar.tasks

        def show_phase(name: Name | None, share: float | None) -> None:
            part.visible = name in _PHASE_LABELS
            whole.visible = whole.total is not None or not part.visible
            if part.visible:
                part.total = None if share is None else 1
                if part.description != _PHASE_LABELS[name]:
                    part.start_time, part.finished_time = bar.get_time(), None
                bar.update(part.id, description=_PHASE_LABELS[name], completed=share or 0)

        with watching_phases(show_phase):
            yield lambda share: bar.update(whole.id, total=1, completed=share)
