"""The one format in which domains tell each other what they did to the traffic."""

import numpy as np

from netzoom.compiled import Record, Records, inline_kernel


class Row(Record):
    """Rows are kept in order of crossing and time."""

    crossing: int
    start_s: float  # the row is about the packets that enter from then until the crossing's next row
    packets: float
    wire_bytes: float
    lost: float
    wait_s: float  # the mean delay beyond that of the empty links
    least_wait_s: float
    most_wait_s: float
    last_exit_s: float  # gives the phase of a link that never rests; 0 if unknown


WAITS = ("wait_s", "least_wait_s", "most_wait_s")
FORECAST = -np.inf
"""The `start_s` of a row that is a guess from the previous interval."""


@inline_kernel
def first_row_of(rows: Records[Row], crossing: int) -> int:
    """Or where it would be."""
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rows[middle].crossing < crossing else (low, middle)
    return low


@inline_kernel
def is_row_of(rows: Records[Row], place: int, crossing: int) -> bool:
    return place < len(rows) and rows[place].crossing == crossing
