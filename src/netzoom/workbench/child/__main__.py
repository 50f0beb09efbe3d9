"""Answers the server's questions, one line of JSON each, until the server goes away.

The first argument names a module of this package, and a question names a method of its class.
"""

import gc
import importlib
import json
import logging
import os
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from netzoom.support.errors import InputError
from netzoom.support.tracebacks import exit_as_error, users_traceback
from netzoom.workbench.child.showing import problem
from netzoom.workbench.folder import Folder
from netzoom.workbench.permissions import Permissions

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # a large graph is many small objects, none of them garbage


def _failure(error: BaseException, folder: Folder) -> dict[str, Any]:
    if isinstance(error, InputError):
        return problem(error, folder)
    if isinstance(error, MemoryError):
        return {"message": "Out of memory; simulate fewer flows, a smaller network or shorter queues"}
    if where := users_traceback(exit_as_error(error) if isinstance(error, SystemExit) else error):
        return {"message": where}
    traceback.print_exception(error)
    return {"message": f"A fault in netzoom ({error!r}); the terminal has its traceback"}


def _until_the_server_goes(questions: Iterable[bytes]) -> Iterator[bytes]:
    """A thread listens, so that work in hand ends too when the server is killed or loses its terminal."""
    heard = queue.SimpleQueue[bytes]()

    def listen() -> None:
        for line in questions:
            heard.put(line)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=listen, daemon=True).start()
    return iter(heard.get, None)


def main() -> None:
    job, folder, *flags = sys.argv[1:]
    permissions = Permissions(Folder(Path(folder)), "--run-code" in flags)
    # A user's code may print or read, and must not meet the server's lines.
    lines, answers = _until_the_server_goes(os.fdopen(os.dup(0), "rb")), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    logging.getLogger("netzoom").addHandler(logging.NullHandler())  # notes are shown in the page
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    part = getattr(importlib.import_module(f"{__package__}.{job}"), job.title())(permissions)
    for line in lines:
        action, arguments = json.loads(line)
        try:
            if action.startswith("_") or not hasattr(part, action):
                raise InputError(f"{action!r} is not something that the workbench does")
            with permissions.enforced():
                answer = json.dumps(
                    getattr(part, action)(**arguments), allow_nan=False, separators=(",", ":")
                )
        except (Exception, SystemExit) as error:
            answer = json.dumps({"error": _failure(error, permissions.folder)})
        answers.write(answer.encode() + b"\n")
        answers.flush()


if __name__ == "__main__":
    main()
