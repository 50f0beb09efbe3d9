"""A call and two downloads, with a wire to each station and with ns-3's Wi-Fi."""

from pathlib import Path

import netzoom

scenario = Path(__file__).with_name("scenario.toml")
wifi = netzoom.run(scenario, "genesis")
wires = netzoom.run(scenario, "packet", overrides={"genesis": {}})

print("stations on   call's delay (ms)   near download (s)   far download (s)")
for name, result in (("wires", wires), ("Wi-Fi", wifi)):
    call, near, far = (
        result.flows.filter(id=flow).row(0, named=True) for flow in ("call-down", "near", "far")
    )
    near_s, far_s = (flow["finish"] - flow["start"] for flow in (near, far))
    print(f"{name:13} {1000 * call['mean_delay']:17.1f} {near_s:19.2f} {far_s:18.2f}")
