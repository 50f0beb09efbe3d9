"""On-line management: every few seconds, try each setting on a fork of the running network."""

from pathlib import Path

import netzoom

SCENARIO = Path(__file__).with_name("scenario.toml")
PERIOD_S, COSTS = 2, (10, 15)


def queued_packets(network: netzoom.Simulation, cost: int) -> float:
    """The mean over the next period, in all queues together."""
    with network.fork() as trial:
        trial.set_link("paris", "frankfurt", cost=cost)
        trial.advance(trial.now_s + PERIOD_S)
        return trial.links(recent=True)["mean_queue"].sum()


print(f"{'Time':>6}" + "".join(f"{f'queued at cost {cost}':>20}" for cost in COSTS) + "  chosen")
with netzoom.Simulation(SCENARIO) as network:
    current = COSTS[0]
    while not network.is_over:
        queued = {cost: queued_packets(network, cost) for cost in COSTS}
        best = min(queued, key=queued.get)
        if queued[best] < queued[current]:
            network.set_link("paris", "frankfurt", cost=best)
            current = best
        print(f"{network.now_s:>4.0f} s" + "".join(f"{q:>20.1f}" for q in queued.values()) + f"{current:>8}")
        network.advance(network.now_s + PERIOD_S)
    managed = network.result()

print()
for name, result in (("left alone", netzoom.run(SCENARIO)), ("managed", managed)):
    times = result.summary["completion_time"]
    print(f"{name:<12}mean {times['mean'] * 1000:.0f} ms, 99th percentile {times['p99'] * 1000:.0f} ms")
print("\nA fork knows the traffic to come, so a real manager would gain less.")
