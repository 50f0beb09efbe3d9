"""The kernels' state as plain bytes, which other bundles of the same kinds can take."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Bundle, Column, Part, zeros

Snapshot = dict[str, NDArray[np.uint8]]
"""It holds no address, so it may go to another process."""


def _bundles(roots: Mapping[str, Bundle]) -> list[tuple[str, Bundle]]:
    """The roots and all their parts, each under the first name that leads to it."""
    named = list(roots.items())
    seen = set(roots.values())
    for name, bundle in named:
        for key, part in bundle._objects.items():
            if isinstance(bundle._fields[key], Part) and part not in seen:
                seen.add(part)
                named.append((f"{name}.{key}", part))
    return named


def _words(bundle: Bundle) -> list[int]:
    fields: Any = bundle._fields.values()
    return [field.word for field in fields if not isinstance(field, Column | Part) and field.is_state]


def _columns(named: list[tuple[str, Bundle]]) -> Iterator[tuple[str, Bundle, str]]:
    """An array that several bundles share comes once."""
    seen = {}
    for name, bundle in named:
        for key, field in bundle._fields.items():
            if isinstance(field, Column) and field.is_state and id(array := getattr(bundle, key)) not in seen:
                seen[id(array)] = array
                yield f"{name}.{key}", bundle, key


def take_snapshot(roots: Mapping[str, Bundle]) -> Snapshot:
    named = _bundles(roots)
    numbers = {name: bundle._block[_words(bundle)].view(np.uint8) for name, bundle in named}
    return numbers | {
        name: getattr(bundle, key).view(np.uint8).copy() for name, bundle, key in _columns(named)
    }


def restore_snapshot(roots: Mapping[str, Bundle], snapshot: Snapshot) -> None:
    """What it lacks stays as it is. A column of the same length is filled in place: others may share it."""
    named = [(name, bundle) for name, bundle in _bundles(roots) if name in snapshot]
    for name, bundle in named:
        bundle._block[_words(bundle)] = snapshot[name].view(np.int64)
    for name, bundle, key in _columns(named):
        saved, array = snapshot[name], getattr(bundle, key)
        if len(saved) != array.nbytes:
            setattr(bundle, key, array := zeros(len(saved) // array.itemsize, array.dtype))
        array.view(np.uint8)[:] = saved


def extend_columns(bundle: Bundle, longer: Bundle, *keys: str) -> None:
    """Append to these columns the rows that `longer` has beyond them."""
    for key in keys:
        own, merged = getattr(bundle, key), getattr(longer, key).copy()
        merged[: len(own)] = own
        setattr(bundle, key, merged)
