"""How much of each satellite's capacity a download uses, and what that does to a call beside it."""

from pathlib import Path

import netzoom

SCENARIO = Path(__file__).with_name("scenario.toml")

print(f"{'Download':<10}{'Mbit/s':>8}{'use of each satellite':>24}{'call delay':>13}{'call lost':>11}")
for congestion in ("newreno", "cubic"):
    result = netzoom.run(SCENARIO, overrides={"tcp.congestion": congestion})
    call, download = result.flows.to_dicts()
    used = result.tables["link_series"].filter(src="gateway", dst="dish")["utilization"]
    print(
        f"{congestion:<10}{8e-6 * download['bytes_delivered'] / result.summary['simulated_seconds']:>8.1f}"
        f"{'  '.join(f'{share:.0%}' for share in used):>24}{call['mean_delay'] * 1000:>10.0f} ms"
        f"{call['packets_lost'] / call['packets_sent']:>11.1%}"
    )
