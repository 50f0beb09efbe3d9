"""Draws the picture in studies.md: python docs/images/backbone.py"""

from pathlib import Path

from matplotlib.figure import Figure

import netzoom
from netzoom import plots

SCENARIO = {
    "duration": "3s",
    "topology": {"topohub": "sndlib/cost266", "bandwidth": "100Mbps"},
    "traffic": [{"kind": "transfers", "load": 0.9, "stop": "2.5s"}],
}

results = [netzoom.run(SCENARIO, engine) for engine in ("packet", "guts")]
figure = Figure(figsize=(10, 4.4), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=(1.5, 1))
plots.load_map(results[0], left)
plots.completion_times(results, right)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90, pil_kwargs={"optimize": True})
