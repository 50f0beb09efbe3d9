"""`[[event]]` and `[[group]]`: what happens to the network during a run."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from netzoom.files import units
from netzoom.scenario.bare_numbers import WithLinkValues
from netzoom.scenario.section import Cost, NodeName, Probability, QueueSize, Section, Time, measured
from netzoom.scenario.traffic.common import exactly_one
from netzoom.support.errors import SettingError

RateOrZero = Annotated[float, measured(units.RATE_OR_ZERO)]
GroupName = Annotated[NodeName, Field(min_length=1)]


class RiskGroup(Section):
    """Links and nodes that fail together: a shared-risk group."""

    name: GroupName
    links: list[tuple[NodeName, NodeName]] = []
    nodes: list[NodeName] = []

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if not (self.links or self.nodes):
            raise SettingError("links", "missing; give links, nodes or both")
        return self


class LinkEvent(WithLinkValues):
    """The links between two nodes, a node or a group fail or are repaired; or the links get new values."""

    at: Time
    link: tuple[NodeName, NodeName] | None = None
    node: NodeName | None = None
    group: GroupName | None = None
    state: Literal["down", "up"] | None = None
    bandwidth: RateOrZero | None = None
    """For both directions, unless a reverse_ key differs. Zero is an outage that routing does not see."""
    delay: Time | None = None
    loss: Probability | None = None
    cost: Cost | None = None
    queue: QueueSize | None = None
    reverse_bandwidth: RateOrZero | None = None
    reverse_delay: Time | None = None
    reverse_loss: Probability | None = None
    reverse_cost: Cost | None = None
    reverse_queue: QueueSize | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        exactly_one(self, "link", "node", "group")
        values = self.new_values
        if self.state is None and not values:
            remedy = 'give "down" or "up"' + ", or a new bandwidth, delay, loss, cost or queue" * bool(
                self.link
            )
            raise SettingError("state", f"missing; {remedy}")
        if values and self.link is None:
            raise SettingError(values[0], "only a link takes new values; give an event for each link")
        return self

    @property
    def new_values(self) -> list[str]:
        """The keys of the values that it gives."""
        others = ("at", "link", "node", "group", "state")
        return [key for key, value in self if value is not None and key not in others]

    @property
    def may_move_routes(self) -> bool:
        return (self.state, self.cost, self.reverse_cost) != (None, None, None)
