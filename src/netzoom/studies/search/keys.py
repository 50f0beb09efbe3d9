"""The keys that a search varies, and the values that each may take."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from netzoom.files import units
from netzoom.scenario.load import key_steps, load_scenario
from netzoom.scenario.schema import Scenario
from netzoom.studies.grid import axis_values, refuse_overlap
from netzoom.support.errors import InputError, muted_notes, suggestion

Values: TypeAlias = dict[str, Any]
"""By dotted key. A key that is left out keeps the scenario's own value."""

_FORM = "write LOW..HIGH, as in 10..1000 or 1Mbps..1Gbps, or list the choices"
_MODIFIERS = ("log", "linear", "whole")
_LOG_FROM_RATIO = 10
_DIGITS = 3
_CHOICES_TRIED_ALONE = 8


@dataclass(frozen=True)
class Choices:
    values: list[Any]

    @property
    def landmarks(self) -> list[Any]:
        """The values that are always tried."""
        return self.values[:_CHOICES_TRIED_ALONE]

    def at(self, position: float) -> Any:
        return self.values[int(position)]


@dataclass(frozen=True)
class Range:
    """Its ends are in seconds, bytes or bit/s."""

    low: float
    high: float
    measure: units.Measure | None
    scales: dict[str, float]
    """The units in which the ends were written."""
    is_log: bool
    is_whole: bool

    @property
    def landmarks(self) -> list[Any]:
        return [self.written(self.low), self.written(self.high)]

    def at(self, position: float) -> Any:
        """From 0 for the low end to 1 for the high one, rounded to a value that reads well."""
        # Half a step more at each end, or the ends of whole numbers would be drawn half as often.
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        number = low * (high / low) ** position if self.is_log else low + (high - low) * position
        narrowness = round(math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low)))
        number = float(f"{number:.{_DIGITS + max(narrowness, 0)}g}")
        return self.written(min(max(round(number) if self.is_whole else number, self.low), self.high))

    def written(self, number: float) -> Any:
        if not self.measure:
            return round(number) if self.is_whole and number == round(number) else number
        fitting = [(scale, unit) for unit, scale in self.scales.items() if scale <= abs(number)]
        scale, unit = max(fitting) if fitting else min((scale, unit) for unit, scale in self.scales.items())
        if self.measure is units.SIZE and round(number / scale, 6) != number / scale:  # as in KiB
            scale, unit = 1, "B"
        return f"{number / scale:.14g}{unit}"

    def number(self, value: Any) -> float:
        return self.measure.parse(value) if self.measure else float(value)


Keys: TypeAlias = dict[str, Range | Choices]


def _range(text: str) -> Range:
    span, *modifiers = (part.strip() for part in text.split(":"))
    if unknown := [word for word in modifiers if word.lower() not in _MODIFIERS]:
        raise ValueError(f"{unknown[0]!r} is not known; {suggestion(unknown[0], _MODIFIERS)}")
    modifiers = [word.lower() for word in modifiers]
    ends = [end for part in span.split("..") if (end := units.split_quantity(part))]
    if len(ends) != 2 or span.count("..") != 1 or "..." in span:
        raise ValueError(f"{text!r} is not a range; {_FORM}")
    (low, low_unit), (high, unit) = ends
    low_unit, measure, scales = low_unit or unit, units.measure_of(unit), {}
    if measure:
        low, high = measure.parse(f"{low!r}{low_unit}"), measure.parse(f"{high!r}{unit}")
        scales = {name: measure.parse(f"1{name}") for name in (low_unit, unit)}
    elif low_unit:
        raise ValueError(f"the high end of {text!r} has no known unit; {_FORM}")
    if not (low < high and math.isfinite(high - low)):
        raise ValueError(f"{text!r} does not rise to a finite end; give the low end first")
    if "log" in modifiers and (low <= 0 or "linear" in modifiers):
        raise ValueError(f"{text!r} cannot have a log scale; give a low end above 0, and one scale")
    if "whole" in modifiers and (measure or low % 1 or high % 1):
        raise ValueError(f"{text!r} cannot be whole; give ends that are whole numbers with no unit")
    is_log = "log" in modifiers or ("linear" not in modifiers and high >= _LOG_FROM_RATIO * low > 0)
    return Range(low, high, measure, scales, is_log, "whole" in modifiers or bool(measure and measure.whole))


def _key(key: str, given: str | Iterable[Any]) -> Range | Choices:
    if key.lower() in ("seed", "engine"):
        raise InputError(f"vary {key}: is no setting of the network; compare its values with a sweep")
    if not isinstance(given, str):
        return Choices(axis_values(key, given))
    try:
        return _range(given)
    except ValueError as error:
        raise InputError(f"vary {key}: {error}") from None


def _scenario_with(base: Scenario, keys: Keys, key: str, value: Any) -> Scenario:
    """The value may need others to move too, as with the two thresholds of RED."""
    with muted_notes():
        for end in (0, -1) if len(keys) > 1 else ():
            with suppress(InputError):
                return load_scenario(
                    base, {name: own.landmarks[end] for name, own in keys.items()} | {key: value}
                )
        return load_scenario(base, {key: value})


def checked_keys(base: Scenario, vary: Mapping[str, str | Iterable[Any]]) -> Keys:
    """The ends and the choices are checked against the schema, which also knows what must be whole."""
    refuse_overlap(vary)
    keys = {key: _key(key, given) for key, given in vary.items()}
    for key, own in keys.items():
        if isinstance(own, Range) and not (own.measure or own.low % 1 or own.high % 1):
            keys[key] = replace(own, is_whole=True)  # until all can be loaded together
    checked = dict(keys)
    for key, own in keys.items():
        for value in own.values if isinstance(own, Choices) else own.landmarks:
            _scenario_with(base, keys, key, value)
        if isinstance(own, Range) and not own.measure:
            with suppress(InputError):
                _scenario_with(base, keys, key, own.low + 0.5)
                checked[key] = _key(key, vary[key])
    return checked


def _setting(scenario: Scenario, key: str) -> Any:
    value: Any = scenario.model_dump(mode="json", by_alias=True)
    try:
        for step in key_steps(key):
            value = value[int(step)] if isinstance(value, list) else value.get(step, value.get(step.lower()))
    except (AttributeError, LookupError, ValueError):
        return None
    return value


def own_values(base: Scenario, keys: Keys) -> tuple[Values, dict[str, float]]:
    """Those of the scenario itself, and as numbers those that are on the scale of their range."""
    values, numbers = {key: _setting(base, key) for key in keys}, {}
    for key, own in keys.items():
        if isinstance(own, Range):
            # A queue of 100 packets is not on a scale of bytes.
            other = _setting(_scenario_with(base, keys, key, own.landmarks[0]), key)
            if isinstance(other, str) == isinstance(values[key], str):
                with suppress(TypeError, ValueError):
                    numbers[key] = own.number(values[key])
                    values[key] = own.written(numbers[key])
    return values, numbers
