"""The fabrics of data centres."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from netzoom.scenario.generators.base import Generator
from netzoom.scenario.generators.values import NodeCount
from netzoom.scenario.section import NOT_BOOL, Rate
from netzoom.support.errors import SettingError


class FatTree(Generator):
    """k pods of k/2 edge and k/2 aggregation switches, under (k/2)^2 core switches."""

    kind: Literal["fat_tree"] = "fat_tree"
    k: Annotated[int, Field(ge=2, le=10_000), NOT_BOOL] = 4
    """The ports of a switch; an even number."""
    hosts_per_edge: NodeCount | None = None
    """The default is k/2. More oversubscribe the fabric."""
    fabric_bandwidth: Rate | None = None
    """Of the links between switches."""

    @model_validator(mode="after")
    def _ports_pair_up(self) -> Self:
        if self.k % 2:
            raise SettingError("k", f"{self.k} is odd, but half of a switch's ports lead up; make it even")
        return self


class LeafSpine(Generator):
    """Every leaf switch is linked to every spine switch."""

    kind: Literal["leaf_spine"] = "leaf_spine"
    leaves: NodeCount = 4
    spines: NodeCount = 2
    hosts_per_leaf: NodeCount = 4
    fabric_bandwidth: Rate | None = None
    """Of the links between switches."""
