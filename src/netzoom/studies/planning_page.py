"""The report of what `netzoom failures` or `netzoom optimize` saved."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from netzoom.files.text import read_text
from netzoom.plots.planning import failure_outcomes, link_loads
from netzoom.results.planning import costs_overview, failures_overview
from netzoom.studies import page
from netzoom.support.display import Block, Table
from netzoom.support.errors import InputError

_ROWS = 25


def _document(title: str, found: dict[str, Any], plots: list[str], blocks: Iterable[Block]) -> str:
    notes = [page.paragraph(note, "note") for note in found["notes"]]
    parts = [page.table(*b) if isinstance(b, Table) else page.paragraph(b, "text") for b in blocks if b]
    body = page.grid(*plots, page.card("Findings", *parts, wide=True))
    return page.document(title, "From routes alone, before any loss.", [*notes, body])


def _failures_page(found: dict[str, Any]) -> str:
    series = {"every link up": "load", "worst case": "worst_load"}
    plots = [
        page.plot("Every failure", failure_outcomes, found),
        page.plot("Busiest links", link_loads, found["links"], series, ("limit", found["limit"])),
    ]
    return _document("Failures", found, plots, failures_overview(found, _ROWS))


def _costs_page(found: dict[str, Any]) -> str:
    series, bound = {"before": "before", "after": "after"}, ("bound on the peak", found["bound"])
    plots = [page.plot("Busiest links", link_loads, found["links"], series, bound)]
    return _document("Link costs", found, plots, costs_overview(found, len(found["links"])))


def planning_page(file: Path) -> str:
    text = read_text(file)
    try:
        found = json.loads(text)
        return _costs_page(found) if "bound" in found else _failures_page(found)
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{file}: is damaged, or another program's; run the command again") from None
