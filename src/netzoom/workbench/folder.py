"""The folder that the workbench was opened on, outside which it reads and writes nothing."""

import hashlib
import itertools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from netzoom.files.atomic import flush_to_disk, replacing
from netzoom.files.text import read_text
from netzoom.support.errors import InputError

MAX_UPLOAD_BYTES = 50_000_000
MAX_SCENARIO_BYTES = 5_000_000
_SCENARIO_SUFFIXES = (".toml", ".json", ".xml")
_MAX_LISTED = 2000
_MAX_LISTED_DEPTH = 4


class ChangedOnDiskError(InputError):
    """The file is not as the page last saw it."""


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def inside(self, name: str | Path) -> Path:
        """The full path of a name, if it stays inside once symbolic links are followed."""
        path = self.root / name
        try:
            is_inside = path.resolve().is_relative_to(self.root)
        except (OSError, ValueError, RuntimeError):
            raise InputError(f"{str(name)!r}: not a possible file name; check it") from None
        if not is_inside:
            raise InputError(
                f"{name} lies outside the workbench's folder; copy it in, or open a folder that holds it"
            )
        return path

    def unused_name(self, stem: str, suffix: str = "") -> str:
        self.inside(Path(stem).parent)
        names = (f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in itertools.count(1))
        return next(name for name in names if not os.path.lexists(self.root / name))

    def _files(self) -> Iterator[Path]:
        """Nearest first, so that a large tree cannot crowd out what lies at the top."""
        folders = [self.root]
        for _ in range(_MAX_LISTED_DEPTH):
            entries = sorted(entry for folder in folders for entry in folder.glob("[!._]*"))
            own = [entry for entry in entries if Path(os.path.realpath(entry)).is_relative_to(self.root)]
            yield from filter(os.path.isfile, own)
            folders = [entry for entry in own if os.path.isdir(entry) and not entry.is_symlink()]

    def listing(self) -> dict[str, list[str]]:
        files = {
            file.relative_to(self.root).as_posix(): file
            for file in itertools.islice(self._files(), _MAX_LISTED)
        }
        scenarios = [name for name, file in files.items() if _looks_like_scenario(file)]
        return {"scenarios": scenarios, "files": [name for name in files if name not in scenarios]}

    def version(self, name: str) -> str | None:
        """Changes with a scenario file's content; None if there is no such file."""
        path = self.inside(name)
        if path.suffix.lower() not in _SCENARIO_SUFFIXES:
            raise InputError(f"{name}: a scenario's name ends in {', '.join(_SCENARIO_SUFFIXES)}; rename it")
        if not os.path.lexists(path):
            return None
        if not path.is_file() or path.stat().st_size > MAX_SCENARIO_BYTES:
            raise InputError(f"{name}: the workbench edits files of up to {MAX_SCENARIO_BYTES // 10**6} MB")
        return hashlib.sha256(path.read_bytes()).hexdigest()

    def open(self, name: str) -> dict[str, str | None]:
        # In this order, a change in between bars the next save and is not lost.
        version = self.version(name)
        return {"file": name, "version": version, "text": read_text(self.inside(name))}

    def save(self, name: str, text: str, version: str | None) -> str:
        """`version` is that of the file which the text came from, or None for a new file."""
        path, exists = self.inside(name).resolve(), self.version(name) is not None
        content = text.replace("\n", "\r\n" if exists and b"\r\n" in path.read_bytes() else "\n").encode()
        with replacing(path) as scratch:
            scratch.write_bytes(content)
            if exists:
                shutil.copymode(path, scratch)
            flush_to_disk(scratch)  # the slow part goes before the last look
            if self.version(name) not in (version, None):
                raise ChangedOnDiskError(
                    f"{name} {'has changed on disk' if version else 'exists already'}, and was left as it is"
                )
        return hashlib.sha256(content).hexdigest()

    def add(self, name: str, content: bytes) -> str:
        """Store a file beside any other of that name, and return the name that it got."""
        path = self.inside(name)
        if path.resolve() == self.root or any(part.startswith(".") for part in Path(name).parts):
            raise InputError(f"{name!r}: the workbench adds no hidden files; rename it")
        if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            return name
        name = self.unused_name(name.removesuffix(path.suffix), path.suffix)
        with replacing(self.inside(name)) as scratch:
            scratch.write_bytes(content)
        return name


def _looks_like_scenario(file: Path) -> bool:
    if file.suffix.lower() not in _SCENARIO_SUFFIXES or file.name == "summary.json":
        return False
    if not os.access(file, os.R_OK) or file.stat().st_size > MAX_SCENARIO_BYTES:
        return False
    words = file.read_bytes().replace(b"\0", b"").lower()
    return b"duration" in words and b"topology" in words
