"""What `netzoom optimize --vary` found, as people read it."""

from collections.abc import Iterator
from typing import Any

from netzoom.results.metric_units import BITS_PER_SECOND, SECONDS, SHARE
from netzoom.support.display import Block, Table, show_rate, show_time

VERDICTS = {
    "gain": "Packets confirm the gain.",
    "meets_constraints": "No gain is confirmed, but the winner meets constraints that the start breaks.",
    "start_is_best": "The search found nothing better than the start.",
    "no_gain": "Packets do not confirm a gain from the search's winner, so the start is kept.",
    "breaks_constraints": "Packets do not confirm the winner's constraints, so the start is kept.",
    "unfinished": "The winner may look better only as it leaves transfers unfinished, so the start is kept.",
    "failed": "The winner failed on packets, so the start is kept.",
    "interrupted": "The search was interrupted before packets could confirm anything, so the start is kept.",
}
ADOPTED = ("gain", "meets_constraints")
"""The verdicts with which the winner replaces the start."""


def show_value(value: float | None, unit: str) -> str:
    if not value:
        return "-" if value is None else "0"
    if unit == SHARE:
        return f"{100 * value:.3g}%"
    if unit in (SECONDS, BITS_PER_SECOND):
        return show_time(value) if unit == SECONDS else show_rate(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _interval(ends: list[float] | None, unit: str) -> str:
    return " to ".join(dict.fromkeys(show_value(end, unit) for end in ends)) if ends else "-"


def _headline(found: dict[str, Any]) -> str:
    metric, (before, after) = (
        found["metric"],
        (show_value(found[k], found["unit"]) for k in ("before", "after")),
    )
    figure = f"goes from {before} to {after}" if found["values"] else f"stays at {before}"
    return ("" if found["partial"] else f"{metric} {figure}. ") + VERDICTS[found["verdict"]]


def search_overview(found: dict[str, Any]) -> Iterator[Block]:
    yield _headline(found)
    winner, interval = found["winner"], f"{found['confidence']:.0%} interval"
    if winner:
        rows = [
            (key, "-" if own is None else own, winner.get(key, "unchanged"))
            for key, own in found["start"].items()
        ]
        yield Table(("Key", "start", "best so far" if found["partial"] else "winner"), rows)
    if winner and found["metrics"]:
        figures = [
            (
                r["metric"],
                *(show_value(r[k], r["unit"]) for k in ("start", "winner")),
                _interval(r["change"], r["unit"]),
            )
            for r in found["metrics"]
        ]
        yield Table(("On packets", "start", "winner", f"change, {interval}"), figures)
    if found["constraints"]:
        units, checks = {row["metric"]: row["unit"] for row in found["metrics"]}, []
        for row in found["constraints"]:
            unit = units[row["metric"]]
            text = f"{row['metric']} {row['relation']} {show_value(row['limit'], unit)}"
            is_met = "yes" if row["is_met"] else "no"
            checks.append((text, show_value(row["start"], unit), _interval(row["winner"], unit), is_met))
        yield Table(("Constraint", "start", f"winner, {interval}", "met"), checks)
    yield ""
    if found["trials"]:
        yield f"{len(found['trials']):,} settings were tried on the {found['engine']} engine."
    if not found["partial"]:
        moved = f", each moving every start by up to {show_time(found['shift'])}" if found["shift"] else ""
        yield f"The figures are means over {len(found['seeds']):,} fresh seeds on packets{moved}."
    yield f"{found['runs']:,} runs, {found['runs_reused']:,} of them saved earlier."
