"""Scenarios for the auto engine, and the figures to compare it by."""

import numpy as np

import netzoom
from tests.flow.cases import link


def chain(hops, flows, duration=20, **keys):
    """Nodes 0, 1, ... joined by links given as (bandwidth, delay, queue)."""
    links = [
        {"a": f"n{index}", "b": f"n{index + 1}", "bandwidth": bandwidth, "delay": delay, "queue": queue}
        for index, (bandwidth, delay, queue) in enumerate(hops)
    ]
    rows = [{"src": "n0", "dst": f"n{len(hops)}"} | flow for flow in flows]
    return {
        "duration": duration,
        "topology": {"links": links},
        "traffic": [{"kind": "trace", "flows": rows}],
        **keys,
    }


def internet(seed=1, load=0.8, **keys):
    """A few links of the core are congested."""
    size = {"distribution": "exponential", "mean": "30kB"}
    return {
        "duration": 7,
        "seed": seed,
        "topology": {
            "generator": {"kind": "powerlaw", "routers": 1000},
            "bandwidth": "20Mbps",
            "queue": 60,
            "hosts": {"count": 500},
        },
        "traffic": [{"kind": "transfers", "load": load, "size": size, "stop": 4}],
        **keys,
    }


def both(scenario, overrides=None):
    return [netzoom.run(scenario, engine, overrides=overrides) for engine in ("auto", "packet")]


def times(result):
    return (result.flows["finish"] - result.flows["start"]).to_numpy()


def errors(result, truth):
    """Of the median, the mean and the 95th percentile.

    About one transfer in a hundred here loses its SYN and waits a second. So the 99th lies on a step, and
    moves by a fifth between two packet runs.
    """
    ours, theirs = times(result), times(truth)
    figures = np.nanmedian, np.nanmean, lambda values: np.nanquantile(values, 0.95)
    return np.array([abs(figure(ours) / figure(theirs) - 1) for figure in figures])


def beside_calm_traffic(flows, queue=100, **keys):
    """Flows from s0, s1, ... to z share a 10 Mbps link. Thousands of transfers elsewhere outnumber them."""
    links = [
        link(f"s{index}", "x", "100Mbps", 0.001 * (index + 1), queue=1000) for index in range(len(flows))
    ]
    links += [link("x", "y", "10Mbps", queue=queue), link("y", "z", "1Gbps")]
    links += [link(f"c{index}", f"c{index + 1}", "1Gbps", 0.001, queue=1000) for index in range(9)]
    calm = {
        "kind": "transfers",
        "arrival_rate": 800,
        "size": "20kB",
        "sources": ["c0"],
        "destinations": ["c9"],
    }
    rows = [{"src": f"s{index}", "dst": "z"} | flow for index, flow in enumerate(flows)]
    traffic = [calm, {"kind": "trace", "flows": rows}]
    return {"duration": 5, "topology": {"links": links}, "traffic": traffic, **keys}


def held_up_by_loss(later_flows):
    """The scout knows no random loss. Its first transfer takes a second, and that of packets several."""
    case = beside_calm_traffic(later_flows, queue=5000, duration=12, results={"interval": 1})
    case["topology"]["links"].append(link("far", "s0", "10Mbps", 0.03, loss=0.05))
    case["traffic"][1]["flows"].append({"id": "first", "src": "far", "dst": "s0", "size": "1MB"})
    return case


def short_queues(seed=1, queue=12):
    """Small transfers lose a packet here and there, at no link more than a few times."""
    scenario = internet(seed, load=0.25)
    scenario["topology"] |= {"queue": queue, "hosts": {"count": 250, "bandwidth": "20Mbps"}}
    scenario["traffic"][0] |= {"size": "10kB", "stop": 2.5}
    return scenario
