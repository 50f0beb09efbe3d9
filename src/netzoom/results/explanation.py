"""One flow's story, and how it reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from netzoom.support.display import Block, Table, as_html, show_percent, show_rate, show_size, show_time

_LIMITS = {
    "link": "a link that was full",
    "loss": "loss, with room to spare on its links",
    "timeouts": "waiting for retransmission timeouts",
    "slow_start": "the round trips of the handshake and slow start",
    "receive_window": "the receive window; raise tcp.receive_window",
    "application": "the rate at which its application sent",
    "no_route": "having no working path",
}
_SHOWN_PATHS = 8
_LEAST_SHARE = 0.0005
_LEAST_WAIT_S = 1e-9


@dataclass(eq=False, repr=False)
class Explanation:
    """`summary` is what `netzoom explain --json` prints."""

    summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Explanation of the flow {self.summary['flow']['id']!r}>"

    def _repr_html_(self) -> str:
        return as_html(explanation_overview(self.summary), self.summary["notes"])


def _place(ends: dict[str, Any]) -> str:
    return f"{ends['src']} -> {ends['dst']}" if ends["dst"] is not None else f"at {ends['src']}"


def _outcome(story: dict[str, Any]) -> Iterator[str]:
    flow, duration_s = story["flow"], story["duration"]
    size = f" of {show_size(flow['size'])}" if flow["size"] is not None else ""
    ends = f"from {flow['src']} to {flow['dst']}"
    yield f"Flow {flow['id']}: {flow['protocol']}{size} {ends}, {story['engine']} engine"
    if duration_s is None and flow["status"] != "finished":
        yield "It never started."
        return
    rate = f" at {show_rate(8 * flow['bytes_delivered'] / duration_s)}" if duration_s else ""
    if duration_s is None:  # a stream does not save when it stopped
        outcome = f"delivered {show_size(flow['bytes_delivered'])}"
    elif flow["finish"] is not None:
        slowdown = f", {flow['slowdown']:.3g} times the least possible" if flow.get("slowdown") else ""
        outcome = f"finished in {show_time(duration_s)}{rate}{slowdown}"
    else:
        outcome = f"delivered {show_size(flow['bytes_delivered'])} in {show_time(duration_s)}{rate}"
        outcome += " without finishing" * (flow["size"] is not None)
    yield f"It started at {flow['start']:g} s and {outcome}."
    if flow["retransmissions"] or flow["timeouts"]:
        yield f"Retransmissions: {flow['retransmissions']:,}; timeouts: {flow['timeouts'] or 0:,}"
    if flow["packets_sent"] and flow["packets_lost"] is not None:
        lost = f"{flow['packets_lost']:,} of {flow['packets_sent']:,}"
        yield f"Packets lost: {lost}; mean delay: {show_time(flow['mean_delay'])}"


def _paths(paths: list[dict[str, Any]]) -> Iterator[str]:
    there = [path for path in paths if not path["is_return"]]
    retraced = [path["nodes"][::-1] for path in there if path["arrives"]]
    shown = [path for path in paths if not (path["is_return"] and path["nodes"] in retraced)]
    for path in shown[:_SHOWN_PATHS]:
        since = f" from {path['from']:g} s" if len(there) > 1 or path["from"] > there[0]["from"] else ""
        nodes, end = path["nodes"], "" if path["arrives"] else ", and no further"
        if not path["arrives"] and (loop := [hop for hop, node in enumerate(nodes) if node in nodes[:hop]]):
            nodes, end = nodes[: loop[0] + 1], ", and on in a loop"
        yield f"{'Path back' if path['is_return'] else 'Path'}{since}: {' -> '.join(nodes)}{end}"
    if len(shown) > _SHOWN_PATHS:
        yield f"{len(shown) - _SHOWN_PATHS:,} more paths are in the JSON."


def _time_table(story: dict[str, Any]) -> Table:
    parts = [(name.replace("_", " "), time_s) for name, time_s in story["time"].items() if name != "queueing"]
    parts += [(f"queueing at {_place(link)}", link["queueing"]) for link in story["links"]]
    total_s = story["duration"]
    rows = [
        (name, show_time(s), show_percent(s / total_s))
        for name, s in (*parts, ("in all", total_s))
        if s > _LEAST_SHARE * total_s
    ]
    return Table(("Where its time went", "time", "share"), rows)


def explanation_overview(story: dict[str, Any]) -> Iterator[Block]:
    yield from _outcome(story)
    if limit := story["flow"].get("limited_by"):
        yield f"Limited by {_LIMITS[limit]}."
    if story["bottleneck"]:
        yield f"It waited or lost most at {_place(story['bottleneck'])}."
    yield from _paths(story["paths"])
    if story["time"]:
        yield _time_table(story)
    waited_at = [link for link in story["links"] if (link["mean_wait"] or 0) >= _LEAST_WAIT_S]
    if waits := [(_place(link), show_time(link["mean_wait"])) for link in waited_at]:
        yield Table(("Where its packets waited", "mean wait"), waits)
    if story["losses"]:
        rows = [(_place(drop), drop["cause"], f"{drop['packets']:,}") for drop in story["losses"]]
        yield Table(("Where its packets were lost", "cause", "packets"), rows, 2)
    elif story["losses"] is not None:
        yield ""
        yield "No packet was lost."
