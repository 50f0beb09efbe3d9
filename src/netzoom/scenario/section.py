"""The base class and the value types of every table in a scenario."""

import os
import types
import typing
from collections.abc import Collection
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from netzoom.files import units
from netzoom.files.header import split_unit
from netzoom.support.errors import SettingError, suggestion
from netzoom.support.plain_values import plain_setting

scenario_folder: ContextVar[Path] = ContextVar("scenario_folder")
"""The folder that file names are relative to, while a scenario file is being read."""


def _literal_words(annotation: Any) -> set[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Literal:
        return set(arguments)
    return (
        set().union(*map(_literal_words, arguments)) if origin in (typing.Union, types.UnionType) else set()
    )


def _advice(written: str, value: Any, keys: Collection[str]) -> str:
    """Renaming `delay_ms = 5` would make it five seconds, so the unit has to move to the value."""
    name, unit = split_unit(written, bool)
    if unit and type(value) in (int, float):
        return f'{suggestion(name, keys)} (the unit then goes in the value, as in "{value}{unit}")'
    return suggestion(written.strip().lower(), keys)


class Section(BaseModel):
    """A table of a scenario. Keys and fixed words may be in any letter case.

    A validator may raise `SettingError(key, problem)` with a key relative to its own table.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        folded = {}
        for written, given in table.items():
            key, value = str(written).strip().lower(), plain_setting(given)
            if key not in fields:
                raise SettingError(str(written), f"unknown key; {_advice(str(written), value, fields)}")
            if key in folded:
                raise SettingError(str(written), "given twice; remove one")
            if isinstance(value, str) and (words := _literal_words(fields[key].annotation)):
                value = value.strip().lower() if value.strip().lower() in words else value
            folded[key] = value
        return folded


def measured(measure: units.Measure) -> BeforeValidator:
    """Annotates a field that takes a number or a text with a unit."""
    return BeforeValidator(measure.parse, json_schema_input_type=float | str)


def number_as_name(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number; give a whole number")
    return value


def _beside_scenario(path: Path) -> Path:
    return scenario_folder.get(Path()) / os.path.expanduser(path)


def _no_shell(command: Any) -> Any:
    if isinstance(command, str):
        raise ValueError(
            f'{command!r} is one string, and no shell is used; write a list, as in ["curl", "-s"]'
        )
    return command


def _describe(value: object) -> str:
    return f"<Python {getattr(value, '__qualname__', type(value).__qualname__)}>"


NOT_BOOL = BeforeValidator(_not_a_truth_value)
Time = Annotated[float, measured(units.TIME)]
Period = Annotated[float, measured(units.PERIOD)]
Rate = Annotated[float, measured(units.RATE)]
Size = Annotated[int, measured(units.SIZE)]
PacketSize = Annotated[int, measured(units.PACKET_SIZE)]
QueueLength = Annotated[int, measured(units.QUEUE)]
QueueSize = Annotated[int | str, BeforeValidator(units.parse_queue, json_schema_input_type=float | str)]
"""In packets, bytes or time."""
Probability = Annotated[float, measured(units.PROBABILITY)]
Cost = Annotated[float, measured(units.COST)]
NodeName = Annotated[str, BeforeValidator(number_as_name, json_schema_input_type=str | int)]
InputFile = Annotated[
    Path, AfterValidator(_beside_scenario), WithJsonSchema({"type": "string", "format": "path"})
]
Command = Annotated[
    list[Annotated[str, Field(coerce_numbers_to_str=True)]], Field(min_length=1), BeforeValidator(_no_shell)
]
PythonObject = Annotated[SkipJsonSchema[Any], PlainSerializer(_describe, when_used="json-unless-none")]
"""A graph, frame or function in a scenario built in Python."""
