"""The tables every engine fills, with the same columns whichever ran."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.results.blocks import BLOCK_ROWS
from netzoom.results.drop_causes import CAUSES, DROP_CAUSES, LOOP, NO_ROUTE
from netzoom.results.evidence import BY_NO_ROUTE, LIMITS
from netzoom.results.measurements import Answers, ClassCounters, LinkCounters, Measurements
from netzoom.routing.link_timeline import LinkTimeline
from netzoom.support.cores import in_blocks
from netzoom.topology.graph import Topology
from netzoom.workload.flows import Flows
from netzoom.workload.protocols import PROTOCOLS, TCP, UNLIMITED

STATUSES = ("finished", "running", "not_started", "no_route")


def _column(values: NDArray[Any] | None, dtype: type[pl.DataType], only: Any = None) -> pl.Expr:
    """A column that is empty where the value is NaN, or the row is not among `only`."""
    if values is None or (only is not None and not only.any()):
        return pl.lit(None, dtype)
    series = pl.Series(np.asarray(values), nan_to_null=True)
    if dtype.is_integer() and series.dtype.is_float():
        series = series.round()
    column = pl.lit(series.cast(dtype))
    return column if only is None or only.all() else pl.when(pl.lit(pl.Series(only))).then(column)


def _words(words: Any, codes: NDArray[Any]) -> pl.Series:
    return pl.Series(words, dtype=pl.String).gather(np.ascontiguousarray(codes))


def _flow_totals(measured: Measurements, is_tcp: NDArray[np.bool_]) -> dict[str, pl.Expr]:
    return {
        "bytes_delivered": _column(measured.bytes_delivered, pl.Int64),
        "packets_sent": _column(measured.packets_sent, pl.Int64, ~is_tcp),
        "packets_lost": _column(measured.packets_lost, pl.Int64, ~is_tcp),
        "mean_delay": _column(measured.mean_delay_s, pl.Float64, ~is_tcp),
        "retransmissions": _column(measured.retransmissions, pl.Int32, is_tcp),
        "timeouts": _column(measured.timeouts, pl.Int32, is_tcp),
    }


def streams_table(flows: Flows, measured: Measurements) -> pl.DataFrame:
    """The totals of the flows without a size, each with its row in `flows`."""
    rows = pl.DataFrame({"flow": np.arange(len(flows)), "id": flows.ids})
    return rows.with_columns(**_flow_totals(measured, flows.protocol == TCP)).filter(
        flows.size_bytes == UNLIMITED
    )


def flow_table(
    flows: Flows,
    topology: Topology,
    measured: Measurements,
    answers: Answers,
    routed: NDArray[np.bool_],
    now_s: float,
) -> pl.DataFrame:
    is_tcp = flows.protocol == TCP
    status = np.full(len(flows), STATUSES.index("running"), np.uint8)
    status[~np.isnan(measured.finish_s) | (flows.stop_s <= now_s)] = STATUSES.index("finished")
    status[~(measured.start_s <= now_s)] = STATUSES.index("not_started")
    status[: len(routed)][~routed] = STATUSES.index("no_route")
    limits = np.where(status == STATUSES.index("no_route"), np.uint8(BY_NO_ROUTE), answers.limit)
    return pl.DataFrame({"id": flows.ids}).with_columns(
        src=_words(topology.names, flows.src),
        dst=_words(topology.names, flows.dst),
        protocol=_words(PROTOCOLS, flows.protocol),
        start=_column(measured.start_s, pl.Float64),
        finish=_column(measured.finish_s, pl.Float64),
        size=_column(flows.size_bytes + flows.reply_bytes, pl.Int64, flows.size_bytes != UNLIMITED),
        **_flow_totals(measured, is_tcp),
        status=_words(STATUSES, status),
        slowdown=_column(answers.slowdown, pl.Float64),
        limited_by=_words(LIMITS, limits),
        bottleneck=_column(answers.bottleneck, pl.Int64, answers.bottleneck >= 0),
    )


def _link_rates(counters: LinkCounters, bandwidth_bps: Any, elapsed_s: Any) -> dict[str, pl.Expr]:
    """The columns that `links` and `link_series` share. `elapsed_s` is one time, or one for each row."""
    per_second = 1 / np.where(elapsed_s > 0, elapsed_s, np.inf)
    offered, dropped, waiting = (
        counters.offered_packets,
        counters.dropped_packets,
        counters.waiting_packet_seconds,
    )
    sent_bps, loss_ratio = 8 * counters.sent_bytes * per_second, None
    if offered is not None and dropped is not None:
        loss_ratio = np.divide(dropped, offered, out=np.zeros(len(offered)), where=offered > 0)
    return {
        "utilization": _column(sent_bps / np.where(bandwidth_bps > 0, bandwidth_bps, np.inf), pl.Float64),
        "loss_ratio": _column(loss_ratio, pl.Float64),
        "mean_queue": _column(None if waiting is None else waiting * per_second, pl.Float64),
    }


def _link_totals(counters: LinkCounters) -> dict[str, pl.Expr]:
    return {
        "bytes_sent": _column(counters.sent_bytes, pl.Int64),
        "packets_offered": _column(counters.offered_packets, pl.Int64),
        "packets_dropped": _column(counters.dropped_packets, pl.Int64),
    }


def link_ends(topology: Topology) -> pl.DataFrame:
    return pl.DataFrame(
        {"src": _words(topology.names, topology.src), "dst": _words(topology.names, topology.dst)}
    )


def _offered_bytes(counters: LinkCounters, packet_bytes: int | None) -> NDArray[np.float64]:
    """Engines count the packets offered. Where sizes differ, those dropped are taken to be average."""
    offered, dropped = counters.offered_packets, counters.dropped_packets
    if offered is None or dropped is None:
        return counters.sent_bytes
    if packet_bytes:
        return offered * packet_bytes
    if not dropped.any():
        return counters.sent_bytes
    is_known = (offered > dropped) & (counters.sent_bytes > 0)
    estimate = counters.sent_bytes * offered / np.where(is_known, offered - dropped, np.nan)
    return np.where(dropped > 0, estimate, counters.sent_bytes)


def link_table(
    topology: Topology,
    timeline: LinkTimeline,
    counters: LinkCounters,
    packet_bytes: int | None,
    to_s: float,
    from_s: float = 0.0,
) -> pl.DataFrame:
    """`counters` are those between the two times. A link that changes has its mean bandwidth and delay."""
    bandwidth_bps, delay_s = (
        timeline.means(topology, column, np.array([from_s, to_s]))[0]
        if len(timeline.steps)
        else getattr(topology, column)
        for column in ("bandwidth_bps", "delay_s")
    )

    def block(rows: slice) -> pl.DataFrame:
        own = replace(topology.with_links(rows), bandwidth_bps=bandwidth_bps[rows], delay_s=delay_s[rows])
        totals = (None if column is None else column[rows] for column in vars(counters).values())
        return _link_rows(own, LinkCounters(*totals), packet_bytes, to_s - from_s)  # type: ignore[arg-type]

    return pl.concat(in_blocks(block, topology.link_count, BLOCK_ROWS))


def _link_rows(
    topology: Topology, counters: LinkCounters, packet_bytes: int | None, elapsed_s: float
) -> pl.DataFrame:
    bandwidth_bps = topology.bandwidth_bps
    capacity_bytes = bandwidth_bps * elapsed_s / 8
    offered_bytes = _offered_bytes(counters, packet_bytes)
    unbounded = np.where(offered_bytes == 0, np.inf, np.nan)
    return link_ends(topology).with_columns(
        **_link_rates(counters, bandwidth_bps, elapsed_s),
        **_link_totals(counters),
        bandwidth=_column(bandwidth_bps, pl.Float64),
        delay=_column(topology.delay_s, pl.Float64),
        offered_load=_column(
            offered_bytes / np.where(capacity_bytes > 0, capacity_bytes, unbounded), pl.Float64
        ),
    )


def link_loads(
    topology: Topology, timeline: LinkTimeline, counters: LinkCounters, to_s: float, from_s: float
) -> pl.DataFrame:
    """Of `link_table`, the two columns from which the figures of a packet run without classes are drawn."""
    bandwidth_bps = timeline.means(topology, "bandwidth_bps", np.array([from_s, to_s]))[0]
    return pl.select(
        utilization=_link_rates(LinkCounters(counters.sent_bytes), bandwidth_bps, to_s - from_s)[
            "utilization"
        ],
        packets_dropped=_column(counters.dropped_packets, pl.Int64),
    )


def link_class_table(
    links: pl.DataFrame, names: list[str], counters: ClassCounters, elapsed_s: float
) -> pl.DataFrame:
    """`links` is the result's table. A class that offered a link nothing has no row."""
    totals, own = counters.totals, links[counters.link]
    packets = np.where(counters.waited_packets > 0, counters.waited_packets, np.nan)
    return (
        own.select(link=_column(counters.link, pl.Int64), src="src", dst="dst")
        .with_columns(
            _words(names, counters.rank).alias("class"),
            **_link_rates(totals, own["bandwidth"].to_numpy(), elapsed_s),
            mean_wait=_column(counters.waited_s / packets, pl.Float64),
            **_link_totals(totals),
        )
        .filter(pl.col("packets_offered") > 0)
    )


