"""The page's runs. It asks for each step, so a run that nobody asks about is paused."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

import netzoom
from netzoom.results.comparison_overview import comparison_overview, figures_table
from netzoom.results.differences import figures
from netzoom.results.explanation import explanation_overview
from netzoom.results.overview import run_overview
from netzoom.scenario.load import parse_tree
from netzoom.workbench.child.showing import blocks, events, shortened
from netzoom.workbench.permissions import Permissions

_SHOWN_FLOWS = 50
_SERIES = ("utilization", "loss_ratio", "mean_queue")
_HEADLINES = ("completion_time", "goodput", "end_to_end_loss", "transfers", "transfers_finished", "partial")


def _frame(links: pl.DataFrame) -> dict[str, list[Any]]:
    """The rows of the links in use, with their figures."""
    figures = links.select(pl.col(_SERIES).cast(float).fill_nan(None).round_sig_figs(4)).with_row_index("row")
    return figures.filter(pl.any_horizontal(pl.col(_SERIES) > 0)).to_dict(as_series=False)


def _forget_modules_in(folder: Path) -> None:
    """A user's Python file may import its neighbours, and those may have been edited since the last run."""
    for name, module in list(sys.modules.items()):
        if (file := getattr(module, "__dict__", {}).get("__file__")) and Path(file).parent == folder:
            del sys.modules[name]


@dataclass
class _Run:
    simulation: netzoom.Simulation
    found: netzoom.Result | None = None

    @property
    def result(self) -> netzoom.Result:
        self.found = self.found or self.simulation.result()
        return self.found


class Runs:
    def __init__(self, permissions: Permissions) -> None:
        self._permissions = permissions
        self._runs: dict[str, _Run] = {}

    def _run(self, run: str) -> _Run:
        if run not in self._runs:
            raise netzoom.InputError("The details of this run are no longer kept; run it again")
        return self._runs[run]

    def forget(self, runs: list[str]) -> None:
        """Each page names its own, since all tabs share this process."""
        for name in self._runs.keys() & runs:
            self._runs.pop(name).simulation.close()

    def start(self, run: str, file: str, text: str, engine: str, forget: list[str]) -> dict[str, Any]:
        self.forget(forget)
        scenario = self._permissions.scenario(parse_tree(text, Path(file)), file)
        if self._permissions.run_code:
            _forget_modules_in(self._permissions.folder.inside(file).parent)
        self._runs[run] = _Run(simulation := netzoom.Simulation(scenario, engine))
        ends = simulation.links()["src", "dst"].gather_every(2)
        return {"duration": scenario.duration, "events": events(scenario), **ends.to_dict(as_series=False)}

    def advance(self, run: str, until: float) -> dict[str, Any]:
        (own := self._run(run)).found = None
        simulation = own.simulation
        simulation.advance(until)
        return {
            "time": simulation.now_s,
            "isOver": simulation.is_over,
            **_frame(simulation.links(recent=True)),
        }

    def change(self, run: str, event: dict[str, Any]) -> list[dict[str, Any]]:
        """`event` has the keys of an `[[event]]`, but for its time, which is now."""
        (own := self._run(run)).found = None
        if "node" in event:
            own.simulation.set_node(event.pop("node"), **event)
        else:
            own.simulation.set_link(*event.pop("link"), **event)
        own.simulation.links()  # makes the change, so that what fails never reaches the scenario
        return events(own.simulation.scenario)

    def result(self, run: str) -> dict[str, Any]:
        result = self._run(run).result
        return {
            **{key: result.summary[key] for key in _HEADLINES},
            "whole": _frame(result.links),
            "overview": blocks(run_overview(result.summary, result.links)),
            "notes": [shortened(text, self._permissions.folder) for text in result.summary["notes"]],
        }

    def flows(self, run: str, link: list[str] | None = None, search: str = "") -> dict[str, Any]:
        """The slowest, and then the largest, of the flows on a link or with a text in their names."""
        own = self._run(run)
        flows = own.simulation.flows_on(*link) if link else own.result.flows
        if search:
            flows = flows.filter(
                pl.any_horizontal(pl.col("id", "src", "dst").str.contains(search, literal=True))
            )
        first = flows.sort(
            "slowdown", "bytes_delivered", descending=True, nulls_last=True, maintain_order=True
        )
        return {"count": len(flows), "rows": first.head(_SHOWN_FLOWS).fill_nan(None).to_dicts()}

    def explain(self, run: str, flow: str, packets: bool) -> dict[str, Any]:
        own = self._run(run)
        story = netzoom.explain(own.result, flow, scenario=own.simulation.scenario, packets=packets).summary
        return {
            "overview": blocks(explanation_overview(story)),
            "paths": [path["nodes"] for path in story["paths"] if not path["is_return"]],
            "isTold": story["rerun"] is not None,
            "notes": story["notes"],
        }

    def compare(self, runs: dict[str, str], same_scenario: bool) -> list[Any]:
        """`runs` are by label. Only between runs of one scenario is a difference an error."""
        results = {label: self._run(run).result for label, run in runs.items()}
        if same_scenario:
            return blocks(comparison_overview(netzoom.Comparison.of(results).summary))
        return blocks([figures_table({label: figures(result) for label, result in results.items()})])

    def save(self, run: str, folder: str) -> None:
        if os.path.lexists(path := self._permissions.folder.inside(folder)):
            raise netzoom.InputError(f"{folder} exists already, and was left as it is; choose another name")
        self._run(run).result.save(path)
