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


def random_network(random, folder, nodes=7, extra_links=6):
    """A scenario with parallel links, leaves and many ties, and its edges by row of `links` and demands."""
    ends = [(random.randrange(node), node) for node in range(1, nodes)]
    ends += [sorted(random.sample(range(nodes - 1), 2)) for _ in range(extra_links)]
    links = [
        {"a": f"n{a}", "b": f"n{b}", "cost": random.randint(1, 2), "reverse_cost": random.randint(1, 2)}
        | {"bandwidth": random.choice([1e9, 2e9])}
        for a, b in ends
    ]
    edges = {2 * row: (link["a"], link["b"], link["cost"]) for row, link in enumerate(links)}
    edges |= {2 * row + 1: (link["b"], link["a"], link["reverse_cost"]) for row, link in enumerate(links)}
    names = [f"n{node}" for node in range(nodes)]
    demands = {dst: {src: random.randint(1, 9) * 1e6 for src in names if src != dst} for dst in names}
    rows = [f"{src},{dst},{rate}" for dst, sources in demands.items() for src, rate in sources.items()]
    (folder / "matrix.csv").write_text("\n".join(["src,dst,rate", *rows]))
    scenario = {
        "duration": 1,
        "topology": {"links": links},
        "routing": {"metric": "cost", "ecmp": True},
        "traffic": [{"kind": "demands", "file": str(folder / "matrix.csv")}],
    }
    return scenario, edges, demands


def without(edges, *ends):
    """The edges that are left when the links between two nodes fail, or those of one node."""
    return {key: edge for key, edge in edges.items() if not {*ends} <= {*edge[:2]}}
