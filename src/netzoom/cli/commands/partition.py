"""`netzoom partition`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netzoom.cli import options
from netzoom.cli.terminal import print_json, print_table
from netzoom.files import units
from netzoom.files.destination import check_room_for_file
from netzoom.support.display import printable, show_percent, show_time
from netzoom.support.errors import InputError, naming_file
from netzoom.support.signals import signals_deferred

if TYPE_CHECKING:
    from netzoom.partitioning.score import PartitionPlan

MAX_PARTS = 4096


def _sync_cost_s(written: str | None, parts: int) -> float:
    if written is None:
        from netzoom.engines.packet.api import measure_sync_cost_s

        return measure_sync_cost_s(parts)
    return units.quantity(written, units.TIME, "--sync-cost")


def _print_partitions(partitions: list["PartitionPlan"], chosen: "PartitionPlan", sync_cost_s: float) -> None:
    print(f"Predicted for {chosen.parts:,} parts, at {show_time(sync_cost_s)} a synchronisation:\n")
    rows = [
        (
            partition.method + (" *" if partition is chosen else ""),
            show_time(partition.figures()["lookahead"]),
            show_percent(partition.imbalance),
            f"{partition.cut_links:,}",
            show_percent(partition.cut_share),
            show_percent(partition.efficiency),
        )
        for partition in partitions
    ]
    print_table(("method", "lookahead", "imbalance", "links cut", "hops cut", "efficiency"), rows)
    print("\n* the scenario's choice")


def command(
    scenario: options.ScenarioFile,
    parts: Annotated[int, typer.Option("--parts", "--workers", help="Threads times ranks.")] = 2,
    partition: Annotated[
        str | None, typer.Option(metavar="top|prof|htop|hprof", help="The method to choose.")
    ] = None,
    sync_cost: Annotated[
        str | None, typer.Option(metavar="TIME", help="Of one synchronisation; measured here by default.")
    ] = None,
    assignments: options.Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the chosen partition as CSV.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare ways to divide a network among workers, and save one."""
    from netzoom.scenario.load import load_scenario, parse_overrides

    if not 1 <= parts <= MAX_PARTS:
        raise InputError(f"--parts: {parts} is out of range; give a whole number from 1 to {MAX_PARTS}")
    overrides = parse_overrides(assignments or []) | ({"parallel.partition": partition} if partition else {})
    checked = load_scenario(scenario, overrides)

    from netzoom.model import build_model
    from netzoom.partitioning import saved
    from netzoom.partitioning.choice import compare_partitions
    from netzoom.runs.catalogue import packet_engine_class

    if out:
        check_room_for_file(out)
        saved.check_destination(out)
    sync_cost_s = _sync_cost_s(sync_cost, parts)
    with naming_file(checked.file):
        model = build_model(checked)
        engine = packet_engine_class(checked)
        together = engine.assemble(model).together()
        partitions, chosen = compare_partitions(model, parts, engine.profile_run, together, sync_cost_s)
    with signals_deferred():
        try:
            if out:
                saved.write_partition(out, model.topology, chosen.part_of_node)
        finally:
            if as_json:
                methods = {partition.method: partition.figures() for partition in partitions}
                print_json(
                    {"parts": parts, "sync_cost": sync_cost_s, "chosen": chosen.method, "methods": methods}
                )
            else:
                _print_partitions(partitions, chosen, sync_cost_s)
    if out and not as_json:
        print(printable(f"Saved it as {out}; name that file in parallel.partition_file to use it."))
