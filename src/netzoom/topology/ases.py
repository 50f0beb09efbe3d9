"""Checks on the AS structure that a source states."""

import numpy as np

from netzoom.support.errors import InputError, note
from netzoom.topology.graph import NO_AS, NO_RELATION, Topology

_FIRST_PRIVATE_ASN = 64512


def settle_ases(topology: Topology, place: object) -> None:
    """Put a node with one link and no AS in its neighbour's, and refuse what is missing or contradictory."""
    asn, src, dst, names = topology.asn, topology.src, topology.dst, topology.names
    if (asn == NO_AS).all() and (topology.relation == NO_RELATION).all():
        return
    is_leaf = np.bincount(src, minlength=topology.node_count) == 1
    lone = is_leaf[src] & (asn[src] == NO_AS)
    asn[src[lone]] = asn[dst[lone]]
    if (missing := asn == NO_AS).any() and not missing.all():
        raise InputError(
            f"{place}: node {names[int(missing.argmax())]!r} has no AS number, but others do; give it one"
        )
    stated = topology.relation != NO_RELATION
    if (inside := stated & ~topology.crosses_ases).any():
        link = inside.argmax()
        raise InputError(
            f"{place}: the link between {names[int(src[link])]!r} and {names[int(dst[link])]!r} has a "
            "relation but does not join two ASes; give its ends different AS numbers, or remove the relation"
        )
    links = np.flatnonzero(stated & (asn[src] < asn[dst]))
    pair = (asn[src[links]].astype(np.uint64) << np.uint64(32)) | asn[dst[links]].astype(np.uint64)
    order = np.argsort(pair)
    if (clash := (np.diff(pair[order]) == 0) & (np.diff(topology.relation[links[order]]) != 0)).any():
        link = links[order[clash.argmax()]]
        raise InputError(
            f"{place}: AS {asn[src[link]]} and AS {asn[dst[link]]} have two different relations; keep one"
        )


def separate_as_pieces(topology: Topology, place: object) -> None:
    """Routing cannot cross a gap inside an AS, so each further piece becomes an AS of its own.

    Where the source states relationships, they are between its ASes, which then stay as they are.
    """
    asn, numbers = topology.asn, np.unique(topology.asn)
    if len(numbers) in (1, topology.node_count):
        return
    piece = topology.components(within_ases=True)
    _, first_node, size = np.unique(piece, return_index=True, return_counts=True)
    by_size = np.argsort(-size, kind="stable")
    largest = by_size[np.unique(asn[first_node[by_size]], return_index=True)[1]]
    if not (further := np.setdiff1d(by_size, largest)).size:
        return
    node = int(first_node[further[0]])
    found = f"{place}: node {topology.names[node]!r} has no path within AS {asn[node]} to the rest of it"
    if (topology.relation != NO_RELATION).any():
        note(f"{found}, so some traffic will find no route; join the pieces of each AS, or renumber them.")
        return
    piece_asn = asn[first_node]
    piece_asn[further] = np.setdiff1d(_FIRST_PRIVATE_ASN + np.arange(len(size)), numbers)[: len(further)]
    asn[:] = piece_asn[piece]
    note(f"{found}. Such pieces ({len(further):,}) became ASes of their own, numbered from {asn[node]}.")
