"""`slowdown`, `limited_by` and `bottleneck`, for every engine."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.compiled import Records
from netzoom.engines.base import Engine
from netzoom.results.evidence import NOWHERE, Evidence
from netzoom.results.measurements import Answers, Measurements
from netzoom.runs.answers.changing_links import remeasure
from netzoom.runs.answers.inference import infer
from netzoom.runs.answers.least_times import Lives, measure_lives
from netzoom.runs.answers.limits import judge
from netzoom.workload.flows import Flows


def lives_of(engine: Engine, flows: Flows, measured: Measurements) -> Lives:
    lives = measure_lives(engine.model, flows, measured, engine.now_s, engine.has_tcp)
    if len(engine.model.link_timeline.steps):
        remeasure(engine.model, lives)
    return lives


def _cut_offs(spells: pl.DataFrame, lives: Lives) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """For how long each flow had no working path, and whether it ended so."""
    flow, from_s, until_s = (column.to_numpy() for column in spells)
    is_cut_off = np.zeros(len(lives.sticks), np.bool_)
    is_cut_off[flow[until_s >= lives.end_s[flow]]] = True
    return np.bincount(flow, until_s - from_s, len(is_cut_off)).astype(np.float64), is_cut_off


def _blame_outages(
    engine: Engine, evidence: Records[Evidence], packets_sent: NDArray[Any], rows: NDArray[np.int64]
) -> None:
    """These streams were cut off. What links lost of them beyond their random loss had no working path."""
    model = engine.model
    loss = model.link_timeline.means(model.topology, "loss", np.array([0, engine.now_s]))[0]
    by_chance = packets_sent[rows] * loss[evidence["lost_at"][rows]]
    in_outages = np.fmax(evidence["other_losses"][rows] - by_chance, 0)
    evidence["other_losses"][rows] -= in_outages
    evidence["unrouted"][rows] += in_outages


def answers(
    engine: Engine, flows: Flows, measured: Measurements, links: pl.DataFrame, cut_off_spells: pl.DataFrame
) -> Answers:
    """`flows` are the model's and then those added during the run. `links` is the table for the whole run."""
    model, now_s = engine.model, engine.now_s
    lives = lives_of(engine, flows, measured)
    life_s, least_s, cut_offs = (
        lives.sticks["life_s"],
        lives.sticks["least_s"],
        _cut_offs(cut_off_spells, lives),
    )
    limits, bottlenecks, is_open = np.zeros(len(flows), np.uint8), np.full(len(flows), NOWHERE), life_s > 0
    if measured.find_evidence:
        evidence, busy_s = measured.find_evidence(), links["utilization"].to_numpy() * now_s
        streams = np.flatnonzero(
            (cut_offs[0] > 0) & (lives.return_route < 0) & (evidence["other_losses"] > 0)
        )
        if len(streams) and measured.packets_sent is not None:
            _blame_outages(engine, evidence, measured.packets_sent, streams)
        judge(lives, evidence, cut_offs[1], busy_s, limits, bottlenecks)
        is_open &= ~evidence["is_known"]
    # A flow that is a moment old may have sent nothing, which is not worth compiling for.
    if is_open.any() and (not measured.find_evidence or lives.request_bytes[is_open].any()):
        infer(
            model,
            flows,
            measured,
            lives,
            links,
            now_s,
            cut_offs,
            np.flatnonzero(is_open),
            limits,
            bottlenecks,
        )
    is_timed = ~np.isnan(measured.finish_s) & (least_s > 0) & (least_s < np.inf)
    slowdown = np.divide(life_s, least_s, out=np.full(len(flows), np.nan), where=is_timed)
    # Clocks round, and a flow that met nothing should read exactly 1.
    return Answers(slowdown.round(6), limits, bottlenecks)
