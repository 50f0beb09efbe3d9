"""Tells the story of one flow of a result, by running its scenario again."""

import math
import os
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import polars as pl

from netzoom.files.python_file import CodeRefusedError, code_refused
from netzoom.model import NO_ROUTE, Model, build_model
from netzoom.results.explanation import Explanation
from netzoom.results.result import Result, load_result
from netzoom.results.tables import link_ends
from netzoom.routing.paths import ARRIVED
from netzoom.runs.answers.story import Story, follow_flow
from netzoom.runs.run import Progress
from netzoom.scenario.load import ScenarioSource, load_scenario
from netzoom.scenario.schema import ResultsSection
from netzoom.support.errors import InputError, collected_notes, muted_notes, naming_file, note, suggestion
from netzoom.support.mpi import on_this_rank_alone
from netzoom.workload.flows import Flows

_IDENTITY = ("id", "src", "dst", "protocol", "size")
_OUTCOME = ("start", "finish", "bytes_delivered")
_COUNTS = ("packets_sent", "packets_lost", "mean_delay", "retransmissions", "timeouts")
_ROUNDING = 1e-12
_GIVE_SCENARIO = "give the scenario as it was, with --scenario and any --set"


class _NoRerunError(Exception):
    """Why the saved row is all that can be told."""


def _model(result: Result, scenario: ScenarioSource | None, overrides: Mapping[str, Any] | None) -> Model:
    # Earlier releases kept only the settings with their defaults filled in, which most often load too.
    if scenario is None and (scenario := result.summary.get("scenario", result.summary["settings"])) is None:
        raise _NoRerunError(f"the result does not hold its whole scenario; {_GIVE_SCENARIO}")
    checked = load_scenario(scenario, {"seed": result.summary["seed"], **(overrides or {})})
    if checked.live is not None and result.summary["engine"] == "live":
        raise _NoRerunError("real programs made its traffic, and would not repeat it")
    with naming_file(checked.file):
        model = build_model(checked.model_copy(update={"capture": None, "results": ResultsSection()}))
    if not link_ends(model.topology).equals(result.links["src", "dst"]):
        raise _NoRerunError(f"the topology has changed since the run; {_GIVE_SCENARIO}")
    return model


def _check_same(saved: dict[str, Any], again: dict[str, Any] | None, columns: tuple[str, ...]) -> None:
    for column in columns:
        old, new = saved[column], (again or dict.fromkeys(columns))[column]
        is_close = (
            isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=_ROUNDING)
        )
        if not (is_close or old == new):
            raise _NoRerunError(
                f"run again, its {column} is {new!r} and not {old!r}, so an input file, a setting or netzoom "
                f"itself has changed; {_GIVE_SCENARIO}"
            )


def _row(flows: pl.DataFrame, row: int) -> dict[str, Any] | None:
    return flows.row(row, named=True) if row < len(flows) else None


def _end_s(flow: dict[str, Any], row: int, flows: Flows | None, simulated_s: float) -> float:
    if flow["finish"] is not None:
        return flow["finish"]
    return min(float(flows.stop_s[row]), simulated_s) if flows and row < len(flows) else simulated_s


def _reproduced(
    model: Model, saved: dict[str, Any], row: int, simulated_s: float, progress: Progress | None
) -> Story:
    story = follow_flow(model, row, _end_s(saved, row, model.flows, simulated_s), simulated_s, progress)
    # The run stops when a transfer finishes, though its sender may go on repeating itself.
    _check_same(
        saved, _row(story.result.flows, row), _IDENTITY + _OUTCOME + _COUNTS * (saved["finish"] is None)
    )
    return story


def _as_packets(
    model: Model, saved: dict[str, Any], row: int, simulated_s: float, progress: Progress | None
) -> Story:
    """Only a first run can tell when the flow ends at packet level."""
    first = follow_flow(
        model, row, _end_s(saved | {"finish": None}, row, model.flows, simulated_s), simulated_s, progress
    )
    _check_same(saved, flow := _row(first.result.flows, row), _IDENTITY)
    assert flow
    return first if flow["finish"] is None else _reproduced(model, flow, row, simulated_s, progress)


def _paths(model: Model, flows: Flows, row: int, from_s: float, to_s: float) -> list[dict[str, Any]]:
    """Those that the flow's packets were sent on between two times."""
    names, routes, paths = model.topology.names, model.routes, []
    for is_return, of_flow in enumerate(model.routes_of(flows)):
        first_node, epoch, time_s = (flows.dst if is_return else flows.src)[row], int(of_flow[row]), from_s
        while epoch != NO_ROUTE and time_s <= to_s:
            if time_s < (until_s := float(routes.epochs["until_s"][epoch])):
                links, ending = routes.path(epoch, time_s)
                nodes = names.gather(np.append(first_node, model.topology.dst[links])).to_list()
                way = {"nodes": nodes, "links": links.tolist(), "arrives": ending == ARRIVED}
                paths.append({"from": time_s, "is_return": bool(is_return), **way})
                time_s = until_s
            epoch += 1
    return paths


