"""The entry point. It imports next to nothing until Ctrl-C is taken care of."""

import atexit
import gc
import os
import signal
import sys
from typing import TYPE_CHECKING

from netzoom.cli.statuses import INTERRUPTED
from netzoom.support.signals import unfailing_interrupts

if TYPE_CHECKING:
    import typer

_OBJECTS_BEFORE_COLLECTING = 400_000
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def application(wanted: str | None = None) -> "typer.Typer":
    from netzoom.cli.application import build

    return build(wanted)


def main() -> None:
    # Imports make many objects that live to the end. Searching them for garbage slows a short run.
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)
    atexit.register(signal.signal, signal.SIGINT, signal.SIG_DFL)
    try:
        with unfailing_interrupts():
            from netzoom.cli.application import run

            run(application(*sys.argv[1:2]))
    except KeyboardInterrupt:
        if "mpi4py.MPI" in sys.modules:
            os._exit(INTERRUPTED)  # leaving MPI in good order would wait for ranks that wait for this one
        sys.exit(INTERRUPTED)
