"""On a first run, lets a second core compile the kernels that will be needed later.

The two share only the cache, and the run never waits: what it does not find there, it compiles itself.
"""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from netzoom.compiled.kernels import before_compiling
from netzoom.support.context import setting
from netzoom.support.cores import usable_cores


@functools.cache
def _start(modules: tuple[str, ...]) -> None:
    search_path = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    with contextlib.suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.ahead", *modules],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(search_path), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        threading.Thread(target=process.wait, daemon=True).start()  # or it would stay as a zombie
        atexit.register(process.wait)
        atexit.register(process.kill)


@contextlib.contextmanager
def compiling_meanwhile(modules: tuple[str, ...]) -> Iterator[None]:
    """If the block has to compile, another process starts on the kernels that these modules call."""

    def start() -> None:
        if modules and usable_cores() > 1:
            _start(modules)

    with setting(before_compiling, start):
        yield
