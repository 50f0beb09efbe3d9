"""Bandwidths and delays without a unit, whose size suggests that their author meant Mbit/s or ms."""

from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, PrivateAttr, model_validator

from netzoom.scenario.section import Section

_LEAST_LIKELY_BPS = 50_000
"""Below a modem's rate, and above 40 Gbps written in Mbit/s."""
_LEAST_UNLIKELY_S = 1


def is_bare(written: object) -> bool:
    return not str(written).rstrip()[-1:].isalpha()


def is_unlikely(key: str, value: Any) -> Any:
    """For one value in bit/s or seconds, or an array of them. `key` is the name that the scenario uses."""
    if "bandwidth" in key:
        return (value < _LEAST_LIKELY_BPS) & (value != 0)
    return "delay" in key and value >= _LEAST_UNLIKELY_S


@dataclass
class _Spelling:
    """Two tables with the same values are equal, however those were written."""

    doubtful_keys: list[str] = field(default_factory=list, compare=False)


class WithLinkValues(Section):
    """A table that remembers which of its bandwidths and delays were bare and unlikely."""

    _spelling: _Spelling = PrivateAttr(default_factory=_Spelling)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_spelling(cls, table: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        section = validate(table)
        for written, text in table.items() if isinstance(table, dict) else ():
            key = str(written).strip().lower()
            value = getattr(section, key, None)
            if isinstance(value, float) and is_unlikely(key, value) and is_bare(text):
                section._spelling.doubtful_keys.append(key)
        return section


def as_written(section: Section, key: str) -> Any:
    """A value for a copy of the table: an unlikely one keeps the unit that vouched for it."""
    value = getattr(section, key)
    if not isinstance(section, WithLinkValues) or not isinstance(value, float):
        return value
    if is_unlikely(key, value) and key not in doubtful_values(section):
        return f"{value!r}{'s' if 'delay' in key else 'bps'}"
    return value


def doubtful_values(section: WithLinkValues) -> dict[str, float]:
    return {key: getattr(section, key) for key in section._spelling.doubtful_keys}
