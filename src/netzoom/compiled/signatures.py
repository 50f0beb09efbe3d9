"""Tells apart the arguments that need different machine code, without Numba."""

import functools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from netzoom.compiled.bundle import Bundle, Column, Part

_NUMBERS = {int: "int64", float: "float64", bool: "bool", type(None): "none"}


def kind_of(value: Any) -> Any:
    """Every call from Python asks this of each argument, so it is quick."""
    kind = type(value)
    if kind is int:
        return int if value < 1 << 63 else np.uint64
    if kind is np.ndarray:
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return "array", value.dtype, value.ndim, layout, flags.writeable
    if kind is np.void:
        return "Record", value.dtype
    if kind is tuple:
        return "tuple", *map(kind_of, value)
    return kind


def passed_as(kind: Any) -> Hashable:
    """Narrow integers are widened, so that they share one compilation."""
    if isinstance(kind, type) and issubclass(kind, np.integer) and np.dtype(kind).itemsize < 8:
        return int
    return kind


@functools.cache
def describe(kind: Any) -> str:
    """The same text in every process: a name, and in brackets all that the code depends on."""
    if isinstance(kind, tuple):
        return f"{kind[0]}({', '.join(describe(part) if _is_kind(part) else str(part) for part in kind[1:])})"
    if isinstance(kind, np.dtype):
        return str(kind.descr)
    if kind in _NUMBERS:
        return _NUMBERS[kind]
    if issubclass(kind, np.number | np.bool_):
        return np.dtype(kind).name
    if issubclass(kind, Bundle):
        return f"{kind.__name__}({', '.join(_describe_field(*item) for item in kind._fields.items())})"
    raise TypeError(f"a kernel takes numbers, arrays, records, bundles and tuples, not {kind.__name__}")


def signature_of(arguments: Iterable[object]) -> str:
    return ", ".join(describe(passed_as(kind_of(argument))) for argument in arguments)


def _is_kind(part: Any) -> bool:
    return isinstance(part, type | tuple | np.dtype)


def _describe_field(name: str, field: Any) -> str:
    inner: Any = field.dtype if isinstance(field, Column) else field.kind if isinstance(field, Part) else None
    return f"{name}: {type(field).__name__} {'' if inner is None else describe(inner)}"
