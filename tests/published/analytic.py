"""The analytic engine against the packet engine."""

import netzoom
from tests.analytic.networks import chain, link_row, poisson, scenario, tcp
from tests.published.passages import Passage, bound, change

PAGE = "docs/analytic.md"
ENGINES = ("analytic", "packet")


def _md1k():
    delays, losses = [], []
    for load, queue in ((0.5, 50), (0.8, 5), (0.95, 10), (1.2, 30)):
        case = scenario(chain("ab", delay=0, queue=queue), [poisson("a", "b", load * 8e6)], 400)
        formula, packets = (
            netzoom.run(case | {"analytic": {"queue_model": "md1k"}}, "analytic"),
            netzoom.run(case),
        )
        delays.append(change(formula.flows["mean_delay"][0], packets.flows["mean_delay"][0]))
        losses.append(100 * (formula.links["loss_ratio"][0] - packets.links["loss_ratio"][0]))
    return bound(delays), bound(losses, 1)


def _error_with_delayed_acks():
    links = chain("ab", bandwidth=1e9, delay=0.05, loss=0.001, queue=10_000)
    case = scenario(links, [tcp("a", "b")], 2000, tcp={"congestion": "newreno", "delayed_ack": True})
    return [bound([change(*(netzoom.run(case, engine).summary["goodput"] for engine in ENGINES))])]


def _error_with_random_loss():
    links = chain("ab", bandwidth=1e9, delay=0.0005, loss=0.01, queue=1000)
    case = scenario(links, [], 140, [{"kind": "transfers", "count": 3000, "stop": 100, "size": 1e5}])
    found, exact = (netzoom.run(case, engine).summary["completion_time"] for engine in ENGINES)
    return [bound([change(found[name], exact[name]) for name in ("p50", "p99")])]


def _errors_with_heavy_loss(stack):
    links = chain("ab", bandwidth=1e9, delay=0.02, loss=0.1, queue=1000)
    traffic = [{"kind": "transfers", "count": 3000, "stop": 100, "size": 1e5}]
    case = scenario(links, [], 400, traffic, tcp={"stack": stack})
    found, exact = (netzoom.run(case, engine).summary["completion_time"] for engine in ENGINES)
    return [change(found[name], exact[name]) for name in ("p50", "mean", "p99")]


def _shortfalls_of_long_flows():
    for loss in (0.02, 0.1):
        case = scenario(
            chain("ab", bandwidth=1e9, delay=0.02, loss=loss, queue=1000), [tcp("a", "b")] * 4, 60
        )
        yield -change(*(netzoom.run(case, engine).summary["goodput"] for engine in ENGINES))


def _short_queue_utilizations():
    case = scenario(chain("abc", queue=20), [tcp("a", "c")] * 3, 100)
    return [100 * link_row(netzoom.run(case, engine), "b", "c")["utilization"] for engine in ENGINES]


PASSAGES = [
    Passage(PAGE, "within {:.0f}% of the packet engine in delay and {:.1f} points in loss", _md1k),
    Passage(PAGE, "is within {:.0f}% of the packet engine's goodput", _error_with_delayed_acks),
    Passage(PAGE, "times are within {:.0f}% of the packet engine's.", _error_with_random_loss),
    Passage(
        PAGE,
        "differ from it by {:+.0f}, {:+.0f} and {:+.0f}% with the `rfc`",
        lambda: _errors_with_heavy_loss("rfc"),
    ),
    Passage(
        PAGE, "and by {:+.0f}, {:+.0f} and {:+.0f}% with `linux`", lambda: _errors_with_heavy_loss("linux")
    ),
    Passage(
        PAGE, "are {:.0f}% too slow at 2% loss and {:.0f}% at 10%", lambda: [*_shortfalls_of_long_flows()]
    ),
    Passage(PAGE, "use {:.1f}% of it, against {:.1f}% on the packet engine", _short_queue_utilizations),
]
