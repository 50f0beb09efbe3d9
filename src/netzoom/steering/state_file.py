"""The file of a saved simulation. It holds numbers, text and tables, and nothing that runs.

In order: a line that names the kind of file, a line with the version, the bytes of all arrays and tables,
JSON that points into those, the length of the JSON in eight bytes, and the SHA-256 of all before it.
"""

import functools
import hashlib
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from netzoom.files.atomic import replacing
from netzoom.results.measurements import ClassCounters, LinkCounters
from netzoom.runs.flow_series import FlowSeries
from netzoom.runs.link_series import LinkSeries
from netzoom.runs.run import RunState
from netzoom.runs.warm_up import Totals, WarmUp
from netzoom.support import version
from netzoom.support.errors import InputError

_FIRST_LINE = b"netzoom simulation\n"
_LENGTH_BYTES, _DIGEST_BYTES = 8, hashlib.sha256().digest_size
_CLASSES = {
    kind.__name__: kind
    for kind in (RunState, LinkSeries, FlowSeries, WarmUp, Totals, LinkCounters, ClassCounters)
}


@functools.cache
def _source_digest() -> str:
    """The layout of a state follows the code, which changes more often than the version's number."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for file in sorted(root.rglob("*.py")):
        if file.relative_to(root).parts[0] != "examples":
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def _version() -> str:
    return f"{version.__version__}+{_source_digest()}"


class _Blobs:
    def __init__(self) -> None:
        self.pieces: list[Any] = []
        self._size_bytes = 0

    def _add(self, piece: Any) -> list[int]:
        self.pieces.append(piece)
        self._size_bytes += len(piece)
        return [self._size_bytes - len(piece), self._size_bytes]

    def plain(self, value: Any) -> Any:
        """As JSON, in which every object has one key, its kind."""
        if isinstance(value, np.ndarray):
            return {"array": [value.dtype.str, value.shape, self._add(value.ravel().view(np.uint8))]}
        if isinstance(value, pl.DataFrame):
            return {"table": self._add(value.write_ipc(None).getvalue())}
        if isinstance(value, dict):
            return {"dict": [[key, self.plain(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            return [self.plain(item) for item in value]
        if type(value) in _CLASSES.values():
            return {type(value).__name__: self.plain(vars(value))}
        return value.item() if isinstance(value, np.generic) else value


def _rebuilt(blobs: memoryview, entry: dict[str, Any]) -> Any:
    [(kind, content)] = entry.items()
    if kind == "array":
        dtype, shape, (first, end) = content
        return np.frombuffer(blobs[first:end], dtype).reshape(shape)
    if kind == "table":
        return pl.read_ipc(io.BytesIO(blobs[content[0] : content[1]]))
    if kind == "dict":
        return dict(content)
    value: Any = object.__new__(_CLASSES[kind])
    vars(value).update(content)
    return value


def is_state_file(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_FIRST_LINE)) == _FIRST_LINE
    except OSError:
        return False


def check_state_destination(path: Path) -> None:
    if path.exists() and not is_state_file(path):
        raise InputError(f"{path}: exists, and is not a saved simulation; choose another name")


def write_state(path: Path, content: dict[str, Any]) -> None:
    check_state_destination(path)
    blobs, digest = _Blobs(), hashlib.sha256()
    index = json.dumps(blobs.plain(content)).encode()
    head, tail = _FIRST_LINE + f"{_version()}\n".encode(), index + len(index).to_bytes(_LENGTH_BYTES)
    with replacing(path) as scratch, scratch.open("wb") as file:
        for piece in (head, *blobs.pieces, tail):
            file.write(piece)
            digest.update(piece)
        file.write(digest.digest())


def read_state(path: Path) -> dict[str, Any]:
    if not is_state_file(path):
        problem = "is not a saved simulation, or is damaged" if path.exists() else "does not exist"
        raise InputError(f"{path}: {problem}; give a file from Simulation.save or --checkpoint")
    whole = path.read_bytes()
    body, damaged = memoryview(whole)[:-_DIGEST_BYTES], f"{path}: is damaged or cut short; use another copy"
    if hashlib.sha256(body).digest() != whole[-_DIGEST_BYTES:]:
        raise InputError(damaged)
    first = whole.find(b"\n", len(_FIRST_LINE)) + 1
    if (saved_by := whole[len(_FIRST_LINE) : first].decode(errors="replace").strip()) != _version():
        raise InputError(
            f"{path}: was saved by version {saved_by[:60]!r} of netzoom, and this is {_version()!r}; "
            "load it with that version, or run its scenario again"
        )
    index_at = len(body) - _LENGTH_BYTES - int.from_bytes(body[-_LENGTH_BYTES:])
    try:
        hook = functools.partial(_rebuilt, body[first:index_at])
        return json.loads(bytes(body[index_at:-_LENGTH_BYTES]), object_hook=hook)
    except (ValueError, KeyError, TypeError, RecursionError, pl.exceptions.PolarsError):
        raise InputError(damaged) from None
