"""The network as plain arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from netzoom.scenario.topology import Discipline, Relation, Scheduler
from netzoom.support.arrays import grouping_order
from netzoom.support.errors import SettingError, suggestion

DISCIPLINES: tuple[str, ...] = get_args(Discipline)
DROPTAIL = 0
SCHEDULERS: tuple[str, ...] = get_args(Scheduler)
FIFO, PRIORITY, WEIGHTED = range(3)
NO_AS = -1
# What the AS at a link's far end is to the AS at its near end. Reversing a link negates it.
TO_CUSTOMER, TO_PEER, TO_PROVIDER = -1, 0, 1
NO_RELATION = 2
RELATIONS: dict[str, int] = dict(zip(get_args(Relation), (TO_CUSTOMER, TO_PEER, TO_PROVIDER)))

# Each column's type, and the value that marks "not given" until `build_topology` fills it in.
NODE_COLUMNS: dict[str, tuple[type, Any]] = {
    "asn": (np.int64, NO_AS),
    "is_host": (np.bool_, False),
    "x": (np.float64, np.nan),
    "y": (np.float64, np.nan),
}
LINK_COLUMNS: dict[str, tuple[type, Any]] = {
    "bandwidth_bps": (np.float64, np.nan),
    "delay_s": (np.float64, np.nan),
    "queue_packets": (np.int32, -1),
    "queue_bytes": (np.float64, np.nan),
    "queue_s": (np.float64, np.nan),
    "loss": (np.float64, np.nan),
    "cost": (np.float64, np.nan),
    "discipline": (np.int8, -1),
    "ecn": (np.int8, -1),
    "scheduler": (np.int8, -1),
    "relation": (np.int8, NO_RELATION),
}


@dataclass(eq=False)
class LinkTrace:
    at_s: NDArray[np.float64]
    values: dict[str, NDArray[np.float64]]
    """By link column; NaN where the earlier value holds."""
    is_deliveries: bool = False
    """Whether the bandwidth stands for single packets, as in Mahimahi's traces."""


