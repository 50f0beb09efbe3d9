"""The files that a simulation's scenario names. Forks and changes read them again."""

from pathlib import Path

from netzoom.runs.agreement import digests, setting_parts
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import InputError


class NamedFiles:
    def __init__(self, scenario: Scenario) -> None:
        self._files = {name: part for name, part in setting_parts(scenario).items() if isinstance(part, Path)}
        self.digests = digests(self._files)
        """As they were at the start, by the names of `given_parts`."""

    def require_unchanged(self) -> None:
        """One that is gone is refused by its reader, if it is still needed."""
        for name, digest in digests(self._files).items():
            if digest != self.digests[name] and (file := self._files[name]).exists():
                raise InputError(
                    f"{file}: has changed since the simulation began; restore it, or start again"
                )
