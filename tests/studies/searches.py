"""Small problems for searches, whose answers are known by hand."""

import netzoom


def one_link(*flows, duration="1s", **link):
    return {
        "duration": duration,
        "topology": {"links": [{"a": "a", "b": "b"}], "bandwidth": "10Mbps", "delay": "1ms"} | link,
        "traffic": [{"kind": "trace", "flows": [{"src": "a", "dst": "b"} | flow for flow in flows]}],
    }


STREAM = one_link({"protocol": "udp", "rate": "2Mbps"})


def search(scenario, vary, **options):
    return netzoom.optimize(scenario, vary, **{"jobs": 1, "trials": 4, "seeds": 3} | options)
