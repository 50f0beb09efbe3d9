"""`netzoom route`."""

from collections import Counter
from typing import Annotated, Any

import typer

from netzoom.cli import options
from netzoom.cli.terminal import print_json, print_table
from netzoom.support.display import printable, show_percent, show_rate, show_time


def command(
    scenario: options.ScenarioFile,
    src: Annotated[str | None, typer.Argument(metavar="SRC", help="The node that sends.")] = None,
    dst: Annotated[
        str | None, typer.Argument(metavar="DST", help="The node or prefix that receives.")
    ] = None,
    catchments: Annotated[
        str | None,
        typer.Option(
            metavar="PREFIX", help="In place of SRC and DST: where each AS goes for a prefix or an AS."
        ),
    ] = None,
    at: Annotated[str, typer.Option(metavar="TIME", help="The moment to look at, such as 5.1s.")] = "0s",
    flow: Annotated[int, typer.Option(min=0, help="With ECMP: the flow's row in the results, from 0.")] = 0,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the path between two nodes, and why it won; or which AS reaches which origin."""
    from netzoom.files.units import TIME, quantity
    from netzoom.scenario.load import load_scenario, parse_overrides
    from netzoom.support.errors import InputError

    if (dst is None) if catchments is None else (src is not None):
        raise InputError("give either SRC and DST, or --catchments PREFIX")
    time_s = quantity(at, TIME, "--at")
    checked = load_scenario(scenario, parse_overrides(assignments or []))

    from netzoom.runs.routes import RouteFinder

    finder = RouteFinder(checked)
    if catchments is not None:
        rows = finder.catchments(catchments, time_s).to_dicts()
        (print_json if as_json else _print_catchments)(rows)
    else:
        (print_json if as_json else _print_route)(finder.path(str(src), str(dst), time_s, flow))


def _print_catchments(rows: list[dict[str, Any]]) -> None:
    def origin(row: dict[str, Any]) -> str:
        return "none" if row["origin"] is None else f"{row['origin']}{' (hijacker)' * row['hijacked']}"

    print_table(("AS", "origin", "AS path"), [(r["asn"], origin(r), r["as_path"] or "") for r in rows], 3)
    print()
    sizes = Counter(map(origin, rows)).most_common()
    print_table(("Origin", "ASes", "share"), [(o, f"{n:,}", show_percent(n / len(rows))) for o, n in sizes])


def _print_route(route: dict[str, Any]) -> None:
    if route["path"]:
        print(printable(f"Path: {' -> '.join(route['path'])} ({show_time(route['delay'])})"))
    else:
        print("Unreachable.")
    if route["as_path"]:
        print("AS path:", *route["as_path"])
    if route["hops"]:
        rows = [(h["src"], h["dst"], show_rate(h["bandwidth"]), show_time(h["delay"])) for h in route["hops"]]
        print()
        print_table(("From", "to", "bandwidth", "delay"), rows, text_columns=2)
    print()
    for reason in route["reasons"]:
        print(printable(reason))
