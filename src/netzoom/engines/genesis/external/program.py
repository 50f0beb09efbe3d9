"""A domain's program: started under the guardian, asked in lines of text, and given a deadline."""

import os
import select
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from io import FileIO

from netzoom.files.python_file import require_code_allowed
from netzoom.scenario.genesis import GenesisDomain
from netzoom.support import guardian
from netzoom.support.display import printable
from netzoom.support.errors import InputError, SettingError
from netzoom.support.guarded import Launcher

_DEFAULT_TIMEOUT_S = 60.0
_POLL_S, _PARTING_S = 0.05, 2.0
_LONGEST_STEP_S = 1.0
"""Beyond this, netzoom itself was suspended, which does not count against the program."""
_LONGEST_LINE_BYTES, _CHUNK_BYTES = 4096, 1 << 16
_SHOWN_STDERR_BYTES, _SHOWN_LINE_BYTES = 1000, 80


def _quoted(line: bytes) -> str:
    return repr(line[:_SHOWN_LINE_BYTES].decode(errors="replace")) + "..." * (len(line) > _SHOWN_LINE_BYTES)


def _printable(words: bytes) -> str:
    return "\n".join(map(printable, words.decode(errors="replace").expandtabs().strip().splitlines()))


def _nothing_but_ok(_line: bytes) -> None:
    raise ValueError("only 'ok' is due")