@dataclass(eq=False)
class Topology:
    """Nodes, and links by direction: duplex link k is links 2k and 2k + 1, so `link ^ 1` is the way back."""

    names: pl.Series
    asn: NDArray[np.int64]
    is_host: NDArray[np.bool_]
    x: NDArray[np.float64]
    """Longitude if `geographic`, else a position on a plane; NaN where unknown."""
    y: NDArray[np.float64]

    src: NDArray[np.int32]
    dst: NDArray[np.int32]
    bandwidth_bps: NDArray[np.float64]
    delay_s: NDArray[np.float64]
    queue_packets: NDArray[np.int32]
    """How many may wait; the one being sent is not counted. For the two below, in full-sized packets."""
    queue_bytes: NDArray[np.float64]
    """Above zero for a queue that counts bytes or time."""
    queue_s: NDArray[np.float64]
    """Above zero for one whose bytes follow its bandwidth."""
    loss: NDArray[np.float64]
    cost: NDArray[np.float64]
    discipline: NDArray[np.int8]
    """A position in DISCIPLINES."""
    ecn: NDArray[np.int8]
    scheduler: NDArray[np.int8]
    """A position in SCHEDULERS."""
    relation: NDArray[np.int8]

    geographic: bool = False
    default_exits: dict[int, list[int]] = field(default_factory=dict)
    """For a stub AS that routes by default: its outgoing border links, the default first, then backups."""
    demands: pl.DataFrame | None = None
    """A traffic matrix that came with the source: `src` and `dst` node numbers, and `value`."""
    demand_unit_bps: float = 1e6
    """The rate that a demand of 1 stands for."""
    sibling_links: int = 0
    """How many of the duplex links between a provider and a customer were siblings in the source."""
    aliases: pl.Series | None = None
    """Second names of the first nodes, where a source has both ids and labels."""
    access_bps: NDArray[np.float64] | None = None
    """For each of the source's nodes, the rates up and down of a host attached there."""
    traces: dict[int, LinkTrace] = field(default_factory=dict)
    """By link. The columns hold such a link's mean bandwidth and delay."""

    @classmethod
    def from_duplex(cls, names: Any, a: ArrayLike, b: ArrayLike, **given: Any) -> "Topology":
        """Links join nodes `a[k]` and `b[k]`. A column is one value, or one per node or per duplex link.

        A link column of shape (links, 2) gives the two directions apart. `relation` is that of b to a.
        """
        src, dst = (
            np.stack(ends, axis=-1, dtype=np.int32, casting="unsafe").ravel() for ends in ((a, b), (b, a))
        )
        columns: dict[str, Any] = {}
        for name, (dtype, unknown) in NODE_COLUMNS.items():
            columns[name] = np.full(len(names), given.pop(name, unknown), dtype)
        for name, (dtype, unknown) in LINK_COLUMNS.items():
            values = np.asarray(given.pop(name, unknown))
            both: NDArray[Any] = np.full(
                (len(src) // 2, 2), values[:, None] if values.ndim == 1 else values, dtype
            )
            if name == "relation":
                both[:, 1] = np.where(both[:, 0] == NO_RELATION, NO_RELATION, -both[:, 0])
            columns[name] = both.ravel()
        names = pl.Series("node", names, pl.String)
        return cls(names=names, src=src, dst=dst, **columns, **given)

    @property
    def node_count(self) -> int:
        return len(self.names)

    @property
    def link_count(self) -> int:
        """Counts each direction."""
        return len(self.src)

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in vars(self).values() if isinstance(column, np.ndarray))

    @property
    def crosses_ases(self) -> NDArray[np.bool_]:
        if (self.asn == self.asn[:1]).all():
            return np.zeros(self.link_count, np.bool_)
        crosses: NDArray[np.bool_] = self.asn[self.src] != self.asn[self.dst]
        return crosses

    def is_asymmetric(self, *columns: str) -> NDArray[np.bool_]:
        """For each link, whether its way back has another value in one of these columns, or in any."""
        differs = np.zeros(self.link_count // 2, np.bool_)
        for column in columns or LINK_COLUMNS.keys() - {"relation"}:
            there, back = getattr(self, column).reshape(-1, 2).T
            differs |= (there != back) & ((there >= 0) | (back >= 0))
        return differs.repeat(2)

    def components(self, within_ases: bool = False) -> NDArray[np.int32]:
        """For each node, the number of the connected part that it lies in."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components

        kept = ~self.crosses_ases[::2] if within_ases else slice(None)
        a, b = self.src[::2][kept], self.dst[::2][kept]
        graph = coo_matrix((np.ones(len(a)), (a, b)), (self.node_count,) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])

    def without_self_loops(self) -> "Topology":
        keep = self.src != self.dst
        renumbered = np.cumsum(keep) - 1
        columns = {name: getattr(self, name)[keep] for name in ("src", "dst", *LINK_COLUMNS)}
        exits = {asn: renumbered[links].tolist() for asn, links in self.default_exits.items()}
        return replace(self, default_exits=exits, **columns)

    def with_links(self, links: NDArray[Any] | slice) -> "Topology":
        """These links alone, among all the nodes. It leaves out what only routing and the timeline read."""
        columns = {"src": self.src[links], "dst": self.dst[links]}
        for name in LINK_COLUMNS:
            column = getattr(self, name)
            is_broadcast = column.strides == (0,)
            columns[name] = column[: len(columns["src"])] if is_broadcast else column[links]
        return replace(self, default_exits={}, traces={}, **columns)  # type: ignore[arg-type]

    def fold_constants(self) -> None:
        """Keep a column that has one value throughout as a read-only broadcast. No kernel can take one."""
        for name in LINK_COLUMNS.keys() - {"delay_s", "relation"}:  # routing's kernels read these
            column = getattr(self, name)
            if len(column) and column.min() == column.max():
                setattr(self, name, np.broadcast_to(column[0], len(column)))

    def extended(self, more: "Topology") -> "Topology":
        """With the nodes and links of `more` appended. Its links already use the combined numbering."""
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(more, name)])
            for name in ("src", "dst", *NODE_COLUMNS, *LINK_COLUMNS)
        }
        return replace(self, names=pl.concat([self.names, more.names]), **columns)

    @cached_property
    def endpoints(self) -> NDArray[np.int32]:
        """Where generated traffic starts and ends: the hosts, or every node if there are none."""
        return np.flatnonzero(self.is_host | ~self.is_host.any()).astype(np.int32)

    @cached_property
    def outgoing(self) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """`(first, links)`: node n's outgoing links are `links[first[n]:first[n + 1]]`, in rising order."""
        first = np.concatenate([[0], np.cumsum(np.bincount(self.src, minlength=self.node_count))])
        return first, grouping_order(self.src).astype(np.int32)

    def find_nodes(self, names: pl.Series) -> NDArray[np.int32]:
        """Each name's node number, or -1. Letter case is ignored where that leaves no doubt."""
        numbers = pl.int_range(self.node_count, dtype=pl.Int32, eager=True)
        found = names.replace_strict(self.names, numbers, default=None, return_dtype=pl.Int32)
        for known in (self.names, self.aliases):
            if known is not None and found.has_nulls():
                folded = known.str.to_lowercase()
                alone = folded.is_unique() & folded.is_not_null()
                found = found.fill_null(
                    names.str.to_lowercase().replace_strict(
                        folded.filter(alone), alone.arg_true(), default=None, return_dtype=pl.Int32
                    )
                )
        return found.fill_null(-1).to_numpy(writable=True)

    def not_a_node(self, name: str) -> str:
        """The cause and remedy for a message about an unknown node."""
        return f"{name!r} is not a node of the topology; {suggestion(name, self.names.head(20_000))}"

    def nodes(self, names: list[str], key: str) -> NDArray[np.int32]:
        """The node numbers for the names at scenario key `key`."""
        found = self.find_nodes(pl.Series(names, dtype=pl.String))
        if (found < 0).any():
            raise SettingError(key, self.not_a_node(names[int(found.argmin())]))
        return found

    def links_between(self, ends: tuple[str, str], key: str) -> NDArray[np.int32]:
        """The links from the first named node to the second, parallel ones included."""
        a, b = self.nodes(list(ends), key)
        first, links = self.outgoing
        leaving = links[first[a] : first[a + 1]]
        if not (joining := leaving[self.dst[leaving] == b]).size:
            neighbours = self.names.gather(self.dst[leaving])
            raise SettingError(
                key, f"no link joins {ends[0]!r} and {ends[1]!r}; {suggestion(ends[1], neighbours)}"
            )
        return joining


def numbered(prefix: str, count: int) -> pl.Series:
    """The names prefix0, prefix1..."""
    return pl.select(node=prefix + pl.int_range(count).cast(pl.String)).to_series()


def number_ends(a: pl.Series, b: pl.Series) -> tuple[pl.Series, NDArray[np.int32], NDArray[np.int32]]:
    """The names in a list of links, in order of appearance, and each link's ends as positions among them."""
    ends = pl.concat([a, b.alias(a.name)]).gather(np.arange(2 * len(a)).reshape(2, -1).T.ravel())
    names = ends.unique(maintain_order=True)
    numbers = ends.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int32)
    return names, numbers[::2], numbers[1::2]
