"""What a program has changed in a simulation, kept as the entries of a scenario that would do the same."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

from pydantic import ValidationError

from netzoom.model import Model, build_model
from netzoom.runs.feature_check import check_support
from netzoom.scenario.events import LinkEvent
from netzoom.scenario.messages import explain
from netzoom.scenario.schema import Scenario
from netzoom.scenario.traffic.trace import Trace
from netzoom.support.errors import InputError, SettingError, muted_notes

Row = dict[str, Any]


@dataclass(frozen=True)
class Changes:
    events: tuple[Row, ...] = ()
    flows: tuple[Row, ...] = ()

    def __add__(self, others: "Changes") -> "Changes":
        return Changes(self.events + others.events, self.flows + others.flows)

    def applied_to(self, scenario: Scenario) -> Scenario:
        entries: dict[str, list[Any]] = {}
        if self.events:
            entries["event"] = [*scenario.event, *map(_event, self.events)]
        if self.flows:
            added = Trace.model_validate(
                {"kind": "trace", "name": added_name(scenario), "flows": [*self.flows]}
            )
            entries["traffic"] = [*scenario.traffic, added]
        return scenario.model_copy(update=entries) if entries else scenario

    def check(self, model: Model, engine: str) -> None:
        """Try them on the model's network without its traffic, which takes little routing."""
        with muted_notes():
            trial = self.applied_to(model.scenario.model_copy(update={"event": [], "traffic": []}))
            check_support(engine, build_model(trial, model.topology), 1)


def added_name(scenario: Scenario) -> str:
    """Of the traffic entry for added flows. The scenario may itself come from a simulation."""
    taken = {entry.name for entry in scenario.traffic}
    return next(name for name in chain(["added"], (f"added{n}" for n in count(2))) if name not in taken)


def _event(row: Row) -> LinkEvent:
    try:
        return LinkEvent(**row)
    except ValidationError as error:
        raise explain(error, row) from None


@contextmanager
def blaming(method: str) -> Iterator[None]:
    """Errors name the method, not the entry of the trial scenario."""
    try:
        yield
    except InputError as error:
        cause = str(error)
        if isinstance(error, SettingError):
            cause = cause.removeprefix("event.0.").removeprefix("traffic.0.flows.0.")
        raise InputError(f"{method}: {cause}") from None
