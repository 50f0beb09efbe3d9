"""Small scenarios in which heuristics take effect. Each gives an engine and a scenario.

Those named after a part serve for all of its heuristics.
"""

from pathlib import Path

import numpy as np

from tests.auto.networks import beside_calm_traffic, held_up_by_loss, internet, short_queues
from tests.flow.cases import dumbbell, flow, link, scenario, udp

PAIRS = 8
SIDES = [
    {"name": "west", "nodes": ["s*", "left"]},
    {"name": "east", "nodes": ["d*", "right"]},
]


def _long_flows():
    return [flow(f"s{pair}", f"d{pair}", start=0.037 * pair) for pair in range(PAIRS)]


def _transfers(rate_bps, duration_s, median_bytes=30_000):
    """Poisson arrivals with log-normal sizes. The last tenth of the run is left for them to finish."""
    random, last_s = np.random.default_rng(1), 0.9 * duration_s
    count = round(rate_bps * last_s / (8 * median_bytes * np.exp(0.5)))
    sizes, starts = median_bytes * random.lognormal(0, 1, count), random.uniform(0, last_s, count)
    return [
        flow(f"s{number % PAIRS}", f"d{number % PAIRS}", start=float(start), size=int(size) + 1)
        for number, (start, size) in enumerate(zip(starts, sizes))
    ]


def _poisson(rate_bps, **more):
    return [
        udp(rate_bps / PAIRS, f"s{pair}", f"d{pair}", **more) | {"protocol": "poisson"}
        for pair in range(PAIRS)
    ]


def _on_dumbbell(flows, duration_s, queue=100, **more):
    return scenario(dumbbell(queue, PAIRS), flows, duration_s, **more)


def fluid_long():
    return "fluid", _on_dumbbell(_long_flows(), 60)


def fluid_mixed():
    return "fluid", _on_dumbbell(_long_flows() + _transfers(6e6, 100), 100)


def fluid_sparse():
    """So few transfers that long flows keep their shares most of the time."""
    return "fluid", _on_dumbbell(_long_flows() + _transfers(2e5, 300, 10_000), 300)


def fluid_lossy():
    """Satellite paths, on which CUBIC beats NewReno, that lose from 0.2% to 3% at random."""
    losses = np.geomspace(0.002, 0.03, 40).tolist()
    links = [link(f"s{n}", f"d{n}", "100Mbps", "300ms", loss=loss) for n, loss in enumerate(losses)]
    return "fluid", scenario(links, [flow(f"s{n}", f"d{n}") for n in range(len(losses))], 1000)


def crowded_satellite():
    """CUBIC flows that lose packets both at random and at a bottleneck."""
    losses = np.geomspace(0.001, 0.03, 20).tolist()
    links = [link(f"s{n}", "r", "100Mbps", "300ms", loss=loss) for n, loss in enumerate(losses)]
    links.append(link("r", "d", "8Mbps", queue=50))
    return "fluid", scenario(links, [flow(f"s{n}", "d") for n in range(len(losses))], 1000)


def fluid_large_windows():
    """Slow start overflows a long queue."""
    return "fluid", _on_dumbbell(_transfers(12e6, 300, 500_000), 300, 400)


def lone_overshoots():
    """Slow start overflows queues with windows of thousands of packets."""
    queues = (600, 900, 1400, 2000)
    links = [link(f"s{n}", f"r{n}", "4Gbps", "1ms", queue=10**6) for n in queues]
    links += [link(f"r{n}", f"d{n}", "1Gbps", "9ms", queue=n) for n in queues]
    return "fluid", scenario(links, [flow(f"s{n}", f"d{n}", size="20MB") for n in queues])


def fluid_flooded():
    return "fluid", _on_dumbbell(_long_flows() + _poisson(24e6, start=20, stop=40), 60)


def fluid_queued_acks():
    """Receive windows hold the flows, until streams fill a queue that only their ACKs cross."""
    flows = [*_long_flows(), udp(24e6, "right", "left", start=100)]
    return "fluid", _on_dumbbell(flows, 300, tcp={"receive_window": "8kB"})


def guts_flooded():
    return "guts", _on_dumbbell(_transfers(2e6, 30) + _poisson(24e6, start=10, stop=20), 30)


def _analytic(flows, queue=100, delay="10ms"):
    links = dumbbell(queue, PAIRS)
    links[0]["delay"] = delay
    return "analytic", scenario(links, flows, 20, analytic={"paths": 0})


def analytic_long():
    return _analytic(_long_flows())


def analytic_transfers():
    return _analytic(_transfers(10e6, 20, 10_000))


