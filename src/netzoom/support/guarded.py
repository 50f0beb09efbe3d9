"""The run's side of the guardian: a private folder, and programs that cannot outlive it."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netzoom.support import guardian
from netzoom.support.errors import InputError

_MAX_TEMPORARY_PATH = 48  # a Unix socket's whole path has room for 107 bytes


@dataclass
class Process:
    pid: int
    status: int | None = None
    """Once it has ended. A negative one is a signal."""


class Launcher:
    def __init__(self) -> None:
        parent = tempfile.gettempdir()
        is_usable = len(os.fsencode(parent)) <= _MAX_TEMPORARY_PATH and not set(parent) & set(" :")
        self.folder = Path(tempfile.mkdtemp(prefix="netzoom-", dir=parent if is_usable else "/tmp"))
        self._running: dict[int, Process] = {}
        self._connection, far_end = multiprocessing.Pipe()
        with far_end:
            self._guardian = subprocess.Popen(
                [sys.executable, "-P", guardian.__file__, self.folder, str(far_end.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )
        self._receive()

    def start(self, **options: Any) -> Process:
        """Takes the options of Popen, with the names of files as `stdout`, `stderr` and `stdin`."""
        self._connection.send(options)
        while (message := self._receive())[0] == guardian.ENDED:
            pass
        kind, content = message
        if kind == guardian.REFUSED:
            raise OSError(content)
        process = self._running[content] = Process(content)
        return process

    def look_in(self) -> None:
        """Give the processes that have ended their status."""
        while self._connection.poll():
            self._receive()

    def _receive(self) -> tuple[int, Any]:
        try:
            kind, content = self._connection.recv()
        except (EOFError, ConnectionError):
            raise InputError(
                "the guardian process was killed; check that no program is left running"
            ) from None
        if kind == guardian.ENDED and (process := self._running.pop(content[0], None)):
            process.status = content[1]
        return kind, content

    def close(self) -> None:
        """End the programs and all their offspring, and remove the folder."""
        with self._connection, suppress(InputError, ConnectionError):
            self._connection.send(None)
            while True:
                self._receive()
        self._guardian.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
