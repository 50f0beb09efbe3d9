"""Names a run by all that decides its result, so that a saved run is reused only when it still holds."""

import contextlib
import hashlib
import inspect
from pathlib import Path
from typing import Any

import cloudpickle

from netzoom.files.digest import file_digest
from netzoom.files.reuse import Stamps, stamp
from netzoom.scenario.genesis import GenesisDomain
from netzoom.scenario.schema import Scenario
from netzoom.scenario.section import Section
from netzoom.studies.grid import Point
from netzoom.support.errors import InputError
from netzoom.support.version import __version__


def home_of(scenario: Scenario) -> Path:
    return scenario.file.absolute().parent if scenario.file else Path.cwd()


def check_unchanged(stamps: Stamps) -> None:
    for file, then in stamps.items():
        if stamp(file) != then:
            raise InputError(f"{file}: changed while the sweep ran; start the sweep again")


class Fingerprints:
    """Files count by content and not by place, so a study can move to another folder or machine."""

    def __init__(self) -> None:
        self.stamps: Stamps = {}
        self._digests: dict[Path, str] = {}

    def of(self, point: Point) -> str:
        settings = self._plain(point.scenario) | {"seed": None}
        if point.shift_s:
            settings["shift"] = point.shift_s
        return hashlib.sha256(repr((__version__, point.engine, settings)).encode()).hexdigest()[:20]

    def still_hold(self, digests: dict[str, str], home: Path) -> bool:
        """Whether files, named relative to `home`, still have these digests."""
        return all(self._digest(home / name) == digest for name, digest in digests.items())

    def _plain(self, value: Any) -> Any:
        if isinstance(value, GenesisDomain) and value.command:
            # Its folder may well hold the sweep's own results.
            return self._plain(dict(value) | {"folder": None, "inputs": value.program_files()})
        if isinstance(value, Section | dict):
            return {key: self._plain(item) for key, item in dict(value).items()}
        if isinstance(value, list | tuple):
            return [self._plain(item) for item in value]
        if isinstance(value, Path):
            files = sorted(value.iterdir()) if value.is_dir() else [value]
            return [(file.name, self._digest(file)) for file in files]
        if value is None or isinstance(value, str | int | float):
            return value
        return _object_digest(value)

    def _digest(self, file: Path) -> str:
        if file not in self._digests:
            self.stamps[file], self._digests[file] = stamp(file), file_digest(file)
        return self._digests[file]


def _object_digest(value: Any) -> str:
    try:
        digest = hashlib.sha256(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"{value!r} cannot be pickled ({error}), as a sweep needs; put it in a file"
        ) from None
    # What lives in an importable module is pickled by name alone.
    with contextlib.suppress(TypeError, OSError):
        module = inspect.getmodule(value)
        if module and module.__name__ != "__main__":
            digest.update(inspect.getsource(module).encode())
    return digest.hexdigest()
