"""The engines by name. Each is imported only when it is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from netzoom.support.errors import InputError, suggestion

if TYPE_CHECKING:
    from netzoom.engines.base import Engine
    from netzoom.engines.packet.api import PacketEngine
    from netzoom.scenario.schema import Scenario


def packet_engine_class(scenario: "Scenario") -> type["PacketEngine"]:
    if scenario.hybrid is not None:
        from netzoom.engines.hybrid.engine import HybridEngine

        return HybridEngine
    from netzoom.engines.packet.api import PacketEngine

    return PacketEngine


def _auto(_: "Scenario") -> type["Engine"]:
    from netzoom.engines.auto.engine import AutoEngine

    return AutoEngine


def _genesis(_: "Scenario") -> type["Engine"]:
    from netzoom.engines.genesis.engine import GenesisEngine

    return GenesisEngine


def _fluid(_: "Scenario") -> type["Engine"]:
    from netzoom.engines.flow.fluid.engine import FluidEngine

    return FluidEngine


def _guts(_: "Scenario") -> type["Engine"]:
    from netzoom.engines.flow.guts.engine import GutsEngine

    return GutsEngine


def _analytic(_: "Scenario") -> type["Engine"]:
    from netzoom.engines.analytic.engine import AnalyticEngine

    return AnalyticEngine


ENGINES: dict[str, Callable[["Scenario"], type["Engine"]]] = {
    "packet": packet_engine_class,
    "auto": _auto,
    "genesis": _genesis,
    "fluid": _fluid,
    "guts": _guts,
    "analytic": _analytic,
}

_MEASURED = (
    "engines.packet.tally",
    "runs.answers.least_times",
    "engines.packet.evidence",
    "runs.answers.columns",
)
_INFERRED = "runs.answers.least_times", "runs.answers.inference"
_RESULT_MODULES = {
    "packet": _MEASURED,
    "auto": (*_INFERRED, *_MEASURED),
    "genesis": _MEASURED,
    "fluid": _INFERRED,
    "analytic": ("engines.analytic.convolution", *_INFERRED),
}
"""GUTS is compiled sooner than another process could start."""


def result_modules(engine: str) -> tuple[str, ...]:
    """Those whose kernels an engine needs only for its result."""
    return tuple(f"netzoom.{name}" for name in _RESULT_MODULES.get(engine, ()))


def check_engine_name(name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"engine {name!r} is not known; {suggestion(name, ENGINES)}")


def engine_class(name: str, scenario: "Scenario") -> type["Engine"]:
    check_engine_name(name)
    return ENGINES[name](scenario)