def analytic_short_queue():
    return _analytic(_transfers(4e6, 20, 5_000), queue=8)


def analytic_far():
    """Over a satellite, where transfers take seconds."""
    return _analytic(_transfers(10e6, 20, 10_000), delay="300ms")


def stream_surges():
    """Overloads that fill the queue in 2 to 8% of their length."""
    surges = [_poisson(30e6, start=start, stop=start + length) for start, length in ((1, 1), (3, 2), (6, 4))]
    return _analytic([stream for surge in surges for stream in surge])


def _hybrid(queue):
    flows = _transfers(8e6, 30) + [udp(6e6, "left", "right") | {"protocol": "poisson"}]
    return "packet", _on_dumbbell(flows, 30, queue, hybrid={"cloud": ["left", "right"]})


def hybrid_usual_queue():
    return _hybrid(100)


def hybrid_short_queue():
    return _hybrid(10)


def hybrid_long_queue():
    return _hybrid(2000)


def _through_domain(flows, duration_s, file):
    domain = {"node": "left", "delays": str(Path(__file__).with_name(file))}
    return "packet", _on_dumbbell(flows, duration_s, domain=[domain])


def domain_transfers():
    return _through_domain(_transfers(6e6, 30) + _poisson(4e6), 30, "varied_rtts.csv")


def domain_probes():
    """Packets 3 s apart, with delays that differ by seconds."""
    probes = [udp(8000 / 3, "s0", "d0", start=0.1 * n) for n in range(30)]
    return _through_domain(probes, 600, "wild_rtts.csv")


def _genesis(flows, duration_s, **settings):
    return "genesis", _on_dumbbell(flows, duration_s, 50, genesis={"domain": SIDES, **settings})


def genesis_tcp():
    return _genesis(_long_flows() + _transfers(4e6, 20, 10_000), 20)


def genesis_open_loop():
    return _genesis(_poisson(16e6) + _poisson(12e6, start=1.1, stop=2.3), 4)


def merged_sources():
    """Flows take turns, so that their total stays the same."""
    flows = [f for turn in range(8) for f in _poisson(16e6, start=0.53 * turn, stop=0.53 * (turn + 1))]
    return _genesis(flows, 4, merge=True)


def adaptive_intervals():
    """News crosses one domain an iteration, so it takes several domains to need many."""
    domains = [{"name": nodes[0], "nodes": [nodes]} for nodes in ("s*", "left", "right", "d*")]
    flows = _poisson(4e6) + _poisson(24e6, start=2.1, stop=2.6) + _transfers(16e6, 0.6, 10_000)
    return _genesis(flows, 3, domain=domains, adaptive=True, interval=0.1, tolerance=0.002)


def auto_internet():
    return "auto", internet()


def auto_heavy_tails():
    """Queues that hold whole trains, and transfers that overflow them alone."""
    case, size = internet(duration=60), {"distribution": "lognormal", "mean": "80kB", "sigma": 1.5}
    case["topology"] |= {"bandwidth": "100Mbps", "queue": 200}
    case["traffic"][0] |= {"stop": 1, "size": size}
    return "auto", case


def small_incasts():
    """Groups that suffer, each too small to show in the total, beside a large one and much calm traffic."""
    links, flows = (
        [link("a", "b", "1Gbps", 0.001, queue=10_000)],
        [flow(size=10**6, start=t) for t in range(99)],
    )
    for senders in (*range(2, 12), 60):
        queue, size = (60, 100_000) if senders == 60 else (1000, 5000)
        links.append(link(f"router{senders}", f"sink{senders}", "10Mbps", 0.001, queue=queue))
        for sender in (f"source{senders}.{index}" for index in range(senders)):
            links.append(link(sender, f"router{senders}", "10Mbps", 0.001, queue=queue))
            flows.append(flow(sender, f"sink{senders}", size=size, start=1))
    return "auto", scenario(links, flows, 100)


def half_load():
    return "auto", internet(load=0.5)


def late_meeting():
    """A small transfer meets a large one's queue, which the scout's was too early for."""
    flows = [{"id": "small", "after": "first", "size": "20kB"}, {"id": "large", "start": 3, "size": "8MB"}]
    return "auto", held_up_by_loss(flows) | {"tcp": {"receive_window": "300kB"}}


def scattered_losses():
    return "auto", short_queues(queue=15)


def light_streams():
    """They wait for each other a little."""
    return "auto", beside_calm_traffic([{"protocol": "poisson", "rate": "4Mbps", "packet_size": 200}] * 2)
