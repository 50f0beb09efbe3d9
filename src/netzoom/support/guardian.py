"""The programs' parent: a process that starts them, and clears up after the run however it ended.

On Linux it is a subreaper, so a daemon that forks and leaves its session stays its descendant. It takes
requests until its connection closes, which even SIGKILL brings about. It imports nothing of netzoom.
"""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from multiprocessing.connection import Connection, wait
from typing import Any

import psutil

MARKER = "NETZOOM_LIVE"
READY, STARTED, REFUSED, ENDED = range(4)
_GRACE_S, _KILL_PATIENCE_S, _POLL_S = 2.0, 10.0, 0.02
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_IS_LINUX = sys.platform == "linux"


def _prctl(option: int, value: int) -> None:
    if _IS_LINUX and ctypes.CDLL(None, use_errno=True).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))):
        raise OSError(ctypes.get_errno(), "prctl failed")


class _Guardian:
    def __init__(self, folder: str, run: Connection) -> None:
        self._folder, self._run = folder, run
        self._programs: dict[int, subprocess.Popen[bytes]] = {}

    def serve(self) -> None:
        woken, waker = os.pipe()
        os.set_blocking(waker, False)
        signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
        # Handled rather than ignored, which the programs would inherit.
        for number in (signal.SIGCHLD, signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
            signal.signal(number, lambda *_: None)
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)
        self._tell(READY, None)
        with contextlib.suppress(EOFError, ConnectionError):
            while True:
                if woken in wait([self._run, woken]):
                    os.read(woken, 4096)
                    self._reap()
                elif (request := self._run.recv()) is None:
                    return
                else:
                    self._start(**request)

    def _tell(self, kind: int, content: Any) -> None:
        with contextlib.suppress(OSError):  # the run has gone
            self._run.send((kind, content))

    def _start(self, stdout: str, stderr: str, stdin: str = os.devnull, **options: Any) -> None:
        try:
            with open(stdin, "rb") as source, open(stdout, "wb") as output, open(stderr, "wb") as errors:
                program = subprocess.Popen(
                    **options,
                    stdin=source,
                    stdout=output,
                    stderr=errors,
                    start_new_session=True,
                    preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
                )
        except (OSError, ValueError) as error:
            self._tell(REFUSED, str(error))
        else:
            self._programs[program.pid] = program
            self._tell(STARTED, program.pid)

    def _reap(self) -> bool:
        """Return whether any child is left."""
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if program := self._programs.pop(ended[0], None):
                    program.returncode = os.waitstatus_to_exitcode(ended[1])
                    self._tell(ENDED, (program.pid, program.returncode))
        except ChildProcessError:
            return False
        return True

    def _descendants(self) -> set[psutil.Process]:
        found = set(psutil.Process().children(recursive=True))
        if not _IS_LINUX:  # orphans go to init, and only what they inherited tells whose they are
            for process in psutil.process_iter():
                with contextlib.suppress(psutil.Error, OSError):
                    if process.environ().get(MARKER) == self._folder:
                        found.add(process)
        return found

    def end_all(self) -> None:
        force_at, asked = time.monotonic() + _GRACE_S, set[psutil.Process]()
        while time.monotonic() < force_at + _KILL_PATIENCE_S:
            has_children, left = self._reap(), self._descendants()
            if not (has_children or left):
                return
            is_late = time.monotonic() > force_at
            for process in left if is_late else left - asked:
                for number in [signal.SIGKILL] if is_late else [signal.SIGTERM, signal.SIGCONT]:
                    with contextlib.suppress(psutil.Error):
                        process.send_signal(number)  # which first checks that the id has not been reused
            asked |= left
            time.sleep(_POLL_S)


if __name__ == "__main__":
    # The connection stays open to the very end, so that the run can wait for it to close.
    guardian = _Guardian(sys.argv[1], Connection(int(sys.argv[2])))
    try:
        guardian.serve()
    finally:
        guardian.end_all()
        shutil.rmtree(sys.argv[1], ignore_errors=True)
