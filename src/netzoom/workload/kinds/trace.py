"""Flows from a table with one in each row, or from flow records."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netzoom.files import units
from netzoom.files.table import Table, find_header
from netzoom.files.text import read_text
from netzoom.scenario.tcp import CONGESTION_CONTROLS
from netzoom.scenario.traffic.trace import FLOW_COLUMNS, FLOW_ENDS, Trace
from netzoom.support.errors import note
from netzoom.topology.graph import Topology
from netzoom.workload.address_map import AddressMap
from netzoom.workload.classes import Classes
from netzoom.workload.dependencies import edge_on_cycle
from netzoom.workload.expansion import Context, Workload
from netzoom.workload.flow_records.formats import read_records
from netzoom.workload.flow_records.records import Records
from netzoom.workload.flow_records.replay import replay
from netzoom.workload.flows import NO_CLASS, SCENARIO_CONGESTION, Flows
from netzoom.workload.inline_table import InlineTable
from netzoom.workload.protocols import PROTOCOLS, TCP, UNLIMITED

_REQUIRED, _OPTIONAL = FLOW_ENDS, tuple(FLOW_COLUMNS)
_UDP_PACKET_BYTES = 1000


def _nodes(table: Table, column: str, addresses: AddressMap, context: Context) -> NDArray[np.int32]:
    names = table.text(column)
    nodes = addresses.find_nodes(names)
    if column == "dst":
        nodes = context.router.with_prefixes(nodes, names)
    if (nodes < 0).any():
        row = int(nodes.argmin())
        table.fail(row, column, addresses.not_a_node(names[row]))
    return nodes


def _ids(table: Table, context: Context) -> pl.Series:
    if table.is_empty("id").all():
        return context.ids(len(table))
    table.refuse(table.is_empty("id"), "id", "is empty; give every flow an id, or none")
    ids = table.text("id")
    # Sorting hashes takes a fraction of the memory of a hash table of the texts.
    hashes = np.sort(ids.hash().to_numpy())
    if (hashes[1:] == hashes[:-1]).any() and not (is_first := ids.is_first_distinct()).all():
        repeated = ~is_first.to_numpy()
        first = table.place((ids == ids[int(repeated.argmax())]).arg_max() or 0, "id")
        table.refuse(repeated, "id", f"is already used at {first}; give each flow its own id")
    return ids


def _read(table: Table, addresses: AddressMap, context: Context) -> Flows:
    def quantities(column: str, measure: units.Measure, default: float) -> object:
        return default if table.is_empty(column).all() else table.quantities(column, measure, default)

    protocol = table.choices("protocol", PROTOCOLS, TCP)
    packet_bytes = table.quantities("packet_size", units.PACKET_SIZE, 0).astype(np.int32)
    usual_bytes = np.where(protocol == TCP, np.int32(context.scenario.tcp.mss), np.int32(_UDP_PACKET_BYTES))
    return Flows.of(
        _ids(table, context),
        src=_nodes(table, "src", addresses, context),
        dst=_nodes(table, "dst", addresses, context),
        protocol=protocol,
        start_s=quantities("start", units.TIME, 0.0),
        stop_s=quantities("stop", units.TIME, np.inf),
        size_bytes=quantities("size", units.SIZE, UNLIMITED),
        reply_bytes=quantities("reply_size", units.SIZE, 0),
        rate_bps=quantities("rate", units.RATE, 0.0),
        packet_bytes=np.where(packet_bytes, packet_bytes, usual_bytes) * ~table.is_empty("rate"),
        congestion=table.choices("congestion", CONGESTION_CONTROLS, SCENARIO_CONGESTION),
        traffic_class=_classes(table, context),
        wait_s=quantities("wait", units.TIME, 0.0),
    )


def _classes(table: Table, context: Context) -> NDArray[np.int8] | int:
    if table.is_empty("class").all():
        return NO_CLASS
    if not context.scenario.traffic_class:
        place = table.place(int(table.is_empty("class").argmin()), "class")
        note(f"{place}: has no effect, as the scenario has no [[traffic_class]].")
        return NO_CLASS
    return table.choices("class", Classes.of(context.scenario).folded_names, NO_CLASS)


def _stop_after_duration(table: Table, flows: Flows) -> None:
    duration_s = table.quantities("duration", units.TIME)
    is_given = ~np.isnan(duration_s)
    is_open = (flows.size_bytes == UNLIMITED) & np.isinf(flows.stop_s)
    table.refuse(
        is_given & is_open & ~table.is_empty("after"),
        "duration",
        "cannot end a flow that waits for others, whose start is not known; give its stop",
    )
    if (idle := is_given & ~is_open).any():
        place = table.place(int(idle.argmax()), "duration")
        note(f"{place}: has no effect on a flow with a size or a stop ({idle.sum():,} in all).")
    flows.stop_s = np.where(is_given & is_open, flows.start_s + duration_s, flows.stop_s)


def _check_rows(table: Table, flows: Flows, duration_s: float) -> None:
    is_tcp, has_size, has_rate = flows.protocol == TCP, flows.size_bytes != UNLIMITED, flows.rate_bps > 0
    table.refuse(flows.src == flows.dst, "dst", "is also the flow's src; a flow needs two different nodes")
    table.refuse(~is_tcp & ~has_rate, "rate", "is empty; udp and poisson flows need a rate, such as 1Mbps")
    table.refuse(~is_tcp & has_size, "size", "applies to tcp only; end a udp or poisson flow with stop")
    table.refuse(flows.stop_s < flows.start_s, "stop", "is before the flow's start; correct one of them")
    table.refuse(
        has_size & np.isfinite(flows.stop_s), "stop", "cannot end a flow with a size; keep one of them"
    )
    table.refuse(~has_size & (flows.reply_bytes > 0), "reply_size", "needs a tcp flow with a size; give one")
    table.refuse(
        table.is_empty("after") & (flows.wait_s > 0), "wait", "needs after; fill it in, or use start"
    )
    for column, rows, remark in (
        ("packet_size", ~has_rate, "has no effect on tcp flows without a rate, which use tcp.mss"),
        ("congestion", ~is_tcp, "has no effect on udp and poisson flows"),
        ("start", flows.start_s > duration_s, "is after the run's end, so the flow never starts"),
    ):
        if (rows := rows & ~table.is_empty(column)).any():
            note(f"{table.place(int(rows.argmax()), column)}: {remark} ({rows.sum():,} in all).")


def _waits(table: Table, flows: Flows, topology: Topology) -> NDArray[np.int64]:
    """`after` holds one id, or several with spaces between."""
    cells = table.text("after").to_frame().with_row_index("later").drop_nulls()
    whole_or_split = (
        pl.when(pl.col("after").is_in(flows.ids.implode()))
        .then(pl.concat_list("after"))
        .otherwise(pl.col("after").str.extract_all(r"\S+").list.unique(maintain_order=True))
    )
    named = cells.select("later", id=whole_or_split).explode("id")
    named = named.join(flows.ids.to_frame().with_row_index("earlier"), "id", "left", maintain_order="left")
    later = named["later"].to_numpy().astype(np.int64)

    def refuse(bad: NDArray[np.bool_], problem: str) -> None:
        if bad.any():
            table.fail(later[bad.argmax()], "after", f"{named['id'][int(bad.argmax())]!r} {problem}")

    refuse(named["earlier"].is_null().to_numpy(), "is not the id of a flow in this table; correct it")
    earlier = named["earlier"].to_numpy().astype(np.int64)
    edges = np.column_stack([earlier, later])
    refuse(flows.size_bytes[earlier] == UNLIMITED, "never finishes; wait for a tcp flow with a size")
    refuse(np.arange(len(edges)) == edge_on_cycle(edges, len(flows)), "waits for this flow; break the cycle")
    ends_at = np.where(flows.reply_bytes > 0, flows.src, flows.dst)[earlier]
    refuse(ends_at >= topology.node_count, "finishes at whichever origin routing picks; give it a reply_size")
    elsewhere = ends_at != flows.src[later]
    node = topology.names[int(ends_at[elsewhere.argmax()])]
    refuse(elsewhere, f"finishes at {node!r}, so only a flow with that src can wait for it")
    return edges


def _table_or_records(spec: Trace, context: Context) -> Table | Records:
    if not spec.file:
        return InlineTable(spec.flows, context.key("flows"), _REQUIRED, (*_OPTIONAL, "class"))
    text = read_text(spec.file)
    records = None if find_header(text, _REQUIRED) else read_records(text, spec.file)
    # Where there are no classes, a column such as class_id is no slip.
    has_class = context.scenario.traffic_class or find_header(text, (*_REQUIRED, "class"))
    return records or Table(text, spec.file, _REQUIRED, (*_OPTIONAL, "class") if has_class else _OPTIONAL)


def expand(spec: Trace, context: Context) -> Workload:
    addresses = AddressMap(spec.addresses, context)
    table = _table_or_records(spec, context)
    if isinstance(table, Records):
        return Workload(replay(table, addresses, context))
    context.make_room(len(table))
    flows = _read(table, addresses, context)
    if not table.is_empty("duration").all():
        _stop_after_duration(table, flows)
    _check_rows(table, flows, context.scenario.duration)
    if not table.is_empty("after").all():
        flows.after = _waits(table, flows, context.topology)
    return Workload(flows)
