"""`[tcp]`."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from netzoom.formulas.tcp import (
    HEADER_BYTES,
    INITIAL_RTO_S,
    MAX_RTO_S,
)
from netzoom.scenario.section import (
    NOT_BOOL,
    InputFile,
    PacketSize,
    Period,
    PythonObject,
    Section,
    Size,
    Time,
)
from netzoom.support.errors import SettingError

Congestion = Literal["newreno", "cubic", "bbr", "dctcp", "custom"]
CONGESTION_CONTROLS: tuple[str, ...] = get_args(Congestion)


class TcpSection(Section):
    stack: Literal["rfc", "linux"] = "rfc"
    """TCP by the classic RFCs, as in ns-2 and ns-3, or as Linux 6.18 behaves."""
    congestion: Congestion = "cubic"
    """For flows that do not name their own."""
    mss: Annotated[PacketSize, Field(le=65535 - HEADER_BYTES)] = 1460
    initial_window: Annotated[int, Field(ge=1, le=100_000), NOT_BOOL] = 10
    """In segments."""
    sack: bool = True
    delayed_ack: bool = Field(default_factory=lambda given: given.get("stack") == "linux")
    """By default only the linux stack delays ACKs."""
    min_rto: Annotated[Period, Field(le=MAX_RTO_S)] = 0.2
    initial_rto: Annotated[Period, Field(le=MAX_RTO_S)] = INITIAL_RTO_S
    """The timeout of a SYN, before any round trip has been measured."""
    jitter: Annotated[Time, Field(le=1)] | None = None
    """The longest that a host holds an ACK or SYN back, at random. The linux stack has a little."""
    receive_window: Annotated[Size, Field(le=2**30)] = 16_000_000
    ecn: bool = True
    """Whether senders ask for marks in place of drops. It matters only on links with `ecn`."""
    controller: Annotated[InputFile | PythonObject, Field(union_mode="left_to_right")] = None
    """For `congestion = "custom"`: a Python file, or from Python a module or class, with its functions."""

    @model_validator(mode="after")
    def _window_holds_a_segment(self) -> Self:
        if self.receive_window < self.mss:
            raise SettingError("receive_window", f"{self.receive_window} bytes is less than mss; raise it")
        return self

    def nearest_rfc(self) -> Self:
        """For models of the rfc stack alone. Linux doubles its window each round in spite of delayed ACKs."""
        return self if self.stack == "rfc" else self.model_copy(update={"stack": "rfc", "delayed_ack": False})
