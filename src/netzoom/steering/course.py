"""A run of one model, with the earlier states from which a changed model can go on.

An engine may act on a change before its time comes. So the changed model takes over a state from a little
earlier and simulates the rest again. Whatever cannot be copied or taken over starts again from time zero.
Both give what the whole run gives.
"""

from collections.abc import Sequence
from typing import Self

from netzoom.model import Model
from netzoom.runs.run import Pace, Progress, Run, RunState


class Course:
    def __init__(self, model: Model, engine: str, workers: int, states: Sequence[RunState] = ()) -> None:
        """Go on from the last of `states`, and keep the others. MPI ranks can take none."""
        self.model, self._engine, self._workers = model, engine, workers
        self.run, self._kept = Run.of(model, engine, workers), list[RunState]()
        if states and self.run.can_be_copied:
            self._kept += states[:-1]
            self.run.restore(states[-1])

    def states(self) -> list[RunState]:
        """For the constructor. Without any, the run must be repeated."""
        return [*self._kept, self.run.state()] if self.run.can_be_copied and self.run.reached_s else []

    def advance(self, until_s: float, progress: Progress | None, pace: Pace) -> None:
        """As `Run.advance`, and keep a state that is old enough for a change at `until_s`."""
        run = self.run
        has_sequel = run.reached_s < until_s < self.model.scenario.duration
        if has_sequel and run.can_be_copied and (foresight_s := run.engine.foresight_s) is not None:
            if run.reached_s < until_s - foresight_s:
                run.advance(until_s - foresight_s, progress, pace)
                if run.reached_s < until_s - foresight_s:
                    return
                self._kept = [run.state()]
            elif run.reached_s >= foresight_s + (self._kept[-1].time_s if self._kept else 0.0):
                self._kept = [*self._kept[-1:], run.state()]
        run.advance(until_s, progress, pace)

    def changed_to(self, model: Model, now_s: float) -> Self:
        """For a model that differs from `now_s` on. It has yet to reach that time. This course is spent."""
        later = type(self)(model, self._engine, self._workers)
        foresight_s = self.run.engine.foresight_s or 0.0
        if states := [state for state in self._kept if state.time_s <= now_s - foresight_s] or self._kept[:1]:
            if later.run.take_over(self.run, states[-1]):
                later._kept = [later.run.state()]
            else:
                later.run.close()
                later = type(self)(model, self._engine, self._workers)
        self.run.close()
        return later