def link_series_rows(
    topology: Topology, timeline: LinkTimeline, times_s: list[float], totals: list[LinkCounters]
) -> pl.DataFrame:
    """Rows of `link_series` for the links in use, in each interval from one of these totals to the next."""
    changes = {
        name: np.diff([getattr(counters, name) for counters in totals], axis=0)
        for name, values in vars(totals[-1]).items()
        if values is not None
    }
    is_used = (changes["sent_bytes"] > 0) | (changes.get("offered_packets", 0) > 0.5)
    interval, link = np.nonzero(is_used)
    in_use = LinkCounters(**{name: values[is_used] for name, values in changes.items()})
    bandwidth_bps = timeline.means(topology, "bandwidth_bps", np.array(times_s))[is_used]
    return pl.DataFrame({"time": np.array(times_s)[interval + 1], "link": link}).with_columns(
        src=topology.names.gather(topology.src[link]),
        dst=topology.names.gather(topology.dst[link]),
        **_link_rates(in_use, bandwidth_bps, np.diff(times_s)[interval]),
    )


def node_table(topology: Topology) -> pl.DataFrame:
    return pl.DataFrame({"node": topology.names, "is_host": topology.is_host}).with_columns(
        asn=_column(topology.asn, pl.Int64, topology.asn >= 0),
        x=_column(topology.x, pl.Float64),
        y=_column(topology.y, pl.Float64),
    )


def drop_table(
    topology: Topology, link_drops: NDArray[np.int64], node_drops: NDArray[np.int64]
) -> pl.DataFrame:
    """Drops by place and cause, most first. A node counts those with no route, then those that looped."""
    on_links, at_nodes = link_drops.reshape(-1, CAUSES)[: topology.link_count], node_drops.reshape(-1, 2)
    (link, cause), (node, looped) = np.nonzero(on_links), np.nonzero(at_nodes)
    ends = {
        "src": _words(topology.names, np.append(topology.src[link], node)),
        "dst": _words(topology.names, topology.dst[link]).extend_constant(None, len(node)),
    }
    return (
        pl.DataFrame(ends)
        .with_columns(
            cause=_words(DROP_CAUSES, np.append(cause, np.where(looped, LOOP, NO_ROUTE))),
            packets=_column(np.append(on_links[link, cause], at_nodes[node, looped]), pl.Int64),
        )
        .sort("packets", descending=True, maintain_order=True)
    )
