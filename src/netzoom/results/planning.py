"""What `netzoom failures` and `netzoom optimize` found, as people read it."""

from collections.abc import Iterator
from typing import Any

from netzoom.results.search import search_overview
from netzoom.support.display import Block, Table, show_percent, show_rate

FINDINGS = "findings.json"


def _failed(row: dict[str, Any]) -> str:
    return ", ".join(" - ".join(part.get("link", part.values())) for part in row["parts"]) or "nothing"


def _link(ends: list[str] | None) -> str:
    return " -> ".join(ends or ["-"])


def _ranking(ranked: list[tuple[int, dict[str, Any]]]) -> Table:
    rows = [
        (rank, _failed(r), _link(r["peak_link"]), show_percent(r["peak_load"]), show_percent(r["cut_off"], 2))
        for rank, r in ranked
    ]
    return Table(("Rank", "failed", "busiest link", "peak load", "cut off"), rows, 3)


def failures_overview(found: dict[str, Any], top: int) -> Iterator[Block]:
    baseline, limit, ranked = found["baseline"], found["limit"], list(enumerate(found["failures"], 1))
    overloading = sum(row["peak_load"] > limit for _, row in ranked)
    cutting = [entry for entry in ranked if entry[1]["cut_off"] > baseline["cut_off"]]
    yield (
        f"With every link up, the peak load is {show_percent(baseline['peak_load'])}, on "
        f"{_link(baseline['peak_link'])}, and {show_percent(baseline['cut_off'], 2)} has no route."
    )
    yield (
        f"Of {len(ranked):,} failures, {overloading:,} load a link beyond "
        f"{show_percent(limit, 0)}, and {len(cutting):,} cut traffic off."
    )
    if (growth := found["growth"])["baseline"]:
        yield (
            f"Within that limit the network takes {growth['baseline']:.3g} times this traffic, "
            f"and {growth['failures']:.3g} times through every failure."
        )
    yield _ranking(ranked[:top])
    if (most := sorted(cutting, key=lambda entry: -entry[1]["cut_off"])[:top]) and max(most)[0] > top:
        yield from ("", "These cut off most, which no more bandwidth can mend:", _ranking(most))
    needed = {row["row"]: row["needed"] for row in found["upgrades"]}
    rows = [
        (
            *(_link(row["link"]), _failed(row), show_percent(row["load"]), show_percent(row["worst_load"])),
            *(show_rate(row["bandwidth"]), show_rate(needed.get(row["row"]))),
        )
        for row in found["links"][:top]
    ]
    yield Table(("Link", "worst failure", "load", "worst load", "bandwidth", "upgrade to"), rows, 2)
    if len(needed) > top:
        yield f"In all, {len(needed):,} links need an upgrade; --top or --json lists them."
    if (worst := found["links"][0])["demands"]:
        yield from ("", f"The largest of {worst['demand_count']:,} demands on the first, in its worst case:")
        demands = [(row["src"], row["dst"], show_rate(row["rate"])) for row in worst["demands"]]
        yield Table(("From", "to", "rate on the link"), demands, 2)


def costs_overview(summary: dict[str, Any], most_changes: int) -> Iterator[Block]:
    before, after, bound = (show_percent(summary[key], 2) for key in ("before", "after", "bound"))
    failure_count = summary["failure_count"]
    peak = f"The peak load over {failure_count:,} failures" if failure_count else "The peak load"
    if changes := summary["changes"]:
        yield f"{peak} falls from {before} to {after}. New costs: {len(changes):,}."
    else:
        yield f"{peak} stays at {before}: no better costs were found."
    unfinished = "" if summary["bound_is_exact"] else "; a longer --budget may raise this bound"
    yield f"No routing of any kind gets below {bound}{unfinished}."
    if 0 < len(changes) <= most_changes:
        rows = [
            (*row["link"], "-" if row["before"] is None else f"{row['before']:g}", f"{row['after']:g}")
            for row in changes
        ]
        yield Table(("From", "to", "cost", "new cost"), rows, 2)
    elif changes:
        yield "--json lists the costs, and --out saves them as a scenario."


def findings_overview(summary: dict[str, Any]) -> Iterator[Block]:
    if "verdict" in summary:
        return search_overview(summary)
    return costs_overview(summary, 20) if "bound" in summary else failures_overview(summary, 10)
