"""`netzoom generate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netzoom.cli import options
from netzoom.cli.facts import print_facts
from netzoom.cli.terminal import print_json
from netzoom.files.destination import check_room_for_file
from netzoom.support.errors import InputError, naming_file, suggestion
from netzoom.support.signals import signals_deferred

if TYPE_CHECKING:
    from netzoom.scenario.schema import Scenario


def _scenario(source: str, overrides: dict[str, Any]) -> "Scenario":
    from netzoom.scenario import generators
    from netzoom.scenario.generators.base import Generator
    from netzoom.scenario.kinds import kinds_in
    from netzoom.scenario.load import load_scenario
    from netzoom.scenario.topology import TopologySection

    kinds, kind = kinds_in(generators, Generator), source.lower()
    if kind not in kinds:
        if not Path(source).is_file():
            raise InputError(
                f"{source!r} is neither a generator nor a scenario file; {suggestion(kind, kinds)}"
            )
        return load_scenario(source, overrides)

    def full_key(key: str) -> str:
        first = key.lower().partition(".")[0]
        if first in ("seed", "topology"):
            return key
        in_topology = first in TopologySection.model_fields and key.lower() not in kinds[kind].model_fields
        return f"topology.{key}" if in_topology else f"topology.generator.{key}"

    bare = {"duration": 1, "topology": {"generator": {"kind": kind}}}
    return load_scenario(bare, {full_key(key): value for key, value in overrides.items()})


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="KIND|SCENARIO",
            help="A generator (powerlaw, waxman, mabrite, fat_tree, dumbbell...) or a scenario file.",
        ),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Such as routers=1000, hosts.count=50, bandwidth=10Gbps or seed=2.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as .csv or .graphml.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Make a network, describe it and write it to a file."""
    from netzoom.scenario.load import parse_overrides

    scenario = _scenario(source, parse_overrides(assignments or []))

    from netzoom.topology.build import build_topology
    from netzoom.topology.export import check_export_name, write_topology
    from netzoom.topology.facts import topology_facts

    if out:
        check_export_name(out)
        check_room_for_file(out)
        if (file := scenario.topology.file) and file.resolve() == out.resolve():
            raise InputError(f"--out {out}: that is the scenario's own topology file; choose another name")
    show = print_json if as_json else print_facts
    with naming_file(scenario.file):
        topology = build_topology(scenario)
    try:
        if out:
            with signals_deferred():
                write_topology(topology, out)
    except InputError:
        show(topology_facts(topology))
        raise
    show(topology_facts(topology))
