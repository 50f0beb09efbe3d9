"""Simulate Internet-scale networks at any level of detail. The names in `__all__` are the public API."""

from typing import TYPE_CHECKING

from netzoom.support.version import __version__ as __version__

if TYPE_CHECKING:
    from netzoom import plots
    from netzoom.planning.findings import Findings
    from netzoom.planning.questions import failures
    from netzoom.results.comparison import Comparison, load_comparison
    from netzoom.results.result import Result, load_result
    from netzoom.results.sweep import Sweep
    from netzoom.runs.answers.explain import explain
    from netzoom.runs.compare import compare
    from netzoom.runs.routes import routes
    from netzoom.runs.whole import run
    from netzoom.scenario.load import load_scenario
    from netzoom.scenario.schema import Scenario
    from netzoom.steering.simulation import Simulation
    from netzoom.studies.folder import load_sweep
    from netzoom.studies.optimize import optimize
    from netzoom.studies.report import report
    from netzoom.studies.sweep import sweep
    from netzoom.support.errors import InputError
    from netzoom.topology.exchange import to_networkx
else:
    # Imported on first use, so that `netzoom --help` does not wait for Numba and Polars.
    from netzoom.support.lazy import attach

    __getattr__, __dir__ = attach(__name__, __file__)

__all__ = [
    "Comparison",
    "Findings",
    "InputError",
    "Result",
    "Scenario",
    "Simulation",
    "Sweep",
    "compare",
    "explain",
    "failures",
    "load_comparison",
    "load_result",
    "load_scenario",
    "load_sweep",
    "optimize",
    "plots",
    "report",
    "routes",
    "run",
    "sweep",
    "to_networkx",
]
