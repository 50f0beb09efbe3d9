"""The report of what `netzoom failures` or `netzoom optimize` saved."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from netzoom.files.text import read_text
from netzoom.plots.planning import failure_outcomes, link_loads
from netzoom.plots.search import confirmed_changes, search_history, search_slice
from netzoom.results.planning import costs_overview, failures_overview
from netzoom.results.search import search_overview
from netzoom.studies import page
from netzoom.support.display import Block, Table
from netzoom.support.errors import InputError

_ROWS, _SLICES = 25, 12
_FROM_ROUTES = "From routes alone, before any loss."


def _document(
    title: str, subtitle: str, found: dict[str, Any], plots: list[str], blocks: Iterable[Block]
) -> str:
    notes = [page.paragraph(note, "note") for note in found["notes"]]
    parts = [page.table(*b) if isinstance(b, Table) else page.paragraph(b, "text") for b in blocks if b]
    body = page.grid(*plots, page.card("Findings", *parts, wide=True))
    return page.document(title, subtitle, [*notes, body])


def _failures_page(found: dict[str, Any]) -> str:
    series = {"every link up": "load", "worst case": "worst_load"}
    plots = [
        page.plot("Every failure", failure_outcomes, found),
        page.plot("Busiest links", link_loads, found["links"], series, ("limit", found["limit"])),
    ]
    return _document("Failures", _FROM_ROUTES, found, plots, failures_overview(found, _ROWS))


def _costs_page(found: dict[str, Any]) -> str:
    series, bound = {"before": "before", "after": "after"}, ("bound on the peak", found["bound"])
    plots = [page.plot("Busiest links", link_loads, found["links"], series, bound)]
    return _document("Link costs", _FROM_ROUTES, found, plots, costs_overview(found, len(found["links"])))


def _search_page(found: dict[str, Any]) -> str:
    interval, engine = (
        f"{found['confidence']:.0%} intervals over fresh seeds.",
        f"On the {found['engine']} engine.",
    )
    keys = [key for key in found["start"] if key != found["metric"]]
    plots = [
        page.plot("The winner on packets", confirmed_changes, found, caption=interval),
        page.plot("The search", search_history, found, caption=engine),
        *(page.plot(key, search_slice, found, key, caption=engine) for key in keys[:_SLICES]),
    ]
    headline, *blocks = search_overview(found)
    return _document(f"Search to {found['direction']} {found['metric']}", str(headline), found, plots, blocks)


def findings_page(found: dict[str, Any]) -> str:
    if "verdict" in found:
        return _search_page(found)
    return _costs_page(found) if "bound" in found else _failures_page(found)


def planning_page(file: Path) -> str:
    text = read_text(file)
    try:
        return findings_page(json.loads(text))
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{file}: is damaged, or another program's; run the command again") from None
