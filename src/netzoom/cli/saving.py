"""Saving and showing finished work so that neither a signal nor a failing disk loses it."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import typer

from netzoom.cli.statuses import INTERRUPTED
from netzoom.support.errors import InputError
from netzoom.support.mpi import dismiss_ranks, from_every_rank, own_rank, serve_first_rank
from netzoom.support.signals import lasting_stop_requests


@contextmanager
def keeping_work() -> Iterator[None]:
    """Around a run and its delivery: a first signal lets both end in good order, with status 130."""
    with lasting_stop_requests() as stop:
        yield
        is_stopped = any(from_every_rank(stop.is_set()))
    if is_stopped:
        raise typer.Exit(INTERRUPTED)


def save_and_show(
    save: Callable[[Path], None],
    out: Path | None,
    show: Callable[[], None],
    work: Callable[[Any], Any] | None = None,
) -> None:
    """On the first rank, whose `save` may map `work` over the ranks.

    The others wait, as a launcher kills them all if a signal ends one.
    """
    if own_rank() == 0:
        try:
            if out:
                save(out)
        except InputError as error:
            assert out is not None
            kept = _save_elsewhere(save, out)
            outcome = (
                f"The result is kept in {kept} instead" if kept else "No other place could take it either"
            )
            raise InputError(f"{error}. {outcome}") from None
        finally:
            show()
            sys.stdout.flush()
        dismiss_ranks()
    else:
        serve_first_rank(work)


def _save_elsewhere(save: Callable[[Path], None], out: Path) -> Path | None:
    for place in (lambda: out.absolute().parent, tempfile.gettempdir, Path.home):
        with suppress(OSError, RuntimeError):
            folder = Path(tempfile.mkdtemp(prefix="netzoom-result-", dir=str(place())))
            try:
                save(folder)
            except InputError:
                shutil.rmtree(folder)
            else:
                return folder
    return None
