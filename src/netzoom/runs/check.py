"""Measures a fast engine's error against the packet engine, within a budget of packet hops.

A run that fits the budget is repeated whole. Of a larger one, pieces are. An engine that simulates no packets
runs the pieces too. Any other is judged by the run's own times, since it may divide a piece differently.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from netzoom.model import Model, build_model
from netzoom.results.differences import errors, transfer_errors
from netzoom.results.result import Result
from netzoom.results.tables import STATUSES
from netzoom.runs.budget import run_within
from netzoom.runs.joining import apportioned
from netzoom.runs.pieces import Piece, Stratum, strata
from netzoom.runs.replay import Replay
from netzoom.runs.sampling import PieceRun, run_pieces
from netzoom.runs.verdict import FIGURES, Intervals, error_intervals, rounded_outwards
from netzoom.runs.whole import run_model
from netzoom.scenario.schema import ResultsSection, Scenario
from netzoom.support.errors import muted_notes, naming_file, note

HOP_BUDGET = 10_000_000
_MEASURED_OF_PREFIX = 0.75


def _was_all_packets(result: Result) -> bool:
    """Whether an engine that can take shortcuts took none."""
    summary = result.summary
    if auto := summary.get("auto"):
        return (auto["packet_flows"], auto["packet_links"]) == (len(result.flows), len(result.links))
    return summary.get("genesis", {}).get("domains") == 1 and bool(summary["packet_hops"])


def _report(
    windows: list[list[float]],
    flows: int,
    spent: Sequence[Result],
    found: dict[str, Any],
    intervals: Intervals,
) -> dict[str, Any]:
    return {
        "window": [windows[0][0], windows[-1][1]],
        "windows": windows,
        "flows": flows,
        "flows_left_out": 0,
        "packet_hops": sum(run.summary["packet_hops"] or 0 for run in spent),
        "run_seconds": sum(run.summary["run_seconds"] for run in spent),
        "errors": found,
        "intervals": {"completion_time": intervals},
    }


def _of_whole(result: Result, packet: Result, spent: Sequence[Result]) -> dict[str, Any]:
    found = errors(result, packet)
    exact = {name: found["completion_time"][name] for name in FIGURES}
    intervals = {
        name: None if error is None else rounded_outwards(error, error) for name, error in exact.items()
    }
    started = int(packet.flows["status"].is_in(STATUSES[:2]).sum())
    return _report([[0.0, packet.summary["simulated_seconds"]]], started, spent, found, intervals)


def _prefix(model: Model, every: Sequence[Stratum], packet: Result) -> PieceRun:
    """A whole run that the budget stopped is one piece, which needs no warm-up."""
    to_s, rows = packet.summary["simulated_seconds"], np.arange(len(model.flows))
    stratum = Stratum(0.0, to_s / 2, model.scenario.duration, max((each.load for each in every), default=0))
    return PieceRun(stratum, Piece(0.0, 0.0, _MEASURED_OF_PREFIX * to_s, to_s), model, rows, packet)


def _run_again(
    runs: Sequence[PieceRun], scenario: Scenario, replay: Replay, result: Result, budget: float
) -> list[Result]:
    """The pieces on the run's own engine, so far as the budget goes."""
    engine, workers, again = result.summary["engine"], result.summary["workers"], []
    for run in runs:
        model, hops = replace(run.model, scenario=scenario), run.piece.hops(replay)[run.rows]
        if result.summary["packet_hops"] is None:
            again.append(run_model(model, engine, workers))
            if again[-1].summary["partial"]:
                raise KeyboardInterrupt
            continue
        per_s = hops.sum() / (run.piece.to_s - run.piece.from_s)
        again.append(run_within(budget, model, hops, per_s, engine, workers))
        budget -= again[-1].summary["packet_hops"]
        if again[-1].summary["partial"]:
            break
    return again


def _pooled(results: Sequence[Result], runs: Sequence[PieceRun]) -> Result:
    """The pieces' rows one after another, with utilization over the time that each had traffic."""
    stretches = [
        each.summary["simulated_seconds"] / (r.piece.to_s - r.piece.from_s) for each, r in zip(results, runs)
    ]
    links = [each.links.with_columns(pl.col("utilization") * by) for each, by in zip(results, stretches)]
    summary = {"goodput": sum(each.summary["goodput"] for each in results)}
    return Result(summary, pl.concat(each.flows for each in results), pl.concat(links))