def _link_entries(
    links: pl.DataFrame, paths: list[dict[str, Any]], story: Story | None
) -> list[dict[str, Any]]:
    numbers = list(dict.fromkeys(link for path in paths for link in path["links"]))
    waits_s, time_s = (story.mean_waits_s, story.time_s) if story else (None, None)
    entries = []
    for link in numbers:
        wait_s = None if waits_s is None else float(waits_s[link])
        share = wait_s / float(waits_s[numbers].sum()) if waits_s is not None and wait_s else 0.0
        own = {"mean_wait": wait_s, "queueing": share * time_s["queueing"] if time_s else None}
        entries.append(
            {"link": link, **links["src", "dst", "bandwidth", "delay"].row(link, named=True), **own}
        )
    return entries


def _summary(result: Result, row: int, model: Model | None, story: Story | None) -> dict[str, Any]:
    flow, flows = result.flows.row(row, named=True), story.flows if story else model.flows if model else None
    end_s = _end_s(flow, row, flows, result.summary["simulated_seconds"])
    has_started = flow["start"] is not None and flow["start"] <= result.summary["simulated_seconds"]
    paths = []
    if model and flows and row < len(flows) and has_started:
        paths = _paths(model, flows, row, flow["start"], end_s)
    bottleneck = flow.get("bottleneck")
    # A stream that has stopped does not say when, unless its scenario is at hand.
    is_timed = flows is not None or flow["finish"] is not None or flow["status"] != "finished"
    return {
        "flow": flow,
        "engine": result.summary["engine"],
        "duration": max(end_s - flow["start"], 0.0) if has_started and is_timed else None,
        "bottleneck": None
        if bottleneck is None
        else {"link": bottleneck, **result.links["src", "dst"].row(bottleneck, named=True)},
        "path": paths[0]["nodes"] if paths else None,
        "paths": paths,
        "time": story.time_s if story else None,
        "links": _link_entries(result.links, paths, story),
        "losses": story.losses if story else None,
    }


def _check_listed(model: Model, saved: dict[str, Any], row: int) -> None:
    if parts := model.workload.parts:
        if row >= parts.flow_count:
            raise _NoRerunError("a service's flow cannot be followed among flows that ECMP splits")
        if (count := np.count_nonzero(parts.whole == row)) > 1:
            raise _NoRerunError(f"ECMP splits it into {count:,} parts, which have no one path or story")
    if row < len(flows := model.flows):
        names = model.topology.names
        listed = {"id": flows.ids[row], "src": names[int(flows.src[row])], "dst": names[int(flows.dst[row])]}
        _check_same(saved, listed, tuple(listed))


def explain(
    result: Result | str | os.PathLike[str],
    flow: str | int,
    *,
    scenario: ScenarioSource | None = None,
    overrides: Mapping[str, Any] | None = None,
    packets: bool = False,
    run_code: bool = False,
    progress: Progress | None = None,
) -> Explanation:
    """Tell one flow's story: its path, where its time went and where its packets were lost.

    `flow` is its id. The result's own scenario runs again, or else `scenario`, and must give the same flow.
    With `packets`, a result of another engine is run at packet level, and the story is of that run. Python
    files that the result's own scenario names run only with `run_code`.
    """
    saved = result if isinstance(result, Result) else load_result(result)
    if (row := saved.flows["id"].index_of(str(flow))) is None:
        ids = saved.flows["id"].head(20_000)
        remedy = suggestion(str(flow), ids) if len(ids) else "this result has none"
        raise InputError(f"{str(flow)!r} is not the id of a flow; {remedy}")
    engine, simulated_s = saved.summary["engine"], saved.summary["simulated_seconds"]
    told, known = saved, saved.flows.row(row, named=True)
    model = story = rerun = None
    with collected_notes() as notes:
        try:
            with (
                muted_notes(),
                on_this_rank_alone(),
                nullcontext() if run_code or scenario else code_refused(),
            ):
                model = _model(saved, scenario, overrides)
                _check_listed(model, known, row)
                if engine == "packet":
                    story, rerun = _reproduced(model, known, row, simulated_s, progress), "reproduced"
                elif packets:
                    story, rerun = _as_packets(model, known, row, simulated_s, progress), "packets"
        except (_NoRerunError, CodeRefusedError, InputError) as error:
            if isinstance(error, InputError) and (scenario or overrides):
                raise
            model, reason = None, str(error)
            if isinstance(error, CodeRefusedError):
                reason = f"its scenario runs the Python file {error}; if you trust that, add --run-code"
            elif isinstance(error, InputError):
                reason = f"its scenario no longer loads ({error}); {_GIVE_SCENARIO}"
            note(f"This is only what the result saved of the flow: {reason}.")
        if story and rerun == "packets":
            told = story.result
            took = "did not finish" if known["finish"] is None else f"finished at {known['finish']:g} s"
            note(f"This is the story of a new run at packet level. On the {engine} engine the flow {took}.")
        elif model and not story:
            note(
                f"The {engine} engine keeps no account of a flow's time; add --packets to follow it at "
                "packet level. The path is that of the scenario's files as they are now."
            )
        if story and story.losses is None and "hybrid" in story.result.summary and known["bytes_delivered"]:
            note(
                "[hybrid] made this flow a load, without packets to follow; put one of its ends in the focus."
            )
        # A story's own result ends with the flow.
        whole = Result(told.summary | {"simulated_seconds": simulated_s}, told.flows, saved.links)
        if story and "limited_by" not in known:  # an earlier release saved it
            whole.flows = story.result.flows
        return Explanation(_summary(whole, row, model, story) | {"rerun": rerun, "notes": notes})
