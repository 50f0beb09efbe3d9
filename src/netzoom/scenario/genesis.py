"""`[genesis]`."""

import os
import shutil
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from netzoom.scenario.section import Command, InputFile, NodeName, Period, Probability, PythonObject, Section
from netzoom.support.errors import SettingError

MAX_DOMAINS = 1024
BUILT_IN_MODELS = ("packet", "analytic")


def _as_or_count(value: Any) -> Any:
    if value in (None, "as") or (type(value) is int and 1 <= value <= MAX_DOMAINS):
        return value
    raise ValueError(f'{value!r} is not a way to divide; give "as" or a whole number from 1 to {MAX_DOMAINS}')


class GenesisDomain(Section):
    name: NodeName
    nodes: list[NodeName] = []
    """Names, or patterns with * and ?. Without them, `name` is one of the domains that `domains` makes."""
    model: str | PythonObject = "packet"
    """"packet", "analytic", the name of a class in `file`, or in Python the class itself."""
    file: InputFile | None = None
    """The Python file that holds the class."""
    command: Command | None = None
    """A program that simulates the domain, and its arguments. It runs with your rights."""
    folder: InputFile | None = None
    """Where the program runs; the scenario's folder if not given."""
    inputs: list[InputFile] | None = None
    """Files that decide what the program does, beyond those in `command`. A sweep notices their changes."""
    timeout: Period | None = None
    """The wall-clock time that the program may take over one answer; 60 s if not given."""

    @model_validator(mode="before")
    @classmethod
    def _keeps_its_folder(cls, table: Any) -> Any:
        """As a given key, the folder stays the same in a copy of the scenario that is saved elsewhere."""
        if not isinstance(table, dict):
            return table
        given = {str(key).strip().lower() for key, value in table.items() if value is not None}
        return table | {"folder": "."} if "command" in given and "folder" not in given else table

    @model_validator(mode="after")
    def _is_a_program_or_not(self) -> Self:
        if self.command and (self.file or self.model != "packet"):
            raise SettingError("command", "a program stands in place of `model` and `file`; give only one")
        for key in ("folder", "inputs", "timeout"):
            if getattr(self, key) is not None and not self.command:
                raise SettingError(key, "applies only to a program; give its `command`, or remove this")
        return self

    @model_validator(mode="after")
    def _names_a_model(self) -> Self:
        if self.file is not None and (not isinstance(self.model, str) or self.model in BUILT_IN_MODELS):
            raise SettingError("model", f'missing; name a class of {self.file.name}, as in model = "Cloud"')
        if self.file is None and not (callable(self.model) or str(self.model).lower() in BUILT_IN_MODELS):
            raise SettingError(
                "model", f'{self.model!r} is not known; give "packet", "analytic", or a class and its `file`'
            )
        return self

    def executable(self) -> Path | None:
        """The file that `command` starts, if there is one that can be run."""
        assert self.command and self.folder
        word = self.command[0]
        found = shutil.which(self.folder.absolute() / word if os.sep in word else word)
        return Path(found).absolute() if found else None

    def program_files(self) -> list[Path]:
        """The executable, the arguments that name files, also as `--key=file`, and `inputs`."""
        assert self.command and self.folder
        named = [
            self.folder / word for given in self.command[1:] for word in (given, given.partition("=")[2])
        ]
        return [*filter(None, [self.executable()]), *filter(os.path.isfile, named), *(self.inputs or [])]


class GenesisSection(Section):
    domains: Annotated[Literal["as"] | int | None, BeforeValidator(_as_or_count)] = None
    """How to divide the nodes that no `[[genesis.domain]]` lists: by AS, or into this many parts."""
    domain: Annotated[list[GenesisDomain], Field(max_length=MAX_DOMAINS)] = []
    interval: Period | None = None
    """The simulated time between exchanges. The default follows the duration and the round-trip times."""
    adaptive: bool = False
    """Lengthen the interval while the exchanged values are steady, and shorten it while they are not."""
    tolerance: Probability = 0.02
    """An interval is repeated until assumed and measured values differ by no more than this share."""
    max_iterations: Annotated[int, Field(ge=1, le=1000, strict=True)] = 10
    turns: Annotated[int, Field(ge=1, le=MAX_DOMAINS, strict=True)] = 3
    """While domains disagree about TCP, they run in this many groups, one after another."""
    averaging: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The weight of the previous iteration's values beside the new ones."""
    slices: Annotated[int, Field(ge=1, le=1000, strict=True)] = 120
    """How many steps of time an interval's report has for a TCP flow. Other flows get a tenth as many."""
    delays: Literal["mean", "distribution"] = "distribution"
    """Whether a proxy gives every packet the mean delay, or draws from the reported distribution."""
    merge: bool = False
    """Give the open-loop flows that enter a domain over one link a single source proxy."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [domain.name for domain in self.domain]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise SettingError(f"domain.{index}.name", f"{name!r} is used twice; rename one")
        return self
