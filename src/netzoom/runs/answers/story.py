"""Runs a model at packet level until one flow is over, and tells where that flow's time and packets went."""

import math
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.packet.api import PacketEngine, WatchedFlow
from netzoom.formulas.tcp import AVOIDANCE, HANDSHAKE, PHASES, RECEIVE_WINDOW, RECOVERY, SLOW_START
from netzoom.model import Model
from netzoom.results.evidence import Evidence
from netzoom.results.result import Result
from netzoom.results.tables import drop_table
from netzoom.runs.answers.columns import lives_of
from netzoom.runs.answers.least_times import Yardstick
from netzoom.runs.answers.limits import handshake_wait_s, link_shares
from netzoom.runs.run import Progress, Run
from netzoom.workload.flows import Flows

_SENDING_PHASES = [SLOW_START, AVOIDANCE, RECOVERY, RECEIVE_WINDOW]


class Story(NamedTuple):
    result: Result
    """Up to where the run stopped."""
    flows: Flows
    time_s: dict[str, float] | None = None
    mean_waits_s: NDArray[np.float64] | None = None
    losses: list[dict[str, Any]] | None = None


def _advance(run: Run, until_s: float, progress: Progress | None) -> None:
    run.advance(until_s, progress)
    if run.engine.now_s < until_s and not run.is_over:
        raise KeyboardInterrupt


def _phases_s(spent_s: NDArray[np.float64], life_s: float) -> NDArray[np.float64]:
    """The source goes on counting until its request is acknowledged, when the reply is already under way."""
    source, destination = spent_s
    request_s = source.sum() - source[HANDSHAKE]
    if destination.any() and request_s:
        source[HANDSHAKE + 1 :] *= max(life_s - destination.sum() - source[HANDSHAKE], 0) / request_s
    return source + destination


def _time_s(
    spent_s: NDArray[np.float64], found: Evidence, stick: Yardstick, is_finished: bool
) -> dict[str, float]:
    """The links take their share of the phases in which it was sending, as they do for `limited_by`."""
    phases_s, (sending, queueing) = _phases_s(spent_s, stick["life_s"]), link_shares(found, stick)
    active_s, opening_s = phases_s[_SENDING_PHASES].sum(), handshake_wait_s(found, stick)
    if is_finished and active_s:  # the last flight waits as the others do, in half a round trip
        queueing = min(queueing * (1 + stick["round_trip_s"] / 2 / active_s), 1.0)
    share = max(sending, queueing)
    phases_s[_SENDING_PHASES] *= 1 - share
    phases_s[HANDSHAKE] -= opening_s
    on_links = {"sending": sending * active_s, "queueing": (share - sending) * active_s + opening_s}
    return {name: float(time_s) for name, time_s in (dict(zip(PHASES, phases_s)) | on_links).items()}


def follow_flow(model: Model, row: int, end_s: float, until_s: float, progress: Progress | None) -> Story:
    """The flow should finish or stop at `end_s`. If it has not finished, the run goes on to `until_s`."""
    with closing(Run.of(model, "packet")) as run:
        engine = run.engine
        assert isinstance(engine, PacketEngine)
        watched = WatchedFlow(engine, row)
        # Seconds have fewer digits than the engine's clock.
        _advance(run, min(end_s + 2 * math.ulp(end_s), until_s), progress)
        time_s, measured = None, engine.measure()
        is_finished = row < len(measured.finish_s) and not np.isnan(measured.finish_s[row])
        if watched.has_sent() and measured.find_evidence and (spent_s := watched.spent_s()).any():
            stick = lives_of(engine, run.flows(), measured).sticks[row]
            time_s = _time_s(spent_s, measured.find_evidence()[row], stick, is_finished)
        if not is_finished:
            _advance(run, until_s, progress)
        if not watched.has_sent():
            return Story(run.result(), run.flows())
        losses = drop_table(model.topology, *watched.drops()).to_dicts()
        return Story(run.result(), run.flows(), time_s, watched.mean_waits_s(), losses)
