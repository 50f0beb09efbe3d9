"""Thrift's compact protocol, as far as a Parquet file's footer uses it."""

import io
from typing import Any

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_FIXED_BYTES = {_TRUE: 0, _FALSE: 0, _BYTE: 1, _DOUBLE: 8}
_LONG_LIST = 15


class Struct(dict[int, Any]):
    """Values by field number: whole numbers, structs, lists as `(type, items)`, and the rest as bytes."""

    def __init__(self) -> None:
        self.types: dict[int, int] = {}


def _read_unsigned(stream: io.BytesIO) -> int:
    number = shift = 0
    while (byte := stream.read(1)[0]) & 0x80:
        number, shift = number | ((byte & 0x7F) << shift), shift + 7
    return number | (byte << shift)


def _read(stream: io.BytesIO, kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _read_unsigned(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == _STRUCT:
        return read_struct(stream)
    if kind == _LIST:
        count, item_kind = divmod(stream.read(1)[0], 16)
        count = _read_unsigned(stream) if count == _LONG_LIST else count
        return item_kind, [_read(stream, max(item_kind, _BYTE)) for _ in range(count)]
    return stream.read(_read_unsigned(stream) if kind == _BINARY else _FIXED_BYTES[kind])


def read_struct(stream: io.BytesIO) -> Struct:
    struct, field = Struct(), 0
    while header := stream.read(1)[0]:
        step, kind = divmod(header, 16)
        field = field + step if step else _read(stream, _I16)
        struct[field], struct.types[field] = _read(stream, kind), kind
    return struct


def _unsigned(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([(number & 0x7F) | 0x80]) + _unsigned(number >> 7)


def _encoded(value: Any, kind: int) -> bytes:
    if kind in (_I16, _I32, _I64):
        return _unsigned((value << 1) ^ (value >> 63))
    if kind == _STRUCT:
        return encoded_struct(value)
    if kind == _LIST:
        item_kind, items = value
        header = bytes([16 * min(len(items), _LONG_LIST) + item_kind])
        header += _unsigned(len(items)) if len(items) >= _LONG_LIST else b""
        return header + b"".join(_encoded(item, item_kind) for item in items)
    return _unsigned(len(value)) + value if kind == _BINARY else value


def encoded_struct(struct: Struct) -> bytes:
    pieces, last = [], 0
    for field, value in struct.items():
        kind, step, last = struct.types[field], field - last, field
        header = bytes([16 * step + kind]) if 0 < step < 16 else bytes([kind]) + _encoded(field, _I16)
        pieces += [header, _encoded(value, kind)]
    return b"".join(pieces) + b"\0"
