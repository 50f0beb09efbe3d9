"""Which scenario runs on which engine, and where its tables are stored."""

from dataclasses import dataclass, field
from pathlib import Path

import netzoom

FOLDER = Path(__file__).parent
FOCUS = {"transfers": "s0", "streams": "a", "web": "h1", "failure": "b", "domains": "a"}


@dataclass
class GoldenRun:
    scenario: str
    label: str
    engine: str
    overrides: dict = field(default_factory=dict)

    def __str__(self):
        return f"{self.scenario}-{self.label}"

    @property
    def file(self):
        return FOLDER / self.scenario / f"{self.label}.json"

    def tables(self):
        result = netzoom.run(FOLDER / self.scenario / "scenario.toml", self.engine, overrides=self.overrides)
        others = {name: result.tables[name] for name in ("drops", "link_series") if name in result.tables}
        return {"flows": result.flows, "links": result.links, **others}


def _on_every_engine(scenario):
    return [
        *(GoldenRun(scenario, engine, engine) for engine in ("packet", "auto", "fluid", "guts", "analytic")),
        GoldenRun(scenario, "fluid-ideal", "fluid", {"fluid.model": "ideal"}),
        GoldenRun(scenario, "genesis", "genesis", {"genesis.domains": 2}),
        GoldenRun(scenario, "hybrid", "packet", {"hybrid.focus": [FOCUS[scenario]]}),
    ]


RUNS = [
    *(run for scenario in FOCUS for run in _on_every_engine(scenario)),
    GoldenRun("queues", "packet", "packet"),
    *(GoldenRun(scenario, "linux", "packet", {"tcp.stack": "linux"}) for scenario in ("transfers", "queues")),
]
