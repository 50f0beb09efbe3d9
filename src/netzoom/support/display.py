"""Quantities and tables as people read them, at a terminal or in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1
    """These come first and are aligned left, and the rest right."""


Block = str | Table
"""A line of text, or a table."""
_MAX_HTML_ROWS = 200


def _scaled(value: float | None, units: dict[str, float]) -> str:
    if value is None:
        return "-"
    unit = next((unit for unit, scale in units.items() if abs(value) >= scale), list(units)[-1])
    number = value / units[unit]
    return f"{number:,.0f} {unit}" if abs(number) >= 999.5 else f"{number:.3g} {unit}"


def show_time(seconds: float | None) -> str:
    return _scaled(seconds, {"s": 1, "ms": 1e-3, "us": 1e-6})


def show_rate(bits_per_second: float | None) -> str:
    return _scaled(bits_per_second, {"Tbps": 1e12, "Gbps": 1e9, "Mbps": 1e6, "kbps": 1e3, "bps": 1})


def show_size(size_bytes: float | None) -> str:
    return _scaled(size_bytes, {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3, "B": 1})


def show_percent(share: float | None, digits: int = 1) -> str:
    return "-" if share is None else f"{100 * share:.{digits}f}%"


def printable(text: object) -> str:
    """Users' text with control characters spelt out, so that it cannot drive the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def _html_table(table: Table) -> str:
    def row(tag: str, cells: Sequence[object]) -> str:
        sides = ["left"] * table.text_columns + ["right"] * len(cells)
        texts = (escape(printable(cell)) for cell in cells)
        return "".join(
            f'<{tag} style="text-align: {side}">{text}</{tag}>' for side, text in zip(sides, texts)
        )

    rows = [row("th", table.header), *(row("td", cells) for cells in table.rows[:_MAX_HTML_ROWS])]
    more = len(table.rows) - _MAX_HTML_ROWS
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" + f"<div>{more:,} more rows</div>" * (more > 0)


def as_html(blocks: Iterable[Block], notes: Iterable[str]) -> str:
    """For a notebook. All text is escaped, and the classes keep MathJax from reading $ as mathematics."""
    parts = (
        _html_table(block) if isinstance(block, Table) else f"<div>{escape(printable(block))}</div>"
        for block in (*blocks, *(f"Note: {text}" for text in notes))
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
