"""The tables that sum up a comparison, or a check."""

from collections.abc import Callable, Iterator
from typing import Any

from netzoom.support.display import Block, Table, show_percent, show_rate, show_time


def _signed(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:+.1f}%"


def _points(share: float) -> str:
    return f"{100 * share:.2f} points"


_Row = tuple[str, str, Callable[[Any], str]]
_SPEED: list[_Row] = [
    ("run time", "run_seconds", show_time),
    ("speed-up", "speedup", lambda times: f"{times:,.0f}x" if times >= 10 else f"{times:.2g}x"),
]
_FIGURES: list[_Row] = [
    ("transfers finished", "transfers_finished", lambda count: f"{count:,}" if count else "-"),
    ("completion time, median", "completion_time.p50", show_time),
    ("completion time, p99", "completion_time.p99", show_time),
    ("goodput", "goodput", show_rate),
    ("utilization of links in use", "utilization", show_percent),
    ("loss, end to end", "end_to_end_loss", lambda share: show_percent(share, 3)),
    ("flows cut off", "flows_cut_off", lambda count: f"{count:,}" if count else "-"),
    ("loss per packet hop", "loss_ratio", lambda share: show_percent(share, 3)),
]
_ERRORS: list[_Row] = [
    ("completion time, median", "completion_time.p50", _signed),
    ("completion time, mean", "completion_time.mean", _signed),
    ("completion time, p90", "completion_time.p90", _signed),
    ("completion time, p99", "completion_time.p99", _signed),
    ("per-flow time, median", "per_flow.median", show_percent),
    ("per-flow time, mean", "per_flow.mean", show_percent),
    ("transfers finished in only one", "unmatched_transfers", lambda count: f"{count:,}" if count else "-"),
    ("goodput", "goodput", _signed),
    ("per-flow goodput, mean", "flow_goodput.mean", show_percent),
    ("link utilization, mean", "utilization.mean", _points),
    ("link utilization, worst", "utilization.max", _points),
    ("link loss, mean", "loss_ratio.mean", _points),
    ("link loss, worst", "loss_ratio.max", _points),
    ("UDP loss, worst flow", "udp_loss.max", _points),
    ("UDP delay, mean", "udp_delay.mean", show_percent),
]


def _cell(values: Any, key: str, show: Callable[[Any], str]) -> str:
    for part in key.split("."):
        values = (values or {}).get(part)  # an earlier release may not have saved it
    return "-" if values is None else show(values)


def _lines(rows: list[_Row], columns: list[dict[str, Any]]) -> Iterator[list[str]]:
    for title, key, show in rows:
        cells = [_cell(column, key, show) for column in columns]
        if any(cell != "-" for cell in cells):
            yield [title, *cells]


def _error_table(header: list[str], errors: list[dict[str, Any]]) -> Table:
    return Table(header, list(_lines(_ERRORS, errors)))


def figures_table(figures: dict[str, dict[str, Any]]) -> Table:
    """For runs of different scenarios, by label, which have no errors against each other."""
    return Table(["", *figures], list(_lines(_FIGURES, list(figures.values()))))


def comparison_overview(summary: dict[str, Any]) -> Iterator[Table]:
    entries = summary["engines"]
    labels = [entry["engine"] for entry in entries]
    figures = _lines(_FIGURES, [entry["figures"] for entry in entries])
    yield Table(["", *labels], [*_lines(_SPEED, entries), *figures])
    errors = {entry["engine"]: entry["errors"] for entry in entries[1:]}
    if noise := summary.get("noise"):
        errors["noise"] = noise["errors"]
    yield _error_table([f"Error against {summary['baseline']}", *errors], list(errors.values()))


def _interval(bounds: list[float] | None) -> str:
    if bounds is None:
        return "cannot tell"
    low, high = bounds
    return f"at most {_signed(high)}" if low == -1 else f"{_signed(low)} to {_signed(high)}"


def check_overview(summary: dict[str, Any]) -> Iterator[Block]:
    check, duration_s = summary["check"], summary["simulated_seconds"]
    engine = "hybrid" if summary["engine"] == "packet" else summary["engine"]
    windows, cost = check["windows"], f"{check['flows']:,} flows, {check['packet_hops']:,} packet hops"
    if windows == [[0, duration_s]]:
        yield f"Check at packet level: the whole run, {cost}"
        yield _error_table(["Error against packet", engine], [check["errors"]])
        return
    length = show_time(sum(to_s - from_s for from_s, to_s in windows))
    yield f"Check at packet level: {length} in {len(windows)} {'pieces' if windows[1:] else 'piece'}, {cost}"
    yield _error_table(["Error against packet, on the pieces", engine], [check["errors"]])
    if not summary["transfers_finished"]:
        return
    intervals = {
        f"completion_time.{name}": ends for name, ends in check["intervals"]["completion_time"].items()
    }
    rows = [[title, _interval(intervals[key])] for title, key, _ in _ERRORS if key in intervals]
    yield Table(["Error of the whole run", "90% interval"], rows)
