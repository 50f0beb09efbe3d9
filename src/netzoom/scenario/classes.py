"""`[[traffic_class]]`: the classes that links may tell apart, and that results are given by."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints

from netzoom.scenario.section import NOT_BOOL, Section, number_as_name
from netzoom.support.errors import SettingError

DEFAULT_CLASS = "default"
MAX_CLASSES = 64

ClassName = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1),
    BeforeValidator(number_as_name, json_schema_input_type=str | int),
]


class TrafficClass(Section):
    """Classes are listed from the highest priority to the lowest."""

    name: ClassName
    """Flows that name no class are in "default", which comes last unless it is listed."""
    weight: Annotated[float, Field(ge=1e-6, le=1e6), NOT_BOOL] = 1.0
    """Links whose scheduler is "weighted" share their bytes among the waiting classes in proportion to it."""


def _named_once(classes: list[TrafficClass]) -> list[TrafficClass]:
    names = [entry.name.lower() for entry in classes]
    for index, name in enumerate(names):
        if (first := names.index(name)) != index:
            raise SettingError(
                f"{index}.name",
                f"{classes[index].name!r} is also the name of traffic_class.{first}; choose another",
            )
    return classes


TrafficClasses = Annotated[list[TrafficClass], Field(max_length=MAX_CLASSES), AfterValidator(_named_once)]
