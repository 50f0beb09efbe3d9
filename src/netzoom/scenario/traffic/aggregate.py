"""Many users' traffic between two nodes, as one rate that is a function of time."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from netzoom.scenario.section import InputFile, PacketSize, Period, PythonObject, Rate
from netzoom.scenario.traffic.common import Between, Count, Scale, Varying, exactly_one
from netzoom.support.errors import SettingError

_SESSION_KEYS = ("sessions", "rate", "hold", "interval", "matrix")
_KEYS = {
    "constant": ("rate", "matrix"),
    "trace": ("file",),
    "function": ("file", "function", "interval"),
    "voip": _SESSION_KEYS,
    "video": _SESSION_KEYS,
    "http": (*_SESSION_KEYS, "shape"),
    "pareto": (*_SESSION_KEYS, "shape"),
}


class Aggregate(Varying, Between):
    kind: Literal["aggregate"]
    model: Literal["constant", "trace", "function", "voip", "video", "http", "pareto"] = "constant"
    count: Count | None = None
    """This many aggregates between random pairs; the default is one for every pair."""
    matrix: InputFile | None = None
    """SNDlib, REPETITA or CSV: one aggregate for each pair, with that mean rate."""
    scale: Scale | None = None
    """Multiplies the matrix."""
    rate: Rate | None = None
    """Of each constant aggregate, or of each session."""
    sessions: Annotated[float, Field(gt=0, le=1e12)] | None = None
    """How many calls, streams, downloads or subflows an aggregate has at once, on average."""
    hold: Period | None = None
    """How long a session lasts, on average."""
    shape: Annotated[float, Field(gt=1, le=100)] | None = None
    """Of the Pareto distribution: of the gaps between subflows, or the lengths of downloads."""
    file: InputFile | None = None
    """For a trace, CSV with time and rate. For a function, a Python file that defines `rate(time)`."""
    function: PythonObject = None
    """From Python, in place of `file`: takes the time in seconds and returns a rate."""
    interval: Period | None = None
    """How often the rate may change; the default makes 500 intervals."""
    protocol: Literal["poisson", "udp"] = "poisson"
    packet_size: PacketSize | None = None

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        for key in sorted(set().union(*_KEYS.values()) - set(_KEYS[self.model])):
            if getattr(self, key) is not None:
                able = ", ".join(model for model, keys in _KEYS.items() if key in keys)
                raise SettingError(
                    key, f"does not apply to the model {self.model!r}; remove it, or choose from {able}"
                )
        amounts = {"constant": ("rate", "matrix"), "trace": ("file",), "function": ("file", "function")}
        exactly_one(self, *amounts.get(self.model, ("sessions", "matrix")))
        if self.function is not None and not callable(self.function):
            raise SettingError(
                "function", f"{self.function!r} cannot be called; give a file with def rate(time)"
            )
        for key in ("sources", "destinations", "count", "weights"):
            if self.matrix and getattr(self, key) is not None:
                raise SettingError(
                    key, "cannot be given with matrix, which lists the pairs; remove one of them"
                )
        if self.scale and not self.matrix:
            raise SettingError("scale", "multiplies a matrix; give one, or remove this key")
        if self.pairs == "gravity" and self.count is None:
            raise SettingError("count", "missing; gravity weights say how likely a pair is to be drawn")
        return self