def _piece_errors(runs: Sequence[PieceRun], replay: Replay, result: Result) -> dict[str, Any]:
    if paired := [run for run in runs if run.again]:
        again = [run.again for run in paired if run.again]
        found = errors(_pooled(again, paired), _pooled([run.packet for run in paired], paired))
    else:
        nothing = Result({"goodput": None}, result.flows.clear(), result.links.clear())
        found = errors(nothing, nothing)
    measured = [(run, rows) for run in runs if len(rows := run.measured(replay))]
    if measured:
        ours = pl.concat(run.own_flows(result)[rows] for run, rows in measured)
        found |= transfer_errors(ours, pl.concat(run.packet.flows[rows] for run, rows in measured))
    return found


def _sample(
    scenario: Scenario, replay: Replay, result: Result, budget: float
) -> tuple[list[Stratum], list[PieceRun], list[Result]]:
    """Strata, pieces, and the runs that took hops. The engine has its turn if that is free or needed."""
    own_hops = result.summary["packet_hops"]
    # An engine that spent no hops on the whole run may still choose packets for a piece.
    shares_budget = own_hops is not None and not replay.is_transfer.any()
    # Genesis goes through all of the run's intervals for each piece, however short.
    every = strata(replay, 0 if shares_budget else budget)
    runs = run_pieces(
        every, replay, budget / (1 + max(1.0, own_hops / replay.hops.sum())) if shares_budget else budget
    )
    spent = [run.packet for run in runs]
    if own_hops is None or shares_budget:
        whole = [run for run in runs if not run.packet.summary["partial"]]
        left = budget - sum(each.summary["packet_hops"] for each in spent)
        for run, again in zip(whole, _run_again(whole, scenario, replay, result, left)):
            run.again = None if again.summary["partial"] else again
            spent += [again] if shares_budget else []
    return every, runs, spent


def _check(scenario: Scenario, result: Result, budget: float) -> dict[str, Any] | None:
    warm_up = ResultsSection(warmup=scenario.results.warmup)
    scenario = scenario.model_copy(update={"capture": None, "results": ResultsSection()})
    with muted_notes():
        model = build_model(scenario.model_copy(update={"hybrid": None}))
        whole = replace(model, scenario=model.scenario.model_copy(update={"results": warm_up}))
        as_run, result = result, apportioned(result, model.workload.parts)
        replay = Replay.of(model, result)
        if replay.hops.sum() > budget:
            every, runs, spent = _sample(scenario, replay, result, budget)
        elif (packet := run_within(budget, whole, replay.hops, replay.peak_hops_per_s)).summary["partial"]:
            every = strata(replay, 0) if replay.hops.any() else []
            runs, spent = [_prefix(model, every, apportioned(packet, model.workload.parts))], [packet]
        else:
            return _of_whole(as_run, packet, [packet])
    if not runs:
        note(f"--check has nothing to do: no piece of this run fits into {budget:,.0f} packet hops.")
        return None
    if not replay.is_transfer.any() and not any(run.again for run in runs):
        note("The check cannot tell: no piece ended within its budget; give a larger --check-budget.")
    elif result.summary["engine"] in ("auto", "genesis") and any(run.again for run in runs):
        note("The check ran the engine anew on each piece, where it may divide the network differently.")
    return _report(
        [[run.piece.from_s, run.piece.to_s] for run in runs],
        int(np.count_nonzero(sum(run.piece.shares(replay) for run in runs))),
        spent,
        _piece_errors(runs, replay, result),
        error_intervals(every, runs, replay, result),
    )


def spot_check(scenario: Scenario, result: Result, hop_budget: float = HOP_BUDGET) -> dict[str, Any] | None:
    """What ran, its errors as in a comparison, and intervals for the whole run's; None if nothing ran."""
    if result.summary["engine"] == "packet" and scenario.hybrid is None:
        note("--check has nothing to do: this run was at packet level throughout.")
        return None
    if result.summary["partial"] or not result.flows["status"].is_in(STATUSES[:2]).any():
        note("--check has nothing to do: the run was cut short, or no flow started.")
        return None
    if _was_all_packets(result):
        note("The check spent nothing: this run took no shortcut, so it has no error.")
        return _of_whole(result, result, [])
    with naming_file(scenario.file):
        return _check(scenario, result, hop_budget)
