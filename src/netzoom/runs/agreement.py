"""Makes sure that MPI ranks, or a saved state, have the same model: they name its parts by number alone."""

import dataclasses
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from netzoom.files.digest import file_digest
from netzoom.model import Model, build_model
from netzoom.runs.catalogue import engine_class
from netzoom.scenario.schema import Scenario
from netzoom.scenario.section import Section
from netzoom.support.errors import InputError
from netzoom.support.memory import release_freed_memory, sparing_memory
from netzoom.support.mpi import from_every_rank, rank_count, sharing_tasks
from netzoom.support.version import __version__
from netzoom.topology.build import build_topology
from netzoom.topology.graph import Topology

_NAMES_SHOWN = 6


def require_agreement(parts: Mapping[str, Any]) -> None:
    """Raise InputError on every rank, naming the parts that are not the same on all."""
    first, *others = from_every_rank(digests(parts))
    for rank, other in enumerate(others, 1):
        if differing := differing_parts(first, other):
            raise InputError(
                f"MPI ranks 0 and {rank} differ in {differing}. Ranks share "
                "one job, so give all the same arguments and files, and seed whatever a script draws at "
                "random. For separate runs, each with a folder of its own, set NETZOOM_MPI=0"
            )


def digests(parts: Mapping[str, Any]) -> dict[str, str]:
    return {name: _digest(part) for name, part in parts.items()}


def differing_parts(first: dict[str, str], other: dict[str, str]) -> str:
    """The names of those whose digests differ, as a phrase. Empty if all agree."""
    names = [name for name in first | other if first.get(name) != other.get(name)]
    return ", ".join(names[:_NAMES_SHOWN]) + f" and {len(names) - _NAMES_SHOWN} more" * (
        len(names) > _NAMES_SHOWN
    )


def model_parts(model: Model) -> dict[str, Any]:
    """All that decides a result, by the name that a message gives it."""
    routes = model.routes
    paths = (routes.hops[: routes.hop_count], routes.epochs[: routes.epoch_count])
    return given_parts(model) | {"the routes": (model.route, model.return_route, paths)}


def given_parts(model: Model) -> dict[str, Any]:
    """Without the routes, which follow from these and grow as a run asks for more."""
    return _inputs(model.scenario, model.topology) | {"the flows": model.flows}


def build_shared_model(scenario: Scenario, engine: str, topology: Topology | None = None) -> Model:
    """As `build_model`. Under MPI every rank must call it, and routes its share of the pairs."""
    if rank_count() == 1:
        return build_model(scenario, topology)
    if topology is None:
        topology = build_topology(scenario)
        if engine_class(engine, scenario).takes_excerpts:
            topology.fold_constants()
    require_agreement(_inputs(scenario, topology))
    with sharing_tasks(), sparing_memory():
        model = build_model(scenario, topology, lambda flows: require_agreement({"the flows": flows}))
        release_freed_memory()
    return model


def _inputs(scenario: Scenario, topology: Topology) -> dict[str, Any]:
    return {
        "netzoom's version": __version__,
        **setting_parts(scenario),
        "the topology": topology,
    }


def setting_parts(scenario: Scenario) -> dict[str, Any]:
    return {f"the setting {key}": value for key, value in _settings(scenario, "")}


def _settings(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Section):
        for name, field in type(value).model_fields.items():
            yield from _settings(getattr(value, name), f"{key}.{field.alias or name}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], Section):
        for index, item in enumerate(value):
            yield from _settings(item, f"{key}.{index}")
    else:
        yield key, value


def _digest(value: Any) -> str:
    crc = 0
    for piece in _pieces(value):
        crc = zlib.crc32(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece, crc)
    return f"{crc:08x}"


def _pieces(value: Any) -> Iterator[Any]:
    """Files count by content, and a user's own objects by their name: what they make is in the model."""
    if value is None or isinstance(value, str | int | float | np.generic):
        yield f"{value!r},"
    elif isinstance(value, Path):
        yield file_digest(value)
    elif isinstance(value, pl.Series):
        yield from _pieces(value.hash(0).to_numpy())
    elif isinstance(value, np.ndarray) and value.dtype.names:  # records have padding
        yield from _pieces([value[name] for name in value.dtype.names])
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (str(value.shape), np.ascontiguousarray(value[:1] if value.strides == (0,) else value))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}]"
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, dict | Section):
        yield from _pieces(sorted(dict(value).items(), key=lambda item: str(item[0])))
    elif dataclasses.is_dataclass(value) and type(value).__module__.startswith("netzoom."):
        yield from _pieces([getattr(value, field.name) for field in dataclasses.fields(value)])
    else:
        yield getattr(value, "__qualname__", type(value).__qualname__)
