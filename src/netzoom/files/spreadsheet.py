"""CSV in which users' text stays text: a spreadsheet would run a cell that starts like a formula."""

import re
from pathlib import Path
from typing import BinaryIO

import polars as pl

FORMULA_ERROR = (
    r"#(?:(?:N/[ABD]|NV|Н/Д)\b|¿?(?:NAME|NOM|NOME|NOMBRE)\?"  # noqa: RUF001
    r"|¡?(?:DIV/0|VALUE|VALEUR|VALORE?|WERT|REF|BEZUG|NUM|ZAHL|NULL|SPILL|CALC|ERROR)!)"
)
"""A pattern for what a spreadsheet, in the commoner languages, shows for a formula that failed."""
COMMENT_MARK = rf"(?!{FORMULA_ERROR})#"
"""A pattern for the # that starts a comment, and not the error of a formula."""
_NEEDS_GUARD = r"^'*[=+\-@\t\r]"


def is_comment(line: str) -> bool:
    return line.startswith("#") and not re.match(FORMULA_ERROR, line)


def write_csv(frame: pl.DataFrame, file: Path | BinaryIO, has_header: bool = True) -> None:
    """Write `frame`, with an apostrophe before any text that starts like a formula."""
    text = pl.col(pl.String)
    guarded = text.str.replace(f"({_NEEDS_GUARD})", "'${1}")
    frame.with_columns(guarded).write_csv(file, include_header=has_header)


def unguarded(text: pl.Expr) -> pl.Expr:
    """Undo the apostrophe that `write_csv` adds."""
    return text.str.replace(f"^'({_NEEDS_GUARD[1:]})", "${1}")