class Program:
    def __init__(self, entry: GenesisDomain, key: str) -> None:
        assert entry.command and entry.folder
        self._key, self._name = key, entry.name
        self._timeout_s = entry.timeout or _DEFAULT_TIMEOUT_S
        self._is_closing, self._is_idle, self._asking = False, False, threading.Lock()
        self._last_stderr = b""
        require_code_allowed(entry.command[0])
        if not os.path.isdir(entry.folder):
            raise SettingError(f"{key}.folder", f"{entry.folder} is not a folder; create it")
        if missing := [file for file in entry.inputs or [] if not os.path.exists(file)]:
            raise SettingError(f"{key}.inputs", f"{missing[0]} does not exist; check its name")
        if not (executable := entry.executable()):
            problem = "is not a program that can be run; check its name or path"
            raise SettingError(f"{key}.command", f"{entry.command[0]!r} {problem}")
        with ExitStack() as stack:
            self._launcher = stack.enter_context(closing(Launcher()))
            try:
                self._start(stack, args=entry.command, executable=executable, cwd=entry.folder.absolute())
            except OSError as error:
                raise SettingError(f"{key}.command", f"cannot be started ({error})") from None
            self._resources = stack.pop_all()

    def _start(self, stack: ExitStack, **options: object) -> None:
        """The guardian opens the program's streams by name, so they are named pipes."""
        folder = self._launcher.folder
        files = {stream: folder / stream for stream in ("stdin", "stdout", "stderr")}

        def opened(stream: str, flags: int) -> int:
            return os.open(files[stream], flags | os.O_NONBLOCK)

        for file in files.values():
            os.mkfifo(file)
        # Open for writing too, so that it never hangs up and ends every wait at once.
        self._stderr = stack.enter_context(open(opened("stderr", os.O_RDWR), "rb", 0))  # noqa: SIM115
        self._stdout = stack.enter_context(open(opened("stdout", os.O_RDONLY), "rb", 0))  # noqa: SIM115
        with open(opened("stdin", os.O_RDONLY), "rb", 0):  # a pipe without a reader cannot be opened
            self._stdin = stack.enter_context(open(opened("stdin", os.O_WRONLY), "wb", 0))  # noqa: SIM115
        environment = os.environ | {guardian.MARKER: str(folder)}
        self._process = self._launcher.start(**options, env=environment, **files)

    def failure(self, problem: str) -> InputError:
        """An error that ends with the last of what the program wrote to its standard error."""
        self._is_idle = False
        self._read_stderr()
        if words := _printable(self._last_stderr):
            problem += f". Its standard error ends with:\n{words}"
        return SettingError(f"{self._key}.command", f"the program of the domain {self._name!r} {problem}")

    def _read_stderr(self) -> None:
        self._last_stderr = (self._last_stderr + (self._stderr.read(_CHUNK_BYTES) or b""))[
            -_SHOWN_STDERR_BYTES:
        ]

    def _wait(self, *awaited: tuple[FileIO, int]) -> bool:
        """Whether one of these events of `poll` comes within a moment. Standard error is kept flowing."""
        streams = select.poll()
        for stream, events in (*awaited, (self._stderr, select.POLLIN)):
            streams.register(stream, events)
        ready = {number for number, _ in streams.poll(1000 * _POLL_S)}
        if self._stderr.fileno() in ready:
            self._read_stderr()
        return bool(ready - {self._stderr.fileno()})

    def ask(self, request: str, hear: Callable[[bytes], None] = _nothing_but_ok) -> None:
        """Send lines, and give `hear` those of the answer up to `ok`. It raises ValueError at a wrong one."""
        with self._asking:
            self._is_idle = False
            asked = request[request.rfind("\n") + 1 :]
            unsent, unread = memoryview(f"{request}\n".encode()), b""
            waited_s = 0.0
            while not self._is_idle:
                if waited_s > self._timeout_s:
                    raise self.failure(
                        f"did not answer {asked!r} within {self._timeout_s:g} s; see that it flushes its "
                        f"output, or raise {self._key}.timeout"
                    )
                began = time.monotonic()
                unsent, received = self._trade(unsent, asked)
                waited_s += min(time.monotonic() - began, _LONGEST_STEP_S)
                *lines, unread = (unread + received).split(b"\n")
                for line in lines:
                    self._take(line.rstrip(), asked, hear, bool(unsent))
                if len(unread) > _LONGEST_LINE_BYTES or (unread and self._is_idle):
                    raise self.failure(f"answered {asked!r} with {_quoted(unread)}, which is no whole line")

    def _take(self, line: bytes, asked: str, hear: Callable[[bytes], None], is_unsent: bool) -> None:
        if line.startswith(b"error "):
            raise self.failure(f"says: {_printable(line.removeprefix(b'error '))}")
        try:
            if self._is_idle or (is_unsent and line == b"ok"):
                raise ValueError("it is out of turn")
            if line == b"ok":
                self._is_idle = True
            else:
                hear(line)
        except ValueError as error:
            raise self.failure(f"answered {asked!r} with {_quoted(line)}, but {error}") from None

    def _trade(self, unsent: memoryview, asked: str) -> tuple[memoryview, bytes]:
        """Write and read at once, so that neither side can block the other. Returns the rest, and news."""
        if self._is_closing:
            raise self.failure("was stopped")
        if not self._wait((self._stdout, select.POLLIN), *[(self._stdin, select.POLLOUT)] * bool(unsent)):
            self._launcher.look_in()
            if self._process.status:  # its offspring may hold the pipes open
                raise self._ended(asked)
        if unsent:
            try:
                unsent = unsent[self._stdin.write(unsent[:_CHUNK_BYTES]) or 0 :]
            except BrokenPipeError:  # what it wrote before may say why
                unsent = unsent[:0]
        if (received := self._stdout.read(_CHUNK_BYTES)) == b"":
            raise self._ended(asked)
        return unsent, received or b""

    def _ended(self, asked: str) -> InputError:
        deadline = time.monotonic() + _PARTING_S
        while self._process.status is None and time.monotonic() < deadline:
            self._wait()
            self._launcher.look_in()
        # A program that commits by fork outlives its first process, whose status is then 0.
        how = "closed its output" if (status := self._process.status) is None else "ended"
        if status:
            how = f"ended with status {status}" if status > 0 else f"was killed ({signal.strsignal(-status)})"
        return self.failure(f"{how} before it answered {asked!r}")

    def close(self) -> None:
        """End it and all its offspring. One that is in order gets a moment to end by itself."""
        self._is_closing = True
        with self._asking, self._resources, suppress(OSError):
            if self._is_idle:
                self._is_idle = False
                self._stdin.close()
                deadline = time.monotonic() + _PARTING_S
                while not self._wait((self._stdout, select.POLLHUP)) and time.monotonic() < deadline:
                    pass
