"""Keys that several kinds of generated traffic share."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from netzoom.files import units
from netzoom.scenario.section import NOT_BOOL, NodeName, Period, Probability, Section, Time, measured
from netzoom.scenario.traffic.base import Traffic
from netzoom.support.errors import SettingError

_LOAD = units.Measure("a load", '0.5 or "50%"', {"%": 0.01}, 1e-9, 10)
_PER_SECOND = {"/s": 1, "/min": 1 / 60, "/h": 1 / 3600}
_ARRIVAL_RATE = units.Measure("an arrival rate", '100 or "100/s"', _PER_SECOND, 1e-9, 1e12, "a second")
_COUNT = units.Measure("a count", "1000", {}, 1, 1e12, whole=True)


def _as_selection(value: Any) -> Any:
    if isinstance(value, str):
        return [value]
    if isinstance(value, int) and not isinstance(value, bool) and 1 <= value <= 10**8:
        return value
    if isinstance(value, list | tuple) and value:
        return value
    raise ValueError(
        f'{value!r} is not valid; give a count from 1 to 100,000,000, or names such as ["a", "host*"]'
    )


Nodes = Annotated[
    list[NodeName] | int, BeforeValidator(_as_selection, json_schema_input_type=list[str | int] | str | int)
]
"""Names, which may hold * and ?, or a number of endpoints to draw at random."""
Load = Annotated[float, measured(_LOAD)]
Scale = Annotated[float, Field(ge=1e-9, le=1e9), NOT_BOOL]
ArrivalRate = Annotated[float, measured(_ARRIVAL_RATE)]
Count = Annotated[int, measured(_COUNT)]
Exponent = Annotated[float, Field(ge=0, le=10)]


def exactly_one(section: Section, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if not given:
        raise SettingError(keys[0], f"missing; give one of {', '.join(keys)}")
    if len(given) > 1:
        raise SettingError(given[1], f"cannot be given with {given[0]}; remove one of them")


class DailyCycle(Section):
    """Activity follows a cosine: the stated level at `peak`, and `trough` times that half a period later."""

    peak: Time = 20 * 3600.0
    trough: Probability = 0.25
    period: Period = 86400.0


class FlashCrowd(Section):
    """From `at`, activity rises over `ramp` to `factor` times the usual, stays for `duration`, and falls."""

    at: Time
    duration: Period
    factor: Annotated[float, Field(gt=0, le=1e6)]
    ramp: Time = 0.0


class Timed(Traffic):
    start: Time = 0.0
    stop: Time | None = None
    """Nothing new begins after this; the default is the scenario's end."""

    @model_validator(mode="after")
    def _stops_after_start(self) -> Self:
        if self.stop is not None and self.stop <= self.start:
            raise SettingError("stop", f"{self.stop:g} s is not after start, {self.start:g} s; raise it")
        return self


class Varying(Timed):
    daily: DailyCycle | None = None
    flash: list[FlashCrowd] = []


class Arriving(Varying):
    arrival_rate: ArrivalRate | None = None
    """Poisson arrivals a second, over all nodes."""
    count: Count | None = None
    """Exactly this many arrivals, at random times."""


class Between(Traffic):
    sources: Nodes | None = None
    destinations: Nodes | None = None
    pairs: Literal["uniform", "gravity"] = "uniform"
    """With gravity, a pair's share is the product of its nodes' weights."""
    weights: dict[NodeName, Annotated[float, Field(ge=0, le=1e18)]] | None = None
    """By node, 0 for those left out; the default is the bandwidth of a node's links."""

    @model_validator(mode="after")
    def _weights_need_gravity(self) -> Self:
        if self.weights is not None and self.pairs != "gravity":
            raise SettingError("weights", 'uniform pairs have no weights; set pairs = "gravity"')
        return self
