"""Compiles plain Python functions that a user wrote, and explains why that fails."""

import inspect
import re
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.errors import NumbaError

from netzoom.compiled.kernels import Kernel

CompilationError = NumbaError
_PACKAGE = Path(__file__).resolve().parents[2]


def as_kernel(function: Callable[..., Any], known: dict[Any, Kernel]) -> Kernel:
    """The function, and the plain functions that it calls by name, as kernels."""
    if function not in known:
        scope = dict(function.__globals__)
        copy = types.FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
        known[function] = Kernel(copy, is_users=True)
        for name in function.__code__.co_names:
            if inspect.isfunction(scope.get(name)) and scope[name].__globals__ is function.__globals__:
                scope[name] = as_kernel(scope[name], known)
    return known[function]


def uncached_kernel(function: Callable[..., Any]) -> Kernel:
    """For a function that calls the user's, whose text the cache does not follow."""
    return Kernel(function, is_users=True)


def explain(error: Exception, record_name: str) -> str:
    """The place and the cause of a CompilationError, with `record_name` for a record's long type."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    cause = next(line for line in text.splitlines() if line.strip() and not line.startswith("Failed in"))
    cause = re.sub(r"Record\(.*", record_name, cause.strip())
    places = re.findall(r'File "([^"]+)", line (\d+)', text) + re.findall(r'" at (.+) \((\d+)\)', text)
    users = (f"{file}, line {line}" for file, line in places if _PACKAGE not in Path(file).resolve().parents)
    where = next(users, "it")
    return f"{where} cannot be compiled ({cause})"
