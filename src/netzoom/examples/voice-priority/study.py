"""What each scheduler does for the calls, and what it costs the downloads."""

from pathlib import Path

import netzoom

SCENARIO = Path(__file__).with_name("scenario.toml")
SETUPS = {
    "one queue": {"link.0.scheduler": "fifo"},
    "priority": {},
    "equal weights": {"link.0.scheduler": "weighted"},
    "weights of 1 to 19": {"link.0.scheduler": "weighted", "traffic_class.1.weight": 19},
}

print(f"{'Scheduler':<20}{'voice delay':>12}{'voice lost':>12}{'downloads':>14}")
for label, overrides in SETUPS.items():
    classes = netzoom.run(SCENARIO, overrides=overrides).summary["classes"]
    voice, bulk = classes["voice"], classes["bulk"]
    print(
        f"{label:<20}{voice['mean_delay'] * 1000:>9.1f} ms{voice['end_to_end_loss']:>12.1%}"
        f"{bulk['goodput'] / 1e6:>9.2f} Mbps"
    )
