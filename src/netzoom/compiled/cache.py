"""Machine code on disk: in the user's cache folder, and in the package if its wheel was built with it.

A cache that is read-only, full or damaged only costs a compilation.
"""

import contextlib
import hashlib
import os
import pickle
from pathlib import Path

import platformdirs

from netzoom.compiled.loading import MachineCode
from netzoom.compiled.processors import Processor

SHIPPED = Path(__file__).with_name("shipped")
_CHECK_BYTES = 32


def cache_folder() -> Path:
    return Path(os.environ.get("NETZOOM_CACHE") or platformdirs.user_cache_dir("netzoom"))


def _file_name(name: str, key: str, processor: Processor) -> str:
    return f"{name}-{hashlib.sha256(f'{key} {tuple(processor)}'.encode()).hexdigest()[:32]}.kernel"


def _check(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def find(name: str, key: str, processors: list[Processor]) -> MachineCode | None:
    for processor in processors:
        for folder in (cache_folder() / "kernels", SHIPPED):
            with contextlib.suppress(OSError):
                stored = (file := folder / _file_name(name, key, processor)).read_bytes()
                if stored[:_CHECK_BYTES] == _check(file, content := stored[_CHECK_BYTES:]):
                    return MachineCode(*pickle.loads(content))
    return None


def keep(name: str, key: str, processor: Processor, code: MachineCode) -> None:
    file = cache_folder() / "kernels" / _file_name(name, key, processor)
    content, draft = pickle.dumps(tuple(code)), file.with_suffix(f".{os.urandom(8).hex()}")
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(_check(file, content) + content)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
