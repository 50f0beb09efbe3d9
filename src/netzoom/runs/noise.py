"""How much a packet run changes by chance: no other engine can be expected to come closer than that."""

from dataclasses import replace
from typing import Any

import numpy as np

from netzoom.model import Model, build_model
from netzoom.results.differences import errors
from netzoom.results.result import Result
from netzoom.runs.run import Progress
from netzoom.runs.whole import run_model
from netzoom.scenario.schema import Scenario
from netzoom.support.errors import collected_notes, muted_notes, naming_file
from netzoom.support.seeds import random_generator

_MOST_SHIFT_S = 1e-3
_MOST_SHIFT_OF_MEDIAN = 0.1
"""A millisecond would pull apart transfers that start together and take microseconds."""


def _shifted(model: Model, most_s: float) -> Model:
    flows = model.flows
    shift_s = random_generator(model.scenario.seed, "noise").uniform(-most_s, most_s, len(flows))
    flows = replace(
        flows,
        start_s=np.abs(flows.start_s + shift_s),
        stop_s=flows.stop_s + np.where(flows.start_s + shift_s < 0, -shift_s, shift_s),
        wait_s=np.where(flows.wait_s > 0, np.abs(flows.wait_s + shift_s), 0.0),
    )
    return replace(model, workload=replace(model.workload, flows=flows))


def harmless_shift_s(median_s: float | None) -> float:
    """How far starts may move, beside transfers of this median time."""
    return min(_MOST_SHIFT_S, _MOST_SHIFT_OF_MEDIAN * (median_s or np.inf))


def run_shifted(scenario: Scenario, engine: str, most_s: float) -> Result:
    with collected_notes() as notes, naming_file(scenario.file):
        result = run_model(_shifted(build_model(scenario), most_s), engine)
    result.summary["notes"] = notes
    return result


def measure_noise(
    scenario: Scenario, packet: Result, workers: int = 1, progress: Progress | None = None
) -> dict[str, Any] | None:
    """The errors of a second packet run, with every start moved a little; None if there is none to move."""
    most_s = harmless_shift_s(packet.summary["completion_time"]["p50"])
    with muted_notes():
        model = build_model(scenario.model_copy(update={"capture": None}))
        if not len(model.flows):
            return None
        again = run_model(_shifted(model, most_s), "packet", workers, progress=progress)
    if again.summary["partial"]:
        raise KeyboardInterrupt
    return {"shift": most_s, "errors": errors(again, packet)}
