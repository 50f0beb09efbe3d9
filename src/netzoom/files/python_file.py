"""Running a user's Python file that a scenario names."""

import hashlib
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from netzoom.files.text import read_text
from netzoom.support.context import setting
from netzoom.support.errors import InputError

_is_refused = ContextVar("is_refused", default=False)


class CodeRefusedError(Exception):
    """Names the file that was not run."""


@contextmanager
def code_refused() -> Iterator[None]:
    """For a scenario that came with a result, which the user may never have read."""
    with setting(_is_refused, True):
        yield


def require_code_allowed(file: Path | str) -> None:
    if _is_refused.get():
        raise CodeRefusedError(file)


def load_python_file(path: Path) -> types.ModuleType:
    """Run the file as a module of its own. What its code raises keeps the user's traceback."""
    require_code_allowed(path)
    try:
        code = compile(read_text(path), str(path), "exec")
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}; correct the Python") from None
    module = types.ModuleType(f"netzoom_user_{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.insert(0, str(path.parent))  # so that it can import the files beside it
    try:
        exec(code, vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module
