"""What a kernel's machine code depends on, apart from its arguments and the processor.

That is the text of its module and of every netzoom module imported at the top of it, directly or not, and the
compiler with its settings.
"""

import functools
import hashlib
import importlib.util
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from netzoom.support.version import IMPORTED_AT_NS

USES_STOCK_PIPELINE = os.environ.get("NETZOOM_STOCK_PIPELINE") == "1"

_SOURCE_ROOT = str(Path(__file__).parents[2])
_IMPORT = re.compile(rb"\n(?:from (netzoom[\w.]*) import (\([^)]*\)|.*)|import (netzoom[\w.]*))")


@functools.cache
def numba_folder() -> Path:
    spec = importlib.util.find_spec("numba")
    assert spec and spec.origin
    return Path(spec.origin).parent


@functools.cache
def source_text(file: str) -> bytes:
    """Read once, so that what is compiled is what was hashed."""
    with open(file, "rb") as opened:
        return opened.read()


@functools.cache
def _module_file(module: str) -> str | None:
    stem = os.path.join(_SOURCE_ROOT, *module.split("."))
    return next(filter(os.path.isfile, (f"{stem}.py", os.path.join(stem, "__init__.py"))), None)


def _has_changed(file: str) -> bool:
    """Since netzoom was imported. A time in the future comes from a file server's clock."""
    return IMPORTED_AT_NS < os.stat(file).st_ctime_ns <= time.time_ns()


@functools.cache
def _digest_and_imports(file: str) -> tuple[bytes, list[str]] | None:
    modules = []
    for package, names, module in _IMPORT.findall(b"\n" + source_text(file)):
        modules.append(name := (package or module).decode())
        if (_module_file(name) or "").endswith("__init__.py") or name == "netzoom":
            modules += [f"{name}.{member}" for member in re.findall(r"\w+", names.decode())]
    files = filter(None, (_module_file(module) for module in modules if module != "netzoom"))
    return None if _has_changed(file) else (hashlib.sha256(source_text(file)).digest(), list(files))


@functools.cache
def _compiler_digest() -> bytes:
    files = [*sorted(Path(__file__).with_name("compiler").glob("*.py")), numba_folder() / "_version.py"]
    settings = [
        sys.implementation.cache_tag,
        sys.abiflags,
        os.environ.get("NUMBA_BOUNDSCHECK"),
        USES_STOCK_PIPELINE,
    ]
    return hashlib.sha256(
        b"\0".join([repr(settings).encode(), *(file.read_bytes() for file in files)])
    ).digest()


@functools.cache
def source_digest(file: str) -> str | None:
    """None after an upgrade or an edit, as this process may hold older code and constants than the text."""
    digests, pending = {}, [file]
    while pending:
        if (file := pending.pop()) not in digests:
            if not (found := _digest_and_imports(file)):
                return None
            digests[file], imported = found
            pending += imported
    return hashlib.sha256(b"".join([_compiler_digest(), *sorted(digests.values())])).hexdigest()


class KernelSource:
    """A kernel as the compiler sees it."""

    def __init__(
        self,
        function: Callable[..., Any],
        inlining: Literal["alwaysinline", "noinline"] | None = None,
        is_users: bool = False,
    ) -> None:
        """A user's function has its indices checked. It is never cached, as it may read any file's names."""
        self.function, self.inlining, self.is_users = function, inlining, is_users
        self.dispatcher: Any = None
        """Numba's, if its own pipeline has needed one."""

    @property
    def has_text(self) -> bool:
        file = self.function.__code__.co_filename
        return not self.is_users and os.path.isfile(file) and source_digest(file) is not None

    def identity(self) -> str | None:
        """What tells it from every other kernel, in any process. None if nothing does."""
        if not self.has_text:
            return None
        code, cells = self.function.__code__, self.function.__closure__ or ()
        enclosed = [
            c.cell_contents.identity() if isinstance(c.cell_contents, KernelSource) else None for c in cells
        ]
        if None in enclosed or code.co_name == "<lambda>":
            return None
        place = f"{self.function.__module__}.{code.co_qualname}:{code.co_firstlineno}"
        return f"{place} {self.inlining} {source_digest(code.co_filename)} {enclosed}"
