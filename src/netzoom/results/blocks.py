"""A table's file is made of blocks of rows, each encoded alone, so it is the same whoever encodes which."""

import io
from typing import Protocol

import polars as pl

from netzoom.files.spreadsheet import write_csv

BLOCK_ROWS = 100_000


class Rows(Protocol):
    """A frame, or what makes its rows on request."""

    def __len__(self) -> int: ...

    def slice(self, offset: int, length: int, /) -> pl.DataFrame: ...


def block_starts(table: Rows) -> range:
    return range(0, max(len(table), 1), BLOCK_ROWS)


def encoded_block(table: Rows, first_row: int, table_format: str) -> bytes:
    """In memory, where a full disk cannot pass for a malformed file, as Polars would report it."""
    frame, encoded = table.slice(first_row, BLOCK_ROWS), io.BytesIO()
    if table_format == "csv":
        write_csv(frame, encoded, has_header=not first_row)
    else:
        frame.rechunk().write_parquet(encoded, compression_level=1)  # as small as at the default of 3
    return encoded.getvalue()
