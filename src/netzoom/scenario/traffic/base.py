"""What every kind of traffic has."""

from pydantic import Field

from netzoom.scenario.classes import ClassName
from netzoom.scenario.section import Section


class Traffic(Section):
    """One entry. A subclass that narrows `kind` to one word is expanded by `workload/kinds/<kind>.py`."""

    kind: str
    name: str | None = None
    """Starts the ids of the flows it makes, and labels its measures."""
    traffic_class: ClassName | None = Field(None, alias="class")
    """The name of the `[[traffic_class]]` of its flows."""
