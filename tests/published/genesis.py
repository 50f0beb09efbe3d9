"""Genesis against the packet engine."""

from benchmarks import scratch_folder
from benchmarks.cases import example
from tests.genesis.test_method import COARSE, STREAM, TRANSIT, both, domains
from tests.published.passages import Passage, change, span
from tests.reference.accuracy import errors_against, run_case, run_once

PAGE = "docs/genesis.md"


def _example(nodes, **overrides):
    return [run_once(example(f"genesis-{nodes}"), engine, **overrides) for engine in ("genesis", "packet")]


def _reference(case):
    return run_case(case, "genesis", **{"genesis.domains": 2}), run_case(case)


def _iterations_an_interval(result):
    return result.summary["genesis"]["iterations"] / result.summary["genesis"]["intervals"]


def _open_loop_row(nodes):
    def measure():
        found, exact = _example(nodes)
        is_congested = exact.links["loss_ratio"] > 0.05
        worst = [
            change(found.links[column], exact.links[column]).filter(is_congested).abs().max()
            for column in ("packets_dropped", "mean_queue")
        ]
        return *worst, _iterations_an_interval(found)

    return Passage(PAGE, f"| `genesis-{nodes}`...| {{:.1f}}% | {{:.1f}}% | {{:.1f}} |\n", measure)


def _tcp_figures(found, exact):
    last_iterations = found.tables["iterations"].unique("interval", keep="last")
    return (
        change(*(run.flows.filter(protocol="tcp")["bytes_delivered"].sum() for run in (found, exact))),
        change(found.summary["packets_dropped"], exact.summary["packets_dropped"]),
        _iterations_an_interval(found),
        (~last_iterations["converged"]).sum(),
        len(last_iterations),
    )


_TCP_CELLS = "...| {:+.1f}% | {:+.1f}% | {:.1f} | {:d} of {:d} |"


def _example_row(nodes, protocol, is_slow=False):
    return Passage(
        PAGE,
        f"| `genesis-{nodes}`, {protocol}{_TCP_CELLS}",
        lambda: _tcp_figures(*_example(nodes, **{"traffic.0.protocol": protocol})),
        is_slow,
    )


def _reference_row(case):
    return Passage(PAGE, f"| `{case}`{_TCP_CELLS}", lambda: _tcp_figures(*_reference(case)))


def _seeds_row(first, last, bandwidth):
    def measure():
        keys = {"traffic.0.protocol": "tcp", "topology.bandwidth": bandwidth}
        runs = (_example(27, seed=seed, **keys) for seed in range(first, last + 1))
        *figures, intervals = zip(*(_tcp_figures(*pair) for pair in runs))
        return *(end for values in figures for end in span(values)), intervals[0]

    cells = "| {:+.1f} to {:+.1f}% | {:+.0f} to {:+.0f}% | {:.1f} to {:.1f} | {:d} to {:d} of {:d} |"
    return Passage(PAGE, f"seeds {first} to {last}...{cells}", measure, is_slow=True)


def _completion_times():
    found = errors_against("backbone-light", *(run.flows for run in _reference("backbone-light")))
    return found["time_median"], found["time_mean"]


def _coarse_reports():
    exact, found = both(scratch_folder(), STREAM, domains(TRANSIT, **COARSE))
    return [change(found.links["mean_queue"], exact.links["mean_queue"]).drop_nans().abs().max()]


def _worst_flow():
    found, exact = (run.flows["bytes_delivered"] for run in _example(27, **{"traffic.0.protocol": "tcp"}))
    return [change(found, exact).abs().max()]


PASSAGES = [
    _open_loop_row(27),
    _open_loop_row(64),
    _open_loop_row(256),
    _example_row(27, "tcp"),
    _seeds_row(2, 9, "5Mbps"),
    _example_row(27, "mixed"),
    _seeds_row(1, 3, "1.5Mbps"),
    _example_row(64, "tcp", is_slow=True),
    _example_row(64, "mixed"),
    _example_row(256, "mixed", is_slow=True),
    _reference_row("dumbbell-newreno-noisy"),
    _reference_row("parking-lot"),
    _reference_row("backbone-light"),
    Passage(PAGE, "completion time is off by {:+.1f}%, and the mean by {:+.1f}%", _completion_times),
    Passage(PAGE, "a mean queue is off by up to {:.1f}%", _coarse_reports),
    Passage(PAGE, "the worst flow's goodput is off by {:.0f}%", _worst_flow),
]
