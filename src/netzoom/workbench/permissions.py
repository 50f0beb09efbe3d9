"""The one place that decides what a scenario may read and run."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netzoom.files.python_file import CodeRefusedError, code_refused
from netzoom.files.text import checked_reads
from netzoom.scenario.load import check_tree
from netzoom.scenario.schema import Scenario
from netzoom.scenario.section import Section
from netzoom.support.errors import InputError, SettingError
from netzoom.workbench.folder import Folder

_REMEDY = "if you trust it, start netzoom ui with --run-code"


def _settings(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every value at any depth, by its dotted key, so that no new key is passed over."""
    yield key, value
    if isinstance(value, Section | dict | list | tuple):
        for name, inner in enumerate(value) if isinstance(value, list | tuple) else dict(value).items():
            yield from _settings(inner, f"{key}.{name}" if key else str(name))


@dataclass(frozen=True)
class Permissions:
    folder: Folder
    run_code: bool

    def scenario(self, tree: dict[str, Any], name: str) -> Scenario:
        """Refuses, at their keys, files outside the folder, Python files and programs."""
        scenario = check_tree(tree, self.folder.inside(name))
        for key, value in _settings(scenario):
            if isinstance(value, Path):
                try:
                    self.folder.inside(value)
                except InputError as error:
                    raise SettingError(key, str(error)) from None
                if value.suffix.lower() == ".py" and not self.run_code:
                    raise SettingError(key, f"runs the Python file {value.name}; {_REMEDY}")
            if isinstance(value, Section) and getattr(value, "command", None) and not self.run_code:
                raise SettingError(f"{key}.command", f"starts a program; {_REMEDY}")
        return scenario

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Refuses what keys do not show: the files that a reader looks for, and Python by any other name."""
        try:
            with checked_reads(self.folder.inside), nullcontext() if self.run_code else code_refused():
                yield
        except CodeRefusedError as error:
            raise InputError(f"The scenario runs {error}; {_REMEDY}") from None
