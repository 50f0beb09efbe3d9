"""Joining Parquet files without decoding them, which neither Polars nor Arrow offers."""

import io
from collections.abc import Iterable
from itertools import chain, islice
from typing import BinaryIO

import polars as pl

from netzoom.files.thrift import Struct, encoded_struct, read_struct

_MAGIC, _LENGTH_BYTES = b"PAR1", 4
# The numbers of fields in parquet.thrift: of FileMetaData, RowGroup, ColumnChunk and ColumnMetaData.
_ROWS, _ROW_GROUPS = 3, 4
_CHUNKS, _GROUP_OFFSET, _ORDINAL = 1, 5, 7
_CHUNK_OFFSET, _COLUMN, _PAGE_INDEXES = 2, 3, (4, 5, 6, 7)
_PAGE_OFFSETS = (9, 10, 11, 14)


def _shift(struct: Struct, fields: Iterable[int], by_bytes: int) -> None:
    for field in fields:
        if struct.get(field):
            struct[field] += by_bytes


def _move(group: Struct, by_bytes: int) -> None:
    """Optional fields that would no longer hold are dropped."""
    group.pop(_ORDINAL, None)
    _shift(group, [_GROUP_OFFSET], by_bytes)
    for chunk in group[_CHUNKS][1]:
        _shift(chunk, [_CHUNK_OFFSET], by_bytes)
        _shift(chunk[_COLUMN], _PAGE_OFFSETS, by_bytes)
        for field in _PAGE_INDEXES:
            chunk.pop(field, None)


def _join(files: Iterable[bytes], stream: BinaryIO) -> None:
    footers = []
    stream.write(_MAGIC)
    for file in files:
        end = len(file) - len(_MAGIC) - _LENGTH_BYTES
        start = end - int.from_bytes(file[end : -len(_MAGIC)], "little")
        footers.append(read_struct(io.BytesIO(file[start:end])))
        for group in footers[-1][_ROW_GROUPS][1]:
            _move(group, stream.tell() - len(_MAGIC))
        stream.write(memoryview(file)[len(_MAGIC) : start])
    joined, *later = footers
    for footer in later:
        joined[_ROWS] += footer[_ROWS]
        joined[_ROW_GROUPS][1].extend(footer[_ROW_GROUPS][1])
    encoded = encoded_struct(joined)
    stream.write(encoded + len(encoded).to_bytes(_LENGTH_BYTES, "little") + _MAGIC)


def _decoded(files: Iterable[bytes]) -> pl.DataFrame:
    return pl.concat(map(pl.read_parquet, files), rechunk=False)


def _can_join(files: list[bytes]) -> bool:
    """A later Polars may write what `_join` does not know."""
    try:
        _join(files, joined := io.BytesIO())
        return _decoded([joined.getvalue()]).equals(_decoded(files))
    except (LookupError, TypeError, OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False


def write_joined(files: Iterable[bytes], stream: BinaryIO) -> None:
    """Write the rows of one or more files of the same schema as one file."""
    later = iter(files)
    if _can_join(first := list(islice(later, 2))):
        _join(chain(first, later), stream)
    else:
        _decoded(chain(first, later)).write_parquet(encoded := io.BytesIO())
        stream.write(encoded.getbuffer())
