"""Flows listed one by one."""

import ipaddress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema, model_validator

from netzoom.scenario.section import InputFile, NodeName
from netzoom.scenario.traffic.base import Traffic
from netzoom.scenario.traffic.common import exactly_one

FLOW_ENDS = ("src", "dst")
FLOW_COLUMNS = {
    "id": "Given for every flow or for none.",
    "protocol": "tcp, the default; udp, with even gaps; or poisson.",
    "start": "When it starts; 0 by default.",
    "size": "Of a TCP transfer. Without it the flow goes on until its stop.",
    "rate": "Of udp and poisson; for tcp, the pace at which the application writes.",
    "stop": "When a flow without a size ends.",
    "duration": "In place of stop: how long after its start.",
    "packet_size": "Of udp and poisson, on the wire; for tcp with a rate, of a write.",
    "congestion": "Its own congestion control.",
    "reply_size": "What dst sends back once it has all of size.",
    "after": "The ids of flows that must finish first, with spaces between.",
    "wait": "The pause after the last of those.",
}
_ROW = {end: {"type": ["string", "integer"]} for end in FLOW_ENDS} | {
    name: {"type": ["string", "number"], "description": text} for name, text in FLOW_COLUMNS.items()
}
Rows = Annotated[
    Any,
    WithJsonSchema({"type": "array", "items": {"type": "object", "properties": _ROW}}),
    PlainSerializer(lambda rows: f"<{len(rows):,} rows>", when_used="json-unless-none"),
]


def _as_prefixes(value: Any) -> Any:
    words = value.replace(",", " ").split() if isinstance(value, str) else value
    try:
        return [str(ipaddress.ip_network(str(word), strict=False)) for word in words]
    except (TypeError, ValueError):
        raise ValueError(
            f'{value!r} is not an IP address or prefix; write them by node, as in bern = ["10.1.0.0/16"]'
        ) from None


Prefixes = Annotated[list[str], BeforeValidator(_as_prefixes, json_schema_input_type=list[str] | str)]


class Trace(Traffic):
    kind: Literal["trace"]
    file: InputFile | None = None
    """A table of flows, or flow records as CSV from nfdump or tshark."""
    flows: Rows = None
    """In place of `file`: tables with its columns as keys, or from Python a Polars or pandas frame."""
    addresses: dict[NodeName, Prefixes] = {}
    """By node, the IP addresses and prefixes that it stands for. The longest prefix wins."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        exactly_one(self, "file", "flows")
        return self
