"""The loads of a traffic matrix by a plain NetworkX loop: the oracle for splitting and for failures."""

from collections import Counter

import networkx as nx


def even_loads(edges, demands):
    """Rates by edge, and the rate cut off, for {key: (src, dst, cost)} and {dst: {src: rate}}."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(demands)
    graph.add_edges_from((src, dst, key, {"weight": cost}) for key, (src, dst, cost) in edges.items())
    loads, cut_off = dict.fromkeys(edges, 0.0), 0.0
    for dst, sources in demands.items():
        distance = nx.single_source_dijkstra_path_length(graph.reverse(copy=False), dst)
        cut_off += sum(rate for src, rate in sources.items() if src not in distance)
        through = Counter(sources)
        for node in sorted(distance, key=distance.get, reverse=True):
            next_hops = [
                (far, key)
                for _, far, key, cost in graph.out_edges(node, keys=True, data="weight")
                if far in distance and distance[far] + cost == distance[node]
            ]
            for far, key in next_hops:
                loads[key] += through[node] / len(next_hops)
                through[far] += through[node] / len(next_hops)
    return loads, cut_off


def without(edges, *ends):
    """The edges that are left when the links between two nodes fail, or those of one node."""
    return {key: edge for key, edge in edges.items() if not {*ends} <= {*edge[:2]}}
