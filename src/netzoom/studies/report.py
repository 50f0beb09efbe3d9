"""One offline HTML page for a run, a comparison or a sweep."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from netzoom import plots
from netzoom.files.atomic import replacing
from netzoom.files.destination import check_room_for_file
from netzoom.planning.findings import Findings
from netzoom.plots.load_map import ALL_BOLD_UP_TO, BOLD_LINKS, MAX_LINKS_DRAWN
from netzoom.plots.runs import Results, busiest_links, by_name
from netzoom.plots.style import formatter
from netzoom.results.comparison import COMPARISON, Comparison, load_comparison
from netzoom.results.folder import SUMMARY
from netzoom.results.overview import class_table, slowdown_table
from netzoom.results.planning import FINDINGS
from netzoom.results.result import Result, load_result
from netzoom.results.sweep import Sweep, flattened, headline_metrics, metrics_of, overview_rows
from netzoom.studies import page
from netzoom.studies.folder import PLAN, load_sweep
from netzoom.studies.planning_page import findings_page, planning_page
from netzoom.support.display import show_percent, show_time
from netzoom.support.errors import InputError
from netzoom.support.signals import signals_deferred

Folder: TypeAlias = str | os.PathLike[str]
_TABLE_LINKS = 10
_MAX_SERVICE_PLOTS = 8
_TITLES = {
    "goodput": "Goodput",
    "end_to_end_loss": "Loss, end to end",
    "flows_cut_off": "Flows cut off",
    "completion_time.mean": "Mean completion time",
    "completion_time.p99": "p99 completion time",
    "transfers_finished": "Transfers finished",
    "mean_delay": "Mean UDP delay",
    "max_utilization": "Busiest link",
    "loss_ratio": "Loss per packet hop",
}


def report(
    source: Results | Comparison | Sweep | Findings | Folder | Sequence[Folder], file: Folder = "report.html"
) -> Path:
    """Write the page for a result, several results, a sweep, findings, or the folders they were saved in."""
    target = Path(file) / "report.html" if Path(file).is_dir() else Path(file)
    _check_replaceable(target)
    subject = _subject(source)
    check_room_for_file(target)
    if isinstance(subject, Path):
        text = planning_page(subject)
    elif isinstance(subject, Findings):
        text = findings_page(subject.summary)
    elif isinstance(subject, Sweep):
        text = _sweep_page(subject)
    elif len(subject) == 1:
        text = _run_page(*subject.values())
    else:
        text = _comparison_page(subject)
    with signals_deferred(), replacing(target) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return target


def _check_replaceable(file: Path) -> None:
    if os.path.lexists(file):
        if file.is_file() and os.access(file, os.R_OK):
            with file.open("rb") as existing:
                head = existing.read(200)
            if not head or page.GENERATOR.encode() in head:
                return
        raise InputError(f"{file}: would be overwritten, and is not a netzoom report; choose another name")


def _subject(source: Any) -> Path | Sweep | Findings | dict[str, Result]:
    if isinstance(source, Sweep | Findings):
        return source
    if isinstance(source, Comparison):
        return source.results
    if isinstance(source, str | os.PathLike):
        return _read_folder(Path(source))
    if isinstance(source, Result | Mapping) or all(isinstance(item, Result) for item in source):
        if named := by_name(source):
            return named
        raise InputError("there is nothing to report; give at least one result")
    return {str(folder): load_result(folder) for folder in source}


def _read_folder(folder: Path) -> Path | Sweep | dict[str, Result]:
    if (folder / PLAN).exists():
        return load_sweep(folder)
    if (folder / SUMMARY).exists():
        return by_name(load_result(folder))
    if (folder / COMPARISON).exists():
        return load_comparison(folder).results
    if (folder / FINDINGS).exists():
        return folder / FINDINGS
    if inner := sorted(folder.glob(f"[!.]*/{SUMMARY}")):
        return {summary.parent.name: load_result(summary.parent) for summary in inner}
    raise InputError(f"{folder}: holds no results; give the folder that --out of run, compare or sweep wrote")


def _show(metric: str, value: float | None) -> str:
    return "\N{EN DASH}" if value is None else formatter(metric)(value)


def _notes(summary: dict[str, Any]) -> Iterator[str]:
    if summary.get("partial"):
        yield page.paragraph("The run was interrupted, so these results are partial.", "note")
    if warmup_s := summary.get("warmup"):
        yield page.paragraph(f"The figures leave out a warm-up of {show_time(warmup_s)}.", "note")
    yield from (page.paragraph(note, "note") for note in summary["notes"][:20])


def _settings(settings: dict[str, Any], caption: str = "") -> str:
    rows = [
        (key, v if isinstance(v, str) else json.dumps(v, ensure_ascii=False))
        for key, v in flattened(settings)
    ]
    units = page.paragraph(f"In seconds, bytes and bit/s. {caption}")
    return page.card("Settings", page.table(("key", "value"), rows, 2), units, wide=True)


def _map_caption(result: Result) -> str:
    nodes, links = result.tables["nodes"], len(result.links) // 2
    caption = f"{len(nodes):,} nodes and {links:,} links, each in the colour of its busier direction."
    if links > ALL_BOLD_UP_TO:
        caption += (
            f" The {BOLD_LINKS} busiest stand out, as dots where too short to see, "
            f"and so do the {BOLD_LINKS} busiest of the longer ones."
        )
    if links > MAX_LINKS_DRAWN:
        caption += f" Only the {MAX_LINKS_DRAWN:,} busiest are drawn."
    return caption + (
        "" if nodes["x"].count() else " Nodes have no coordinates, and are placed by hop distance."
    )


def _link_table(result: Result) -> str:
    columns = {"bandwidth": "bandwidth", "utilization": "load", "loss_ratio": "loss", "mean_queue": "queue"}
    rows = [
        (link["src"], link["dst"], *(_show(column, link[column]) for column in columns))
        for link in busiest_links(result, _TABLE_LINKS).iter_rows(named=True)
    ]
    return page.card("Busiest links", page.table(("from", "to", *columns.values()), rows, 2))


def _network_cards(result: Result) -> Iterator[str]:
    yield page.plot("Load", plots.load_map, result, caption=_map_caption(result), wide=True)
    yield page.plot("Bottlenecks", plots.bottlenecks, result)
    yield _link_table(result)
    yield page.plot("Drops by place and cause", plots.drops, result)
    yield page.plot("Load over time", plots.time_series, result)
    if "flow_series" in result.tables:
        yield page.plot("Throughput over time", plots.throughput, result)
    if "flow_traces" in result.tables:
        yield page.plot("Congestion windows", plots.flow_traces, result)
        yield page.plot("Round-trip times", plots.flow_traces, result, "srtt")
    if "link_series" in result.tables and result.tables["link_series"]["mean_queue"].count():
        yield page.plot("Queues over time", plots.time_series, result, "mean_queue")
        yield page.plot("Loss over time", plots.time_series, result, "loss_ratio")


def _flow_cards(results: Results) -> Iterator[str]:
    caption = "Of the transfers that started; a curve ends below 100% where some did not finish."
    yield page.plot("Completion times", plots.completion_times, results, caption=caption)
    caption = "Completion time over the least possible on an empty network, of the transfers that finished."
    yield page.plot("Slowdown by size", plots.slowdown, results, caption=caption)
    yield page.plot("Flows over time", plots.active_flows, results)


def _limit_cards(summary: dict[str, Any]) -> Iterator[str]:
    """A result of an earlier release has none."""
    if limits := summary.get("limited_by"):
        total, classes = sum(limits.values()), summary["slowdown_by_size"]
        rows = [(limit, f"{count:,}", show_percent(count / total)) for limit, count in limits.items()]
        by_size = page.table(*slowdown_table(classes)) if classes else ""
        yield page.card("What held flows back", page.table(("Limited by", "flows", "share"), rows), by_size)


def _class_cards(summary: dict[str, Any]) -> Iterator[str]:
    if classes := summary.get("classes"):
        yield page.card("Traffic classes", page.table(*class_table(classes)))


def _run_page(result: Result) -> str:
    summary, metrics = result.summary, metrics_of(result)
    shown = {
        title: _show(name, metrics[name]) for name, title in _TITLES.items() if metrics[name] is not None
    }
    if not metrics["flows_cut_off"]:
        shown.pop(_TITLES["flows_cut_off"], None)
    shown["Transfers finished"] = f"{summary['transfers_finished']:,} of {summary['transfers']:,}"
    subtitle = (
        f"{summary['flows']:,} flows for {_show('run_seconds', summary['simulated_seconds'])}, simulated in "
        f"{_show('run_seconds', summary['run_seconds'])} with seed {summary['seed']} "
        f"by netzoom {summary['version']}."
    )
    load, *network = _network_cards(result)
    figures = page.table(("metric", "value"), [(name, _show(name, value)) for name, value in metrics.items()])
    cards = page.grid(
        load,
        *_flow_cards(result),
        *_limit_cards(summary),
        *_class_cards(summary),
        *network,
        page.card("All figures", figures, wide=True),
        _settings(summary["settings"]),
    )
    return page.document(
        f"Run with the {summary['engine']} engine", subtitle, [*_notes(summary), page.tiles(shown), cards]
    )


def _side_by_side(results: dict[str, Result]) -> str:
    columns = [metrics_of(r) | {"run_seconds": r.summary["run_seconds"]} for r in results.values()]

    def cell(metric: str, column: dict[str, Any]) -> str:
        value, baseline = column.get(metric), columns[0].get(metric)
        if value is None or not baseline or value == baseline:
            return _show(metric, value)
        return f"{_show(metric, value)} ({value / baseline - 1:+.1%})"

    metrics = dict.fromkeys(name for column in columns for name, value in column.items() if value is not None)
    rows = [(metric, *(cell(metric, column) for column in columns)) for metric in metrics]
    return page.card("Side by side", page.table(("metric", *results), rows), wide=True)


def _differing_settings(results: dict[str, Result]) -> str:
    columns = [dict(flattened(result.summary["settings"])) for result in results.values()]
    keys = dict.fromkeys(key for column in columns for key in column)
    rows = [(key, *(column.get(key, "") for column in columns)) for key in keys]
    rows = [row for row in rows if any(value != row[1] for value in row[2:])]
    return page.card("Settings that differ", page.table(("key", *results), rows), wide=True) if rows else ""


def _comparison_page(results: dict[str, Result]) -> str:
    first, baseline = next(iter(results.items()))
    parts = [
        page.grid(
            _side_by_side(results),
            _differing_settings(results),
            *_flow_cards(results),
            page.plot("Flow by flow", plots.agreement, results),
            page.plot("Link by link", plots.agreement, results, "utilization"),
        )
    ]
    for name, result in results.items():
        parts += [page.heading(name), *_notes(result.summary), page.grid(*_network_cards(result))]
    parts.append(page.grid(_settings(baseline.summary["settings"], f"Those of {first}.")))
    return page.document(f"Comparison of {', '.join(results)}", f"Differences are from {first}.", parts)


def _sweep_table(sweep: Sweep, metrics: list[str]) -> str:
    keys = list(sweep.summary["vary"])
    cells = overview_rows(sweep, metrics, _show, "\N{PLUS-MINUS SIGN}")
    return page.card("Means and intervals", page.table([*keys, *metrics], cells, len(keys)), wide=True)


def _sweep_page(sweep: Sweep) -> str:
    summary, measured = sweep.summary, sweep.table["metric"].unique(maintain_order=True).to_list()
    headline = headline_metrics(sweep, _TITLES)
    services = [metric for metric in measured if metric.startswith("services.")][:_MAX_SERVICE_PLOTS]
    cards = [
        page.plot(_TITLES.get(name) or name, plots.sweep_metric, sweep, name) for name in headline + services
    ]
    subtitle = (
        f"{summary['runs_finished']:,} of {summary['runs']:,} runs with {', '.join(summary['engines'])}, by "
        f"netzoom {summary['version']}. Means over {len(summary['seeds']):,} seeds, with "
        f"{summary['confidence']:.0%} confidence intervals."
    )
    settings = _settings(summary["settings"], "Those of the first point.")
    parts = [*_notes(summary), page.grid(*cards, _sweep_table(sweep, headline), settings)]
    return page.document(f"Sweep over {', '.join(summary['vary']) or 'seeds'}", subtitle, parts)
