"""A child process as the server sees it: one line of JSON goes in, and one comes back."""

import asyncio
import contextlib
import json
import os
import signal
import sys
from typing import Any

from netzoom.support.errors import InputError
from netzoom.workbench.permissions import Permissions

_MAX_ANSWER_BYTES = 2**30


class Child:
    """It starts when first asked, and again after it was ended."""

    def __init__(self, job: str, permissions: Permissions) -> None:
        self._arguments = [job, str(permissions.folder.root), *["--run-code"] * permissions.run_code]
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def _started(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "netzoom.workbench.child", *self._arguments),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                limit=_MAX_ANSWER_BYTES,
                # Or a numpy.py in the working folder would run, in this process or in one that it starts.
                env=os.environ | {"PYTHONSAFEPATH": "1"},
                start_new_session=True,
            )
        return self._process

    async def ask(self, action: str, arguments: dict[str, Any]) -> bytes:
        async with self._turn:
            process = await self._started()
            assert process.stdin and process.stdout
            process.stdin.write(json.dumps([action, arguments]).encode() + b"\n")
            if (answer := await process.stdout.readline()).endswith(b"\n"):
                return answer
            status = await process.wait()
        if process is not self._process:
            raise InputError("Cancelled")
        raise InputError(f"netzoom's process ended with status {status}; it may have run out of memory")

    async def end(self) -> None:
        process, self._process = self._process, None
        if process and process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            await process.wait()
