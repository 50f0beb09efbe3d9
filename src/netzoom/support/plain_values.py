"""NumPy's numbers and arrays as Python's own, without importing NumPy."""

from datetime import timedelta
from typing import Any

from netzoom.support.errors import InputError

_BUILT_IN = frozenset({str, int, float, bool, dict, list, tuple, type(None)})
# Truth values, integers, floats, text and objects. A time span would become a count of its own ticks.
_PLAIN_KINDS = frozenset("biufUO")


def _kind(value: Any) -> str | None:
    return getattr(getattr(value, "dtype", None), "kind", None)


def plain_number(value: Any) -> Any:
    """A NumPy scalar as Python's, a time span as text with a unit, and anything else as it is."""
    if type(value) in _BUILT_IN:
        return value
    if isinstance(value, timedelta):
        # pandas counts nanoseconds too.
        return f"{value // timedelta(microseconds=1) * 1000 + getattr(value, 'nanoseconds', 0)}ns"
    if _kind(value) == "m" and getattr(value, "ndim", None) == 0 and "[" in value.dtype.name:
        return f"{value.astype('timedelta64[ns]').item()}ns"
    if getattr(value, "ndim", None) != 0 or _kind(value) not in _PLAIN_KINDS:
        return value
    # By way of its digits, so that a 32-bit 0.1 stays 0.1.
    return float(str(value)) if _kind(value) == "f" else value.item()


def plain_setting(value: Any) -> Any:
    """As `plain_number`, also for the members of a table or list. An array becomes a list."""
    if type(value) is dict:
        return {plain_number(key): plain_number(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(item if type(item) is dict else plain_setting(item) for item in value)
    if (
        type(value) not in _BUILT_IN
        and _kind(value) in _PLAIN_KINDS
        and hasattr(value, "ndim")
        and value.ndim
    ):
        return [plain_setting(item) for item in value]
    return plain_number(value)


def plain_rows(value: Any) -> Any:
    """A Polars or pandas frame as a list of tables without its empty cells, and anything else as it is."""
    if hasattr(value, "to_dicts"):
        rows = value.to_dicts()
    elif hasattr(value, "columns") and hasattr(value, "notna"):
        rows = value.astype(object).where(value.notna(), None).to_dict("records")
    else:
        return value
    return [{key: cell for key, cell in row.items() if cell is not None} for row in rows]


def count_from(least: int, value: Any, name: str) -> int:
    """The argument `name`, if it is a whole number of at least `least`."""
    if type(count := plain_number(value)) is not int or count < least:
        raise InputError(f"{name}: {value!r} is out of range; give a whole number from {least}")
    return count
